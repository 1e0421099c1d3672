"""The sums that bind some tables of counts to one another."""

import re
from collections.abc import Mapping
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._messages import listing, notice, suggestion, warn
from ..tables.ids import match_ids
from ._audit import Cells, protect

_TOTAL = re.compile(r"(?i)\s*(all|total|persons|both)\b")
# Equal sums in fewer groups than this may be chance.
_CONVINCING = 4
_COST_OF_A_MARGIN = 3


def withheld(
    tables: Mapping[Any, pd.DataFrame],
    below: int,
    zeros: bool,
    totals: Mapping[Any, Any] | None = None,
    regions: pd.Series | None = None,
    find_totals: bool = True,
) -> dict[Any, pd.DataFrame]:
    """Return, for each table's rows, whether they are ``small``, ``hidden`` and still ``exposed``.

    A table is indexed by its keys, and has ``cases``. It may have ``trials``; a public ``size``,
    by which small places are withheld first; and ``fixed``, for rows that cannot be withheld.
    """
    rows = pd.concat(tables.values(), ignore_index=True)
    keys = _keys(tables, regions)
    if find_totals:
        _mark_totals(keys, rows["cases"], totals or {})
    ends = np.cumsum([len(table) for table in tables.values()])
    _compare_labels([keys.iloc[a:b] for a, b in pairwise([0, *ends])])
    codes = keys.apply(lambda labels: labels.factorize()[0])
    cell = group_numbers(codes)
    first = np.unique(cell, return_index=True)[1]
    cases = rows["cases"].groupby(cell).transform("first").to_numpy(float)
    if (clash := rows["cases"].notna() & (rows["cases"] != cases)).any():
        raise ValueError(
            f"The tables give different counts for {_named(keys[clash])}. Add the level that "
            "tells them apart, such as the sex, to the index of every table that it applies to."
        )
    rows = (
        rows.assign(cases=cases).iloc[first].reindex(columns=["cases", "trials", "size", "fixed"])
    )
    cells = _cells(rows, codes.iloc[first], keys.iloc[first], below, zeros)
    hidden, exposed = protect(cells)
    found = pd.DataFrame({"small": cells.sensitive, "hidden": hidden, "exposed": exposed})
    found = found.iloc[cell] & ~np.isnan(cases)[:, None]
    return {
        name: found.iloc[end - len(table) : end].set_axis(table.index)
        for (name, table), end in zip(tables.items(), ends, strict=True)
    }


def _keys(tables: Mapping[Any, pd.DataFrame], regions: pd.Series | None) -> pd.DataFrame:
    """Return every row's labels, which are missing for a level that it sums over."""
    frames = []
    for table in tables.values():
        frame = table.index.to_frame(index=False).astype(object)
        frame = frame[[name for name in frame if name in table.index.names and name is not None]]
        if regions is not None and "area" in frame:
            frame["region"] = region_of(frame["area"], regions, "tables")
        # As text, so that the year 2001 of one table is the "2001" of another.
        frames.append(frame.astype(str))
    return pd.concat(frames, ignore_index=True).assign(**{"": None})


def region_of(areas: pd.Series, regions: pd.Series, source: str) -> np.ndarray:
    """Return the region of each row's area."""
    row, ids = areas.factorize()
    regions = regions[~regions.index.duplicated()]
    return regions.to_numpy()[match_ids(ids, regions.index, source=source, target="regions")][row]


def group_numbers(keys: pd.DataFrame) -> np.ndarray:
    """Give like rows one number, in order of appearance. With no columns, all are alike."""
    if not keys.shape[1]:
        return np.zeros(len(keys), int)
    return keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()


def _named(keys: pd.DataFrame) -> str:
    return listing((", ".join(row.dropna()) or "the total" for _, row in keys[:4].iterrows()), 3)


def _compare_labels(tables: list[pd.DataFrame]) -> None:
    """Warn of labels that keep a margin from its parts, which would then go unprotected."""
    known = [{level: set(keys[level].dropna().unique()) for level in keys} for keys in tables]
    for one, other in combinations(known, 2):
        if all(bool(one[level]) == bool(other[level]) for level in one):
            continue
        for level in one:
            if (mine := one[level] - other[level]) and (theirs := other[level] - one[level]):
                warn(
                    f"One table has {listing(sorted(mine), 3)} for {level!r} where another has "
                    f"{listing(sorted(theirs), 3)}, so their sums are not audited. Give them the "
                    "same labels, and put in each table's index just what its rows are."
                )


def _mark_totals(keys: pd.DataFrame, cases: pd.Series, declared: Mapping[Any, Any]) -> None:
    """Take away the labels, such as "Persons", that stand for a sum over their level."""
    for level, label in declared.items():
        if level not in keys or not keys[level].eq(str(label)).any():
            labels = keys[level].dropna().unique() if level in keys else []
            raise ValueError(
                f"totals= names {label!r} of {level!r}, which no table's index has."
                + suggestion(label, labels)
            )
    found = {}
    for level in keys:
        rows = keys[level].notna() & cases.notna()
        if level in declared or keys[level].nunique() < 2:
            continue
        own, labels = cases[rows], keys.loc[rows, level]
        group = group_numbers(keys[rows].drop(columns=level))
        rest = own.groupby(group).transform("sum") - own
        parts = (own > 0).groupby(group).transform("sum") - (own > 0)
        covers = (own >= rest).groupby(labels).all()
        equal = ((own == rest) & (parts > 1)).groupby(labels).sum()
        fits = (equal >= _CONVINCING) | covers.index.str.match(_TOTAL)
        if (chosen := covers.index[covers & fits]).size:
            found[level] = chosen[0]
            notice(f"{chosen[0]!r} is audited as the sum over {level!r}.")
    for level, label in (found | dict(declared)).items():
        keys.loc[keys[level] == str(label), level] = None


def _sums(
    cases: np.ndarray, codes: pd.DataFrame, keys: pd.DataFrame
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the equations, and the further cells in them: what a total holds beyond its parts."""
    has, parts = codes.to_numpy() >= 0, [sparse.csr_array((0, cases.size))]
    kind = group_numbers(pd.DataFrame(has))
    blocks = [np.flatnonzero(kind == one) for one in range(kind.max() + 1)]
    blocks.sort(key=lambda rows: has[rows[0]].sum())
    # Any two tables agree once each is summed over the levels that the other lacks.
    for coarse, fine in combinations(blocks, 2):
        both, shared = np.r_[coarse, fine], has[coarse[0]] & has[fine[0]]
        group = group_numbers(codes.iloc[both] * shared)
        sign = np.repeat([1.0, -1.0], [coarse.size, fine.size])
        sums = sparse.csr_array((sign, (group, both)), (group.max() + 1, cases.size))
        sums = sums[np.intersect1d(group[: coarse.size], group[coarse.size :])]
        if (shared == has[coarse[0]]).all() and (over := sums @ np.nan_to_num(cases) < 0).any():
            totals = np.intersect1d(sums[over].indices, coarse)
            if (totals := totals[~np.isnan(cases[totals])]).size:
                raise ValueError(
                    f"The count for {_named(keys.iloc[totals])} is less than the sum of its parts "
                    "in the other rows. Give every table the levels that say what it covers, and "
                    "name any label that is itself a sum in totals=."
                )
        parts.append(sums)
    sums = sparse.vstack(parts, "csr")
    gap = np.nan_to_num(sums @ cases)
    rows = np.flatnonzero(gap)
    rest = sparse.csr_array(
        (-np.sign(gap[rows]), (rows, np.arange(rows.size))), (gap.size, rows.size)
    )
    return sparse.hstack([sums, rest], "csr"), np.abs(gap[rows])


def _cells(
    rows: pd.DataFrame, codes: pd.DataFrame, keys: pd.DataFrame, below: int, zeros: bool
) -> Cells:
    sums, rest = _sums(rows["cases"].to_numpy(float), codes, keys)
    levels = (codes >= 0).sum(axis=1).to_numpy()
    cost = _COST_OF_A_MARGIN * (levels.max() - levels) + rows["size"].rank(pct=True).fillna(0) / 2
    cost = np.r_[cost.mask(rows["fixed"].eq(1), np.inf), 0 * rest]
    value = np.r_[rows["cases"], rest]
    # No count is unbounded in a programme, and this end says nothing of any one.
    top = 10 ** np.ceil(np.log10(2 * np.nanmax(value, initial=0) + 4 * below))
    trials = np.r_[rows["trials"], np.nan * rest].astype(float)
    # That nearly everyone is a case says as much as that nearly nobody is.
    few, full, unknown = value < below, trials - value < below, np.isnan(value)
    low = np.select([unknown, few, full], [0, zeros, trials - below + 1], below)
    high = np.select([unknown, few, full], [top, np.fmin(below - 1, trials), trials], top)
    high = np.where(few | full | unknown, high, np.fmin(top, trials - below))
    shown = zeros & (value == 0)
    cost[shown] = np.inf
    sensitive = (few | full | unknown) & np.isfinite(cost)
    absent = (np.arange(value.size) >= len(rows)) & ~sensitive
    return Cells(sums, np.nan_to_num(value), low, np.maximum(high, low), sensitive, absent, cost)
