"""Loops over a sparse unit lower-triangular factor, compiled once and cached on disk.

In each, ``indptr``, ``rows`` and ``lower`` hold L - I by columns, and the factorised
matrix is H = P' L D L' P with (P x)[j] = x[order[j]]. Indices are unsigned, which
spares Numba a test for wrap-around on every access.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop, and cache it if there is anywhere to write."""
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        return njit(**options)(function)


@kernel
def whiten(
    indptr: np.ndarray,
    rows: np.ndarray,
    lower: np.ndarray,
    scale: np.ndarray,
    order: np.ndarray,
    vectors: np.ndarray,
) -> np.ndarray:
    """Return D^-1/2 L^-1 P b for each row b of ``vectors``; ``scale`` is D^-1/2."""
    out = np.empty_like(vectors)
    for k in range(vectors.shape[0]):
        y = out[k]
        for j in range(y.size):
            y[j] = vectors[k, order[j]]
        for j in range(y.size):
            value = y[j]
            if value != 0.0:
                for p in range(indptr[j], indptr[j + 1]):
                    y[rows[p]] -= lower[p] * value
                y[j] = value * scale[j]
    return out


@kernel
def colour(
    indptr: np.ndarray,
    rows: np.ndarray,
    lower: np.ndarray,
    scale: np.ndarray,
    order: np.ndarray,
    vectors: np.ndarray,
) -> np.ndarray:
    """Return P' L^-T D^-1/2 z for each row z of ``vectors``."""
    out = np.empty_like(vectors)
    y = np.empty(vectors.shape[1])
    for k in range(vectors.shape[0]):
        for j in range(y.size - 1, -1, -1):
            value = vectors[k, j] * scale[j]
            for p in range(indptr[j], indptr[j + 1]):
                value -= lower[p] * y[rows[p]]
            y[j] = value
            out[k, order[j]] = value
    return out


@kernel
def selected_inverse(
    indptr: np.ndarray, rows: np.ndarray, lower: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Return S = (L D L')^-1 on the pattern of L: its diagonal, then its lower entries.

    Takahashi's recursion: S[i, j] = [i == j] / D[j] - sum over k > j of L[k, j] S[i, k].
    """
    n = scale.size
    out = np.empty(n + lower.size)
    diagonal, below = out[:n], out[n:]
    column, total = np.zeros(n), np.zeros(n)
    for j in range(n - 1, -1, -1):
        for p in range(indptr[j], indptr[j + 1]):
            column[rows[p]] = lower[p]
            total[rows[p]] = 0.0
        for p in range(indptr[j], indptr[j + 1]):
            k, weight = rows[p], lower[p]
            inner = weight * diagonal[k]
            # Rows outside column j collect sums that are never read: cheaper than a test.
            for q in range(indptr[k], indptr[k + 1]):
                total[rows[q]] += weight * below[q]
                inner += column[rows[q]] * below[q]
            total[k] += inner
        variance = scale[j] * scale[j]
        for p in range(indptr[j], indptr[j + 1]):
            below[p] = -total[rows[p]]
            variance -= lower[p] * below[p]
            column[rows[p]] = 0.0
        diagonal[j] = variance
    return out
