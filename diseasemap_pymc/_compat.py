"""The differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

import inspect
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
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


def is_fit(value: Any) -> bool:
    """Tell whether a value is the container of either generation of ArviZ."""
    return isinstance(value, xr.DataTree) or (not ARVIZ_1 and isinstance(value, az.InferenceData))


def group(fit: Fit, name: str) -> xr.Dataset | None:
    """Return one group of a fit, or None if it has no such group."""
    if isinstance(fit, xr.DataTree):
        return fit[name].to_dataset() if name in fit.children else None
    if not is_fit(fit):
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


class _ParetoK(pd.Series):
    """A Series that passes for the DataArray that ``az.plot_khat`` demands.

    Whatever is computed from it is a plain Series.
    """

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return xr.DataArray

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or hasattr(pd.Series, name) or not hasattr(xr.DataArray, name):
            return super().__getattr__(name)
        labels = {"observation": self.index.to_flat_index().to_numpy()}
        return getattr(xr.DataArray(self.to_numpy(), labels, ["observation"], self.name), name)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _ParetoK, (self.copy(),)


def elpd_data(
    elpd: pd.Series,
    order: np.ndarray,
    k: pd.Series,
    p: float,
    draws: int,
    good_k: float,
    **more: Any,
) -> Any:
    """Return ArviZ's own result for LOO, with ``p``, ``pointwise`` and more as attributes.

    ``az.compare`` sees the rows in ``order``, and pairs them by position.
    """
    total = float(elpd.sum(skipna=False))
    by_row = xr.DataArray(elpd.to_numpy()[order], dims="observation")
    error, warning = float(np.sqrt(len(elpd)) * elpd.std(ddof=0)), bool((k > good_k).any())
    sizes = {"n_samples": draws, "n_data_points": len(elpd), "warning": warning}
    rest = {"pareto_k": _ParetoK(k), "scale": "log", "good_k": good_k}
    if not ARVIZ_1:
        fields = {"elpd_loo": total, "se": error, "p_loo": p, **sizes, "loo_i": by_row, **rest}
        fields |= {"p": p, "pointwise": elpd, **more}
        return az.ELPDData(list(fields.values()), list(fields), name="LOO")
    from arviz_stats import utils

    kind = getattr(utils, "ELPDDataLOO", None) or partial(utils.ELPDData, kind="loo")
    result = kind(elpd=total, se=error, p=p, elpd_i=by_row, **sizes, **rest)
    vars(result).update(name="LOO", pointwise=elpd, **more)
    return result
