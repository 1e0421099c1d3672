"""Tables that would fit without complaint and give a wrong map; and sound ones, which are quiet."""

import numpy as np
import pandas as pd
import pytest

import diseasemap_pymc as dm
from tests.support import fit

STRATA = ["race", "gender", "age"]


@pytest.fixture(scope="module")
def pennsylvania(data_file):
    data_file("penn_lung/pennLC_sf.rda")
    return dm.datasets.pennsylvania_lung()


def test_a_line_list_is_no_table_of_strata(load):
    sizes = {"A": 2, "B": 3, "C": 2, "D": 5}
    lines = [f"{area},{area}{k},1,1000" for area, n in sizes.items() for k in range(n)]
    table = load("\n".join(["id,case_id,cases,pop", *lines]), "id", "cases", "pop", ["case_id"])
    with pytest.raises(ValueError, match=r"every SMR would be 1.*line_list=True"):
        dm.smr(table, population="pop", area="id", strata="case_id")
    with pytest.raises(ValueError, match=r"several rows.*line_list=True"):
        dm.smr(table, population="pop", area="id")
    summed = dm.join_counts(table, area="id", population="pop", line_list=True)
    assert dm.smr(summed, population="pop", area="id")["smr"].round(2).tolist() == [
        0.67,
        1,
        0.67,
        1.67,
    ]


@pytest.mark.parametrize(("name", "size"), [("e", 10_000), ("e", 400), ("residents", 60)])
def test_populations_given_as_expected_counts(name, size):
    table = pd.DataFrame({"cases": [60, 20, 20], name: size}, list("abc"))
    with pytest.warns(dm.DiseaseMapWarning, match="pass it as population="):
        dm.models.lognormal("cases ~ 1", table, expected=name)


def test_the_excess_over_a_population():
    table = pd.DataFrame({"cases": [60, 20, 20], "people": 10_000}, list("abc"))
    excess = dm.excess_cases(fit(dm.models.lognormal("cases ~ 1", table, population="people")))
    assert excess["mean"]["a"] == pytest.approx(23, abs=1)


def test_rates_given_as_expected_counts():
    table = pd.DataFrame({"cases": [60, 20, 20], "e": 0.003}, list("abc"))
    with pytest.warns(dm.DiseaseMapWarning, match="every area will look high"):
        dm.smr(table, expected="e")


def test_a_covariate_that_standardising_has_removed(pennsylvania):
    data = pennsylvania.assign(male=(pennsylvania["gender"].str[0] == "m") * 1)
    with pytest.warns(dm.DiseaseMapWarning, match="'male' only repeats 'gender'"):
        dm.models.glm("cases ~ male", data, population="population", strata=STRATA)
    model = dm.models.glm(
        "cases ~ male", data, population="population", strata=["race", "male", "age"]
    )
    assert dm.coefficients(fit(model))["mean"]["male"] == pytest.approx(1.70, abs=0.01)


def test_a_standard_with_ages_that_the_table_lacks(pennsylvania):
    standard = pennsylvania.groupby("age", observed=True)["population"].sum()
    table = pennsylvania.groupby(["area", "age"], observed=True)[["cases", "population"]].sum()
    whole, older = table.reset_index("age"), table.drop("0-39", level="age").reset_index("age")
    rates = dm.standardised_rates(whole, strata="age", standard=standard)["rate"]
    with pytest.warns(dm.DiseaseMapWarning, match=r"'0-39'.*53% of standard="):
        truncated = dm.standardised_rates(older, strata="age", standard=standard)["rate"]
    assert (truncated / rates).median() == pytest.approx(2.1, abs=0.1)
    dm.standardised_rates(older, strata="age", standard=standard.drop("0-39"))


def test_one_population_for_every_age():
    wide = pd.DataFrame({"0-64": [3, 5, 4], "65+": [9, 8, 15], "pop": [1013, 2051, 1777]})
    with pytest.warns(dm.DiseaseMapWarning, match="not adjusted for 'band'"):
        dm.smr(
            dm.to_long(wide.set_axis(list("abc")), "band", {"cases": "*"}),
            population="pop",
            strata="band",
        )


def test_a_graph_in_the_wrong_order(scotland, tmp_path):
    dm.AreaGraph.from_polygons(scotland).write(tmp_path / "map.graph")
    ids = np.random.default_rng(1).permutation(scotland.index)
    graph = dm.AreaGraph.read(tmp_path / "map.graph", areas=ids)
    with pytest.warns(dm.DiseaseMapWarning, match="touch"):
        dm.models.icar("cases ~ 1", scotland, expected="expected", graph=graph)
    table = pd.DataFrame(scotland.drop(columns="geometry"))
    model = dm.models.icar("cases ~ 1", table, expected="expected", graph=graph)
    with pytest.warns(dm.DiseaseMapWarning, match="touch"):
        dm.report(fit(model), scotland)
