"""Tests of whether one neighbour's risk is over a ratio times the other's, by their own counts.

Given their sum, one of two Poisson counts is binomial, whatever the level of the two risks. Other
families get the law with the matching mean and variance. Each edge is tested both ways, by the
procedure of `count_tests`. Its weight comes from the areas behind its two ends, and never from
its own counts.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from .._messages import notice
from .count_tests import (
    Null,
    continuous_q_values,
    moments_at,
    of_odds,
    scores_of,
    step_up,
    units,
    weights_from,
)
from .draws import chunks
from .quantities import RISK
from .rows import FittedRows
from .views import Risks

_DRAWS = 100
# A sum below this can hardly split unevenly enough to pass.
_FEW_CASES = 5
# Beyond this, the areas behind an edge could give it no more weight.
_LARGEST_SCORE = 6
_TINY = 1e-300


class _Totals(NamedTuple):
    """The count behind each risk; and its law at a risk of 1, with variance m + excess m^2."""

    cases: np.ndarray
    means: np.ndarray
    """By draw and risk."""
    mean: np.ndarray
    excess: np.ndarray


def edge_q_values(
    risks: Risks, adjacency: sparse.csr_array, ends: np.ndarray, cells: np.ndarray, ratio: float
) -> np.ndarray:
    """Return the least false discovery rates at which the first risk is higher, and the second.

    ``ends`` are the (2, edge) positions of the areas, and ``cells`` those of their risks.
    """
    if risks.quantity is not RISK:
        return _of_estimates(risks, cells, ratio)
    rows = FittedRows(risks.fit)
    odds = of_odds(rows, risks)
    high, low = _totals(rows, risks, odds)
    a, b = cells.ravel(), cells[::-1].ravel()
    total = high.cases[a] + low.cases[b]
    counted = (high.mean[a] > 0) & (low.mean[b] > 0)
    if not counted.any() or np.median(total[counted]) < _FEW_CASES:
        notice(
            f"Most pairs of neighbours have under {_FEW_CASES} cases between them, which is too "
            "few to show a boundary. Merge areas or periods to find more."
        )
    found, tested = np.ones(a.size), counted & (total > 0)
    if tested.any():
        a, b = a[tested], b[tested]
        null = _given_the_sum(high, low, a, b, ratio, odds)
        tails = null.ends(high.cases[a], True)
        behind = _behind(risks, adjacency, ends, high)
        weights = weights_from(scores_of(np.mean(tails, axis=0)), np.r_[behind, -behind][tested])
        found[tested] = step_up(null, True, tails, weights)
    return found.reshape(cells.shape)


def _of_estimates(risks: Risks, cells: np.ndarray, ratio: float) -> np.ndarray:
    """Do the same for a Gaussian model, from each pair's z score and with equal weights."""
    observed, error = (values[cells] for values in risks.beside.values())
    z = (observed - ratio * observed[::-1]) / np.hypot(error, ratio * error[::-1])
    found, tested = np.ones(z.shape), ~np.isnan(z)
    found[tested] = continuous_q_values(special.ndtr(-z[tested]), np.ones(tested.sum()))
    return found


def _totals(rows: FittedRows, risks: Risks, odds: bool) -> tuple[_Totals, _Totals]:
    """Return the totals for when a risk is said to be the higher of a pair, and the lower.

    What was not seen is taken at its least extreme: a suppressed count is at the nearer bound,
    and a zero that may be structural is no evidence of a low risk.
    """
    unit, size = units(rows, risks), int(np.prod(risks.draws.shape[2:]))
    moments, draws = moments_at(rows, unit, risks, 1.0, odds), rows.some_draws(_DRAWS)

    def summed(matrix: sparse.csr_array, which: int) -> np.ndarray:
        parts = rows.sums(matrix, lambda eta, *at: moments(eta[:1], *at)[which], draws)
        return np.hstack(list(parts))

    def over(chosen: np.ndarray) -> _Totals:
        matrix = rows.matrix(unit, chosen, size)
        variance, means = summed(matrix, 1).mean(axis=0), summed(matrix, 0)
        mean = means.mean(axis=0)
        excess = (variance - mean) / (means**2).mean(axis=0).clip(_TINY)
        return _Totals(matrix @ np.nan_to_num(rows.low), means, mean, excess)

    high = low = over(chosen := rows.counted)
    if len(rows.counts.predictors(rows.counts.observed[:1], draws[:1])) > 1:
        low = over(chosen := rows.counted & (rows.low > 0))
    return high, low._replace(cases=np.bincount(unit[chosen], rows.high[chosen], size))


def _given_the_sum(
    high: _Totals, low: _Totals, a: np.ndarray, b: np.ndarray, ratio: float, odds: bool
) -> Null:
    """Return the law of the count at ``a`` given the pair's sum, if its risk is ``ratio`` times.

    Its mean m solves m / (1 - k m) = theta n / (1 - l n), where n is the rest of the sum. For a
    ratio of odds, k and l are one over the trials; otherwise they are 0.
    """
    total, excess = high.cases[a] + low.cases[b], np.array([high.excess[a], low.excess[b]])
    bend, at_one = -excess * odds, np.array([high.mean[a], low.mean[b]])
    theta = ratio * np.divide(*(at_one / (1 - bend * at_one)))
    linear = 1 - bend[1] * total + theta * (1 + bend[0] * total)
    root = np.sqrt((linear**2 + 4 * (bend[1] - theta * bend[0]) * theta * total).clip(0))
    mean = 2 * theta * total / (linear + root)

    means = np.array([mean, total - mean])
    # How fast each mean grows with its log risk, and so its share of one more case.
    growth = (means * (1 - bend * means)).clip(1e-12)
    share = growth / growth.sum(axis=0)
    variance = (share[::-1] ** 2 * (means * (1 + excess * means)).clip(1e-12)).sum(axis=0)
    # Doubt about the covariates adds to it. That about the intercept cancels.
    parts = chunks(a.size, len(high.means))
    doubt = [np.log(high.means[:, a[p]] / low.means[:, b[p]]).var(axis=0) for p in parts]
    variance += (growth[0] * share[1]) ** 2 * np.concatenate(doubt)
    return Null(mean, variance, np.zeros(a.size))


def _behind(risks: Risks, adjacency: sparse.csr_array, ends: np.ndarray, totals: _Totals) -> Any:
    """Return a normal score of how far the first end's side is above the second's.

    A side is the neighbours of one end that do not touch the other, and that end's own adjoining
    periods.
    """
    near = (adjacency > 0).astype(float)
    closed = near + sparse.eye_array(near.shape[0], format="csr")
    grid = np.stack([totals.cases, totals.mean], axis=-1).reshape(*risks.draws.shape[2:], 2)
    adjoining = np.zeros_like(grid)
    if "time" in risks.draws.dims:
        axis = risks.draws.dims[2:].index("time")
        source, target = np.moveaxis(grid, axis, 0), np.moveaxis(adjoining, axis, 0)
        target[1:] += source[:-1]
        target[:-1] += source[1:]
    sides = []
    for own, other in (ends, ends[::-1]):
        members = near[own] - near[own].multiply(closed[other])
        sums = members @ grid.reshape(len(grid), -1) + adjoining[own].reshape(own.size, -1)
        sides.append(sums.reshape(-1, 2).T)
    (cases, mean), (total, both) = sides[0], sides[0] + sides[1]
    share = mean / both.clip(_TINY)
    score = (cases - total * share) / np.sqrt((total * share * (1 - share)).clip(1e-12))
    return score.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
