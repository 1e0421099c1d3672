"""Tables from distributions that are known in closed form."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import warn
from ..tables.summaries import check_threshold, tail


def above(risk: Any, threshold: float, areas: pd.Index) -> pd.Series:
    """Return the probability that a SciPy distribution exceeds a threshold; NaN for None."""
    check_threshold(threshold)
    return pd.Series(np.nan if risk is None else risk.sf(threshold), areas, name="exceedance")


def summaries(
    risk: Any, fitted: np.ndarray, areas: pd.Index, threshold: float, level: float
) -> pd.DataFrame:
    """Return `dm.risk_table`'s summaries of a SciPy distribution, or of ``fitted`` for None."""
    outside = tail(level)
    if risk is None:
        # A point mass would claim certainty, with every exceedance 0 or 1.
        values = [fitted, fitted, np.nan, np.nan, np.nan]
    else:
        values = [risk.mean(), risk.median(), risk.std(), risk.ppf(outside), risk.isf(outside)]
    table = dict(zip(("mean", "median", "sd", "lower", "upper"), values, strict=True))
    return pd.DataFrame(table, areas).assign(exceedance=above(risk, threshold, areas))


def warn_no_overdispersion(estimate: str, factory: str) -> None:
    """Say that the prior has collapsed on to the regression."""
    warn(
        f"The counts show no overdispersion, so {estimate} and every area gets the regression's "
        "risk. That does not show that the areas are alike, so sd, lower, upper and exceedance "
        f"are NaN. For those, fit dm.models.{factory}."
    )
