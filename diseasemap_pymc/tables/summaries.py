"""What every table of risks shares, whether from a fit or a classical estimator."""

from typing import Any

import numpy as np


class Usual(float):
    """A default that can be told from the same number given on purpose."""


USUAL: float = Usual(1.0)
"""The default threshold: a relative risk of 1, or a Gaussian fit's overall level."""


def tail(level: float) -> float:
    """Return the probability beyond each end of an equal-tailed interval."""
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level}.")
    return (1 - level) / 2


def check_threshold(threshold: float) -> None:
    """Raise unless this is a relative risk."""
    if not 0 < threshold < np.inf:
        raise ValueError(f"threshold is a relative risk, so it must be above 0; got {threshold}.")


def check_per(per: float) -> None:
    """Raise unless this is a population to which rates can refer."""
    if not 0 < per < np.inf:
        raise ValueError(f"per is a number of people, such as 100_000; got {per}.")


def count_columns(cases: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    """Return ``cases``, ``expected`` and ``smr``; the SMR is NaN where nothing is expected."""
    return {
        "cases": cases if np.isnan(cases).any() else cases.astype(int),
        "expected": expected,
        "smr": cases / np.where(expected > 0, expected, np.nan),
    }


def smr_error(cases: Any, expected: Any, trials: Any = np.inf) -> Any:
    """Return the SMR's standard error: binomial, or Poisson if the trials are infinite."""
    return np.sqrt(cases * (1 - cases / trials)) / expected
