"""Indirect standardisation."""

import numpy as np
import pandas as pd

from .._messages import listing


def pooled_rates(cases: np.ndarray, population: np.ndarray, strata: pd.DataFrame) -> np.ndarray:
    """Return for each row the rate of its stratum, pooled over the rows that have a count."""
    group = np.zeros(len(cases), dtype=int)
    if strata.shape[1]:
        group = strata.groupby(list(strata), observed=True, dropna=False).ngroup().to_numpy()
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
    return events / np.where(at_risk > 0, at_risk, 1)
