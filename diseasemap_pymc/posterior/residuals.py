"""The log risk that the intercept and covariates leave unexplained."""

import numpy as np
import xarray as xr

from .._compat import Fit
from ..graph.intrinsic import field_on, spread_levels
from .counts import fitted_periods
from .draws import fitted, require_group, variable
from .effects import outlines_of
from .structure import graph_of

# A fit that has one of these hyperparameters had the effect too.
SCALES = {
    "sigma": "area_effect",
    "sigma_spatial": "area_effect",
    "sigma_slope": "slope_deviation",
    "sigma_interaction": "interaction",
    "excess": "source_effect",
}


def by_area(fit: Fit, name: str) -> xr.DataArray:
    """Return an effect with its dimensions in the order of the risks'."""
    return variable(fit, name).transpose("chain", "draw", "area", ...)


def area_residual(fit: Fit) -> xr.DataArray:
    """Return ``area_effect``, centred if it is a proper field, whose level the intercept shares."""
    effect, posterior = by_area(fit, "area_effect"), require_group(fit, "posterior")
    if not ("range" in posterior or ("rho" in posterior and (posterior["rho"] != 1).any())):
        return effect
    if "time" not in effect.dims:
        return effect - effect.mean("area")
    return effect - effect.isel(time=slice(fitted_periods(fit))).mean(("area", "time"))


def whole_residual(fit: Fit) -> xr.DataArray:
    """Return the sum of every effect over areas, periods or both, in the shape of the risks."""
    risk, posterior = fitted(fit), require_group(fit, "posterior")
    present = {*posterior, *(effect for scale, effect in SCALES.items() if scale in posterior)}
    parts = [area_residual(fit)] if "area_effect" in present else []
    parts += [variable(fit, n) for n in ("period_effect",) if n in present]
    # The period effect already holds the line and the curve of a second-order walk.
    lines = ["slope_deviation", *([] if "period_effect" in present else ["trend", "drift"])]
    parts += [variable(fit, name) * steps(fit) for name in lines if name in present]
    if "drift" in present:
        parts.append(variable(fit, "period_curvature"))
    if "interaction" in present:
        parts.append(with_levels(fit, variable(fit, "interaction"), "interaction_level"))
    for name, outline in outlines_of(fit).items():
        if name != "area_effect" and not outline["slope"]:
            parts += [term for term in [variable(fit, name)] if set(term.dims) <= set(risk.dims)]
    if not parts:
        raise ValueError("This model has no effect over areas or periods, and so no residual.")
    return sum(parts, xr.zeros_like(risk)).transpose(*risk.dims).astype(risk.dtype, copy=False)


def steps(fit: Fit) -> xr.DataArray:
    """Return each period's distance from the middle of the fitted ones."""
    time = require_group(fit, "posterior")["time"]
    return time.copy(data=np.arange(time.size) - (fitted_periods(fit) - 1) / 2)


def with_levels(fit: Fit, field: xr.DataArray, name: str) -> xr.DataArray:
    """Add to a field's draws, or to its mean, the levels of the graph's detached groups."""
    if name not in require_group(fit, "posterior"):
        return field
    if (graph := graph_of(fit)) is None:
        raise ValueError("This fit does not record its graph. Fit the model again with dm.fit.")
    levels = variable(fit, name)
    levels = levels if "draw" in field.dims else levels.mean(("chain", "draw"), dtype=float)
    by_group = levels.transpose(..., "component").to_numpy()
    return field.transpose(..., "area") + spread_levels(by_group, field_on(graph, scaled=False))
