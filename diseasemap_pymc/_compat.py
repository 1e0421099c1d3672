"""The differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import arviz as az

ARVIZ_1 = int(az.__version__.partition(".")[0]) >= 1

Fit = Any
"""An ``arviz.InferenceData`` under ArviZ 0.x, an ``xarray.DataTree`` under 1.x."""


def make_fit(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any] | None = None) -> Fit:
    """Wrap datasets in the installed ArviZ's container."""
    if not ARVIZ_1:
        return az.InferenceData(attrs=dict(attrs or {}), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def group(fit: Fit, name: str) -> xr.Dataset | None:
    """Return one group of a fit, or None if it has no such group."""
    if isinstance(fit, xr.DataTree):
        return fit[name].to_dataset() if name in fit.children else None
    if ARVIZ_1 or not isinstance(fit, az.InferenceData):
        raise TypeError(
            f"Expected the result of dm.fit(model) or pm.sample(); got a {type(fit).__name__}."
        )
    return getattr(fit, name, None)


def groups_of(fit: Fit) -> dict[str, xr.Dataset]:
    """Return all the groups of a fit."""
    names = fit.children if isinstance(fit, xr.DataTree) else fit.groups()
    return {name: data for name in names if (data := group(fit, name)) is not None}


def guard_observed(model: Any) -> None:
    """Keep PyMC 5's ``sample_posterior_predictive`` from corrupting a model.

    With ``+=`` it adds each observed variable to the model's own list again, after which
    the model has no log density.
    """
    if not ARVIZ_1:

        class Guarded(type(model.observed_RVs)):  # type: ignore[misc]
            def __iadd__(self, more: list[Any]) -> "Guarded":
                self.extend([variable for variable in more if variable not in self])
                return self

        model.observed_RVs = Guarded(model.observed_RVs)


def low_rank_option() -> dict[str, Any]:
    """Return the argument that asks ``nutpie.sample`` for a low-rank mass matrix."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def pareto_loo(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the pointwise elpd and Pareto k from a (chain, draw, row) array."""
    data = xr.Dataset({"y": (("chain", "draw", "row"), log_likelihood)})
    fit = make_fit({"posterior": data, "log_likelihood": data})
    with warnings.catch_warnings():
        # The caller names the rows at fault.
        warnings.simplefilter("ignore")
        result = az.loo(
            fit, pointwise=True, reff=efficiency, **({} if ARVIZ_1 else {"scale": "log"})
        )
    return np.asarray(result.elpd_i if ARVIZ_1 else result.loo_i), np.asarray(result.pareto_k)
