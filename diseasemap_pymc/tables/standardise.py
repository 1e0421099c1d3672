"""Reference rates for standardisation, internal and external."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, warn
from . import columns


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


def look_up(
    strata: pd.DataFrame,
    reference: Any,
    column: str,
    argument: str,
    needed: np.ndarray,
    whole: bool = False,
) -> np.ndarray:
    """Return for each row its stratum's value in a reference table; 0 if absent and not needed.

    If the reference is a ``whole``, as a standard population is, any of it left unused is named.
    """
    names = list(strata)
    if isinstance(reference, pd.Series):
        if reference.index.nlevels == len(names) and not set(reference.index.names) & set(names):
            reference = reference.rename_axis(names)
        reference = reference.to_frame(column)
    if not isinstance(reference, pd.DataFrame):
        raise TypeError(f"{argument} must be a Series or a DataFrame; got {type(reference)}.")
    reference = columns.out_of_index(reference, names)
    if absent := [name for name in [*names, column] if name not in reference]:
        raise ValueError(
            f"{argument} lacks the columns {listing(absent)}; it has {listing(reference)}."
        )

    def keys(table: pd.DataFrame) -> list[tuple[Any, ...]]:
        return list(map(tuple, table[names].to_numpy(object).tolist()))

    labelled = reference.set_axis(pd.Index(keys(reference), tupleize_cols=False))
    if labelled.index.has_duplicates:
        repeated = labelled.index[labelled.index.duplicated()].unique()
        raise ValueError(f"{argument} has several rows for {listing(repeated)}. Keep one of each.")
    known = dict(zip(labelled.index, columns.numbers(labelled, column, argument), strict=True))
    values = np.array([known.get(key, np.nan) for key in keys(strata)])
    if (unrated := np.isnan(values) & needed).any():
        which = listing(dict.fromkeys(keys(strata[unrated])))
        raise ValueError(
            f"{argument} has no {column} for the strata {which} of {listing(names)}. "
            f"It has {listing(known)}. Spell them alike, or merge strata."
        )
    used = set(keys(strata))
    if whole and (unused := {key: v for key, v in known.items() if key not in used and v > 0}):
        warn(
            f"The table has no rows for {listing(unused)}, which are "
            f"{sum(unused.values()) / np.nansum(list(known.values())):.0%} of {argument}. So these "
            "are rates for the other strata alone, and cannot be compared with published ones. Add "
            f"those rows, or for truncated rates leave them out of {argument}."
        )
    return np.nan_to_num(values)


def reference_rates(
    table: pd.DataFrame, keys: list[Any], optional: list[Any], rates: Any, per: float, needed: Any
) -> np.ndarray:
    """Return each row's rate for one person, by the ``keys`` and any ``optional`` that it has."""
    keys = [*keys, *(name for name in optional if has_key(rates, name) and name not in keys)]
    rate = look_up(table[keys], rates, "rate", "rates=", needed) / per
    if rate.max() > 1:
        raise ValueError(
            f"rates= has {rate.max():g} cases a person. Say what population the rates refer "
            "to, as in per=100_000."
        )
    return rate


def has_key(reference: Any, name: Any) -> bool:
    """Tell whether a reference table or Series is by this column."""
    levels = getattr(getattr(reference, "index", None), "names", ())
    return name is not None and name in [*getattr(reference, "columns", ()), *levels]
