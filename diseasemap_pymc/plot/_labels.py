"""The words on legends."""

from collections.abc import Hashable

import pandas as pd

from .._compat import Fit, group
from ._values import zero_inflated

STATISTICS = {
    "mean": "posterior mean",
    "median": "posterior median",
    "lower": "lower 95% limit",
    "upper": "upper 95% limit",
    "marginal_risk": "posterior mean",
}


def risk(fit: Fit, statistic: str, *, residual: bool) -> str:
    """Name a summary of the risk."""
    name = f"{'Residual relative' if residual else 'Relative'} risk ({STATISTICS[statistic]})"
    return name + (",\nincluding structural zeros" if statistic == "marginal_risk" else zeros(fit))


def exceedance(fit: Fit, threshold: float, *, residual: bool = False) -> str:
    """Name the probability."""
    return f"Pr({'residual' if residual else 'relative'} risk > {threshold:g}){zeros(fit)}"


def zeros(fit: Fit) -> str:
    """Return the line that follows the name of a zero-inflated model's risk."""
    return ",\nexcluding structural zeros" if zero_inflated(fit) else ""


def of(outcome: Hashable | None, label: str) -> str:
    """Put the disease, if there are several, above a label."""
    return label if outcome is None else f"{outcome}\n{label}"


def no_smr(fit: Fit | pd.DataFrame) -> str:
    """Name the areas that have no SMR: a suppressed count is data, though not exact."""
    data = None if isinstance(fit, pd.DataFrame) else group(fit, "constant_data")
    return "No exact count" if data is not None and "cases_upper" in data else "No data"
