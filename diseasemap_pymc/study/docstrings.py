"""The documentation of arguments that several factories share."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Factory = TypeVar("Factory", bound=Callable[..., Any])

_ARGUMENTS = {
    "formula": """str
    Such as ``"cases ~ 1"`` or ``"cases ~ x + C(region) + bins(z, 3)"``. ``centroid_x`` and
    ``centroid_y`` give a spatial trend; ``(1 | g)`` and ``s(x)`` add terms.
    A NaN count is missing, and its risk is predicted.""",
    "data": """DataFrame or GeoDataFrame
    One row per area (and period or stratum, if any), in any order.""",
    "expected": """str, optional
    The column of expected counts.""",
    "population": """str, optional
    In place of ``expected``: the column of populations, standardised internally over the
    strata that are not in the formula.""",
    "area": """str, optional
    The column of area ids. By default, the index.""",
    "graph": """AreaGraph, libpysal graph or GeoDataFrame, optional
    The areas of the model and their neighbours, joined to ``data`` by id. Spatial models
    default to queen contiguity of the polygons in ``data``.""",
    "strata": """str or list of str, optional
    The columns that tell apart the rows of one area.""",
    "varying": """str or list of str, optional
    Strata whose effect may differ between areas, and between any periods: those that you will
    compare within areas, or select with ``ages=``. The strata join the formula, and these get
    ``NAME_by_area``, ``NAME_by_time`` and, if they have an order, ``NAME_curve_by_area``.""",
    "family": """str
    The distribution of the counts: "poisson", "negative_binomial", "binomial" (with the
    trials in ``population``), "beta_binomial" or "bernoulli" (one row per person). Or
    "gaussian", for measurements or survey estimates in place of counts.""",
    "se": """str, optional
    For family="gaussian": the column of the estimates' known standard errors. Without it, they
    share an unknown ``sigma_noise``.""",
    "logit": """bool
    For family="gaussian": the estimates are proportions, to be smoothed on the logit scale.
    ``se`` is still that of the proportion.""",
    "priors": """dict, optional
    From posterior names to `dm.priors`. ``{"beta": {"x": ...}}`` sets one coefficient's.""",
    "censored": """tuple of str, optional
    Two columns of inclusive bounds for suppressed counts, whose own count is NaN. By default,
    those that `dm.read_table` made.""",
    "absent": """\
"unknown", 0 or (int, int), optional
    The count of a row that the export left out. Its population must be given: by the map, or by
    a row with a NaN count. By default unknown, with a warning if small counts seem absent.""",
    "offset": """str, optional
    A column added to the linear predictor, with a coefficient of 1. It is part of
    ``relative_risk``.""",
    "terms": """list of Term, optional
    Further effects from `dm.terms`, such as a season, a region or a curve.""",
    "time": """str
    The column of periods: years or other numbers, dates, pandas periods, labels such as
    "2020-W05" or "2018/19", or an ordered categorical. A gap keeps its length, and the risks of
    missing cells are predicted.""",
    "outcome": """str, optional
    The column that names each row's disease, if there are several. Each has its own coefficients
    and scales, and their effects are correlated. A disease may lack some areas.""",
    "field": """str or None
    The area effect on the risk, by the name of its factory; None or "glm" for none.""",
    "source": """(x, y), list of them, or GeoDataFrame of points
    The sources, in the map's own coordinates unless they carry a CRS. They share ``excess``
    and ``decay``, and their factors multiply.""",
    "direction": """bool
    Add the covariates ``bearing_sin`` (east) and ``bearing_cos`` (north) for each source.""",
    "order": """{1, 2}
    The order of the random walks in time. The second is smoother, and forecasts along a line.""",
    "forecast": """int
    Predict the risks of this many periods after the last one that has a count.""",
    "scaled": """bool
    Scale the spatial field, so that its sigma is a typical marginal standard deviation and
    not the conditional one.""",
    "islands": """{"normal", "zero"}
    An island's spatial effect is N(0, sigma^2), or 0 as in GeoBUGS.""",
    "component_levels": """bool
    Give each detached group of areas a level of its own. False is R-INLA's model.""",
}


def documented(factory: Factory) -> Factory:
    """Fill ``{parameters}`` in a factory's docstring with the shared arguments that it takes."""
    text = inspect.cleandoc(factory.__doc__ or "")
    shared = [
        f"{name} : {_ARGUMENTS[name]}"
        for name in inspect.signature(factory).parameters
        if name in _ARGUMENTS and f"\n{name} : " not in text
    ]
    factory.__doc__ = text.replace("{parameters}", "\n".join(shared))
    return factory
