"""Sums over the draws of each row, in loops that use the processor's vector lanes."""

import numpy as np

from ...linalg.elementary import exp
from ...linalg.kernels import kernel


def by_row(values: np.ndarray) -> np.ndarray:
    """Return (chain, draw, row) as a contiguous (row, draw), with no copy if it is stored so."""
    return np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T, float)


def by_draw(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a view of (row, draw) in the ``shape`` (chain, draw, row)."""
    return values.T.reshape(shape)


@kernel
def _exponentiate(logs: np.ndarray, top: np.ndarray, out: np.ndarray) -> None:
    for i in range(logs.shape[0]):
        own, result, most = logs[i], out[i], top[i]
        for s in range(own.size):
            result[s] = exp(own[s] - most)


def relative(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return exp(logs - top) for (row, draw), and top, which is each row's largest."""
    top, out = logs.max(axis=1), np.empty_like(logs)
    _exponentiate(logs, np.where(np.isfinite(top), top, 0), out)
    return out, top


def log_mean(log_likelihood: np.ndarray) -> np.ndarray:
    """Return the log of each row's mean likelihood, from (chain, draw, row)."""
    scaled, top = relative(by_row(log_likelihood))
    with np.errstate(divide="ignore"):
        return top + np.log(scaled.mean(axis=1))


@kernel
def _resample(weights: np.ndarray, bins: np.ndarray, start: np.ndarray, out: np.ndarray) -> None:
    draws, count = weights.shape[1], out.shape[1]
    reached = np.empty(draws)
    for i in range(weights.shape[0]):
        for b in range(draws):
            reached[b] = 0.0
        for s in range(draws):
            reached[bins[i, s]] += weights[i, s]
        total = 0.0
        for b in range(draws):
            reached[b], total = total, total + reached[b]
        scale = count / total
        for s in range(draws):
            before = reached[bins[i, s]]
            after = before + weights[i, s]
            reached[bins[i, s]] = after
            first, last = int(start[i] + scale * before), int(start[i] + scale * after)
            for j in range(max(first, 0), min(last, count)):
                out[i, j] = s


def resample(
    weights: np.ndarray, key: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Choose so many of each row's draws by their weights, evenly along a key; all are (row, draw).

    This is systematic resampling after a counting sort. A mean over the chosen draws is
    unbiased, and for a monotone function of the key its error is of order 1 / count.
    """
    lowest, last = key.min(axis=1, keepdims=True), key.shape[1] - 1
    with np.errstate(all="ignore"):
        places = key - lowest
        places *= last / (key.max(axis=1, keepdims=True) - lowest)
        bins = places.astype(np.int32).clip(0, last).view(np.uint32)
    out = np.zeros((len(key), count), np.int64)
    if not (sound := weights.sum(axis=1, keepdims=True) > 0).all():
        weights = np.where(sound, weights, 1.0)
    _resample(weights, bins, rng.random(len(key)), out)
    return out
