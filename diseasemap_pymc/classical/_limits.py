"""Confidence limits for Poisson counts and their weighted sums. ``outside`` is beyond each."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats


def count_limits(count: Any, outside: float) -> tuple[Any, Any]:
    """Return Garwood's exact limits."""
    lower = np.where(count == 0, 0, stats.gamma.ppf(outside, count))
    return lower, stats.gamma.isf(outside, count + 1)


def gamma_limits(
    total: np.ndarray, variance: np.ndarray, weight: np.ndarray, group: np.ndarray, outside: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return Fay and Feuer's, given each row's weight and group."""
    largest = pd.Series(weight).groupby(group).max().to_numpy()

    def gamma(mean: np.ndarray, variance: np.ndarray) -> Any:
        with np.errstate(invalid="ignore", divide="ignore"):
            return stats.gamma(mean**2 / variance, scale=variance / mean)

    lower = np.where(total == 0, 0, gamma(total, variance).ppf(outside))
    return lower, gamma(total + largest, variance + largest**2).isf(outside)


def dobson_limits(total: Any, variance: Any, count: Any, outside: float) -> np.ndarray:
    """Return the limits of the count, rescaled to the sum. From 10 cases those are Byar's."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sizes, z = np.array([count, count + 1]), special.ndtri([[outside], [1 - outside]])
        byar = sizes * (1 - 1 / (9 * sizes) + z / (3 * np.sqrt(sizes))) ** 3
        ends = np.where(count < 10, count_limits(count, outside), byar)
        return (total + np.sqrt(variance / count) * (ends - count)).clip(0)


def ratio_limits(
    a: Any, b: Any, of_a: Any, of_b: Any, of_both: Any, outside: float
) -> tuple[Any, Any, Any]:
    """Return a / b and limits that are normal on the log scale, from variances and a covariance."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sd = np.sqrt(np.maximum(of_a / a**2 + of_b / b**2 - 2 * of_both / (a * b), 0))
        margin = np.exp(-special.ndtri(outside) * sd)
        return a / b, a / b / margin, a / b * margin
