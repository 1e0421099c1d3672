"""The time axis of a model: the periods that are fitted, and those that are forecast."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice
from ..tables import columns
from ..tables.periods import check_horizon, read_grid
from .rows import Rows, arrange_rows

_FURTHEST = 1000
_COPIED = "<copied>"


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
        self,
        rows: Rows,
        strata: list[Any],
        people: bool,
        used: list[Any],
        sizes: list[Any],
        mix_matters: bool,
        lagged: list[Any],
    ) -> Rows:
        """Give an area that lacks a period its rows of the nearest one, without their counts.

        If the ``mix_matters`` to a cell's risk, so too for each stratum that a cell lacks.
        That guesses no covariate only if the columns ``used`` never change with time.
        ``sizes`` are the columns that weight a cell's strata. ``lagged`` ones are left blank in a
        gap, which keeps its rows out of every result.
        """
        labels, table = rows.axes["time"], rows.table[~rows.added].reset_index(drop=True)
        area, period = np.divmod(rows.cell[~rows.added], len(labels))
        keys = [area, *(table[name].to_numpy() for name in strata)]
        sources, targets = [np.arange(area.size)], [period]
        for own in table.groupby(keys if mix_matters else keys[:1]).indices.values():
            for absent in np.setdiff1d(np.arange(len(labels)), period[own]):
                nearest = period[own][np.abs(period[own] - absent).argmin()]
                sources.append(own[period[own] == nearest])
                targets.append(np.full(sources[-1].size, absent))
        source, period = np.concatenate(sources), np.concatenate(targets)
        cell, copied = area[source] * len(labels) + period, np.arange(source.size) >= area.size
        if not copied.any():
            return rows
        position = np.unravel_index(np.unique(cell[copied]), rows.shape)
        cells = columns.row_labels(a[p] for a, p in zip(rows.axes.values(), position, strict=True))

        others = [name for name in used if name != self.name]
        timed = self.name in used
        changing = (table[others].groupby(keys).nunique(dropna=False) > 1).any(axis=None)
        guessed = changing or (timed and table[self.name].dtype.kind not in "iuf")
        if guessed and not (lagged and (period[copied] < self.fitted).all()):
            raise ValueError(
                f"The table has no row for {listing(cells)}{', in some stratum' * bool(strata)}, "
                "and the covariates change with time. Add rows with them and a NaN count."
            )
        table = table.iloc[source].reset_index(drop=True)
        if timed:
            table[self.name] = labels[period]
        lone = copied & (np.bincount(cell)[cell] == 1)
        for name in table.columns.intersection([*self._counts, *sizes, *lagged]):
            table[name] = table[name].mask(lone if name in sizes else copied)
        for name in strata:
            # Blank rows had turned whole numbers into floats, which would show in the labels.
            if table[name].dtype.kind == "f" and (table[name] % 1 == 0).all():
                table[name] = table[name].astype(int)
        if (copied & ~lone).any():
            notice(
                f"Some or all strata have no row for {listing(cells)}. Their counts are taken to "
                "be unknown, and their sizes to be those of the area's nearest period."
            )
        elif (gaps := position[-1] < self.fitted).any():
            notice(f"The table has no row for {listing(cells[gaps])}; the risk there is predicted.")
        rows = arrange_rows(rows.axes, table.assign(**{_COPIED: copied}), cell, strata, people)
        return replace(rows, copied=rows.table.pop(_COPIED).eq(True).to_numpy())
