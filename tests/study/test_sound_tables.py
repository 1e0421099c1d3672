"""A warning that cries wolf is soon ignored, so every sound table must pass without one."""

import pandas as pd
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.assembly.origins import origin

EXPECTED, PEOPLE = {"expected": "expected"}, {"population": "population"}
LOADERS = [
    ("scotland", None, EXPECTED),
    ("north_carolina_sids", None, EXPECTED),
    ("north_carolina_sids", None, {"population": "births"}),
    ("germany_oral", None, EXPECTED),
    ("london_suicides", "london_suicides", EXPECTED),
    ("new_york_injuries", "nyc_pedestrian", EXPECTED),
    ("south_carolina", "sc_congenital", EXPECTED),
    ("west_yorkshire", "west_yorkshire", EXPECTED | {"area": "area", "strata": "disease"}),
    ("ohio_lung", "ohio_lung", EXPECTED | {"strata": ["gender", "race", "year"]}),
    ("ohio_lung", "ohio_lung", PEOPLE | {"strata": ["gender", "race"], "time": "year"}),
    ("dengue", "dengue_ms", PEOPLE | {"time": "date"}),
    ("england_deaths", "england_deaths", PEOPLE | {"strata": ["sex", "age"]}),
    ("new_mexico_brain", "new_mexico_brain", PEOPLE | {"strata": ["sex", "age"], "time": "year"}),
    ("michigan_heart", "michigan_heart", PEOPLE | {"strata": ["age"], "time": "year"}),
    ("ohio_lung_1988", "ohio_lung_1988_age", PEOPLE | {"strata": ["gender", "race", "age"]}),
    ("pennsylvania_lung", "penn_lung", PEOPLE | {"strata": ["race", "gender", "age"]}),
]
LARGE = [
    ("spain_municipalities", "spain_municipalities", EXPECTED),
    ("influenza", "influenza_weekly", EXPECTED | {"time": "week"}),
    ("spain_lung_cancer", "spain_municipalities", EXPECTED | {"time": "year"}),
]
# The file, its area, counts and sizes, and its period and strata.
FILES = [
    ("dengue_ms/as_fitted.csv", "micro_code", "dengue_cases", "population", "year", ["month"]),
    ("georgia_insurance/counts.csv", "area", "cases", "population", None, []),
    ("influenza_weekly/counts.csv.gz", "area", "cases", "popfrac", "week", []),
    ("ny_leukaemia/counts.csv", "area", "cases_floor", "population", None, []),
    ("ohio_lung/dataohiocomplete.csv", "NAME", "y", "n", "year", ["gender", "race"]),
    ("slovenia_stomach/counts.csv", "area", "cases", "expected", None, []),
    ("spain_provinces/counts.csv", "ID", "O", "E", "Year", ["disease"]),
    ("us_cancer_age/cancer.csv", "Year", "Count", "Population", None, ["Age"]),
]


def steps(table, cases, **where):
    """Make a model, under warnings that are errors, and return its account."""
    factory = dm.models.time_series if where.get("time") else dm.models.glm
    if where.get("time") and "area" not in where:
        table, where = table.reset_index(), where | {"area": "area"}
    model = factory(f"{cases} ~ 1", table, **{k: v for k, v in where.items() if v})
    return origin(model).outcomes.account.to_frame()


@pytest.mark.parametrize(
    ("loader", "folder", "where"),
    [*LOADERS, *(pytest.param(*case, marks=pytest.mark.slow) for case in LARGE)],
)
def test_the_data_sets(data_file, loader, folder, where):
    if folder:
        data_file(folder)
    table = pd.DataFrame(getattr(dm.datasets, loader)())
    account = steps(table, "cases", **where)
    assert set(account.index) <= {"read", "fitted", "empty"}
    assert account["cases"]["fitted"] == table["cases"].sum()


@pytest.mark.parametrize(("file", "area", "cases", "size", "time", "strata"), FILES)
def test_published_files(data_file, file, area, cases, size, time, strata):
    named = [*strata, *[time] * bool(time)]
    table = dm.read_table(data_file(file), area=area, cases=cases, numbers=size, columns=named)
    assert len(dm.read_table(data_file(file))) == len(table)
    role = "expected" if size in ("expected", "E") else "population"
    account = steps(table, cases, area=area, time=time, strata=strata, **{role: size})
    assert set(account.index) <= {"read", "fitted", "empty"}
    assert account["cases"]["fitted"] == account["cases"]["read"]


def test_no_data_set_of_counts_is_left_out():
    others = {"chorley", "luxembourg", "chicago"}  # People at points, no counts, and no areas.
    tables = {name for name in dm.datasets.__all__ if not name.endswith(("_graph", "_boundary"))}
    assert tables - others == {loader for loader, *_ in LOADERS + LARGE}
