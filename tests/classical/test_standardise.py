import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import diseasemap_pymc as dm

STRATA = ["gender", "race", "age"]
TABLE = pd.DataFrame(
    {
        "age": ["young", "old"] * 3,
        "cases": [1, 9, 3, 0, 0, 11],
        "population": [100, 50, 300, 0, 0, 150],
    },
    pd.Index(list("aabbcc"), name="area"),
)
RATES = pd.Series({"young": 0.02, "old": 0.2})


def test_ohio_1988_matches_its_file(data_file):
    source = pd.read_csv(data_file("ohio_lung_1988_age/ohio_data_ascending_fips.txt"), sep=" ")
    strata = dm.datasets.ohio_lung_1988()
    table = dm.expected_counts(strata, strata=STRATA)
    assert_allclose(table["expected"], source.groupby("fips")["county_level_E"].first(), rtol=1e-10)
    assert (table["cases"].sum(), (strata["population"] == 0).sum()) == (6112, 27)
    assert strata.loc["39035", "name"].unique().tolist() == ["Cuyahoga"]


def test_pennsylvania(data_file):
    data_file("penn_lung/pennLC_sf.rda")
    strata = dm.datasets.pennsylvania_lung()
    table = dm.expected_counts(strata, strata=STRATA)
    assert table.sum().round(6).tolist() == [10_279, 12_281_054, 10_279]
    assert_allclose(
        table["expected"], dm.smr(strata, population="population", strata=STRATA)["expected"]
    )
    assert dm.AreaGraph.from_polygons(strata).scaling_factors == pytest.approx([0.400607], abs=1e-6)


@given(st.permutations(range(6)), st.booleans())
def test_row_order_and_empty_strata_change_nothing(order, dropped):
    shuffled = TABLE.iloc[order]
    shuffled = shuffled[shuffled["population"] > 0] if dropped else shuffled
    assert_allclose(
        dm.expected_counts(shuffled, strata="age", absent="unknown").sort_index()["expected"],
        [6, 3, 15],
    )


@pytest.mark.parametrize(
    "options",
    [
        {"rates": RATES},
        {"rates": RATES.rename_axis("age").reset_index(name="rate")},
        {"rates": 1000 * RATES, "per": 1000, "cases": None},
    ],
)
def test_external_rates(options):
    assert_allclose(dm.expected_counts(TABLE, strata="age", **options)["expected"], [12, 6, 30])


def test_rates_are_pooled_over_periods_and_not_diseases():
    parts = [
        TABLE.assign(year=y, site=s, cases=TABLE.cases * y * k)
        for y in (1, 3)
        for s, k in (("x", 1), ("z", 10))
    ]
    table = dm.expected_counts(pd.concat(parts), strata="age", time="year", outcome="site")
    assert table.index.names == ["area", "time", "outcome"]
    assert_allclose(table.loc["a", "expected"], [12, 120, 12, 120])


def test_a_table_over_time_goes_straight_on():
    years = pd.concat([TABLE.assign(year=y, cases=TABLE.cases * y) for y in (1, 2)])
    counts = dm.expected_counts(years, strata="age", time="year")
    direct = dm.smr(years, population="population", strata="age", time="year")
    pd.testing.assert_frame_equal(dm.smr(counts, expected="expected", time="time"), direct)


def test_an_unknown_count_keeps_its_expected_count(caplog):
    table = dm.expected_counts(TABLE.assign(cases=[1, 9, np.nan, 0, 0, 11]), strata="age")
    assert table.loc["b"].tolist() == pytest.approx([np.nan, 300, 3], nan_ok=True)
    assert "leave out 'b | young'" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": RATES[:1]}, r"no rate for the strata \('old',\)"),
        ({"rates": pd.concat([RATES, RATES])}, "several rows"),
        ({"rates": 1e5 * RATES}, "per=100_000"),
        ({"rates": RATES.to_frame("r")}, "lacks the columns 'age', 'rate'"),
        ({"strata": None}, "several rows for 'a'"),
        ({"data": TABLE.assign(cases=1)}, "is 0 although there are cases for 'b | old'"),
        ({"data": TABLE.assign(cases=[0, np.nan] * 3)}, "no rate to apply"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        dm.expected_counts(**{"data": TABLE, "strata": "age"} | options)


def test_direct_rates_by_hand(caplog):
    table = dm.standardised_rates(
        TABLE, strata="age", standard=pd.Series({"young": 3, "old": 1}), per=100
    )
    assert_allclose(table["rate"], [0.75 + 4.5, 0.75, 11 / 6])
    assert table.loc["a", "se"] == pytest.approx(np.hypot(0.75, 1.5))
    assert "empty in 'b', 'c'" in caplog.text


@pytest.mark.parametrize("cases", [[0, 0], [3, 4]])
def test_an_area_like_the_standard_gets_the_exact_poisson_interval(cases):
    data = TABLE[:2].assign(cases=cases)
    table, total = dm.standardised_rates(data, strata="age", per=150), sum(cases)
    exact = [
        np.nan_to_num(stats.chi2.ppf(0.025, 2 * total)) / 2,
        stats.chi2.ppf(0.975, 2 * total + 2) / 2,
    ]
    assert_allclose(table.loc["a", ["rate", "lower", "upper"]], [total, *exact])


def test_a_disease_of_the_old_does_not_age_the_standard():
    both = pd.concat([TABLE.assign(site="all"), TABLE[TABLE.age == "old"].assign(site="old")])
    table = dm.standardised_rates(both, strata="age", outcome="site").xs("all", level="outcome")
    assert_allclose(table["rate"], dm.standardised_rates(TABLE, strata="age")["rate"])
