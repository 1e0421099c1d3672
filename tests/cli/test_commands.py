"""The command line, from files to files."""

import subprocess
import sys

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import diseasemap_pymc as dm
from diseasemap_pymc.cli import arguments, main
from diseasemap_pymc.terms.field import FIELDS
from tests.support import fit

IDS = ["01001", "NA", "=1+1", "<b>$x$</b>", "far"]
QUICK = ["--method", "laplace", "--draws", "100", "--seed", "1"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Work in a folder with a small map and table; give a run's status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    squares = [shapely.box(1000 * x, 0, 1000 * x + 1000, 1000) for x in (0, 1, 2, 3, 6)]
    gpd.GeoDataFrame({"code": IDS}, geometry=squares, crs=27700).to_file("map.gpkg")
    counts = {"id": IDS, "y": [30, 45, 28, 61, 40], "e": 40, "x": [1, 3, 2, 6, 3]}
    pd.DataFrame(counts).to_csv("t.csv", index=False)

    def call(*words):
        status = main(words)
        return status, "".join(capsys.readouterr())

    return call


def usual(*more, table="t.csv", out="out"):
    columns = ["--area", "id", "--map-area", "code", "--cases", "y", "--expected", "e"]
    return ["fit", table, "--map", "map.gpkg", *columns, "--out", out, *QUICK, *more]


def risks(path="out/risks.csv"):
    return pd.read_csv(path, dtype={"area": str}, keep_default_na=False, na_values=[""])


def test_fit_writes_four_files_and_keeps_names_as_text(run, tmp_path):
    status, said = run(*usual())
    assert status == 0, said
    assert "Islands" in said
    saved = dm.risk_table(dm.load("out/fit.nc"))
    assert list(risks()) == ["area", *saved, "name", "status", "reason"]
    assert risks()["name"].equals(risks()["area"])
    assert risks()["area"].tolist() == ["01001", "NA", "'=1+1", "<b>$x$</b>", "far"]
    assert_allclose(risks()["mean"], saved["mean"])
    shapes = gpd.read_file("out/risks.gpkg").set_index("area")
    assert (shapes.crs, shapes.geometry["far"].bounds[0]) == (27700, 6000)
    assert_allclose(shapes.loc[IDS, "mean"], saved["mean"])
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "--method" not in page
    assert IDS[3] not in page


def test_files_for_publishing_hold_no_small_count(run, tmp_path):
    counts = {"id": IDS, "y": [3, 45, 28, 61, 40], "e": 4321, "part": list("nnsss")}
    pd.DataFrame(counts).to_csv("t.csv", index=False)
    words = [word.replace("--expected", "--population") for word in usual("--regions", "part")]
    status, said = run(*words, "--suppress-below", "5", "--title", "A <b>title")
    assert status == 0, said
    assert not (tmp_path / "out/fit.nc").exists()
    for name, clues in {"risks": ["expected", "smr"], "rates": ["population", "observed"]}.items():
        for table in (risks(f"out/{name}.csv"), gpd.read_file(f"out/{name}.gpkg")):
            assert table["withheld"].tolist() == [True, True, False, False, False]
            assert table[["cases", *clues]].isna().eq(table["withheld"], axis=0).all(axis=None)
    # The partner is in the same region, whose total can then be given.
    assert risks("out/regions.csv")["cases"].tolist() == [48, 129]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<h1>A &lt;b&gt;title</h1>" in page
    assert "t.csv, map.gpkg" in page
    assert '"cases":[["withheld","withheld",28.0,61.0,40.0]]' in page
    (tmp_path / "out/fit.nc").write_text("old")
    assert "do not publish" in run(*words, "--suppress-below", "5", "--force")[1]
    assert "--suppress-below must be" in run(*words, "--suppress-below", "1")[1]


def test_nothing_is_overwritten_without_force(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/fit.nc").write_text("mine")
    status, said = run(*usual())
    assert (status, "--force" in said) == (1, True)
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]
    assert run(*usual("--force"))[0] == 0
    assert "is an input" in run(*usual("--force", table="out/risks.csv"))[1]

    assert run(*usual("--model", "lognormal", out="other"))[0] == 0
    status, said = run("compare", "out", "other/fit.nc")
    assert status == 0
    assert f"{dm.dic(dm.load('other/fit.nc')).value:.1f}" in said


@pytest.mark.parametrize(
    "name",
    [
        "open('hacked','w')",
        "x` + open('hacked','w') + `x",
        "a + b",
        "a:b",
        "1",
        "log(x)",
        "% poor ~ {x}",
        "C",
        "offset(x)",
    ],
)
def test_column_names_are_never_evaluated(run, tmp_path, name):
    pd.read_csv("t.csv", dtype=str, keep_default_na=False).rename(columns={"x": name}).to_csv(
        "t.csv", index=False
    )
    status, said = run(*usual("--covariates", name, "--model", "glm"))
    assert status == 0, said
    assert dm.load("out/fit.nc").constant_data["covariates"].to_numpy().ravel().tolist() == [
        1,
        3,
        2,
        6,
        3,
    ]
    assert not (tmp_path / "hacked").exists()


def test_suppressed_counts_need_their_bounds(run, tmp_path):
    (tmp_path / "t.csv").write_text(
        (tmp_path / "t.csv").read_text().replace(",28,", ",Suppressed,")
    )
    status, said = run(*usual())
    assert (status, "--suppressed" in said) == (1, True)
    assert run(*usual("--suppressed", "1-9"))[0] == 0
    assert np.isnan(risks()["cases"][2])
    assert risks()["mean"][2] < 0.5


def test_periods(run):
    one = pd.read_csv("t.csv", dtype=str, keep_default_na=False)
    pd.concat([one.assign(year=year) for year in (2001, 2002, 2004)]).to_csv("t.csv", index=False)
    status, said = run(
        *usual("--time", "year", "--model", "icar", "--interaction", "IV", "--forecast", "1")
    )
    assert status == 0, said
    assert list(risks())[:3] == ["area", "time", "cases"]
    assert risks()["time"].tolist() == [*range(2001, 2006)] * 5
    assert len(gpd.read_file("out/risks.gpkg")) == 25


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--cases", "deaths"], "'deaths'"),
        (["--map-area", "fips"], "'fips'"),
        (["--map", "t.csv"], "t.csv"),
        (["--map", "absent.shp"], "absent.shp"),
        (["--area", "x"], "not in the graph"),
        (["--expected", "y"], "named by two flags"),
        (["--model", "waller"], "needs --time"),
        (["--interaction", "IV"], "takes no --interaction"),
        (["--draws", "10000000000"], "Reduce --draws"),
        (["--threshold", "0"], "above 0"),
        (["--out", "t.csv/out"], "must be a folder"),
    ],
)
def test_bad_input_gets_a_short_message_and_no_output(run, tmp_path, more, message):
    status, said = run(*usual(*more))
    assert status == 1
    assert message in said
    assert "DISEASEMAP_DEBUG" not in said
    assert len(said.partition("diseasemap: error:")[2]) in range(10, 600)
    assert not (tmp_path / "out").exists()


def test_a_real_process_fails_without_a_traceback(run):
    done = subprocess.run(
        [sys.executable, "-m", "diseasemap_pymc", *usual(table="no.csv")],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)


def test_graph(run):
    status, said = run("graph", "map.gpkg", "--area", "code", "--out", "map.gal")
    assert (status, "'far'" in said) == (0, True)
    assert dm.AreaGraph.read("map.gal").islands.tolist() == ["far"]
    assert run("graph", "map.gpkg", "--area", "code", "--out", "map.gal", "--link-islands")[0] == 1
    assert (
        run("graph", "map.gpkg", "--area", "code", "--out", "map.gal", "--link-islands", "--force")[
            0
        ]
        == 0
    )
    assert dm.AreaGraph.read("map.gal").neighbours("far").tolist() == [IDS[3]]


def test_demo(run, tmp_path):
    status, said = run("demo")
    assert (status, "Skye" in said) == (0, True)
    assert len(list((tmp_path / "output").iterdir())) == 5


@pytest.fixture(scope="module")
def pennsylvania(data_file):
    data_file("penn_lung/pennLC_sf.rda")
    data = dm.datasets.pennsylvania_lung()
    model = dm.models.bym2(
        "cases ~ smoking", data, population="population", strata=["race", "gender", "age"]
    )
    return data, dm.risk_table(fit(model))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_messy_spreadsheet_gives_the_risks_of_the_clean_data(run, tmp_path, pennsylvania, suffix):
    data, clean = pennsylvania
    counties = data[~data.index.duplicated()].geometry
    counties.rename(str.title).rename_axis("COUNTY_NAM").to_file(
        "counties.shp.zip", driver="ESRI Shapefile"
    )

    rows = [
        ["Lung cancer in Pennsylvania \N{EN DASH} 2002"],
        [],
        [" County", "RACE ", "Gender", "Age", "Cases", "Population ", "Smoking"],
    ]
    for k, row in enumerate(data.sample(frac=1, random_state=1).itertuples()):
        county = [row.Index.upper(), f" {row.Index.title()} ", row.Index][k % 3]
        numbers = [row.cases, row.population, row.smoking]
        if suffix == "csv":
            numbers = [f"{n:,}".translate(str.maketrans(",.", ".,")) for n in numbers]
        rows += [
            [county, row.race.title() if k % 5 else row.race, row.gender, row.age, *numbers],
            *[[]] * (k == 500),
        ]
    rows += [
        [
            "Total",
            "",
            "",
            "",
            "10.279" if suffix == "csv" else 10279,
            "12.281.054" if suffix == "csv" else 12281054,
            "",
        ],
        [],
        ["Source: the state's registry"],
    ]
    if suffix == "csv":
        (tmp_path / "t.csv").write_bytes(
            "\r\n".join(";".join(row) for row in rows).encode("cp1252")
        )
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("t.xlsx")

    flags = "--area county --map-area county_nam --cases cases --population population --seed 1"
    flags += " --strata race gender age --covariates smoking --map counties.shp.zip --out out"
    status, said = run("fit", f"t.{suffix}", *flags.split())
    assert status == 0, said
    found = risks().set_index("area").rename(str.lower)
    assert found.index.tolist() == clean.index.tolist()
    assert_allclose(found[clean.columns], clean, rtol=1e-6)


@pytest.mark.parametrize(
    ("columns", "more", "status", "message"),
    [
        ({"y_low": 1, "y_high": 99}, [], 0, "Wrote"),
        (
            {"x": ["1", "2", "n.d.", "4", "5"]},
            ["--covariates", "x"],
            1,
            "'n.d.') among its numbers for '=1+1'",
        ),
        ({"month": "Jan"}, ["--time", "month"], 1, "dates such as 2001-01-31"),
    ],
)
def test_odd_columns(run, columns, more, status, message):
    pd.read_csv("t.csv", dtype=str, keep_default_na=False).assign(**columns).to_csv(
        "t.csv", index=False
    )
    found, said = run(*usual(*more))
    assert found == status
    assert message in said


def test_a_tilde_is_the_home_folder(run, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    assert run(*usual(out="~/results"))[0] == 0
    assert (tmp_path / "home/results/risks.csv").exists()
    assert not (tmp_path / "~").exists()


def test_the_choices_are_those_of_the_library(run):
    assert set(arguments.ONE_MAP) == {"glm", *FIELDS}
    assert set(arguments.OVER_TIME) < set(dm.models.__all__)
    assert "use --link-islands" in run("graph", "map.gpkg", "--area", "code")[1]
