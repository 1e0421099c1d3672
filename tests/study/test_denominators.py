"""Populations between censuses, outside rates, and changed areas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import diseasemap_pymc as dm
from diseasemap_pymc.assembly.origins import origin

CENSUS = pd.DataFrame(
    {"area": [*"aabb"], "year": [2011, 2001] * 2, "population": [2000, 1000, 500, 700]}
)
WHERE = {"area": "area", "time": "year", "fill": "linear"}


def account(table, **where):
    model = dm.models.glm("cases ~ 1", table, population="population", area="area", **where)
    return origin(model).outcomes.account.to_frame()


def test_new_mexico(data_file):
    data_file("new_mexico_brain")
    table = dm.datasets.new_mexico_brain()
    assert table.population.sum() == pytest.approx(25_539_631, abs=0.5)
    assert 1e5 * table.cases.sum() / table.population.sum() == pytest.approx(4.6007, abs=5e-5)
    found = (
        dm.expected_counts(table, strata=["age", "sex"], time="year")
        .loc["LosAlamos"]
        .loc[1986:1989]
        .sum()
    )
    assert (found["cases"], found["expected"]) == (10, pytest.approx(3.6626, abs=5e-5))


@pytest.mark.parametrize(
    "write", [int, str, lambda year: f"{year}-06-15", lambda year: pd.Timestamp(year, 2, 1)]
)
def test_years_between_and_beyond_censuses(write):
    cases = pd.DataFrame({"area": [*"aaba"], "year": [*map(write, [2000, 2003, 2012, 2004])]})
    table = dm.join_counts(cases, CENSUS, **WHERE, line_list=True).set_index(["area", "year"])
    found = table.loc["a"].rename(int).sort_index()
    assert_allclose(found["population"], [1000, *range(1000, 2001, 100), 2000])
    assert found["cases"][found["cases"] > 0].index.tolist() == [2000, 2003, 2004]


def test_a_period_takes_the_people_at_its_middle_and_the_account_shows_it():
    counts = pd.DataFrame(
        {
            "area": [*"abab"],
            "year": ["2001-2005"] * 2 + ["2006-2010"] * 2,
            "cases": [30, 21, 42, 23],
        }
    )
    table = dm.join_counts(counts, CENSUS, **WHERE, years=5)
    assert_allclose(table["population"], 5 * np.array([1200, 1700, 660, 560]))
    assert "linear between" in account(table, time="year").loc["censuses", "note"]
    with pytest.raises(ValueError, match="over 20 years from any census"):
        dm.join_counts(counts, CENSUS.assign(year=CENSUS.year - 100), **WHERE)
    with pytest.warns(dm.DiseaseMapWarning, match="censuses lack rows for 'b'.*dm.recode"):
        dm.join_counts(counts, CENSUS[:3], **WHERE, years=5)


def test_counts_of_all_ages_get_expected_counts_from_outside_rates():
    people = pd.DataFrame(
        {"area": [*"aabb"], "age": ["0-64", "65+"] * 2, "population": [900, 100, 500, 500]}
    )
    counts = pd.DataFrame({"area": [*"baba"], "site": [*"ppqq"], "cases": [30, 12, 8, 5]})
    rates = pd.DataFrame({"site": [*"ppqq"], "age": ["0-64", "65+"] * 2, "rate": [1, 20, 2, 4]})
    how = {"area": "area", "strata": "age", "outcome": "site", "rates": rates, "per": 1000}
    table = dm.join_counts(counts, people, **how, years=2).set_index(["area", "site"]).sort_index()
    assert_allclose(
        table[["cases", "population", "expected"]],
        [[12, 2000, 5.8], [5, 2000, 4.4], [30, 2000, 21], [8, 2000, 6]],
    )


def panel(seed):
    rng = np.random.default_rng(seed)
    cells = pd.MultiIndex.from_product(
        [[*"abcd"], [2001, 2002, 2003], [*"fm"]], names=["area", "year", "sex"]
    )
    table = cells.to_frame(index=False).assign(name=lambda t: t.area.str.upper())
    return table.assign(
        cases=rng.poisson(rng.choice([0.7, 30]), 24), population=rng.integers(500, 900, 24)
    )


@given(st.integers(0, 10**6), st.floats(0.05, 0.6))
def test_recoding_conserves_cases_and_people_in_any_order(seed, share):
    table, shares = panel(seed), [share, 0.7 - share, 0.3]
    lookup = pd.DataFrame({"from": [*"abcccd"], "to": [*"xxxyzd"], "w": [1, 1, *shares, 1]})
    found = dm.recode(table, lookup, "area", "w")
    sums = [t.groupby(["year", "sex"])[["cases", "population"]].sum() for t in (table, found)]
    assert_allclose(*sums)
    assert found.cases.dtype.kind == "i"
    assert found.cases.min() >= 0
    totals, own = found.groupby("area").cases.sum(), table.groupby("area").cases.sum()
    assert totals["d"] == own["d"]
    assert_allclose(totals[["y", "z"]], own["c"] * np.array(shares[1:]), atol=1.5)
    again = dm.recode(table.sample(frac=1, random_state=seed), lookup[::-1], "area", "w")
    assert_frame_equal(
        *(t.set_index(["area", "year", "sex"]).sort_index() for t in (found, again)),
        check_exact=False,
    )


def test_renamed_areas_keep_their_years_and_bounds():
    table = pd.DataFrame(
        {
            "code": ["01", "09", "02", "03"],
            "year": [2001, 2002, 2001, 2001],
            "cases": [6, 7, np.nan, 9],
        }
    )
    table = table.assign(
        cases_low=[None, None, 1, None], cases_high=[None, None, 4, None], population=100
    )
    found = dm.recode(table, {1: 9, 2: 8, 3: 8}, "code").set_index(["code", "year"])
    assert found["cases"][9].tolist() == [6, 7]
    assert found.loc[(8, 2001), ["cases_low", "cases_high", "population"]].tolist() == [10, 13, 200]
    steps = account(
        dm.recode(panel(1), dict(zip("abcd", "xxyy", strict=True)), "area"),
        time="year",
        strata="sex",
    )
    assert steps.loc["recoded", ["rows", "cases"]].tolist() == [-12, 0]


@pytest.mark.parametrize(
    ("old", "weights", "message"),
    [
        ("abcc", None, "'c' are split.*weights="),
        ("abcc", [1, 1, 0.5, 0.4], "'c' have weights that sum to 0.9"),
        ("abce", None, "(?s)not in the look-up: 'd'.*from its id to itself"),
    ],
)
def test_a_bad_lookup_is_named(old, weights, message):
    lookup = pd.DataFrame({"old": [*old], "new": [*"wxyz"]} | ({"w": weights} if weights else {}))
    with pytest.raises(ValueError, match=message):
        dm.recode(panel(1), lookup, "area", weights and "w")


def test_a_column_of_numbers_is_not_dropped_in_silence():
    with pytest.warns(dm.DiseaseMapWarning, match="Left out .*'deaths'.*cases="):
        dm.recode(panel(1).rename(columns={"cases": "deaths"}), dict.fromkeys("abcd", "x"), "area")
