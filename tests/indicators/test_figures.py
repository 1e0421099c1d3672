"""Official figures against PHEindicatormethods and England's own; smoothed ones against truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import diseasemap_pymc as dm
from diseasemap_pymc.indicators.life_tables import life_table
from tests.support import fit

STARTS = np.r_[0, 1, 5:95:5]
ENDS = ["value", "lower95_0cl", "upper95_0cl"]


@pytest.fixture(scope="module")
def official(data_file):
    sheets = pd.read_excel(
        data_file("official_rates/testdata_DSR_ISR.xlsx"), None, engine="openpyxl"
    )
    return {name: sheet.replace("55-69", "55-59") for name, sheet in sheets.items()}


@pytest.fixture(scope="module")
def england(data_file):
    data_file("england_deaths")
    return dm.datasets.england_deaths()


@pytest.fixture(scope="module")
def men(england):
    return england[england.sex == "Males"]


@pytest.fixture(scope="module")
def fifths(england):
    return dm.quantile_groups(england.deprivation)


def test_the_loader_agrees_with_the_extracts(england, fifths, data_file):
    counts, areas = (pd.read_csv(data_file(f"england_deaths/{n}.csv")) for n in ("counts", "areas"))
    both = england.astype({"age": str}).reset_index().merge(counts, on=["area", "sex", "age"])
    assert len(both) == len(counts) == len(england)
    assert_allclose(both[["cases", "population_x"]], both[["deaths", "population_y"]])
    assert fifths[areas.area].tolist() == areas.quintile.tolist()
    assert len(dm.AreaGraph.from_polygons(england).edges) == 733


@pytest.mark.parametrize("level", ["95_0", "99_8"])
def test_direct_rates_with_dobsons_limits(official, level):
    where = {"population": "pop", "strata": "ageband", "area": "area", "absent": 0}
    options = {
        "standard": "esp2013",
        "interval": "dobson",
        "level": float(level.replace("_", ".")) / 100,
    }
    found = dm.standardised_rates(official["testdata_multiarea"], "count", **where, **options)
    wanted = official["testresults_DSR"][4:6][["value", f"lower{level}cl", f"upper{level}cl"]]
    assert_allclose(found[["rate", "lower", "upper"]][:2], wanted, 1e-9)
    assert found["reliable"].tolist() == [True, True, False]
    old = official["testdata_1976"].assign(area="one")
    options |= {"standard": old.set_index("Age Band")["esp1976"], "level": 0.95}
    found = dm.standardised_rates(old, "count", **where | {"strata": "Age Band"}, **options)
    assert_allclose(found[["rate", "lower", "upper"]], official["testresults_DSR"][7:8][ENDS], 1e-9)


def test_the_smr_against_outside_rates(official):
    reference = official["refdata"].set_axis(official["testdata_multiarea"].ageband[:19])
    rates, data = reference.refcount.fillna(0) / reference.refpop, official["testdata_multiarea"]
    where = {"population": "pop", "strata": "ageband", "area": "area", "absent": 0, "rates": rates}
    found, wanted = dm.smr(data, "count", **where), official["testresults_ISR"][6:9]
    assert_allclose(found[["expected", "smr"]], wanted[["expected", "value"]])
    # Theirs are Byar's approximation to ours, from 10 cases.
    assert_allclose(found[["lower", "upper"]], wanted[ENDS[1:]], 5e-5)
    regions = pd.Series([1, 2, 2], found.index)
    assert_allclose(
        dm.smr(data, "count", **where, regions=regions)["smr"], np.array([895, 50]) / 835.883561
    )


def test_the_slope_and_relative_indices(data_file):
    sheet = pd.read_excel(data_file("official_rates/testdata_SII.xlsx"), engine="openpyxl")
    for start, size in (
        (0, 10),
        (10, 10),
        (60, 5),
        (65, 5),
        (70, 10),
        (80, 10),
        (90, 10),
        (100, 10),
    ):
        own = sheet[start : start + size].set_index("Quantile")
        table = pd.DataFrame(
            {
                "population": own.Population * 1e8,
                "cases": (own.Value * own.Population * 1e5).round(),
            }
        )
        found = dm.inequality(table, own.index.to_series(), per=1000)["value"]
        assert_allclose(found[:2], own[["sii", "rii"]].iloc[0].astype(float), 1e-6)


def test_one_life_table(data_file):
    table = pd.read_csv(data_file("life_table/table.csv"))
    found = [dm.life_expectancy(table, at, cases="deaths", strata="start_age") for at in STARTS]
    assert_allclose(pd.concat(found)["life_expectancy"], table.life_expectancy, 1e-8)
    assert_allclose(found[0]["se"], (80.45653078 - 79.88268548) / 2 / 1.96, 1e-7)


def test_english_men(men, fifths):
    under75 = {"strata": "age", "standard": "esp2013", "ages": (0, 74)}
    rates = dm.standardised_rates(men, **under75, regions=fifths, reference=1)
    assert_allclose(rates["rate"], [316.31, 336.54, 378.68, 434.91, 505.01], atol=0.005)
    gap = dm.inequality(men, fifths, **under75)
    assert_allclose(gap["value"], [249.458, 1.8582, 1.5966, 505.01 - 316.31, 19081.2], 4e-5)
    assert_allclose(
        gap.loc["ratio"], rates.loc[5, ["ratio", "ratio_lower", "ratio_upper"]].astype(float)
    )
    assert_allclose(gap.loc["ratio"], [1.60, 1.56, 1.63], atol=0.005)
    lives = [
        dm.life_expectancy(men, strata="age", **how)["life_expectancy"]
        for how in ({"regions": fifths}, {"by": []}, {})
    ]
    assert_allclose(
        [*lives[0], *lives[1]], [81.531, 80.925, 80.205, 79.059, 77.758, 79.556], atol=5e-4
    )
    named = lives[2].rename(men["name"].to_dict())
    assert_allclose(named[["Blackpool", "Hart", "Manchester"]], [75.11, 82.01, 75.39], atol=0.005)


def test_each_sex_is_as_if_alone(england, men, fifths):
    both, alone = {"strata": ["sex", "age"]}, {"strata": "age"}
    for function, more in (
        (dm.inequality, {"regions": fifths, "standard": "esp2013"}),
        (dm.life_expectancy, {}),
        (dm.years_lost, {"standard": "esp2013"}),
        (dm.standardised_rates, {"standard": "esp2013"}),
    ):
        found = function(england, by="sex", **both, **more).loc[["Males"]].select_dtypes("number")
        assert_allclose(found, function(men, by=[], **alone, **more).select_dtypes("number"))


def simulated(seed, people=2000.0):
    """Return six areas with a Gompertz law of death, whose risks rise in order."""
    table = pd.MultiIndex.from_product([[*"abcdef"], STARTS], names=["area", "age"]).to_frame(
        index=False
    )
    rate = 1e-4 * np.exp(0.085 * table.age + 0.1 * (table.index // 20))
    table = table.assign(
        population=people * (1 + table.index // 20), mean=lambda t: t.population * rate
    )
    return table.assign(cases=np.random.default_rng(seed).poisson(table["mean"])).set_index("area")


THIRDS = pd.Series([1, 1, 2, 2, 3, 3], [*"abcdef"])


def test_direct_intervals_have_the_spread_of_repeated_studies():
    def figures(table):
        how = {"strata": "age", "standard": "esp2013"}
        rates = dm.standardised_rates(table, **how, reference="all").loc["f"]
        lost = dm.years_lost(table, **how, by=[]).iloc[0]
        rows = [rates[["ratio", "ratio_lower", "ratio_upper"]], lost[2:5], lost[5:8]]
        rows.append(
            dm.life_expectancy(table, strata="age").loc["a", ["life_expectancy", "lower", "upper"]]
        )
        return np.vstack([*rows, dm.inequality(table, THIRDS, **how)]).astype(float)

    found = np.array([figures(simulated(seed)) for seed in range(150)])
    assert_allclose(
        (found[..., 2] - found[..., 1]).mean(0) / 3.92, found[..., 0].std(0), 3.5 / 300**0.5
    )


def test_smoothed_figures_are_those_of_each_draws_rates():
    table = simulated(1).assign(third=lambda t: THIRDS[t.index])
    result = fit(
        dm.models.lognormal(
            "cases ~ C(third)", table, population="population", strata="age", varying="age"
        ),
        ess=400,
    )
    rates, people = (
        dm.rate_draws(result, ["area", "age"], per=1).to_numpy().reshape(-1, 6, 20),
        table.population.to_numpy().reshape(6, 20),
    )
    assert_allclose(
        dm.life_expectancy(result, 65)["mean"], life_table(rates[..., 14:], STARTS[14:])[0].mean(0)
    )
    years = (75 - (STARTS[:-1] + STARTS[1:]) / 2).clip(0)
    assert_allclose(dm.years_lost(result)["years"], ((rates * people)[..., :-1] @ years).mean(0))
    cases, sizes = (rates * people).reshape(-1, 3, 2, 20).sum(2), people.reshape(3, 2, 20).sum(1)
    crude, share = 1e5 * cases.sum(2) / sizes.sum(1), sizes.sum(1) / sizes.sum()
    slope, bottom = np.polyfit(share.cumsum() - share / 2, crude.T, 1, w=share**0.5)
    excess = (cases - cases[:, :1] / sizes[0] * sizes).sum((1, 2))
    wanted = [
        slope,
        1 + slope / bottom,
        crude[:, 2] / crude[:, 0],
        crude[:, 2] - crude[:, 0],
        excess,
    ]
    gap = dm.inequality(result, THIRDS)
    assert_allclose(gap, np.c_[np.mean(wanted, 1), np.quantile(wanted, [0.025, 0.975], 1).T])
    assert_allclose(dm.plot.inequality(gap).lines[0].get_ydata(), crude.mean(0))


def test_one_risk_for_all_ages_is_warned_of(men, fifths):
    result = fit(dm.models.bym2("cases ~ age", men, population="population", strata="age"), ess=400)
    with pytest.warns(
        dm.DiseaseMapWarning, match="effect of 'age' is the same in all areas.*varying='age'"
    ):
        table = dm.life_expectancy(result)
    assert dm.plot.life_expectancy_map(table, men).collections
    with pytest.warns(dm.DiseaseMapWarning) as said:
        dm.inequality(result, fifths, "esp2013", (0, 74))
    assert dm.MisfitWarning in {one.category for one in said}
    with pytest.warns(dm.DiseaseMapWarning) as said:
        dm.life_expectancy(result, regions=fifths)
    assert any("region 5: the counts give 77.7" in str(one.message) for one in said)


@pytest.mark.long
def test_districts_of_5000_people(men):
    """The truth is a draw of England's own rates, and each district is shrunk to 5,000 men."""
    where = {"population": "population", "strata": "age", "varying": "age"}
    formula, graph = "cases ~ deprivation * C(age)", dm.AreaGraph.from_polygons(men)
    real = fit(dm.models.bym2(formula, men, graph=graph, **where))
    rates = dm.rate_draws(real, ["area", "age"], per=1).sel(age=[*men.age[:20]])
    people = 5000 * men.population / men.groupby("area").population.transform("sum")
    found = []
    for seed in range(4):
        true = rates[seed, -1].to_numpy()
        table = men.assign(
            population=people, cases=np.random.default_rng(seed).poisson(people * true.ravel())
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.DiseaseMapWarning)
            smooth = dm.life_expectancy(fit(dm.models.bym2(formula, table, graph=graph, **where)))
        direct, truth = dm.life_expectancy(table, strata="age"), life_table(true, STARTS)[0]
        errors = {"smoothed": smooth["mean"] - truth, "direct": direct["life_expectancy"] - truth}
        found.append(
            pd.DataFrame(errors | {"covered": (smooth.lower < truth) & (truth < smooth.upper)})
        )
    found = pd.concat(found)
    error = (found.dropna()[["smoothed", "direct"]] ** 2).mean() ** 0.5
    print(f"coverage {found.covered.mean():.3f}", error.to_dict(), found.direct.isna().mean())
    assert 0.92 < found.covered.mean() < 0.98
    assert error["smoothed"] < error["direct"] / 2


def test_a_withheld_value_has_its_reason():
    table = simulated(1).astype({"cases": float})
    table.loc["a", ["population", "cases"]] = 200, 1
    for area, age, changes in (
        ("b", 90, {"cases": 0}),
        ("c", 5, {"cases": 0, "population": 0}),
        ("d", 5, {"cases": np.nan}),
    ):
        table.loc[(table.index == area) & (table.age == age), [*changes]] = [*changes.values()]
    found = dm.life_expectancy(table, strata="age", absent="unknown")
    reasons = [
        "under 5,000 person-years",
        "no deaths in the open age group",
        "nobody in an age group",
        "a count is unknown",
    ]
    assert found["reason"].tolist() == [*reasons, "", ""]
    assert found["life_expectancy"].isna().tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        (["0-49", "40-84", "85+"], "'0-49', '40-84' overlap"),
        (["0-39", "50-84", "85+"], "'0-39', '50-84' have a gap"),
        (["0-39", "40-79", "80-84"], "no open group.*'85\\+'"),
        (["20-39", "40-84", "85+"], r"at= takes the first age.*\(20, 40, 85\)"),
    ],
)
def test_bad_ages_are_named(ages, message):
    with warnings.catch_warnings(), pytest.raises(ValueError, match=message):  # noqa: PT012
        warnings.simplefilter("ignore")
        dm.life_expectancy(
            pd.DataFrame({"age": ages, "cases": [5, 70, 90], "population": 9000}), strata="age"
        )


def test_deaths_that_are_not_yearly_or_of_all_causes_are_warned_of():
    table = simulated(1)
    with pytest.warns(dm.DiseaseMapWarning, match="typically live to"):
        dm.life_expectancy(table.assign(cases=table.cases // 20), strata="age")
    periods = pd.concat(table.assign(period=label) for label in ("2001-2005", "2006-2010"))
    with pytest.warns(dm.DiseaseMapWarning, match="periods are 5 years long"):
        dm.life_expectancy(periods, strata="age", time="period")


@given(st.integers(0, 10**6), st.integers(2, 10))
def test_quantile_groups_follow_the_score_and_share_the_people(seed, groups):
    rng = np.random.default_rng(seed)
    score, people = pd.Series(rng.integers(0, 300, 200)), pd.Series(rng.integers(1, 100, 200))
    found = dm.quantile_groups(score, groups, people[::-1])
    ends = score.groupby(found).agg(["min", "max"]).to_numpy()
    assert (ends[1:, 0] > ends[:-1, 1]).all()
    gaps = people.groupby(found).sum().cumsum() - people.sum() * np.arange(1, groups + 1) / groups
    assert gaps.abs().max() <= people.groupby(score).sum().max() / 2
    with pytest.raises(ValueError, match="'score' is missing for 7"):
        dm.quantile_groups(score.mask(score.index == 7))
