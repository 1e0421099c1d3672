"""`dm.atlas`, from fits to the tables and the folder that are published."""

import os
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import diseasemap_pymc as dm
from diseasemap_pymc.atlases import _publishing
from tests.reporting.test_suppress import fixed_counts
from tests.support import fit

QUICK = {"method": "laplace", "draws": 200}
AREAS = gpd.GeoDataFrame(
    {"name": [f"Town {k}" for k in range(16)], "secret": "not for the public"},
    pd.Index([f"{k:02}" for k in range(16)], name="area"),
    geometry=[shapely.box(k % 4, k // 4, k % 4 + 1, k // 4 + 1) for k in range(16)],
)
pytestmark = pytest.mark.filterwarnings("ignore::diseasemap_pymc.ApproximationWarning")


def counts(mean, seed, years=(2001, 2002, 2003)):
    index = pd.MultiIndex.from_product([AREAS.index, years], names=["area", "year"])
    rng = np.random.default_rng(seed)
    return index.to_frame(index=False).assign(cases=rng.poisson(mean, len(index)), people=5000)


def model(table, size="population", **options):
    where = {"area": "area", "time": "year", "graph": AREAS, size: "people"}
    return partial(dm.models.space_time, "cases ~ 1", table, **where, **options)


@pytest.fixture(scope="module")
def fits():
    models = {
        ("Lung", "Women"): model(counts(9, 1, (2002, 2003, 2004)), forecast=1),
        ("Lung", "Men"): model(counts(40, 2)),
        ("Prostate", "Men"): model(counts(30, 3)),
    }
    return {name: fit(make(), **QUICK) for name, make in models.items()}


@pytest.fixture
def page(monkeypatch):
    """What the page is given."""
    given = {}

    def write(folder, estimates, whole, areas, **words):
        given.update(words, areas=areas)
        (folder / "index.html").write_text(words["title"])

    monkeypatch.setattr(_publishing, "write_site", write)
    return given


def test_the_tables_are_the_fits_own_rounded_and_without_forecasts(fits, tmp_path):
    made = dm.atlas(fits, AREAS.iloc[::-1], tmp_path / "site", events="deaths")
    women = made.estimates.xs(("Lung", "Women"))
    assert women.index.unique("time").tolist() == ["2002", "2003", "2004"]
    one = fits["Lung", "Women"]
    rates, risks = dm.rate_table(one), dm.risk_table(one, reference="region")
    assert women.loc["2003", "cases"].tolist() == rates.xs(2003, level="time")["cases"].tolist()
    assert_allclose(women.loc["2003", "rate"], rates.xs(2003, level="time")["mean"], 5e-3)
    assert_allclose(women.loc["2003", "ratio_upper"], risks.xs(2003, level="time")["upper"], 5e-3)
    assert all(value == float(f"{value:.3g}") for value in women["rate"])
    assert made.whole["cases"].sum() == made.estimates["cases"].sum()
    assert made.whole.loc[("Lung", "Men", "2001"), "rate"] == pytest.approx(800, rel=0.1)
    published = b"".join(p.read_bytes() for p in made.path.rglob("*") if p.is_file())
    assert b"Town 7" in published
    assert b"not for the public" not in published


def test_the_words_say_what_was_done(fits, page, tmp_path):
    dm.atlas(fits, AREAS, tmp_path / "site", events="deaths", per=1000)
    assert (page["title"], page["rate_words"]) == ("Atlas of deaths", "per 1,000 people a year")
    assert "every area the same trend" in " ".join(page["methods"])
    assert "not standardised" in " ".join(page["methods"])


def test_expected_counts_give_ratios_and_cannot_be_mixed_with_rates(fits, page, tmp_path):
    table = counts(30, 4).assign(people=30.0).query("area != '05'")
    plain = fit(model(table, "expected", absent="unknown")(), **QUICK)
    made = dm.atlas({"Oral": plain}, AREAS, tmp_path / "site")
    assert made.estimates["rate"].isna().all()
    assert made.whole["cases"].isna().all()
    assert made.estimates.query("not reliable").index.unique("area").tolist() == ["05"]
    with pytest.raises(ValueError, match=r"must be alike.*'Oral' has expected counts"):
        dm.atlas({"Oral": plain, "Lung": fits["Lung", "Men"]}, AREAS, tmp_path / "other")


@pytest.mark.filterwarnings("ignore:.*smoothed")
@pytest.mark.parametrize("refit", [False, True])
def test_small_counts_are_withheld(fits, page, tmp_path, refit):
    shown = dm.atlas(fits, AREAS, tmp_path / "all").estimates
    safe = dm.atlas(fits, AREAS, tmp_path / "safe", suppress_below=7, refit=refit).estimates
    small = shown["cases"] < 7
    assert small.any()
    assert safe["withheld"][small].all()
    assert safe["cases"].equals(shown["cases"].mask(safe["withheld"]))
    assert safe["rate"].notna().all()
    assert safe["rate"][small].equals(shown["rate"][small]) != refit
    assert page["below"] == 7


def test_a_fit_that_did_not_converge_is_named_and_left_out(fits, page, tmp_path):
    with pytest.warns(dm.ConvergenceWarning):
        poor = fit(model(counts(30, 6))(), method="block", draws=20, tune=20)
    with pytest.warns(dm.ConvergenceWarning, match=r"leaves out \('Oral', 'Men'\)"):
        made = dm.atlas(fits | {("Oral", "Men"): poor}, AREAS, tmp_path / "site")
    assert list(made.left_out) == [("Oral", "Men")]
    assert made.estimates.index.unique("cause").tolist() == ["Lung", "Prostate"]
    assert page["left_out"][0].startswith("Oral, Men:")
    with pytest.raises(ValueError, match="None of 'Oral' can be published"):
        dm.atlas({"Oral": poor}, AREAS, tmp_path / "none")
    assert not (tmp_path / "none").exists()


def test_rates_that_the_counts_contradict_are_named(page, tmp_path):
    table = counts(400, 5)
    table.loc[(table["area"] == "03") & (table["year"] == 2003), "cases"] *= 3
    fits = {"Flu": fit(model(table)(), **QUICK)}
    with pytest.warns(dm.MisfitWarning, match="For 'Flu': The counts contradict"):
        dm.atlas(fits, AREAS, tmp_path / "site")
    assert "too narrow" in " ".join(page["methods"])


def test_only_an_atlas_is_replaced_and_only_whole(fits, page, tmp_path, monkeypatch):
    make = partial(dm.atlas, {"Lung": fits["Lung", "Men"]}, AREAS, site := tmp_path / "site")
    make(title="First")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        make()
    make(title="Second", overwrite=True)
    (site / "CNAME").write_text("mine")
    with pytest.raises(FileExistsError, match="would delete 'CNAME'"):
        make(overwrite=True)
    (site / "CNAME").unlink()
    with pytest.raises(FileExistsError, match="neither empty nor an atlas"):
        dm.atlas(fits, AREAS, tmp_path, overwrite=True)
    monkeypatch.setattr(_publishing, "write_site", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        make(overwrite=True)
    assert (os.listdir(tmp_path), (site / "index.html").read_text()) == (["site"], "Second")


def test_mistakes_are_named(fits, tmp_path):
    one = fits["Lung", "Men"]
    for given, areas, options, message in [
        (one, AREAS, {}, "dict of fits by cause"),
        ({"a": one, ("b", "c"): one}, AREAS, {}, "Name every fit by its cause"),
        (fits, AREAS, {"names": "nmae"}, "Did you mean 'name'"),
        (fits, AREAS.iloc[1:], {}, r"For \('Lung', 'Women'\).*'00'"),
        (fits, AREAS, {"totals": {"cause": "All"}, "suppress_below": 5}, "causes are 'Lung'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            dm.atlas(given, areas, tmp_path / "site", **options)


@pytest.mark.filterwarnings("ignore:.*Some smoothed estimates rest")
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2, 3))])
def test_no_withheld_count_follows_from_the_published_files(seed, tmp_path):
    """Men, women and persons are fitted apart, and the reader has the downloads."""
    rng = np.random.default_rng(seed)
    men, women = (counts(rng.uniform(3, 12), rng, (2001, 2002)) for _ in range(2))
    both = men.assign(cases=men["cases"] + women["cases"], people=10_000)
    tables = {"Men": men, "Women": women, "Persons": both}
    fits = {("Lung", sex): fit(model(table)(), **QUICK) for sex, table in tables.items()}
    folder = dm.atlas(fits, AREAS, tmp_path / "site", suppress_below=5).path / "downloads"
    true = pd.concat(tables, names=["sex"]).groupby(["sex", "year", "area"])[["cases"]].sum()
    margins = [true, true.groupby(["sex", "year"]).sum()]
    given, shown = [], []
    for name, margin in zip(("estimates", "whole"), margins, strict=True):
        file = pd.read_csv(folder / f"{name}.csv", dtype={"area": str})
        file = file.rename(columns={"time": "year"}).set_index(margin.index.names)
        file = file.reindex(margin.index)
        assert file["cases"].equals(margin["cases"].mask(file["withheld"]))
        for found, table in ((given, margin), (shown, file)):
            found += [table.drop("Persons"), table.loc["Persons"]]
    assert shown[0]["withheld"].any()
    assert fixed_counts(given[0], given, shown) == []
