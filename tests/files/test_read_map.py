import json
import zipfile

import geopandas as gpd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from diseasemap_pymc.files import read_map


def squares(ids, crs=4326, left=0, **columns):
    boxes = [shapely.box(left + i, 0, left + i + 1, 1) for i in range(len(ids))]
    return gpd.GeoDataFrame({"code": ids, **columns}, geometry=boxes, crs=crs)


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "zip", "topojson"])
@settings(max_examples=6)
@given(ids=st.lists(st.text("01NAñ", min_size=1, max_size=5), min_size=1, max_size=5, unique=True))
def test_round_trip(tmp_path_factory, suffix, ids):
    folder, frame = tmp_path_factory.mktemp("map"), squares(ids)
    path = folder / f"m.{suffix}"
    if suffix == "zip":
        frame.to_file(folder / "m.shp")
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("__MACOSX/maps/._m.shp", "")
            for part in ("shp", "shx", "dbf", "prj", "cpg"):
                archive.write(folder / f"m.{part}", f"maps/m.{part}")
    elif suffix == "topojson":
        shapes = [
            {"type": "Polygon", "arcs": [[i]], "properties": {"code": name}}
            for i, name in enumerate(ids)
        ]
        arcs = [list(shape.exterior.coords) for shape in frame.geometry]
        objects = {"areas": {"type": "GeometryCollection", "geometries": shapes}}
        path.write_text(json.dumps({"type": "Topology", "objects": objects, "arcs": arcs}))
    else:
        frame.to_file(path)
    found = read_map(path, area=" CODE")
    assert (found.index.name, found.index.tolist(), found.crs.to_epsg()) == ("area", ids, 4326)
    assert shapely.equals(found.geometry.to_numpy(), frame.geometry.to_numpy()).all()


def test_feature_ids_and_projected_geojson(tmp_path):
    frame = squares(["a", "b"], crs=None, left=400_000).set_axis([7, 3])
    document = json.loads(frame.to_json())
    for feature in document["features"]:
        feature["id"] = int(feature["id"])
    (tmp_path / "m.json").write_text(json.dumps(document), encoding="utf-16")
    found = read_map(tmp_path / "m.json", area="id")
    assert (found.index.tolist(), found.crs) == (["7", "3"], None)
    frame.set_crs(27700).to_file(tmp_path / "grid.geojson")
    assert read_map(tmp_path / "grid.geojson").crs.to_epsg() == 27700


def test_parts_merge_and_repeats_collapse(tmp_path, caplog):
    squares([1.0, 2.0, 1.0], n=[5, 6, 7]).iloc[[0, 1, 1, 2]].to_file(tmp_path / "m.gpkg")
    found = read_map(tmp_path / "m.gpkg", area="code")
    assert found.index.tolist() == ["1", "2"]
    assert shapely.area(found.geometry.to_numpy()).tolist() == [2, 1]
    assert found.n.isna().tolist() == [True, False]
    assert "for areas '1'." in caplog.text


def test_layers(tmp_path):
    path = tmp_path / "m.gpkg"
    squares(["a"]).to_file(path, layer="states")
    squares(["a", "b"]).to_file(path, layer="counties")
    with pytest.raises(ValueError, match=r"several layers.*layer="):
        read_map(path)
    assert len(read_map(path, layer="Counties")) == 2


def test_shapefile_names_and_parts(tmp_path):
    path = tmp_path / "m.shp"
    squares(["a"], municipali=["x"]).to_file(path)
    assert read_map(path, area="municipality").index.tolist() == ["x"]
    with pytest.raises(ValueError, match="'code', 'municipali'"):
        read_map(path, area="name")
    squares(["a", "b"]).to_file(tmp_path / "other.shp")
    (tmp_path / "other.dbf").replace(tmp_path / "m.dbf")
    with pytest.raises(ValueError, match="do not belong together"):
        read_map(path)
    (tmp_path / "m.shx").unlink()
    with pytest.raises(ValueError, match=r"lacks 'm\.shx'"):
        read_map(path)


def test_what_is_not_a_map(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_map(tmp_path / "absent.shp")
    for text in ("id,n\na,1\n", '{"a": 1}'):
        (tmp_path / "m.json").write_text(text)
        with pytest.raises(ValueError, match="not a map"):
            read_map(tmp_path / "m.json")


def test_published_shapefile(data_file):
    found = read_map(data_file("ohio_lung/fe_2007_39_county.shp"), area="name")
    assert len(found) == 88
    assert "Adams" in found.index


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_malformed_geometry_is_named(tmp_path):
    (tmp_path / "m.json").write_text(squares(["a", "b"]).to_json().replace("2.0", "null", 1))
    with pytest.raises(ValueError, match="feature 2"):
        read_map(tmp_path / "m.json")
