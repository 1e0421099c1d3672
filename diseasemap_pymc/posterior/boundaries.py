"""Where the risk steps between neighbours, with an error rate."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from .._compat import Fit
from .._messages import check_choice, warn
from .draws import chunks, gather, labels, pooled
from .edge_tests import edge_q_values
from .hot_spots import SLACK, posterior_q_values, read_rule, unreadable
from .quantities import MEAN
from .structure import adjacency_of
from .views import Risks, View, with_views


@with_views
def boundaries(
    fit: Fit,
    ratio: float = 1.2,
    *,
    rule: str = "tests",
    level: float = 0.05,
    residual: bool | str = False,
    adjusted: bool | None = None,
    graph: Any = None,
) -> pd.DataFrame:
    """Find the pairs of neighbours of which one's risk is over ``ratio`` times the other's.

    Name boundaries by the column ``boundary``. ``probability`` is the smoothed model's, which
    spreads a sharp step over the edges beside it.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.
    ratio : float
        The higher risk over the lower, beyond which a difference matters. It is above 1.
    rule : {"tests", "fdr"}
        "tests" tests each pair's own counts, gives more weight to those where the areas behind
        them point the same way, and keeps the mean false share of the set to ``level``. A pair
        that lacks a count, as in a forecast, is never in it. "fdr" takes the largest set whose
        posterior expected false share is at most ``level``; that fails beside a sharp step.
    level : float
        The share of the boundaries that may be false. One set spans all periods and diseases.
    {residual}
    {adjusted}
    graph : AreaGraph, libpysal Graph or W, or GeoDataFrame, optional
        The neighbours, joined by id. The default is the model's own.

    Returns
    -------
    pandas.DataFrame
        A row for each pair, by ``area`` and ``neighbour`` and then any ``outcome`` and ``time``.
        ``ratio`` is the posterior geometric mean of the area's risk over the neighbour's, and
        ``probability`` that of a difference beyond the given ratio, either way. ``q_value`` is
        the smallest level at which the pair is a boundary (1 if it never is). ``status`` says
        whether the area is "higher" or "lower" than its neighbour, or it is "uncertain";
        ``boundary`` is true unless it is "uncertain".

    See Also
    --------
    plot.boundary_map : Draws them over the map of risks.

    Notes
    -----
    "tests" asks whether a pair's cases are split too unevenly for the ratio, allowing for the
    family and for doubt about any covariates. A suppressed count is taken at its least extreme, and
    a zero that may be structural is no evidence of a low risk. The error rate is shown by
    simulation, and not proved.

    Examples
    --------
    >>> table = dm.boundaries(scotland_fit, ratio=1.5)
    >>> list(table.columns)
    ['ratio', 'probability', 'q_value', 'status', 'boundary']
    >>> bool(table.loc[(1, 19), "probability"] > 0.8), table.loc[(1, 19), "status"]
    (True, 'uncertain')
    """
    check_choice("rule", rule, ("tests", "fdr"))
    rule, level = read_rule(rule, level)
    if not (isinstance(ratio, Real) and 1 < ratio < np.inf):
        raise ValueError(
            "ratio is the higher risk over the lower, so it must be a number above 1, such as "
            f"1.5; got {ratio!r}."
        )
    # Any reference is shared by a pair, and cancels.
    risks = Risks(fit, View(residual, adjusted, "expected"))
    fault, draws = unreadable(risks), risks.draws
    adjacency = _adjacency(risks, graph, fault)
    if fault and rule == "tests":
        warn(
            "The counts cannot be tested, so rule='fdr' is used instead, which finds false "
            f"boundaries beside a sharp step. {fault}"
        )
        rule = "fdr"
    if risks.quantity is MEAN and (draws <= 0).any():
        raise ValueError(
            "A ratio needs positive means, and some of this fit's may not be. Map them with "
            "dm.plot.risk_map instead."
        )
    ends = np.array(sparse.triu(adjacency, 1).nonzero(), int)
    ends = ends[:, np.lexsort(ends[::-1])]
    layers = int(np.prod(draws.shape[3:]))
    cells = (ends[..., None] * layers + np.arange(layers)).reshape(2, -1)

    centre, chances = _differences(pooled(draws), cells, ratio)
    if rule == "tests":
        sides = edge_q_values(risks, adjacency, ends, cells, ratio)
        q_value, higher = sides.min(axis=0), sides[0] < sides[1]
    else:
        # A step of unknown direction is only a wide posterior.
        q_value, higher = posterior_q_values(chances.max(axis=0)), chances[0] > chances[1]
    boundary = q_value <= level + SLACK
    table = {
        "ratio": centre,
        "probability": chances.sum(axis=0),
        "q_value": q_value,
        "status": np.where(boundary, np.where(higher, "higher", "lower"), "uncertain"),
        "boundary": boundary,
    }
    return pd.DataFrame(table, _pairs(draws, cells))


def _adjacency(risks: Risks, graph: Any, fault: str) -> sparse.csr_array:
    """Return the neighbours, in the order of the risks."""
    if "area" not in risks.draws.dims:
        raise ValueError("This fit is one series, with no neighbours. Use dm.trend_table.")
    if graph is None and (fault := fault or _reordered(risks)):
        raise ValueError(f"Pass graph=, as this fit has none that can be relied on. {fault}")
    adjacency = adjacency_of(risks.fit, graph)
    if not adjacency.nnz:
        raise ValueError(
            "No two of this fit's areas are neighbours. Pass a graph= with edges; if the polygons "
            "should touch, build it with tolerance=."
        )
    return adjacency


def _reordered(risks: Risks) -> str:
    """Say so if the areas are not as fitted, since a fit holds its edges by position."""
    if "area_index" in risks.counts.data:
        return ""  # The labels of the rows have been checked against them.
    from ..assembly.carried import carried_description  # Only this needs PyMC.

    try:
        carried_description(risks.fit)
    except ValueError as error:
        return str(error)
    return ""


def _differences(draws: np.ndarray, cells: np.ndarray, ratio: float) -> tuple[np.ndarray, ...]:
    """Return each pair's geometric mean ratio, and the chance that each end is the higher by so."""
    logs, counts = np.zeros(draws.shape[1]), np.zeros(cells.shape)
    # By draws, which lie together in memory.
    for part in chunks(len(draws), max(cells.shape[1], draws.shape[1])):
        first, second = (gather(draws[part], None, end) for end in cells)
        counts += (first > ratio * second).sum(axis=0), (second > ratio * first).sum(axis=0)
        logs += np.log(draws[part]).sum(axis=0, dtype=float)
    return np.exp(np.subtract(*logs[cells]) / len(draws)), counts / len(draws)


def _pairs(draws: xr.DataArray, cells: np.ndarray) -> pd.MultiIndex:
    first, second = (labels(draws)[end].to_frame(index=False) for end in cells)
    first.insert(1, "neighbour", second["area"])
    return pd.MultiIndex.from_frame(first)
