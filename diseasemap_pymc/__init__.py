"""Bayesian disease mapping with PyMC: from counts and a map to smoothed risks.

Every public name loads on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._caches import redirect_unwritable as _redirect_unwritable

__version__ = "0.3.0"

_redirect_unwritable()

_SUBPACKAGES = ("checks", "classical", "datasets", "models", "plot", "priors", "terms")
_HOMES = {
    "ApproximationWarning": "_messages",
    "AreaGraph": "graph",
    "BYM2": "assembly.pieces",
    "ConvergenceWarning": "_messages",
    "DiseaseMapWarning": "_messages",
    "ICAR": "distributions",
    "MisfitWarning": "_messages",
    "ProperCAR": "distributions",
    "account": "posterior.accounts",
    "add_groups": "checks._groups",
    "atlas": "atlases",
    "attributable": "whatif.attribution",
    "boundaries": "posterior.boundaries",
    "coefficients": "posterior",
    "compare": "checks.scores.comparison",
    "contrast": "posterior.contrasts",
    "count_table": "posterior.predictions",
    "crop_map": "study.cropping",
    "diagnose": "posterior",
    "dic": "checks.scores.criteria",
    "effects": "posterior.effects",
    "exceedance": "posterior",
    "excess_cases": "posterior.standing",
    "expected_counts": "classical",
    "fit": "inference.fitting",
    "fit_many": "batch",
    "hot_spots": "posterior.hot_spots",
    "hyperparameters": "posterior",
    "inequality": "indicators.inequalities",
    "join_counts": "study.joining",
    "life_expectancy": "indicators.life_tables",
    "load": "storage",
    "loo": "checks.scores.leave_one_out",
    "predict": "whatif.prediction",
    "quantile_groups": "indicators.quantiles",
    "ranks": "posterior.standing",
    "rate_draws": "posterior.rates",
    "rate_table": "posterior.rates",
    "read_map": "files",
    "read_table": "files",
    "recode": "study.recoding",
    "report": "reporting",
    "response": "whatif.responses",
    "risk_by_distance": "posterior",
    "risk_table": "posterior",
    "risk_within": "posterior",
    "save": "storage",
    "simulate": "simulation",
    "slopes": "posterior",
    "smr": "classical",
    "standardised_rates": "classical",
    "summary": "reporting._overview",
    "suppress": "reporting",
    "to_long": "study.wide",
    "trend_table": "posterior",
    "variance_shares": "posterior",
    "waic": "checks.scores.criteria",
    "years_lost": "indicators.lost_years",
}
__all__ = [*_SUBPACKAGES, *_HOMES]

if TYPE_CHECKING:
    from . import checks as checks
    from . import classical as classical
    from . import datasets as datasets
    from . import models as models
    from . import plot as plot
    from . import priors as priors
    from . import terms as terms
    from ._messages import ApproximationWarning as ApproximationWarning
    from ._messages import ConvergenceWarning as ConvergenceWarning
    from ._messages import DiseaseMapWarning as DiseaseMapWarning
    from ._messages import MisfitWarning as MisfitWarning
    from .assembly.pieces import BYM2 as BYM2
    from .atlases import atlas as atlas
    from .batch import fit_many as fit_many
    from .checks._groups import add_groups as add_groups
    from .checks.scores.comparison import compare as compare
    from .checks.scores.criteria import dic as dic
    from .checks.scores.criteria import waic as waic
    from .checks.scores.leave_one_out import loo as loo
    from .classical import expected_counts as expected_counts
    from .classical import smr as smr
    from .classical import standardised_rates as standardised_rates
    from .distributions import ICAR as ICAR
    from .distributions import ProperCAR as ProperCAR
    from .files import read_map as read_map
    from .files import read_table as read_table
    from .graph import AreaGraph as AreaGraph
    from .indicators.inequalities import inequality as inequality
    from .indicators.life_tables import life_expectancy as life_expectancy
    from .indicators.lost_years import years_lost as years_lost
    from .indicators.quantiles import quantile_groups as quantile_groups
    from .inference.fitting import fit as fit
    from .posterior import coefficients as coefficients
    from .posterior import diagnose as diagnose
    from .posterior import exceedance as exceedance
    from .posterior import hyperparameters as hyperparameters
    from .posterior import risk_by_distance as risk_by_distance
    from .posterior import risk_table as risk_table
    from .posterior import risk_within as risk_within
    from .posterior import slopes as slopes
    from .posterior import trend_table as trend_table
    from .posterior import variance_shares as variance_shares
    from .posterior.accounts import account as account
    from .posterior.boundaries import boundaries as boundaries
    from .posterior.contrasts import contrast as contrast
    from .posterior.effects import effects as effects
    from .posterior.hot_spots import hot_spots as hot_spots
    from .posterior.predictions import count_table as count_table
    from .posterior.rates import rate_draws as rate_draws
    from .posterior.rates import rate_table as rate_table
    from .posterior.standing import excess_cases as excess_cases
    from .posterior.standing import ranks as ranks
    from .reporting import report as report
    from .reporting import suppress as suppress
    from .reporting._overview import summary as summary
    from .simulation import simulate as simulate
    from .storage import load as load
    from .storage import save as save
    from .study.cropping import crop_map as crop_map
    from .study.joining import join_counts as join_counts
    from .study.recoding import recode as recode
    from .study.wide import to_long as to_long
    from .whatif.attribution import attributable as attributable
    from .whatif.prediction import predict as predict
    from .whatif.responses import response as response


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
