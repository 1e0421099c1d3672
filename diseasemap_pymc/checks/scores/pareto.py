"""Pareto-smoothed importance sampling of many rows at once.

The method is that of Vehtari, Simpson, Gelman, Yao and Gabry (2024), and the results are ArviZ's.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...linalg.elementary import log
from ...linalg.kernels import kernel
from .sums import by_row, relative

_SHORTEST_TAIL = 5


class Smoothed(NamedTuple):
    """Weights as (row, draw), which are not normalised, and each row's elpd and k."""

    weights: np.ndarray
    elpd: np.ndarray
    k: np.ndarray


@kernel
def _profile(rates: np.ndarray, excess: np.ndarray, out: np.ndarray) -> None:
    """Fill in the mean of log(1 - rate x) over a row's excesses x, for each of its rates."""
    for i in range(rates.shape[0]):
        x = excess[i]
        for j in range(rates.shape[1]):
            total, rate = 0.0, rates[i, j]
            for s in range(x.size):
                total += log(1 - rate * x[s])
            out[i, j] = total / x.size


def _fit(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the generalised Pareto's shape and scale for sorted rows, by Zhang and Stephens."""
    size = excess.shape[1]
    count, quartile = 30 + int(size**0.5), excess[:, [int(size / 4 - 0.5)]]
    rates = (1 - np.sqrt(count / (np.arange(count) + 0.5))) / (3 * quartile) + 1 / excess[:, -1:]
    rates = np.ascontiguousarray(rates)
    shapes = np.empty_like(rates)
    _profile(rates, excess, shapes)
    heights = size * (np.log(-rates / shapes) - shapes - 1)
    rate = (special.softmax(heights, axis=1) * rates).sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    # A weak prior draws k towards a half.
    k = (size * shape + 5) / (size + 10)
    return np.where((quartile > excess[:, :1]) & np.isfinite(k), k, np.inf), -shape / rate


@np.errstate(all="ignore")
def smooth(log_likelihood: np.ndarray, efficiency: float) -> Smoothed:
    """Leave each row of (chain, draw, row) out.

    Without a tail to fit, a row's weights stay raw and its k is infinite; but it is 0 if they
    are all equal.
    """
    logs = -by_row(log_likelihood)
    (weights, top), (rows, draws) = relative(logs), logs.shape
    size = int(min(draws / 5, 3 * (draws / efficiency) ** 0.5))
    equal = top - logs.min(axis=1) <= 1e-6
    # A raw weight times its likelihood is the same in every draw.
    k, total = np.full(rows, np.inf), np.full(rows, np.log(draws))
    if size >= _SHORTEST_TAIL:
        each = np.arange(rows)[:, None]
        tail = np.argpartition(logs, -size - 1)[:, -size - 1 :]
        tail = tail[each, logs[each, tail].argsort()]
        cutoff, tail = weights[each, tail[:, :1]], tail[:, 1:]
        shape, scale = _fit(np.ascontiguousarray(weights[each, tail] - cutoff))
        depth = -np.log1p(-(np.arange(size) + 0.5) / size)
        quantiles = np.minimum(cutoff + scale * depth * special.exprel(shape * depth), 1)
        k = shape[:, 0]
        fitted = np.flatnonzero(np.isfinite(k) & ~equal)
        weights[each[fitted], tail[fitted]] = quantiles[fitted]
        gains = np.log(quantiles) - (logs[each, tail] - top[:, None])
        total[fitted] = np.logaddexp(np.log(draws - size), special.logsumexp(gains, 1))[fitted]
    elpd = total - np.log(weights.sum(axis=1)) - top
    return Smoothed(weights, elpd, np.where(equal, 0, k))
