"""Standard populations: the usual ones or a user's own, matched to a study's strata."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._messages import check_choice, listing, notice, quietly, warn
from ..tables.labels import span
from ..tables.standardise import look_up

_STARTS = [0, 1, *range(5, 105, 5)]
# People aged 0, 1-4, 5-9 and so on. The last group is open.
_PEOPLE = {
    "us2000": "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 "
    "38793 34264 31773 26999 17842 15508",
    "esp2013": "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 "
    "4000 2500 1500 800 200",
    "who2000": "17917 70652 86870 85970 84670 82171 79272 76073 71475 65877 60379 53681 45484 "
    "37187 29590 22092 15195 9097 4398 1500 400 50",
    "segi": "2400 9600 10000 9000 9000 8000 8000 6000 6000 6000 6000 5000 4000 4000 3000 2000 "
    "1000 500 500",
}
STANDARDS = tuple(_PEOPLE)
_AGE = re.compile(r"(?i)(?<![a-z])(age|âge|alter|edad|idade|et[aà]|leeftijd)")
_OLDEST, _ENDLESS, _OPEN_FROM, _MOST_CODES = 130, 104, 85, 25
_OWN = "Relabel them like '0-4' and '85+', or pass standard= as a Series of weights by label."


def standard_weights(
    strata: pd.DataFrame, standard: Any, every: pd.DataFrame | None = None
) -> tuple[list[Any], np.ndarray, np.ndarray]:
    """Return the columns that a standard is by; and for each row its group there, and its share.

    If the strata were chosen from others, those are ``every``. Otherwise any that only a user's
    standard has are warned of.
    """
    if strata.columns.empty:
        raise ValueError(
            "standard= needs counts by age. Keep a row for each age group, and name that column "
            "in strata=."
        )
    if isinstance(standard, str):
        check_choice("standard", standard, STANDARDS)
        names = [_age_column(strata)]
        codes, labels = pd.factorize(strata[names[0]])
        # A bare first age says where its group ends only beside the others.
        known = pd.Index([*(labels if every is None else every[names[0]].unique())], dtype=object)
        ends = (v[known.get_indexer([*labels])] for v in _ranges([*known], names[0]))
        group, size = (v[codes] for v in _by_age([*labels], names[0], standard, *ends))
    else:
        standard = pd.Series(standard) if isinstance(standard, dict) else standard
        names, standard = _own(strata, standard)
        keys = strata[names].apply(_text)
        group = keys.groupby(names).ngroup().to_numpy()
        size = look_up(keys, standard, "population", "standard=", group >= 0, whole=every is None)
    total = size[np.unique(group, return_index=True)[1]].sum()
    if not total > 0:
        raise ValueError("standard= has nobody in these strata. Give weights above 0.")
    return names, group, size / total


def _text(levels: Any) -> Any:
    """Write levels so that 1 and 1.0 are the same."""
    return levels.astype(str).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)


def _own(strata: pd.DataFrame, standard: Any) -> tuple[list[Any], pd.DataFrame]:
    """Return the strata of a user's standard, and it as a table with their levels as text."""
    if isinstance(standard, pd.Series):
        levels = [standard.index.get_level_values(i) for i in range(standard.index.nlevels)]

        def column(level: pd.Index) -> Any:
            shared = strata.apply(_text).apply(
                lambda c: c.drop_duplicates().isin(_text(level)).mean()
            )
            return level.name if level.name in strata else shared.idxmax()

        columns = {column(level): level for level in levels}
        standard = pd.DataFrame(columns | {"population": standard.to_numpy()})
    if not isinstance(standard, pd.DataFrame):
        raise TypeError(
            f"standard= takes {listing(STANDARDS)}, or a Series indexed by a stratum's levels; "
            f"got {type(standard)}."
        )
    standard = standard.reset_index([n for n in standard.index.names if n in strata] or None)
    if not (names := [name for name in strata if name in standard]):
        raise ValueError(f"standard= has no column for any of the strata {listing(strata)}.")
    return names, standard.assign(**{str(n): _text(standard[n]) for n in names})


def _span(label: Any) -> tuple[float, float] | None:
    """Read a range of ages, which may be one of ``pandas.cut``'s intervals as text."""
    ends = re.fullmatch(r"([\[(])(-?[\d.]+), ?([\d.]+|inf)([\])])", str(label), re.IGNORECASE)
    if ends is None:
        return span(label)
    low, high = (
        np.floor(float(ends[2])) + (ends[1] == "("),
        np.floor(float(ends[3])) + (ends[4] == "]"),
    )
    return max(low, 0), high


def _age_column(strata: pd.DataFrame) -> Any:
    names = [name for name in strata if _AGE.search(str(name))] or list(strata)
    readable = [
        n for n in names if any(s and s[1] - s[0] > 1 for s in map(_span, strata[n].unique()))
    ]
    if len(found := readable or names) != 1:
        raise ValueError(f"Which of the strata {listing(found)} holds the age groups? {_OWN}")
    return found[0]


def _ranges(labels: list[Any], column: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's first age, and the first that is past it."""
    found = [_span(label) for label in labels]
    if unread := [a for a, s in zip(labels, found, strict=True) if not s or s[0] > _OLDEST]:
        raise ValueError(f"In column {column!r}, {listing(unread)} cannot be read as ages. {_OWN}")
    low, high = np.array(found, float).T
    # "85-120" is open, in effect.
    high[(high > _ENDLESS) & (high - low > 5)] = np.inf
    # After "15-64", ">64" starts at 65.
    low += np.isinf(high) & np.isin(low + 1, high) & ~np.isin(low, _STARTS)
    later = np.array([low[low > start].min(initial=np.inf) for start in low])
    if (high - low == 1).all():
        if low.max() >= _OPEN_FROM and (later > high).sum() > 1:
            notice(f"The values of {column!r} are taken as the first ages of their groups.")
            return low, later
        if low.max() <= _MOST_CODES or (later > high).sum() > 1:
            raise ValueError(
                f"The values of {column!r}, {listing(np.sort(low).astype(int))}, do not say which "
                f"ages they cover. {_OWN}"
            )
        return low, np.where((low == low.max()) & (low >= _OPEN_FROM), np.inf, high)
    # Ends that touch, as in 0-5 and 5-10, belong to the older group.
    touching = np.isfinite(high) & (high - 1 == later)
    alike = touching.any() & (high - low > 1) & np.isin(high - 1, _STARTS)
    return low, high - (touching | alike)


def _in_words(low: np.ndarray, high: np.ndarray) -> str:
    return f"{low.min():g}" + (" and over" if np.isinf(high.max()) else f" to {high.max() - 1:g}")


def ages_covered(strata: pd.DataFrame) -> str | None:
    """Name the ages that a named standard finds in these strata, unless they are all ages."""
    column = _age_column(strata)
    with quietly():
        low, high = _ranges(list(strata[column].unique()), column)
    return None if low.min() == 0 and np.isinf(high.max()) else _in_words(low, high)


def within_ages(strata: pd.DataFrame, ages: Any) -> tuple[Any, np.ndarray, str]:
    """Return the column of ages, which rows are within ``ages=``, and that range in words."""
    try:
        first, last = ages
        start, end = float(first), np.inf if last is None else float(last) + 1
    except (TypeError, ValueError):
        start = end = np.nan
    if isinstance(ages, str) or not 0 <= start < end:
        raise ValueError(
            f"ages= takes the first and last age, as (0, 74) or (65, None); got {ages!r}."
        )
    if strata.columns.empty:
        raise ValueError("ages= needs counts by age. Name the column of age groups in strata=.")
    column, end = _age_column(strata), np.inf if end > _ENDLESS else end
    codes, labels = pd.factorize(strata[column])
    with quietly():
        low, high = _ranges(list(labels), column)
    inside = (low >= start) & (high <= end)
    if (cut := ~inside & (low < end) & (high > start)).any():
        raise ValueError(
            f"ages={ages!r} cuts across {listing(labels[cut])} in column {column!r}. Give the "
            "first age of one group and the last of another, or None for an open one."
        )
    if not inside.any():
        raise ValueError(
            f"Column {column!r} has ages {_in_words(low, high)}, and none in {ages!r}."
        )
    words = _in_words(low[inside], high[inside])
    if low[inside].min() > start or high[inside].max() < end:
        notice(f"Of ages={ages!r}, the table has only {words}, so these rates are for those.")
    return column, inside[codes], words


def _by_age(
    labels: list[Any], column: Any, name: str, *ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's group and its size. Labels finer than the standard share a group."""
    people = np.array(_PEOPLE[name].split(), float)
    edges, below = np.r_[_STARTS[: people.size], np.inf], np.r_[0, people.cumsum()]
    low, high = ends
    first, last = np.searchsorted(edges, low, "right") - 1, np.searchsorted(edges, high)
    whole = (edges[first] == low) & (edges[last] == high)
    for group in np.unique(first):
        own = np.flatnonzero(first == group)
        own = own[np.argsort(low[own])]
        tiled = np.array_equal(np.r_[low[own], edges[group + 1]], np.r_[edges[group], high[own]])
        if not (tiled or (own.size == 1 and whole[own[0]])) or (first[last > group] < group).any():
            raise ValueError(
                f"In column {column!r}, {listing(labels[i] for i in own)} cannot be made from the "
                f"age groups of {name!r}, which start at 0, 1, 5, 10 and so on to {edges[-2]:g}. "
                "Pass standard= as a Series of weights by label."
            )
    size = below[last] - below[first]
    covered = size[np.unique(first, return_index=True)[1]].sum()
    ages = _in_words(low, high)
    if covered < below[last.max()] - below[first.min()]:
        warn(
            f"The age groups in {column!r} have a gap between {ages}, so these rates cannot be "
            "compared with published ones. Add the rows, or pass standard= as a Series."
        )
    elif covered < below[-1]:
        notice(
            f"These rates are for ages {ages}, who are {covered / below[-1]:.0%} of {name!r}. "
            "Compare them only with rates for the same ages."
        )
    return first, size


def age_groups(strata: pd.DataFrame) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the column of ages, and each row's first age and the first past it.

    The groups must follow each other, with no overlap or gap.
    """
    if strata.columns.empty:
        raise ValueError("This needs deaths by age. Name the column of age groups in strata=.")
    codes, labels = pd.factorize(strata[column := _age_column(strata)])
    with quietly():
        low, high = _ranges(list(labels), column)
    for younger, older in pairwise(np.lexsort([high, low])):
        if high[younger] != low[older]:
            fault = "overlap" if high[younger] > low[older] else "have a gap between them"
            raise ValueError(
                f"In column {column!r}, the ages {listing(labels[[younger, older]])} {fault}. "
                "Give each age one group."
            )
    return column, low[codes], high[codes]
