"""Reading a fit: its draws, and the data that it carries."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from .._compat import Fit, group
from .._messages import listing
from ..record.reading import constant_data
from ..tables.summaries import tail

FITTED = ("relative_risk", "fitted_mean", "prevalence")
"""A factory's model has one of these, which its tables show."""
# Elements: larger temporaries fall out of the cache, and are no faster.
_CHUNK = 500_000


def require_group(fit: Fit, name: str) -> xr.Dataset:
    """Return a group that the fit must have."""
    found = constant_data(fit) if name == "constant_data" else group(fit, name)
    if found is None:
        raise ValueError(f"This fit has no {name} group. Fit a factory's model with dm.fit.")
    if name in ("posterior", "log_likelihood"):
        for dim in ("chain", "draw"):
            if dim not in found.dims and found.data_vars:
                raise ValueError(
                    f"This fit was cut down to one {dim}, and lost that dimension. Select with a "
                    f"list, as in fit.sel({dim}=[0])."
                )
            if found.sizes.get(dim) == 0:
                raise ValueError(f"This fit was cut down to no {dim}s. Keep some, or use it whole.")
    if "observation" in found.indexes:
        _check_labels(found["observation"])
    return found


def variable(fit: Fit, name: str) -> xr.DataArray:
    """Return a posterior variable, with chain and draw as its first dimensions."""
    posterior = require_group(fit, "posterior")
    if name not in posterior:
        raise ValueError(
            f"This fit has no {name!r}. It must come from a model in dm.models that has one, "
            "and must not have left it out through keep= or var_names=."
        )
    _check_labels(posterior[name])
    return posterior[name].transpose("chain", "draw", ...)


def _check_labels(values: xr.DataArray) -> None:
    """Raise if a selection has dropped a dimension, emptied it, or repeated some of it."""
    cuts = [f"down to one {name}" for name, labels in values.coords.items() if not labels.ndim]
    for dim, index in values.indexes.items():
        if index.empty:
            cuts.append(f"down to no {dim}")
        elif dim not in ("chain", "draw") and not index.is_unique:
            cuts.append(f"so that it repeats the {dim} {listing(index[index.duplicated()], 1)}")
    if cuts:
        raise ValueError(
            f"This fit was cut {cuts[0]}. Use the whole fit, and select from the result."
        )


def fitted(fit: Fit) -> xr.DataArray:
    """Return the draws of the relative risks or, for a Gaussian model, of the means."""
    posterior = require_group(fit, "posterior")
    return variable(fit, next((name for name in FITTED if name in posterior), FITTED[0]))


def labels(draws: xr.DataArray) -> pd.Index:
    """Label the flattened elements of a variable."""
    axes = [pd.Index(draws.indexes[dim].tolist(), name=dim) for dim in draws.dims[2:]]
    return axes[0] if len(axes) == 1 else pd.MultiIndex.from_product(axes)


def element_label(draws: xr.DataArray, position: tuple[int, ...]) -> str:
    """Name one element of a variable, as in ``sigma[lung]``."""
    where = [str(draws.indexes[dim][i]) for dim, i in zip(draws.dims[2:], position, strict=True)]
    return f"{draws.name}[{', '.join(where)}]" if where else str(draws.name)


def flat(draws: xr.DataArray) -> np.ndarray:
    """Return a variable as (chain, draw, element)."""
    return draws.to_numpy().reshape(*draws.shape[:2], -1)


def pooled(draws: xr.DataArray) -> np.ndarray:
    """Return a variable as (draw, element), with the chains end to end."""
    return draws.to_numpy().reshape(draws.shape[0] * draws.shape[1], -1)


def gather(values: np.ndarray, draws: np.ndarray | None, elements: np.ndarray) -> np.ndarray:
    """Return as float64 some elements of (draw, element) values, in some draws or in all."""
    if draws is None:
        found = values.take(elements, 1)
    elif draws.size and (np.diff(draws) == 1).all():
        found = values[draws[0] : draws[-1] + 1].take(elements, 1)
    elif 4 * elements.size > values.shape[1]:
        found = values[draws].take(elements, 1)
    else:
        # NumPy is several times slower with two index arrays than with one.
        found = values[np.ix_(draws, elements)]
    return found.astype(float, copy=False)


def chunks(elements: int, draws: int, size: int | None = None) -> Iterator[slice]:
    """Split elements so that no temporary array is large."""
    step = max(1, (size or _CHUNK) // draws)
    return (slice(start, start + step) for start in range(0, elements, step))


def summarise(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Return the mean, median, sd and equal-tailed interval of (chain, draw, element) draws."""
    outside = tail(level)
    pooled = draws.reshape(-1, draws.shape[-1])
    parts = []
    for part in chunks(pooled.shape[1], len(pooled)):
        # Copied before it is transposed: a walk down each column would miss the cache.
        ordered = np.ascontiguousarray(pooled[:, part].copy("K").T)
        ordered.sort()
        ordered = ordered.astype(float, copy=False)
        median, lower, upper = (_quantile(ordered, q) for q in (0.5, outside, 1 - outside))
        parts.append([ordered.mean(1), median, ordered.std(1, ddof=1), lower, upper])
    return dict(zip(("mean", "median", "sd", "lower", "upper"), np.hstack(parts), strict=True))


def interval(name: str, draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Return the mean of (draw, element) values under a name, and their interval beside it."""
    summary = summarise(draws, level)
    return {name: summary["mean"], **{f"{name}_{end}": summary[end] for end in ("lower", "upper")}}


def _quantile(ordered: np.ndarray, q: float) -> np.ndarray:
    """Return what ``np.quantile`` would of rows that are sorted already."""
    below, share = divmod(q * (ordered.shape[1] - 1), 1)
    between = np.quantile(ordered[:, int(below) : int(below) + 2], share, axis=1)
    return np.where(np.isnan(ordered[:, -1]), np.nan, between)
