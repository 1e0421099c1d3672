"""A table of counts and populations by stratum, ready for official figures."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice
from ..accounting.amounts import group_codes
from ..study.absent import Absent
from ..study.counts import CountColumns
from ..study.intake import take_in
from ..study.outcomes import read_bounds, read_exposure
from ..study.rows import join_rows, levels
from ..study.standards import standard_weights
from ..tables import columns
from ..tables.columns import bound_names
from ..tables.grouping import Grouping
from ..tables.standardise import look_up


class Strata:
    """A checked table of counts and populations, and its cells, which can be pooled."""

    def __init__(self, counts: CountColumns, absent: Absent, role: str) -> None:
        if not isinstance(counts.table, pd.DataFrame) or counts.table.empty:
            raise ValueError("data must be a pandas table with at least one row.")
        counts, self.review = take_in(counts, absent, role=role, on_grid=False)
        self.taken = counts
        self.every: pd.DataFrame | None = None
        data, area, cases, population = counts.table, counts.area, counts.cases, counts.size
        by = {"time": counts.time, "outcome": counts.outcome}
        self.names, self.by = counts.strata, {k: v for k, v in by.items() if v is not None}
        axes = {dimension: levels(name, f"{dimension}=") for dimension, name in self.by.items()}
        rows = join_rows(data, area, None, self.names, axes)
        known = np.full(rows.cell.size, np.nan)
        if cases is not None:
            known = columns.counts(rows.table, cases, "cases=")
        people, given = read_exposure(rows, known, population, "population="), ~rows.added
        self.table, self.cases, self.people = rows.table[given], known[given], people[given]
        columns.refuse(self.table, np.isnan(self.people), population, "is missing", "Fill it in.")
        # Where nobody lives there are no cases, whether or not the table says so.
        self.cases[(self.people == 0) & (cases is not None)] = 0
        self._axes = {name: (rows.position[name][given], own) for name, own in rows.axes.items()}
        cells, self.cell = np.unique(rows.cell[given], return_inverse=True)
        index = pd.MultiIndex.from_product(list(rows.axes.values()))[cells]
        self.index = index if self.by else index.get_level_values(0)

    def keys(self, regions: Any = None) -> Grouping:
        """Return all that the rows can be grouped by."""
        keys = {str(name): levels(name, "strata=")(self.table) for name in self.names}
        aliases = {
            str(column): axis for axis, column in {"area": self.taken.area, **self.by}.items()
        }
        return Grouping(keys | self._axes, [*self._axes], aliases, regions, "table")

    def pool(self, keys: Grouping, by: Any) -> list[str]:
        """Make the cells the groups of ``by=``, and return its keys. Diseases are never pooled."""
        by = keys.chosen(by)
        by += ["outcome"] * ("outcome" in self.by and "outcome" not in by)
        self.cell, self.index = keys.group(by)
        return by

    def keep(self, rows: np.ndarray) -> None:
        """Leave out the other rows, whose strata stay in ``every``."""
        self.every = self.table[self.names]
        self._axes = {name: (codes[rows], own) for name, (codes, own) in self._axes.items()}
        self.table, self.cases, self.people = self.table[rows], self.cases[rows], self.people[rows]
        cells, self.cell = np.unique(self.cell[rows], return_inverse=True)
        self.index = self.index[cells]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum values by cell."""
        return np.bincount(self.cell, values)

    def totals(self) -> pd.DataFrame:
        """Return the cases and people of each cell."""
        cases = self.total(self.cases)
        cases = cases if np.isnan(cases).any() else cases.astype(int)
        table = pd.DataFrame({"cases": cases, "population": self.total(self.people)}, self.index)
        if self.taken.censored is not None:
            bounds = read_bounds(self.table, self.cases, self.taken.censored)
            for end, (name, bound) in enumerate(zip(bound_names("cases"), bounds, strict=True)):
                table.insert(1 + end, name, np.where(np.isnan(cases), self.total(bound), np.nan))
        return table

    def accounted(self, table: pd.DataFrame) -> pd.DataFrame:
        """Let the table of cells carry the account on to a model."""
        taken = self.taken
        rows = len(table) - len(taken.table) - taken.lacking
        change = table["cases"].sum() - taken.amounts.cases
        return taken.account.add("standardised", rows, change, "summed by area").attach(table)

    def shares(self, names: list[Any], standard: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's level of a standard by these strata, and that level's share.

        With none given, the standard is all the areas and periods together.
        """
        keys = self.table[names]
        if isinstance(standard, str):
            return standard_weights(keys, standard, self.every)[1:]
        level = group_codes((keys[name] for name in names), len(keys))
        if standard is None:
            # The same people are at risk of each disease, and count once.
            places = [codes for name, (codes, _) in self._axes.items() if name != "outcome"]
            rest = [self.table[name].to_numpy() for name in self.names]
            people = pd.Series(self.people).groupby([level, *places, *rest]).max()
            size = people.groupby(level=0).sum().to_numpy()[level]
        else:
            size = look_up(
                keys, standard, "population", "standard=", self.people > 0, self.every is None
            )
        return level, size / size[np.unique(level, return_index=True)[1]].sum()

    def weights(self, level: np.ndarray, share: np.ndarray, cell: Any = None) -> np.ndarray:
        """Return what each case adds to the standardised rate of its cell, for one person."""
        cell = self.cell if cell is None else cell
        _, first, part = np.unique(cell * (level.max() + 1) + level, True, True)
        at_risk = np.bincount(part, self.people)[part]
        covered = np.bincount(cell[first], (share * (at_risk > 0))[first])
        if cell is self.cell and (partial := covered < 1 - 1e-9).any():
            notice(
                f"Some strata are empty in {listing(self.index[partial])}. They count as a rate of "
                "0, which lowers the standardised rate; merging strata avoids that."
            )
        return share / np.where(at_risk > 0, at_risk, np.inf)
