"""Spatial autocorrelation that a fit leaves in its residuals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._compat import Fit
from .._messages import check_whole
from ..posterior.counts import Counts
from ..posterior.draws import labels
from ..posterior.misfit import pearson
from ..posterior.structure import adjacency_of
from ._residuals import exact_counts

_FEWEST_AREAS = 4


def moran(
    fit: Fit, graph: Any = None, *, seed: int | None = None, permutations: int = 999
) -> pd.DataFrame:
    """Test the Pearson residuals for spatial autocorrelation, by Moran's I.

    An area's residual compares its exact counts, summed over strata, with their posterior mean.
    Areas with no such count, and then those with no neighbour, are left out. Weights are
    standardised by row.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`.
    graph : AreaGraph, libpysal Graph or W, or GeoDataFrame, optional
        The neighbours, joined by id. The default is the model's own.
    seed : int, optional
        For the permutations.
    permutations : int
        How many times to shuffle the residuals.

    Returns
    -------
    pandas.DataFrame
        One row, or one for each period or disease: the number of ``areas`` used, ``moran_i``,
        its ``expected`` value under independence, and the one-sided ``p_value``, which is small
        when neighbours are alike. They are NaN for fewer than 4 areas, or equal residuals.

    Notes
    -----
    A fitted spatial effect tends to push I below its expected value, which is no fault.

    Examples
    --------
    >>> bool(dm.checks.moran(scotland_fit, seed=1)["p_value"].item() > 0.05)
    True
    """
    check_whole("permutations", permutations, 1, optional=False)
    counts = Counts(fit)
    risk = counts.risk
    if "area" not in risk.dims:
        raise ValueError("This fit has no areas, so it has no neighbours. Use checks.predictive.")
    adjacency, rng = adjacency_of(fit, graph), np.random.default_rng(seed)
    layers = _residuals(counts).reshape(risk.sizes["area"], -1).T
    rows = [_test(layer, adjacency, permutations, rng) for layer in layers]
    index = labels(risk.isel(area=0)) if risk.ndim > 3 else pd.Index(["all"])
    table = pd.DataFrame(rows, index, ["areas", "moran_i", "expected", "p_value"])
    if table["areas"].max() < _FEWEST_AREAS:
        raise ValueError(
            f"Moran's I needs {_FEWEST_AREAS} areas with an exact count and a neighbour that has "
            "one. Pass a graph= with more edges."
        )
    return table


def _residuals(counts: Counts) -> np.ndarray:
    """Return each cell's residual, or NaN if it has no exact count."""
    by_row = np.zeros((4, counts.cell.size))
    for rows, exact, law in exact_counts(counts):
        moments = [moment.mean(axis=(0, 1))[exact] for moment in law.moments()]
        by_row[:, rows[exact]] = np.ones(exact.sum()), counts.cases[rows[exact]], *moments
    known, cases, mean, variance = map(counts.by_cell, by_row)
    return np.where(known > 0, pearson(cases, mean, variance), np.nan)


def _test(
    residuals: np.ndarray, adjacency: sparse.csr_array, permutations: int, rng: np.random.Generator
) -> tuple[int, float, float, float]:
    known = ~np.isnan(residuals)
    used = np.flatnonzero(known & (adjacency @ known.astype(float) > 0))
    if used.size < _FEWEST_AREAS or np.ptp(residuals[used]) < 1e-9:
        return used.size, np.nan, np.nan, np.nan
    weights, centred = adjacency[used][:, used], residuals[used] - residuals[used].mean()
    scale = 1 / (weights.sum(axis=1) * (centred @ centred))

    def statistic(z: np.ndarray) -> float:
        return (z * scale) @ (weights @ z)

    found = statistic(centred)
    larger = sum(statistic(rng.permutation(centred)) >= found - 1e-12 for _ in range(permutations))
    return used.size, found, -1 / (used.size - 1), (1 + larger) / (1 + permutations)
