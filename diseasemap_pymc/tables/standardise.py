"""Indirect standardisation."""

import numpy as np
import pandas as pd

from .._messages import listing


def internal_expected(
    cases: np.ndarray, population: np.ndarray, strata: pd.DataFrame
) -> np.ndarray:
    """Return population times the rate of its stratum, pooled over rows with a count."""
    group = np.zeros(len(cases), dtype=int)
    if strata.shape[1]:
        group = strata.groupby(list(strata), observed=True).ngroup().to_numpy()
    known = ~np.isnan(cases)
    events = np.bincount(group, np.where(known, cases, 0))[group]
    at_risk = np.bincount(group, np.where(known, population, 0))[group]
    unrated = (at_risk == 0) & (population > 0)
    if unrated.any():
        which = strata[unrated].drop_duplicates().itertuples(index=False, name=None)
        where = f"the strata {listing(which)}" if strata.shape[1] else "the table"
        raise ValueError(
            f"No row of {where} has both an exact count and a population, so there is no rate "
            "to apply. Merge strata, or pass expected= from reference rates."
        )
    return population * events / np.where(at_risk > 0, at_risk, 1)
