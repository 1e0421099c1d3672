import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from diseasemap_pymc.tables.periods import check_horizon, read_grid

# Positions in any order, with repeats and gaps. The first three fix the start and the step.
POSITIONS = st.lists(st.integers(0, 25), max_size=12).flatmap(
    lambda others: st.permutations([0, 1, 2, *others])
)
DAYS = st.dates(datetime.date(1900, 1, 1), datetime.date(2050, 1, 1))
ALL = np.arange(30)


def read(values):
    return read_grid(pd.DataFrame({"when": values}), "when", "time=")


def check(axis, positions, step, labels=None):
    """Rows drawn from an even axis give it back, with its gaps and its continuation."""
    grid = read([axis[p] for p in positions] if isinstance(axis, list) else axis[positions])
    assert grid.codes.tolist() == positions
    assert grid.size == max(positions) + 1
    assert grid.step == pytest.approx(step)
    assert grid.label(ALL).tolist() == list(axis if labels is None else labels)
    return grid


@given(POSITIONS, st.integers(-100, 2100), st.sampled_from([1, 2, 5, 10]))
def test_whole_numbers(positions, start, step):
    axis = start + step * ALL
    for kind in ("int64", "int16", "float64", "Int64", "object", "category"):
        assert check(pd.Index(axis).astype(kind), positions, step).label(ALL).dtype == "int64"


@given(POSITIONS, st.sampled_from([0, 0.5, 1968, 1970.5]), st.sampled_from([0.1, 0.25, 0.5, 2.5]))
def test_decimals(positions, start, step):
    axis = start + step * ALL
    check(axis, positions, step, axis.round(2))


@given(POSITIONS, st.sampled_from([3, 12, 52, 365.25]), st.sampled_from([0, 0.5]))
def test_fractions_of_a_year(positions, parts, middle):
    axis = 2001 + (ALL + middle) / parts
    grid = read(axis[positions])
    assert grid.codes.tolist() == positions
    assert grid.step == pytest.approx(1 / parts)
    assert_allclose(grid.label(ALL), axis, rtol=0, atol=1e-6)


@pytest.mark.parametrize("spoil", [np.float32, lambda values: values.round(3)])
def test_months_as_rounded_years(spoil):
    positions = np.delete(np.arange(240), [7, 8])
    assert read(spoil(2001 + positions / 12)).codes.tolist() == positions.tolist()


def test_the_step_need_not_be_a_gap_in_the_data():
    assert read([1970, 1980, 1995]).codes.tolist() == [0, 2, 5]
    assert read([0.5, 1.5, 3.0]).codes.tolist() == [0, 2, 5]


@given(POSITIONS, DAYS, st.sampled_from([1, 3, 12, 60]), st.sampled_from([1, 15, 30, 31]))
def test_a_day_of_the_month(positions, start, months, day):
    # The 31st stands for month ends; February cuts the 30th short.
    first = pd.Timestamp(start.year, 1, day)
    axis = pd.DatetimeIndex([first + pd.DateOffset(months=int(months * p)) for p in ALL])
    check(axis, positions, months / 12)


@pytest.mark.parametrize(("start", "day"), [("2001-02-28", 30), ("2001-02-28", 31)])
def test_a_series_that_starts_on_a_short_month(start, day):
    grid = read(pd.to_datetime([start, f"2001-03-{day}", "2001-04-30"]))
    assert grid.label(np.arange(4)).day.tolist() == [28, day, 30, day]


def test_the_exact_middles_of_months():
    starts = pd.date_range("2001-01-01", periods=15, freq="MS")
    middles = (starts + pd.to_timedelta(starts.days_in_month / 2, "D")).delete(4)
    grid = read(middles)
    assert grid.codes.tolist() == [0, 1, 2, 3, *range(5, 15)]
    assert grid.label(grid.codes).tolist() == middles.tolist()
    assert grid.label(np.array([4, 15])).strftime("%Y-%m").tolist() == ["2001-05", "2002-04"]


@given(POSITIONS, DAYS, st.sampled_from([1, 7, 14, 28]))
def test_days_and_weeks(positions, start, days):
    axis = pd.date_range(start, periods=30, freq=f"{days}D")
    for values in (axis, axis.as_unit("s"), list(axis.date), list(axis.to_pydatetime())):
        assert check(values, positions, days / 365.25, axis).label(ALL).dtype.kind == "M"


@given(POSITIONS, st.sampled_from([("D", 1 / 365.25), ("7D", 7 / 365.25), ("MS", 1 / 12)]))
def test_summer_time_does_not_make_days_uneven(positions, spacing):
    axis = pd.date_range("2021-03-01", periods=30, freq=spacing[0]) + pd.DateOffset(days=26)
    local = axis.tz_localize("Europe/London")
    check(local, positions, spacing[1], axis)
    offsets = [datetime.datetime.fromisoformat(moment.isoformat()) for moment in local]
    check(offsets, positions, spacing[1], axis)


@pytest.mark.parametrize(("start", "freq"), [("2021-10-30 22:00", "h"), ("2021-10-27", "D")])
def test_times_that_are_even_only_in_utc(start, freq):
    axis = pd.date_range(start, periods=8, freq=freq, tz="UTC")
    grid = read(axis.tz_convert("Europe/London"))
    assert grid.codes.tolist() == list(range(8))
    assert grid.label(grid.codes).tolist() == axis.tz_localize(None).tolist()


def test_hours_of_the_last_day_of_a_month_stay_apart():
    assert read(pd.date_range("2001-01-31", periods=3, freq="h")).codes.tolist() == [0, 1, 2]


@given(
    POSITIONS,
    DAYS,
    st.sampled_from(
        [("Y", 1), ("5Y", 5), ("Q-MAR", 0.25), ("M", 1 / 12), ("W", 7 / 365.25), ("D", 1 / 365.25)]
    ),
)
def test_pandas_periods(positions, start, spacing):
    axis = pd.period_range(start, periods=30, freq=spacing[0])
    for values in (axis, axis.astype(object), pd.CategoricalIndex(axis, ordered=True)):
        check(values, positions, spacing[1], map(str, axis))


@given(POSITIONS, st.permutations(list("abcdefghijklmnopqrstuvwxyzABCD")))
def test_categories_keep_their_stated_order(positions, names):
    grid = read(pd.Categorical([names[p] for p in positions], ["unused", *names], ordered=True))
    assert grid.codes.tolist() == positions
    assert grid.step is None
    assert grid.label(np.arange(32)).tolist() == [*names, f"{names[-1]} + 1", f"{names[-1]} + 2"]


@pytest.mark.parametrize(
    ("edges", "step"),
    [
        ([40, 45, 50, 55, np.inf], 5),
        ([0.1, 0.2, 0.3, 0.4, 0.5], 0.1),
        ([0, 1, 5, 10, 15], None),
        (pd.date_range("2001", periods=5, freq="YS"), None),
    ],
)
def test_intervals_state_a_step_if_they_are_equally_wide(edges, step):
    bands = pd.cut([edges[3], edges[0], edges[1]], edges, right=False)
    grid = read(bands)
    assert grid.codes.tolist() == [3, 0, 1]
    assert grid.step == pytest.approx(step)
    assert grid.label(grid.codes).tolist() == [str(band) for band in bands]


def test_ordered_numbers_keep_their_gaps():
    grid = read(pd.Categorical([1990, 1970, 1975], [1965, 1970, 1975, 1990], ordered=True))
    assert (grid.codes.tolist(), grid.step) == ([4, 0, 1], 5)


@pytest.mark.parametrize("value", [1988, 0.5, pd.Timestamp("2001-03-15"), pd.Period("2001Q2")])
def test_one_period(value):
    grid = read([value, value])
    assert (grid.codes.tolist(), grid.size) == ([0, 0], 1)
    assert str(grid.label(np.arange(1))[0]) == str(value)


@pytest.mark.parametrize(
    "values",
    [["spring", "autumn"], ["Jan", "Feb"], pd.Categorical(["b", "a"]), [True, False], [1, "a"]],
)
def test_values_without_an_order(values):
    with pytest.raises(ValueError, match=r"'when' holds values with no order.*ordered=True"):
        read(values)


@pytest.mark.parametrize(
    "values",
    [
        [200111, 200112, 200201],
        [200152, 200153, 200201],
        [20013, 20014, 20021],
        pd.date_range("2001-01-01", "2001-12-31").strftime("%Y%m%d").astype(int),
        [year + month / 100 for year in (2001, 2002) for month in range(1, 13)],
        [2001.3, 2001.4, 2002.1, 2002.2],
    ],
)
def test_a_year_joined_to_a_month_is_not_a_number(values):
    with pytest.raises(ValueError, match="'when' seems to join a year to a month"):
        read(values)


@pytest.mark.parametrize("start", [18_990, 20_000, 36_526])
def test_numbered_days_are_not_taken_for_years_and_quarters(start):
    assert read(start + 7 * ALL).codes.tolist() == ALL.tolist()


@pytest.mark.parametrize(
    "values",
    [
        *([*range(1968, 1989), stray] for stray in (0, 198, 9999, 19_880, 1e30, 1975.01)),
        np.sqrt([2, 3, 5, 7]),
        pd.to_datetime(["2001-01-01", "2002-01-01", "2003-01-01", "2003-01-02"]),
        pd.PeriodIndex(["2001-01", "2001-02", "1901-03"], freq="M"),
    ],
)
def test_a_stray_value(values):
    with pytest.raises(ValueError, match=r"'when' is unevenly spaced.*Correct any stray value"):
        read(values)


def test_a_stray_value_is_shown_even_if_it_is_the_last():
    with pytest.raises(ValueError, match="9999"):
        read([*range(1968, 1989), 9999])


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ([1968, np.nan], "missing"),
        (pd.to_datetime(["2001", None]), "missing"),
        (pd.Categorical(["a", "z"], ordered=True).remove_categories("z"), "missing"),
        ([1968, np.inf], "infinite"),
    ],
)
def test_a_row_without_a_time(values, fault):
    with pytest.raises(ValueError, match=f"'when' is {fault} for 1"):
        read(values)


def test_the_horizon_is_a_whole_number():
    assert [check_horizon(value) for value in (None, 0, np.int64(3))] == [0, 0, 3]
    for value in (-1, 1.5, True, "2"):
        with pytest.raises(ValueError, match="forecast must be a number of periods"):
            check_horizon(value)
