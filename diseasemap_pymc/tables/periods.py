"""A column of times or ages as positions on an evenly spaced grid."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from . import columns

# A grid with more steps than this for each value in the data is a sign of uneven values.
_SPARSEST = 10
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced values, from the least in a column to the greatest.

    Attributes
    ----------
    codes
        Each row's position.
    label
        From positions, which may run past the end, to labels that netCDF can hold.
    step
        The spacing, in years for dates; None for categories, which state none.
    """

    codes: np.ndarray
    label: Callable[[np.ndarray], pd.Index]
    step: float | None

    @property
    def size(self) -> int:
        """The number of positions up to the greatest value."""
        return int(self.codes.max()) + 1


def read_grid(table: pd.DataFrame, name: Any, argument: str) -> Grid:
    """Read numbers, dates, pandas periods or an ordered categorical. Gaps keep their length."""
    column = columns.require_column(table, name, argument)
    columns.refuse(table, column.isna(), name, "is missing", "Fill it in for every row.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        kind = column.cat.categories.inferred_type
        if column.cat.ordered and kind in ("string", "interval", "mixed", "mixed-integer"):
            return _categories(column)
        column = column.astype(object)
    values = pd.Index(column.tolist()) if column.dtype == object else pd.Index(column)
    if values.inferred_type == "date":
        values = pd.DatetimeIndex(values)
    if isinstance(values, pd.PeriodIndex):
        grid = _pandas_periods(values)
    elif isinstance(values, pd.DatetimeIndex):
        grid = _dates(values.tz_localize(None))
    elif values.dtype.kind in "iuf":
        grid = _numbers(columns.numbers(table, name, argument, signed=True), name)
    else:
        raise ValueError(
            f"Column {name!r} holds values with no order, such as {listing(values.unique()[:3])}. "
            "Convert it with pandas.to_numeric or pandas.to_datetime, or state the order with "
            "pandas.Categorical(values, categories=[...], ordered=True)."
        )
    distinct = values.unique().sort_values()
    if grid.size > _SPARSEST * len(distinct):
        raise ValueError(
            f"Column {name!r} is unevenly spaced: its {len(distinct)} values "
            f"({listing(distinct, 5)}) need a grid of {grid.size} equal steps. Correct any stray "
            "value, or group them, as with .dt.to_period('M')."
        )
    return grid


def check_horizon(forecast: Any) -> int:
    """Read the ``forecast=`` argument."""
    if forecast is None:
        return 0
    if not isinstance(forecast, Integral) or isinstance(forecast, bool) or int(forecast) < 0:
        raise ValueError(f"forecast must be a number of periods, 0 or more; got {forecast!r}.")
    return int(forecast)


def _spacing(ticks: Any) -> tuple[np.ndarray, int, int]:
    """Return the positions of whole numbers on their coarsest grid, its start and its step."""
    ticks = np.asarray(ticks, np.int64)
    start = int(ticks.min())
    step = int(np.gcd.reduce(ticks - start)) or 1
    return (ticks - start) // step, start, step


def _numbers(values: np.ndarray, name: Any) -> Grid:
    whole = bool((values == values.round()).all())
    unit = 1 if whole else 10**_DECIMALS
    codes, start, step = _spacing((values * unit).round())
    # 200112 is one month before 200201, and not 89.
    years = {str(int(value))[:4] for value in (values.min(), values.max())}
    if whole and values.min() > 9999 and len(years) > 1 and "1800" < min(years) < "2200":
        raise ValueError(
            f"Column {name!r} seems to join a year to a month, week or quarter, as in {start}, so "
            "its differences are not lengths of time. Convert it to dates or pandas periods."
        )

    def label(positions: np.ndarray) -> pd.Index:
        ticks = start + step * positions
        return pd.Index(ticks if whole else ticks / unit)

    return Grid(codes, label, step / unit)


def _pandas_periods(values: pd.PeriodIndex) -> Grid:
    codes, start, step = _spacing(values.asi8)

    def at(positions: np.ndarray) -> pd.PeriodIndex:
        return pd.PeriodIndex.from_ordinals(start + step * positions, freq=values.freq)

    return Grid(codes, lambda p: at(p).astype(str), _dates(at(np.arange(2)).start_time).step)


def _dates(values: pd.DatetimeIndex) -> Grid:
    """Count in months if the dates share a day of the month, or else in seconds."""
    first, ends = values.min(), bool(values.is_month_end.all())
    same_day = (values.day == first.day).all() and (values.time == first.time()).all()
    if ends or same_day:
        codes, _, months = _spacing(12 * values.year + values.month)

        def label(positions: np.ndarray) -> pd.Index:
            dates = pd.Index([first + pd.DateOffset(months=int(months * p)) for p in positions])
            return dates + pd.offsets.MonthEnd(0) if ends else dates

        return Grid(codes, label, months / 12)
    codes, _, seconds = _spacing((values - first) // pd.Timedelta(seconds=1))
    return Grid(
        codes, lambda p: first + pd.to_timedelta(seconds * p, "s"), seconds / (365.25 * 86400)
    )


def _categories(column: pd.Series) -> Grid:
    codes = column.cat.codes.to_numpy().astype(np.int64)
    levels = column.cat.categories[codes.min() :]
    names = [str(level) for level in levels]

    def label(positions: np.ndarray) -> pd.Index:
        beyond = positions - len(names) + 1
        pairs = zip(positions, beyond, strict=True)
        return pd.Index([f"{names[-1]} + {more}" if more > 0 else names[p] for p, more in pairs])

    # The last interval is often open.
    widths = set(levels[:-1].length) if isinstance(levels, pd.IntervalIndex) else set()
    return Grid(codes - codes.min(), label, float(widths.pop()) if len(widths) == 1 else None)
