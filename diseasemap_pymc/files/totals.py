"""Tell from a file's cells which columns are keys and which are amounts, and drop its totals."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..accounting.account import Account
from ..accounting.amounts import Amounts, group_codes
from ..accounting.labels import says_total
from ..accounting.totals import drop_totals
from . import markers
from .numerals import marks_shown, readings
from .spelling import as_text, folded

_PERIOD = re.compile(
    r"((calendar|diagnosis|death|report)[ _])?(year|yr|period|time|date|month|week|quarter|jahr|"
    r"ann[eé]e|a[nñ]o|anno|jaar)([ _](code|of[ _].*))?"
)
_CODES = re.compile(r"(^|[^a-z])(age|sex|code|id|fips|icd)([^a-z]|$)")


class _Column:
    """A column of cells, read roughly: a total's row need not be fit to convert."""

    def __init__(self, cells: pd.Series) -> None:
        self.codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        self.cells = distinct.tolist()
        self.texts = [as_text(cell) for cell in self.cells]
        self.name = cells.name

    def labels(self) -> pd.Series:
        """Return the cells as text, in one spelling for all that differ in case or spaces."""
        first: dict[str, str] = {}
        texts = np.array([first.setdefault(folded(text), text) for text in self.texts], object)
        return pd.Series(texts[self.codes], dtype=object)

    def values(self, mark: str | None = None) -> np.ndarray:
        """Return the number in each distinct cell, or NaN."""
        found = [
            readings(cell if isinstance(cell, int | float) else markers.without_flag(text) or text)
            for cell, text in zip(self.cells, self.texts, strict=True)
        ]
        shown = {mark} if mark else marks_shown(found)
        # 1.234 with nothing to settle it is a count or a population, and so whole.
        mark = shown.pop() if len(shown) == 1 else ""
        return np.array([v.get(mark, max(v.values(), default=np.nan)) for v in found], float)

    def amounts(self, suppressed: tuple[int, int] | None, dash: str | None) -> Amounts:
        """Return the bounds of each row's count."""
        cases = self.values()
        bounds = np.full((2, cases.size), np.nan)
        for position in np.flatnonzero(np.isnan(cases)):
            text = markers.without_flag(self.texts[position]) or self.texts[position]
            if markers.is_dash(text) and dash != "suppressed":
                cases[position] = 0 if dash == "0" else np.nan
            elif (high := markers.upper_bound(text)) is not None:
                bounds[:, position] = 0, high
            elif markers.is_marker(text):
                bounds[:, position] = markers.interval(text) or suppressed or np.nan
        return Amounts.from_counts(np.abs(cases), bounds[0], bounds[1], np.nan)[self.codes]

    def is_amount(self) -> bool:
        """Tell whether the column could hold counts or populations."""
        name = folded(self.name)
        if _PERIOD.fullmatch(name) or _CODES.search(name):
            return False
        texts = [text for text in self.texts[:50] if not markers.is_missing(text)]
        return bool(texts) and all(readings(text) or markers.is_marker(text) for text in texts)


def exact_cases(columns: list[pd.Series]) -> float:
    """Return the sum of the exact counts in some columns of cells."""
    return sum(_Column(cells).amounts(None, None).cases for cells in columns)


def without_totals(
    table: pd.DataFrame,
    account: Account,
    *,
    area: str | None,
    counts: Sequence[str],
    numbers: Sequence[str],
    strata: Collection[str],
    suppressed: tuple[int, int] | None,
    dash: str | None,
    mark: str | None,
    hidden: float,
) -> tuple[pd.DataFrame, Account]:
    """Drop the rows that add up others. The columns that were not named are guessed."""
    found = {name: _Column(table[name]) for name in table.columns}
    free = [name for name in found if name not in (area, *counts, *numbers)]
    spare = [name for name in free if name not in strata and found[name].is_amount()]
    if area is None:
        area = next((name for name in free if name not in spare), next(iter(free), None))
    if area is None:
        return table, account
    areas = found[area].labels().to_numpy(copy=True)
    keys = _keys(found, areas, [name for name in free if name != area], strata, spare)
    for name in free if (blank := areas == "").any() else ():
        # An export may flag its grand total in a column of notes.
        labels = found[name].labels()[blank]
        words = labels.map(lambda label: says_total(label, stratum=True)).to_numpy(bool)
        areas[np.flatnonzero(blank)[words]] = "Total"

    spare = [name for name in spare if name not in (area, *keys)]
    measures = [*counts] or spare[:1]
    sizes = [name for name in (*numbers, *spare) if name not in measures][:1]
    amounts = _amounts(found, measures, suppressed, dash, len(table))
    for name in sizes if len(measures) <= 1 else ():
        size = found[name].values(mark)[found[name].codes]
        amounts = Amounts(amounts.low, amounts.high, np.abs(size))
    periods = [name for name in keys if _PERIOD.fullmatch(folded(name))]
    kept, account = drop_totals(
        areas,
        keys,
        amounts,
        account,
        strata=[name for name in keys if name not in periods],
        periods=periods,
        hidden=hidden,
        reading=True,
    )
    return table[kept], account


def _amounts(
    found: dict[str, _Column],
    measures: list[str],
    suppressed: tuple[int, int] | None,
    dash: str | None,
    rows: int,
) -> Amounts:
    """Return the counts, summed over the columns of a wide table."""
    each = [found[name].amounts(suppressed, dash) for name in measures]
    if not each:
        return Amounts(np.zeros(rows), np.full(rows, np.inf), np.full(rows, np.nan))
    low, high = (np.sum([getattr(one, end) for one in each], axis=0) for end in ("low", "high"))
    return Amounts(low, high, each[0].size)


def _keys(
    found: dict[str, _Column],
    areas: np.ndarray,
    names: list[Any],
    strata: Collection[str],
    spare: list[str],
) -> dict[str, pd.Series]:
    """Return the columns that it takes to tell the rows apart, so that no comment is one."""

    def rank(name: Any) -> tuple[bool, bool, int]:
        blanks = np.array([not text for text in found[name].texts])[found[name].codes].sum()
        return name not in strata, name in spare, blanks

    keys, group = {}, group_codes([areas], areas.size)
    for name in sorted(names, key=rank):
        if group.max() + 1 == areas.size:
            break
        # Numbers that were not named are a key only if the areas share them, as they do codes.
        if name in spare and len(found[name].cells) > areas.size / 2:
            continue
        labels = found[name].labels()
        if (finer := group_codes([group, labels], areas.size)).max() > group.max():
            keys[name], group = labels, finer
    return keys
