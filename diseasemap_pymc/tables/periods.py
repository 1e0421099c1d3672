"""A column of times or ages as positions on an evenly spaced grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from . import columns

# A grid with more steps than this for each value in the data is a sign of uneven values.
_SPARSEST = 10
_DECIMALS = 6
# How far a rounded number may lie from its place, in steps: enough for months as 2001.08.
_SLACK = 0.07
_YEAR = pd.Timedelta(days=365.25)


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
    rows, distinct = pd.factorize(column)
    values = pd.Index(distinct.tolist())
    if values.inferred_type in ("date", "datetime"):
        # Python's dates, or times whose offset from UTC varies.
        values = pd.Index([pd.Timestamp(value).tz_localize(None) for value in values])
    if isinstance(values, pd.PeriodIndex):
        readings = iter([_pandas_periods(values)])
    elif isinstance(values, pd.DatetimeIndex):
        readings = _dates(values)
    elif values.dtype.kind in "iuf":
        columns.numbers(table, name, argument, signed=True)
        _refuse_joined(values.to_numpy(float), name)
        readings = _numbers(values.to_numpy(float))
    else:
        raise ValueError(
            f"Column {name!r} holds values with no order, such as {listing(values[:3])}. "
            "Convert it with pandas.to_numeric or pandas.to_datetime, or state the order with "
            "pandas.Categorical(values, categories=[...], ordered=True)."
        )
    for grid in readings:
        if grid.size <= _SPARSEST * len(values) and len(set(grid.codes)) == values.nunique():
            return replace(grid, codes=grid.codes[rows])
    ordered = values.sort_values()
    raise ValueError(
        f"Column {name!r} is unevenly spaced: its {len(values)} values ({listing(ordered, 4)}, "
        f"up to {ordered[-1]}) fill no grid of equal steps. Correct any stray value, or group "
        "them, as with .dt.to_period('M')."
    )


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


def _keeping(values: pd.Index, grid: Grid) -> Grid:
    """Label the positions of nearly even values with those very values."""

    def label(positions: np.ndarray) -> pd.Index:
        own = dict(zip(grid.codes, values, strict=True))
        pairs = zip(positions, grid.label(positions), strict=True)
        return pd.Index([own.get(position, even) for position, even in pairs])

    return replace(grid, label=label)


def _refuse_joined(values: np.ndarray, name: Any) -> None:
    """Raise for codes such as 200112, which is one month before 200201 and not 89."""
    # The factor that makes a code whole, what then follows its year, and the most that can be.
    for factor, unit, most in (
        (1, 10, 4),
        (1, 100, 53),
        (1, 10_000, 1231),
        (10, 10, 4),
        (100, 100, 12),
    ):
        codes = (values * factor).round(_DECIMALS)
        year, part = np.divmod(codes, unit)
        plausible = (codes % 1 == 0) & (year > 1800) & (year < 2200) & (part > 0) & (part <= most)
        # The jump comes at the end of a year or, if there are days, of a month.
        jumps = np.ptp(codes // min(unit, 100)) > 0
        if plausible.all() and jumps and (factor == 1 or np.ptp(part) > 0):
            raise ValueError(
                f"Column {name!r} seems to join a year to a month, week or quarter, as in "
                f"{values.min():.10g}, so its differences are not lengths of time. Convert it to "
                "dates or pandas periods."
            )


def _numbers(values: np.ndarray) -> Iterator[Grid]:
    """Yield the ways to read distinct numbers, best first."""
    whole = bool((values == values.round()).all())
    unit = 1 if whole else 10**_DECIMALS
    if np.abs(values).max() * unit > 2**62:
        return
    if not whole and len(values) > 1:
        yield from _fractions(values)
    codes, start, step = _spacing((values * unit).round())

    def label(positions: np.ndarray) -> pd.Index:
        ticks = start + step * positions
        return pd.Index(ticks if whole else ticks / unit)

    yield Grid(codes, label, step / unit)


def _fractions(values: np.ndarray) -> Iterator[Grid]:
    """Yield the grid of the least gap, if it fits to within rounding, as twelfths do."""
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    places = np.r_[0, (gaps / gaps[gaps < 1.5 * gaps.min()].mean()).round().cumsum()]
    first, step = ordered[0], float(np.ptp(values) / places[-1])
    if np.abs(ordered - first - step * places).max() <= _SLACK * step and places[-1] < 2**62:
        codes = places[np.searchsorted(ordered, values)].astype(np.int64)
        grid = Grid(codes, lambda p: pd.Index((first + step * p).round(_DECIMALS)), step)
        yield _keeping(pd.Index(values.round(_DECIMALS)), grid)


def _pandas_periods(values: pd.PeriodIndex) -> Grid:
    codes, start, step = _spacing(values.asi8)

    def at(positions: np.ndarray) -> pd.PeriodIndex:
        return pd.PeriodIndex.from_ordinals(start + step * positions, freq=values.freq)

    return Grid(codes, lambda p: at(p).astype(str), next(_dates(at(np.arange(3)).start_time)).step)


def _dates(values: pd.DatetimeIndex) -> Iterator[Grid]:
    """Yield the ways to read distinct dates, best first."""
    clock = values.tz_localize(None)
    day = 31 if clock.is_month_end.all() else int(clock.day.max())
    if (clock.day == np.minimum(day, clock.days_in_month)).all() and len(set(clock.time)) == 1:
        yield _months(clock, day)
    # When summer time ends, two different hours read the same on the clock.
    if clock.nunique() == values.nunique():
        yield _durations(clock)
    if values.tz is not None:
        yield _durations(values.tz_convert(None))
    # The exact middle of a month or a year moves by a day or two.
    if np.ptp(clock.day) <= 2:
        yield _keeping(clock, _months(clock, day))


def _months(values: pd.DatetimeIndex, day: int) -> Grid:
    codes, _, months = _spacing(12 * values.year + values.month)

    def label(positions: np.ndarray) -> pd.Index:
        first = values.min()
        return pd.Index([first + pd.DateOffset(months=int(months * p), day=day) for p in positions])

    return Grid(codes, label, months / 12)


def _durations(values: pd.DatetimeIndex) -> Grid:
    first = values.min()
    codes, _, seconds = _spacing((values - first) // pd.Timedelta(seconds=1))
    step = seconds / _YEAR.total_seconds()
    return Grid(codes, lambda p: first + pd.to_timedelta(seconds * p, "s"), step)


def _categories(column: pd.Series) -> Grid:
    codes = column.cat.codes.to_numpy().astype(np.int64)
    levels = column.cat.categories[codes.min() :]
    names = [str(level) for level in levels]

    def label(positions: np.ndarray) -> pd.Index:
        beyond = positions - len(names) + 1
        pairs = zip(positions, beyond, strict=True)
        return pd.Index([f"{names[-1]} + {more}" if more > 0 else names[p] for p, more in pairs])

    widths = set()
    if isinstance(levels, pd.IntervalIndex) and levels.left.dtype.kind in "iuf":
        # By their starts, since 50 to 54 is five years, and the last is often open.
        widths = set(np.round(np.diff(levels.left), _DECIMALS))
    return Grid(codes - codes.min(), label, float(widths.pop()) if len(widths) == 1 else None)
