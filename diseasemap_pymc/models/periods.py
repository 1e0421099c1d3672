"""The time axis of a model: the periods that are fitted, and those that are forecast."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice
from ..tables import columns
from ..tables.periods import check_horizon, read_grid
from .rows import Rows, arrange_rows

_FURTHEST = 1000


class Periods:
    """Reads the time column as an `Axis`, and remembers what it found.

    Parameters
    ----------
    counts
        The columns that hold a count or its bounds.

    Attributes
    ----------
    fitted
        The number of periods up to the last that has a count.
    ahead
        The number after it. They are forecasts, and change nothing about the fitted ones.
    step
        The length of a period, if the column states one.
    """

    def __init__(self, name: Any, forecast: Any, counts: list[Any]) -> None:
        self.name, self.ahead, self._counts = name, check_horizon(forecast), counts
        if self.ahead > _FURTHEST:
            raise ValueError(f"forecast is a number of periods, not a date; got {forecast}.")

    def __call__(self, table: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
        """Return each row's period, and the labels of all periods."""
        grid = read_grid(table, self.name, "time=")
        counted = table[[name for name in self._counts if name in table]].notna().any(axis=1)
        self.fitted = int(grid.codes[counted].max()) + 1 if counted.any() else grid.size
        self.ahead, self.step = max(self.ahead, grid.size - self.fitted), grid.step
        return grid.codes, grid.label(np.arange(self.fitted + self.ahead))

    def fill(
        self, rows: Rows, strata: list[Any], people: bool, used: list[Any], sizes: list[Any]
    ) -> Rows:
        """Replace each blank row by its area's rows of the nearest period, without their counts.

        That guesses no covariate only if the columns ``used`` never change with time, so
        otherwise the rows stay blank. ``sizes`` are the columns that weight a cell's strata.
        """
        labels, table = rows.axes["time"], rows.table[~rows.added]
        cell = rows.cell[~rows.added]
        area, period = np.divmod(cell, len(labels))
        others = [name for name in used if name != self.name]
        series = [area, *(table[name].to_numpy() for name in strata)]
        changing = (table[others].groupby(series).nunique(dropna=False) > 1).any(axis=None)
        if changing or not rows.added.any() or (self.name in used and labels.dtype.kind == "O"):
            return rows

        sources, targets = [np.arange(cell.size)], [cell]
        for blank in rows.cell[rows.added]:
            own = np.arange(*np.searchsorted(area, blank // len(labels) + np.arange(2)))
            if own.size:
                nearest = period[own][np.abs(cell[own] - blank).argmin()]
                sources.append(own[period[own] == nearest])
                targets.append(np.full(sources[-1].size, blank))
        target = np.concatenate(targets)
        table = table.iloc[np.concatenate(sources)].reset_index(drop=True)
        table[self.name] = labels[target % len(labels)]
        copied = np.arange(target.size) >= cell.size
        lone = copied & (np.bincount(target)[target] == 1)
        for name in [*self._counts, *sizes]:
            if name in table:
                table[name] = table[name].mask(lone if name in sizes else copied)
        for name in strata:
            # Blank rows had turned whole numbers into floats, which would show in the labels.
            if table[name].dtype.kind == "f" and (table[name] % 1 == 0).all():
                table[name] = table[name].astype(int)
        if (copied & ~lone).any():
            cells = columns.row_labels(
                a[rows.position[k][rows.added]] for k, a in rows.axes.items()
            )
            notice(
                f"The table has no rows for {listing(cells)}. The risk there is predicted for "
                "the area's mix of strata in the nearest period."
            )
        elif (gaps := rows.added & (rows.position["time"] < self.fitted)).any():
            absent = listing(rows.table.index[gaps])
            notice(f"The table has no row for {absent}; the risk there is predicted.")
        return arrange_rows(rows.axes, table, target, strata, people)
