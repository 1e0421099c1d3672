"""What the checks of residuals share."""

from collections.abc import Iterator

import numpy as np

from ..likelihoods import Predictive
from ..posterior.counts import Counts


def exact_counts(counts: Counts) -> Iterator[tuple[np.ndarray, np.ndarray, Predictive]]:
    """Yield in chunks the observed rows, which of them are not censored, and their law."""
    if np.isnan(counts.cases[counts.observed]).all():
        raise ValueError("Every count is censored, and this check needs some exact ones.")
    start = 0
    for likelihood, law in counts.predictives():
        rows = counts.observed[start : start + likelihood.cases.size]
        start += rows.size
        yield rows, ~np.isnan(counts.cases[rows]), law
