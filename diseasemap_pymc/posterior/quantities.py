"""What a fit estimates in each area: a relative risk, a mean or a prevalence."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._compat import Fit
from ..tables.summaries import Usual, check_threshold
from .draws import fitted, require_group


class Quantity(NamedTuple):
    """Its ``noun``; and the column, name and heading of the unsmoothed estimate beside it."""

    noun: str
    raw: str
    raw_name: str
    raw_title: str


RISK = Quantity("relative risk", "smr", "SMR", "Observed SMR")
MEAN = Quantity("mean", "observed", "Direct estimate", "Direct estimate")
PREVALENCE = MEAN._replace(noun="prevalence")
_BY_VARIABLE = {"fitted_mean": MEAN, "prevalence": PREVALENCE}


def quantity_of(fit: Fit) -> Quantity:
    """Return what a fit estimates."""
    posterior = require_group(fit, "posterior")
    return (
        RISK
        if "relative_risk" in posterior
        else next((one for name, one in _BY_VARIABLE.items() if name in posterior), RISK)
    )


def require_counts(
    fit: Fit, what: str, instead: str = "dm.risk_table, dm.effects or dm.plot.overview"
) -> None:
    """Raise if the fit is of a Gaussian model."""
    if (quantity := quantity_of(fit)) is not RISK:
        raise ValueError(
            f"{what} is for counts and their risks, and this fit is of a {quantity.noun}. Use "
            f"{instead}."
        )


def effect_name(fit: Fit) -> str:
    """Return what a coefficient or an effect is shown as."""
    quantity = quantity_of(fit)
    if quantity is MEAN:
        return "Difference"
    odds = quantity is PREVALENCE or "trials" in require_group(fit, "constant_data")
    return "Odds ratio" if odds else "Rate ratio"


def as_shown(fit: Fit, draws: np.ndarray, log: bool) -> np.ndarray:
    """Return effects on the linear predictor as ratios, unless they are differences."""
    return draws if log or quantity_of(fit) is MEAN else np.exp(draws)


def threshold_of(fit: Fit, threshold: float) -> float:
    """Check a threshold. Left out, it is a risk of 1, or else the overall level of the fit."""
    quantity = quantity_of(fit)
    if quantity is RISK:
        check_threshold(threshold)
    elif isinstance(threshold, Usual):
        return _overall(fit)
    elif not (0 < threshold < 1 if quantity is PREVALENCE else np.isfinite(threshold)):
        limits = "between 0 and 1" if quantity is PREVALENCE else "finite"
        raise ValueError(
            f"threshold is a {quantity.noun}, so it must be {limits}; got {threshold}."
        )
    return threshold


def _overall(fit: Fit) -> float:
    """Return the mean of the estimates, rounded to a hundredth of their sd so that it prints."""
    observed = require_group(fit, "observed_data")["cases"]
    weights = require_group(fit, "constant_data")["row_weight"].to_series()
    values = observed.to_numpy()
    values = special.expit(values) if fitted(fit).name == "prevalence" else values
    level = np.average(values, weights=weights.loc[observed.indexes["observation"]] + 1e-150)
    return round(float(level), 2 - int(np.floor(np.log10(values.std()))))
