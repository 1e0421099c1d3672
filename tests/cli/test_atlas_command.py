"""``diseasemap atlas``, from files to a folder."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import diseasemap_pymc as dm
from diseasemap_pymc.cli import main

USUAL = (
    "atlas deaths.csv --map map.gpkg --area id --cases n --cause cause --sex sex --time year "
    "--populations people.csv --population people --strata age --out site --method laplace "
    "--draws 100 --workers 1"
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Work beside a map, populations, and deaths of which one cause is of men alone."""
    monkeypatch.chdir(tmp_path)
    squares = [shapely.box(k % 3, k // 3, k % 3 + 1, k // 3 + 1) for k in range(9)]
    gpd.GeoDataFrame({"id": list("abcdefghi")}, geometry=squares, crs=27700).to_file("map.gpkg")
    levels = {"id": list("abcdefghi"), "sex": ["F", "M"], "age": ["0-64", "65+"]}
    levels["year"] = [2001, 2002, 2003]
    people = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    people.assign(people=4000).to_csv("people.csv", index=False)
    people.query("sex == 'F'").drop(columns="sex").assign(people=8000).to_csv("both.csv")
    deaths = pd.concat([people.assign(cause=cause) for cause in ("Lung", "Prostate")])
    deaths["n"] = np.random.default_rng(1).poisson(20, len(deaths))
    deaths.loc[(deaths["cause"] == "Prostate") & (deaths["sex"] == "F"), "n"] = 0
    deaths.to_csv("deaths.csv", index=False)

    def call(words):
        status = main(words.split() if isinstance(words, str) else words)
        return status, "".join(capsys.readouterr())

    return call


@pytest.fixture
def made(monkeypatch):
    """The atlases that the command makes."""
    found, atlas = [], dm.atlas
    monkeypatch.setattr(dm, "atlas", lambda *a, **k: found.append(atlas(*a, **k)) or found[-1])
    return found


@pytest.mark.slow
def test_one_command_fits_publishes_and_resumes(run, made, tmp_path):
    status, said = run(f"{USUAL} --standard esp2013 --events deaths")
    assert status == 0, said
    assert "no cases of ('Prostate', 'F')" in said
    counts = pd.read_csv("deaths.csv").groupby(["cause", "sex"])["n"].sum()
    totals = made[0].estimates["cases"].groupby(level=["cause", "sex"]).sum()
    assert totals.to_dict() == counts[counts > 0].to_dict()
    assert not list((tmp_path / "site").rglob("*.nc"))
    fits = sorted((tmp_path / "site-fits").glob("*.nc"))
    assert len(fits) == 3
    assert "sigma_interaction" in dm.load(fits[0])["posterior"]
    assert "pass --force" in run(USUAL)[1]
    status, said = run(f"{USUAL} --force --suppress-below 31")
    assert (status, said.count("reused")) == (0, 3), said
    assert made[1].estimates["withheld"].any()


@pytest.mark.slow
def test_a_fit_that_fails_is_named_in_the_output_and_the_status(run, made, tmp_path):
    table = pd.read_csv("deaths.csv").assign(people=4000)
    table.loc[table["cause"] == "Prostate", "people"] = -1
    table.to_csv("deaths.csv", index=False)
    status, said = run(USUAL.replace("--populations people.csv", "--where sex=M"))
    assert (status, list(made[0].left_out)) == (3, [("Prostate", "M")]), said
    assert "It is incomplete, as it lacks ('Prostate', 'M')" in said
    assert "Prostate, M" in (tmp_path / "site" / "methods.html").read_text("utf-8")


@pytest.mark.slow
def test_both_sexes_together_get_the_sum_of_the_populations(run, made):
    lung = pd.read_csv("deaths.csv").query("cause == 'Lung'")
    both = lung.groupby(["id", "age", "year", "cause"], as_index=False)["n"].sum()
    both.assign(sex="Persons").to_csv("deaths.csv", index=False)
    status, said = run(USUAL)
    assert status == 0, said
    assert made[0].whole["rate"].mean() == pytest.approx(1e5 * lung["n"].mean() / 4000, rel=0.02)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--cause caus", "no column 'caus'"),
        ("--strata sex", "name it in --sex alone"),
        ("--fits site/fits", "--fits must be outside --out"),
        ("--out .", "a folder of its own"),
        ("--populations both.csv", "populations have no column 'sex'"),
        ("--names label", "no column 'label'"),
        ("--all-causes All --suppress-below 5", "takes one of 'Lung', 'Prostate'"),
    ],
)
def test_mistakes_stop_it_before_any_fit(run, tmp_path, more, message):
    status, said = run(f"{USUAL} {more}")
    assert (status, message in said) == (1, True), said
    assert not list(tmp_path.glob("site*"))


@pytest.mark.long
def test_spain_goes_from_its_file_to_an_atlas(run, made, data_file):
    counts = data_file("spain_provinces/counts.csv")
    data_file("spain_municipalities")
    towns = dm.datasets.spain_municipalities()
    provinces = towns[["geometry"]].dissolve(towns.index.str[:2].to_numpy()).rename_axis("ID")
    provinces.to_file("provinces.gpkg")
    ours = set(map(frozenset, dm.AreaGraph.from_polygons(provinces).edges.to_numpy()[:, :2]))
    published = pd.read_csv(data_file("spain_provinces/edges.csv"), dtype=str).to_numpy()
    assert ours == set(map(frozenset, published))
    flags = "--map provinces.gpkg --area ID --cause disease --time Year --cases O --expected E"
    status, said = run(["atlas", str(counts), *flags.split(), "--out", "spain"])
    assert status == 0, said
    assert len(made[0].estimates) == 47 * 4 * 15
    assert made[0].whole["cases"].sum() == pd.read_csv(counts)["O"].sum()
