import bz2
import gzip
import lzma
import zipfile
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyreadstat
import pytest

from diseasemap_pymc.files import limits, read_table

FIXTURES = Path(__file__).parents[1] / "fixtures"
NAMES = {"area": "id", "cases": "cases", "numbers": ["pop"]}
TABLE = pd.DataFrame({"id": list("ABCD"), "cases": [10, 14, 8, 21], "pop": 1000})
CSV = TABLE.to_csv(index=False).encode()


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_text(tmp_path, monkeypatch, ending, module):
    path = tmp_path / f"t.csv.{ending}"
    path.write_bytes(module.compress(CSV)[:-9])
    with pytest.raises(ValueError, match="could not be read"):
        read_table(path)
    path.write_bytes(module.compress(module.compress(CSV)))
    with pytest.raises(ValueError, match="compressed twice"):
        read_table(path)
    path.write_bytes(module.compress(CSV + b"\n" * 5000))
    pd.testing.assert_frame_equal(read_table(path, **NAMES), TABLE)
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", 1000)
    with pytest.raises(ValueError, match="once unpacked"):
        read_table(path)


def test_tables_in_a_zip(tmp_path, monkeypatch):
    members = {"../out/t.csv": CSV + b"\n" * 5000, "__MACOSX/._t.csv": "x", "README.txt": "Hello"}
    one = zipped(tmp_path / "one.zip", members)
    pd.testing.assert_frame_equal(read_table(one, **NAMES), TABLE)
    two = zipped(tmp_path / "two.zip", {"men.csv": CSV, "women.csv": "id,cases\nA,3\n"})
    with pytest.raises(ValueError, match=r"'men.csv', 'women.csv'.*sheet="):
        read_table(two)
    assert read_table(two, sheet="Women").cases.tolist() == [3]
    book = {"sheet.xlsx": (FIXTURES / "far-formatted-cell.xlsx").read_bytes()}
    pd.testing.assert_frame_equal(
        read_table(zipped(tmp_path / "b.zip", book), sheet="Sheet"), TABLE
    )
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", 1000)
    with pytest.raises(ValueError, match="once unpacked"):
        read_table(one)


def test_a_far_cell_with_only_a_format():
    pd.testing.assert_frame_equal(read_table(FIXTURES / "far-formatted-cell.xlsx"), TABLE)


MAPPED = TABLE.assign(id=["01", "02", "Łódź", "Córdoba"]).rename(columns={"pop": "inhabitants"})
IN_MAP = NAMES | {"numbers": ["inhabitants"]}


def write_map(path, **options):
    gpd.GeoDataFrame(MAPPED, geometry=gpd.points_from_xy(range(4), range(4)), crs=4326).to_file(
        path, **options
    )
    return path


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_counts_inside_a_map(tmp_path, suffix):
    paths = [write_map(tmp_path / f"t.{suffix}")]
    paths += [zipped(tmp_path / "t.zip", {p.name: p.read_bytes() for p in tmp_path.iterdir()})]
    for path in paths:
        pd.testing.assert_frame_equal(read_table(path, **IN_MAP), MAPPED)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_a_lone_dbf(tmp_path):
    data = write_map(tmp_path / "map.shp").with_suffix(".dbf").read_bytes()
    path = tmp_path / "ALONE.DBF"
    path.write_bytes(data)
    pd.testing.assert_frame_equal(read_table(path, **IN_MAP), MAPPED)
    layer = (
        f"<OGRVRTLayer name='map'><SrcDataSource>{tmp_path}/map.shp</SrcDataSource></OGRVRTLayer>"
    )
    for other in (data[:-40], f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode()):
        path.write_bytes(other)
        with pytest.raises(ValueError, match="cut short, or is no dBase table"):
            read_table(path)


def test_a_plain_table_in_a_geopackage(tmp_path):
    path = write_map(tmp_path / "t.gpkg", layer="areas")
    pyogrio.write_dataframe(TABLE, path, layer="deaths")
    with pytest.raises(ValueError, match=r"'areas', 'deaths'.*sheet="):
        read_table(path)
    pd.testing.assert_frame_equal(read_table(path, sheet="deaths", **NAMES), TABLE)


def test_r_times_are_those_of_their_zone():
    when = read_table(FIXTURES / "berlin-dates.rds").when
    assert when.tolist() == [pd.Timestamp(year, 1, 1) for year in range(2018, 2022)] * 3


def test_r_long_integers():
    table = read_table(FIXTURES / "integer64.rds", area="tract", numbers=["pop"])
    assert (table.tract[0], table["pop"][0]) == ("36061000100", 1000)


def test_r_scaled_column():
    table = read_table(FIXTURES / "scaled-column.rds")
    np.testing.assert_allclose(table.iloc[:, 2], [-(0.5**0.5), 0.5**0.5])


def test_r_workspace_with_a_fitted_model(caplog):
    table = read_table(FIXTURES / "workspace.RData", **NAMES)
    pd.testing.assert_frame_equal(table[list(TABLE)], TABLE)
    assert "skipped 'fit$model', 'fit$data'" in caplog.text
    assert table["limits.high"].tolist() == [5, 6, 7, 8]
    assert table.named.tolist() == [4, 3, 2, 1]
    # Midnights in Berlin, in winter and summer, saved without the name of the zone.
    assert table.local.tolist() == list(pd.date_range("2020-01-01", periods=4, freq="QS"))
    np.testing.assert_array_equal(table.coded, [3, np.nan, 5, np.nan])
    assert read_table(FIXTURES / "workspace.RData", sheet="fit$model").cases.sum() == 53


def test_labelled_ids_are_their_codes():
    table = read_table(FIXTURES / "labelled-ids.dta", **NAMES)
    assert table.id.tolist() == ["1001", "1003", "1005", "1007"]
    assert table.id_label.tolist() == ["Autauga", "Baldwin", "Barbour", "Bibb"]
    by_name = read_table(FIXTURES / "labelled-ids.dta", area="id_label")
    assert by_name.id_label.tolist() == table.id_label.tolist()


def test_ids_that_stata_encoded_stay_ids(tmp_path):
    labels = {"id": {1: "01001", 2: "01003"}}
    pd.DataFrame({"id": [2, 1]}).to_stata(tmp_path / "t.dta", value_labels=labels)
    assert read_table(tmp_path / "t.dta", area="id").id.tolist() == ["01003", "01001"]


def test_codes_that_share_a_label_stay_apart():
    table = read_table(FIXTURES / "repeated-label.dta", **NAMES)
    pd.testing.assert_frame_equal(table[list(TABLE)], TABLE)
    assert table.county.tolist() == ["Washington (1)", "Adams", "Washington (3)", "Clay"]


WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "por": lambda table, path: pyreadstat.write_por(table.rename(columns=str.upper), path),
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_spss_and_sas(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"t.{suffix}"
    WRITERS[suffix](TABLE, path)
    pd.testing.assert_frame_equal(read_table(path, **NAMES), TABLE)
    monkeypatch.setattr(limits, "MOST_CELLS", 7)
    with pytest.raises(ValueError, match="above the limit"):
        read_table(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match="could not be read"):
        read_table(path)


CODES = pd.DataFrame({"id": [11, 11, 12, 12], "sex": [2, 1, 9, 1], "income": [5.5, 7, 8, 99]})
LABELS = {
    "id": {11: "Ash", 12: "Birch"},
    "sex": {1: "Men", 2: "Women", 9: "Not stated"},
    "income": {99: "Refused"},
}


@pytest.fixture
def spss(tmp_path):
    labels = LABELS | {"cases": {0: "None", 998: "Suppressed", 999: "Lost"}}
    missing = {"cases": [{"lo": 990, "hi": 999}], "sex": [9], "income": [99]}
    table, path = CODES.assign(cases=[0, 998, 999, 12]), tmp_path / "t.sav"
    pyreadstat.write_sav(table, path, variable_value_labels=labels, missing_ranges=missing)
    return path


def test_spss_labels_and_declared_missing_values(spss):
    table = read_table(spss, area="id", cases="cases", suppressed="1-9")
    assert (table.id[0], table.id_label[0]) == ("11", "Ash")
    assert table.sex.tolist() == ["Women", "Men", "Not stated", "Men"]
    np.testing.assert_array_equal(table.income, [5.5, 7, 8, np.nan])
    np.testing.assert_array_equal(table.cases, [0, np.nan, np.nan, 12])
    np.testing.assert_array_equal(table.cases_high, [np.nan, 9, np.nan, np.nan])


@pytest.mark.parametrize("where", [{"sex": 1}, {"SEX": "1"}, {"sex": "men"}])
def test_rows_are_chosen_by_code_or_label(spss, where):
    table = read_table(spss, area="id", cases="cases", suppressed="1-9", where=where)
    assert table.sex.tolist() == ["Men", "Men"]


def test_stata_codes_are_not_counts(tmp_path):
    path, table = tmp_path / "t.dta", pd.DataFrame({"cases": [12, "a", "b"]}, dtype=object)
    options = {"missing_user_values": {"cases": ["a", "b"]}}
    pyreadstat.write_dta(table, path, variable_value_labels={"cases": {"a": "<5"}}, **options)
    np.testing.assert_array_equal(read_table(path, cases="cases").cases_high, [np.nan, 4, np.nan])
    pd.DataFrame({"cases": [12, 999]}).to_stata(path, value_labels={"cases": {999: "Refused"}})
    with pytest.raises(ValueError, match="'Refused' on row 2"):
        read_table(path, cases="cases")


def test_sas_labels_come_from_the_catalogue(tmp_path, monkeypatch):
    pyreadstat.write_xport(CODES, tmp_path / "t.xpt", variable_format={"id": "TOWN", "sex": "SEX"})
    # No free program writes a catalogue.
    (tmp_path / "FORMATS.sas7bcat").write_text("x")
    catalogue = SimpleNamespace(value_labels={"TOWN": LABELS["id"], "SEX": LABELS["sex"]})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalogue))
    table = read_table(tmp_path / "t.xpt", area="id")
    assert (table.id[0], table.id_label[0], table.sex[0]) == ("11", "Ash", "Women")
