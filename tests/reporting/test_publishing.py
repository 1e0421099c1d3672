"""The opening of the page, and what it withholds."""

import datetime
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, reject
from hypothesis import strategies as st

import diseasemap_pymc as dm
from diseasemap_pymc._compat import groups_of, make_fit
from diseasemap_pymc.reporting._suppression import Suppression
from tests.support import PIECES, table

AGES = ["35-44", "45-54", "55-64", "65+"]
pytestmark = pytest.mark.filterwarnings("ignore:Some smoothed estimates rest")


def data(page):
    return json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])


def cells(page, name):
    text = re.search(rf'<table id="{name}".*?</table>', page, re.DOTALL)[0]
    return re.findall(r"<td>(.*?)</td>", text)


@pytest.fixture(scope="module")
def rows():
    """In 2001 several counts are small, in 2002 one, in 2003 none, and in 2004 the total."""
    cases = [
        [0, 3, 4, 31, 57, 80],
        [2, 44, 17, 90, 63, 29],
        [12, 9, 50, 33, 71, 25],
        [1, 0, 0, 2, 0, 0],
    ]
    index = pd.MultiIndex.from_product([range(2001, 2005), list("abcdef")], names=["year", "id"])
    return pd.DataFrame({"cases": np.ravel(cases), "people": 1234}, index).reset_index()


@pytest.fixture(scope="module")
def panel(rows, rough_fit):
    options = {"area": "id", "time": "year", "population": "people", "graph": PIECES}
    return rough_fit(dm.models.space_time("cases ~ 1", rows, **options))


@pytest.fixture(scope="module")
def single(rough_fit):
    model = dm.models.bym2(
        "cases ~ 1", table([9] * 6, n=[40] * 6), population="n", family="binomial", graph=PIECES
    )
    return rough_fit(model)


def test_it_opens_with_its_input_date_totals_and_areas(scotland, scotland_fit):
    page = dm.report(scotland_fit, scotland, source="<i>Registry</i>")
    opening = page.partition("<h2>Maps")[0]
    assert "&lt;i&gt;Registry" in opening
    made = datetime.date.fromisoformat(re.search(r'datetime="(.*?)"', opening)[1])
    assert (datetime.date.today() - made).days in (0, 1)
    assert cells(page, "totals") == ["536", f"{scotland['expected'].sum():.1f}"]
    high = dm.risk_table(scotland_fit)["mean"][dm.hot_spots(scotland_fit)["hot"]].nlargest(12)
    named = re.findall(r"([^;]+?) \(", re.search(r'id="high">(.*?)<', opening)[1])
    assert [name.strip() for name in named] == scotland["name"][high.index].tolist()
    with pytest.raises(ValueError, match="Rates need populations"):
        dm.report(scotland_fit, scotland, standard="us2000")


def test_a_panel_has_rates_a_trend_and_its_own_period_as_baseline(panel, rows, squares):
    page = dm.report(panel, squares[:6], per=1000)
    for key, wanted in {
        "rate": dm.rate_table(panel, per=1000)["mean"],
        "mean": dm.risk_table(panel, reference="region")["mean"],
    }.items():
        np.testing.assert_allclose(data(page)["values"][key], wanted.unstack("area"), rtol=1e-3)
    assert "whole region in the same period" in page.partition("<h2>Maps")[0]
    heights = list(map(float, re.findall(r'<circle cx="[\d.]+" cy="([\d.]+)" r="2.6"', page)))
    assert np.corrcoef(heights, rows.groupby("year")["cases"].sum())[0, 1] < -0.9999
    assert "include any trend" in dm.report(panel, squares[:6], reference="expected")


def test_small_counts_and_their_clues_are_not_in_the_source(panel, rows, squares):
    page = dm.report(panel, squares[:6], suppress_below=5)
    found, cases = data(page), rows["cases"].to_numpy().reshape(4, 6)
    hidden = cases < 5
    hidden[1, 1] = True  # or the total for 2002 would give the 2
    assert np.array_equal(np.array(found["values"]["cases"], object)[~hidden], cases[~hidden])
    for key in ("cases", "expected", "smr", "status"):
        assert np.array_equal(np.array(found["values"][key], object) == "withheld", hidden)
    assert [[c == "-" for c in row] for row in found["maps"]["smr"]["classes"]] == hidden.tolist()
    # The total for 2004 is 3, and the whole less the other years would give it.
    assert page.count('r="2.6"') == 2
    assert cells(page, "totals")[0] == str(cases.sum())
    assert found["standing"][3][0] == "None, among the areas whose counts are shown."
    assert not re.search(rf"\b{cases.sum()} cases", page)
    assert f"{cases.sum()} cases" in dm.report(panel, squares[:6])


@given(
    st.lists(st.integers(0, 14) | st.integers(33, 40), min_size=6, max_size=6),
    st.integers(2, 12),
    st.lists(st.sampled_from("xyz"), min_size=6, max_size=6),
)
@example([4, 9, 4, 12, 7, 4], 5, list("xxxxxx"))
def test_no_published_sum_less_others_leaves_a_small_count(single, cases, least, regions):
    groups = groups_of(single)
    groups["observed_data"] = groups["observed_data"].copy(data={"cases": cases})
    fit, cases = make_fit(groups), pd.Series(cases, list("abcdef"))
    regions, sizes = pd.Series(regions, cases.index), np.minimum(cases, 40 - cases)
    if sizes.min() < least and (sizes.sum() < least or (sizes == least - 1).all()):
        with pytest.raises(ValueError, match="too few cases to publish"):
            Suppression(fit, least)
        return
    try:
        suppression = Suppression(fit, least, regions=regions)
    except ValueError:
        reject()  # Small and large counts happen to sum to what small ones can at most.
    shown = suppression.table(dm.rate_table(fit))["cases"].dropna().index
    by_region = suppression.table(dm.rate_table(fit, regions=regions))["cases"].dropna()
    sums = [cases.index[regions == name] for name in by_region.index]
    sums += [cases.index, cases.index[~regions.isin(by_region.index)]]
    assert cases[shown].between(least, 40 - least).all()
    for members in sums:
        if len(rest := cases[members.difference(shown)]):
            assert len(rest) > 1
            assert min(rest.sum(), (40 - rest).sum()) > 0
            assert (rest != least - 1).any()


def test_regions_do_not_add_up_to_a_total_that_is_withheld(panel):
    regions = pd.Series(list("xxxyyy"), list("abcdef"))
    shown = Suppression(panel, 5, regions=regions).table(dm.rate_table(panel, regions=regions))
    # The total for 2001 is withheld only to hide that for 2004.
    whole = shown["cases"].unstack("region").notna().all(axis=1)
    assert whole.index[whole].tolist() == [2002, 2003]


def test_a_count_that_came_suppressed_is_protected_too(gappy_fit, squares):
    """Expected counts often add up to the true total."""
    page = dm.report(gappy_fit, squares[:6], suppress_below=5)
    expected = dict(zip("abcdef", data(page)["values"]["expected"][0], strict=True))
    assert [name for name, value in expected.items() if value == "withheld"] == ["c", "d", "e"]
    assert set(cells(page, "totals")) == {"withheld"}


def test_a_standardised_observed_rate_is_left_out(rows, rough_fit):
    options = {"area": "id", "strata": "year", "population": "people"}
    fit = rough_fit(dm.models.glm("cases ~ 1", rows, **options))
    standard = pd.Series([1, 2, 3, 4], pd.Index(range(2001, 2005), name="year"))
    with warnings.catch_warnings(action="ignore", category=dm.DiseaseMapWarning):
        crude, standardised = dm.rate_table(fit), dm.rate_table(fit, standard=standard)
    assert Suppression(fit, 5).table(standardised)["observed"].isna().all()
    assert Suppression(fit, 5).table(crude)["observed"].notna().all()


def test_rates_for_some_ages_say_which(rows, rough_fit, squares):
    ages = rows.assign(age=rows["year"].map(dict(zip(range(2001, 2005), AGES, strict=True))))
    fit = rough_fit(
        dm.models.glm("cases ~ age", ages, area="id", strata="age", population="people")
    )
    page = dm.report(fit, squares[:6], standard="us2000", adjusted=True)
    assert "per 100,000 at ages 35 and over, age-standardised" in page.partition("<h2>Maps")[0]


def test_a_rare_disease_has_its_own_scale_of_rates(rough_fit, squares):
    counts = {"common": [900, 950, 1000, 990, 920, 940], "rare": [9, 12, 8, 60, 50, 10]}
    both = pd.concat([table(y, people=[50_000] * 6).assign(cause=k) for k, y in counts.items()])
    model = dm.models.mcar("cases ~ 1", both, outcome="cause", population="people", graph=PIECES)
    fit = rough_fit(model)
    drawn = data(dm.report(fit, squares[:6]))["maps"]["rate"]
    rates = dm.rate_table(fit)["mean"].unstack("area")
    for scale, codes, (_, row) in zip(
        drawn["scales"], drawn["classes"], rates.iterrows(), strict=True
    ):
        cuts = list(map(float, scale["marks"][1:-1]))
        assert list(map(int, codes)) == np.searchsorted(cuts, row, side="right").tolist()
    assert int(max(codes)) - int(min(codes)) >= 3
    with pytest.raises(ValueError, match="too few cases of 'rare'"):
        dm.report(fit, squares[:6], suppress_below=200)


def test_estimates_that_follow_from_a_count_are_warned_of(rough_fit, squares):
    model = dm.models.lognormal("cases ~ 1", table([1, 2, 9, 8, 7, 6], 6), expected="expected")
    with pytest.warns(dm.DiseaseMapWarning, match="could estimate a withheld count"):
        dm.report(rough_fit(model), squares, suppress_below=5)


@pytest.mark.parametrize("least", [1, 2.5, "5"])
def test_a_bad_limit(single, squares, least):
    with pytest.raises(ValueError, match="suppress_below must be a whole number"):
        dm.report(single, squares, suppress_below=least)
