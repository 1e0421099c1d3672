"""Strata and periods that add up others, and so would count their cases twice."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._messages import counted, listing, notice, warn
from .account import Account
from .amounts import Amounts, group_codes, rounding_of
from .labels import overlapping, says_total, spans
from .sums import DOUBTFUL, SURE, Grid, Sum

_CHOOSE = "choose the rows that count each case once, as with where= in dm.read_table"


@dataclass(eq=False)
class Margins:
    """Finds and drops a table's margins, and says what it did.

    Attributes
    ----------
    areas, amounts
        By row.
    keys
        The other columns that tell rows apart, by name.
    kept
        Marks the rows that are still in the table.
    hidden
        The most cases that an absent row is known to hide.
    reading
        Whether the table is only being read, and will be searched again before it is fitted.
    real
        For some keys, whether another table knows a level. One that it does not may be a total.
    """

    areas: np.ndarray
    keys: Mapping[Any, pd.Series]
    amounts: Amounts
    account: Account
    kept: np.ndarray
    hidden: float = 0
    reading: bool = False
    real: Mapping[Any, Callable[[Any], bool]] = field(default_factory=dict)
    _doubts: dict[Any, str] = field(default_factory=dict)
    _totals: dict[Any, list[Any]] = field(default_factory=dict)

    def drop(self, strata: Collection[Any], periods: Collection[Any] = ()) -> None:
        """Search those keys that are ``strata`` or ``periods``; any others only define cells."""
        for name in [*strata, *periods]:
            self._search(name, [key for key in self.keys if key != name], name in strata)
        # A total may leave out the other strata, or two breakdowns may be stacked.
        for name in [*strata, *periods]:
            others = [key for key in self.keys if key != name]
            wider = [key for key in others if key not in strata]
            if len(wider) < len(others):
                self._search(name, wider, name in strata, whole_only=True)
        for name in [*strata, *periods]:
            labels = pd.unique(self.keys[name][self.kept].dropna()).tolist()
            self._check_lone_totals(name)
            if name in self._doubts:
                warn(self._doubts[name])
            elif name in strata and not self.reading and (pair := overlapping(labels)):
                warn(
                    f"The groups {listing(pair)} of column {name!r} seem to overlap, so some "
                    f"cases may be counted twice. If so, {_CHOOSE}."
                )

    def _search(self, name: Any, by: list[Any], stratum: bool, whole_only: bool = False) -> None:
        rows = np.flatnonzero(self.kept)
        level, labels = pd.factorize(self.keys[name].iloc[rows], use_na_sentinel=False)
        if len(labels) < 2:
            return
        cell = group_codes([self.areas[rows], *(self.keys[k].iloc[rows] for k in by)], rows.size)
        column = _Column(name, labels.tolist(), rows, level, cell)
        grid = Grid(level, cell, self.amounts[rows], len(labels))
        real = self.real.get(name, lambda label: True)
        sums, doubtful = _find_sums(grid, column.labels, whole_only, real)
        # One year is often the sum of two others by chance, and seldom by design.
        if doubtful and stratum and not self.reading:
            self._doubts.setdefault(
                name,
                f"In column {name!r}, {column.named([doubtful.level])} is the sum of "
                f"{column.named(doubtful.parts)}, perhaps by chance. "
                f"If it is a total, its cases are counted twice: {_CHOOSE}.",
            )
        if not sums:
            return
        self._doubts.pop(name, None)
        top = sums[-1]
        outside = np.setdiff1d(np.arange(len(labels)), [*top.parts, *(s.level for s in sums)])
        if outside.size and grid.below(top.level)[outside].all():
            self._beyond_total(column, top, outside)
        for found in sums:
            self._drop_sum(column, found)

    def _beyond_total(self, column: "_Column", total: Sum, outside: np.ndarray) -> None:
        """Deal with levels that a total leaves out, though they could lie within it."""
        ranges = spans(column.labels)
        if all(ranges[level] for level in (total.level, *outside)):
            return
        finding = (
            f"The rows of column {column.name!r} do not add up to its total: "
            f"{column.named([total.level])} is the sum of {column.named(total.parts)} alone"
        )
        if not says_total(column.labels[total.level], stratum=True):
            self._doubts[column.name] = (
                f"{finding}. If it covers {column.named(outside)} too, their cases are counted "
                f"twice: {_CHOOSE}."
            )
            return
        warn(
            f"{finding}. So {column.named(outside)} was left out, as a part of those. To fit other "
            f"rows, or the total itself, {_CHOOSE}."
        )
        note = f"{column.named(outside)} in {column.name!r}, which other rows include"
        self._remove("overlaps", column.rows[np.isin(column.level, outside)], note)

    def _drop_sum(self, column: "_Column", found: Sum) -> None:
        """Drop a total where other rows break it down, and reconcile it with them."""
        own, inside = column.level == found.level, np.isin(column.level, found.parts)
        cells, amounts = column.cell.max() + 1, self.amounts[column.rows]
        total, parts = (amounts[r].summed(column.cell[r], cells) for r in (own, inside))
        listed = np.bincount(column.cell[inside], minlength=cells)
        both = (np.bincount(column.cell[own], minlength=cells) > 0) & (listed > 0)
        slack = rounding_of(amounts.low) * (listed + 1) / 2
        unlisted = np.maximum(found.parts.size - listed, 0) * self.hidden
        short = np.maximum(total.low - parts.high - unlisted - slack, 0) * both
        over = np.where(both, np.maximum(parts.low - total.high - slack, 0), 0)
        label, dropped = column.named([found.level]), own & both[column.cell]
        what = f"{label} in column {column.name!r}"
        verdict = "the sum of " + column.named(found.parts)
        if (gap := short + over).any():
            verdict = f"with {difference(short.sum(), over.sum())}"
            where = listing(pd.unique(self.areas[column.rows][own & (gap > 0)[column.cell]]))
            finding = f"The rows do not add up to the total {what}, {verdict} in {where}."
            if found.parts.size == 1 and short.any():
                warn(
                    f"{finding} As {column.named(found.parts)} is only a part of it, the total "
                    f"was kept. To fit that part, {_CHOOSE}."
                )
                note = f"{column.named(found.parts)} in {column.name!r}, a part of {label}"
                self._remove("overlaps", column.rows[inside & both[column.cell]], note)
                return
            say = warn if matters(gap, total.low * both) else notice
            say(
                f"{finding} The total was dropped. Rows may be absent or overlap, or some cases "
                f"may be unclassified. To keep the total instead, {_CHOOSE}."
            )
        notice(f"Dropped {counted(dropped.sum(), 'row')} of totals: {what}.")
        self._remove("totals", column.rows[dropped], f"{what}, {verdict}")
        self._totals.setdefault(column.name, []).append(column.labels[found.level])

    def _check_lone_totals(self, name: Any) -> None:
        """Name the totals that stay, among other levels, since nothing breaks them down there."""
        column = self.keys[name][self.kept]
        labels = pd.unique(column.dropna()).tolist()
        words = [label for label in labels if says_total(label, stratum=True)]
        for label in dict.fromkeys([*self._totals.get(name, ()), *words]):
            own = (column == label).to_numpy(bool, na_value=False)
            if not own.any() or own.all():
                continue
            others = (key[self.kept] for other, key in self.keys.items() if other != name)
            cell = group_codes([self.areas[self.kept], *others], own.size)
            if np.isin(cell[own], cell[~own]).any():
                continue
            # A model will know a total by its word, and warn then.
            (notice if self.reading and label in words else warn)(
                f"Kept the total {label!r} in column {name!r} for "
                f"{listing(pd.unique(self.areas[self.kept][own]))}, as no other rows break it down "
                f"there. It cannot be standardised with the rest: add its rows in detail, or "
                f"{_CHOOSE}."
            )

    def _remove(self, step: str, rows: np.ndarray, note: str) -> None:
        self.kept[rows] = False
        self.account = self.account.add(step, -rows.size, -self.amounts[rows].cases, note)


@dataclass(frozen=True, eq=False)
class _Column:
    """A column under search: for each of the table's ``rows``, its level and its cell."""

    name: Any
    labels: list[Any]
    rows: np.ndarray
    level: np.ndarray
    cell: np.ndarray

    def named(self, levels: Any) -> str:
        labels = (self.labels[level] for level in levels)
        return listing(("(blank)" if _blank(label) else label for label in labels), 4)


def _find_sums(
    grid: Grid, labels: list[Any], whole_only: bool, real: Callable[[Any], bool]
) -> tuple[list[Sum], Sum | None]:
    """Return the totals, innermost first and each in terms of no other; and any in doubt."""
    detail, ranges = np.ones(len(labels), bool), spans(labels)
    sums, doubtful = [], None
    for level in grid.candidates():
        below, named = grid.below(level) & detail, says_total(labels[level], stratum=True)
        blank, trusted = _blank(labels[level]), named and not whole_only
        everything = below.sum() == detail.sum() - 1
        if not below.any() or (whole_only and not everything):
            continue
        found = grid.best_sum(level, below)
        if found and whole_only and found.parts.size < below.sum():
            found = None
        hinted = found is not None and (
            named or blank or _covers(ranges, found) or not real(labels[level])
        )
        if found and (found.evidence > SURE or (hinted and _plausible(found, below))):
            sums.append(found)
        elif everything and (named or blank) and (trusted or grid.holds(level, below)):
            sums.append(Sum(level, np.flatnonzero(below), 0.0))
        else:
            doubtful = found if found and found.evidence > DOUBTFUL else doubtful
            continue
        detail[level] = False
    return sums, doubtful


def _blank(label: Any) -> bool:
    return pd.isna(label) is True or label == ""


def _plausible(found: Sum, below: np.ndarray) -> bool:
    """With a hint, agreement need not be surprising, unless it was picked from many tries."""
    return found.parts.size == below.sum() or found.evidence > 0


def _covers(ranges: list[Any], found: Sum) -> bool:
    """Tell whether a level's range of ages holds those of its parts."""
    own, parts = ranges[found.level], [ranges[part] for part in found.parts]
    return bool(own) and all(part and own[0] <= part[0] and part[1] <= own[1] for part in parts)


def difference(short: float, over: float) -> str:
    """Say how a total differs from its rows."""
    gaps = ((short, "more"), (over, "fewer"))
    sizes = [f"{round(size):,} {word}" for size, word in gaps if size > 0]
    return f"{', and elsewhere '.join(sizes)} cases than the rows"


def matters(gap: np.ndarray, total: np.ndarray) -> bool:
    """Tell whether a total's gaps are more than a small part of the whole, or of a cell's noise."""
    return bool(gap.sum() > 0.005 * total.sum() or (gap > 0.5 * np.sqrt(total)).any())
