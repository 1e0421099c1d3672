import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import GeometryCollection, LineString, MultiPolygon, Point, Polygon, box

from diseasemap_pymc.tables.polygons import area_polygons

LEFT, RIGHT = box(-2, 0, -1, 1), box(-1, 0, 0, 1)
BOWTIE = Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
LINE = LineString([(5, 5), (6, 6)])


def frame(ids, shapes, crs=None):
    return gpd.GeoDataFrame({"code": list(ids)}, geometry=shapes, crs=crs)


@pytest.mark.parametrize("crs", [None, "EPSG:27700"])
def test_strata_collapse_to_one_polygon_in_order_of_appearance(crs, caplog):
    rows = frame("babab", [None, LEFT, RIGHT, LEFT.reverse(), RIGHT], crs)
    polygons = area_polygons(rows, "code")
    pd.testing.assert_index_equal(polygons.index, pd.Index(["b", "a"], name="area"))
    assert polygons.tolist() == [RIGHT, LEFT]
    assert polygons.crs == crs
    assert not caplog.records


def test_a_series_and_a_renamed_geometry_column_work():
    rows = frame("ab", [LEFT, RIGHT]).set_index("code").rename_geometry("outline")
    for source in (rows, rows.geometry):
        assert area_polygons(source).to_dict() == {"a": LEFT, "b": RIGHT}


@pytest.mark.parametrize(
    ("shape", "surface"),
    [
        (BOWTIE, 2),
        (MultiPolygon([box(0, 0, 2, 1), box(1, 0, 3, 1)]), 3),
        (GeometryCollection([box(0, 0, 1, 1), LINE]), 1),
        (GeometryCollection([GeometryCollection([BOWTIE, Point(9, 9)]), box(3, 0, 4, 1)]), 3),
    ],
)
def test_repairs_keep_the_ground_and_name_the_area(shape, surface, caplog):
    rows = frame("abb", [LEFT, shape, shape])
    repaired = area_polygons(rows, "code")["b"]
    assert repaired.is_valid
    assert repaired.geom_type in ("Polygon", "MultiPolygon")
    assert repaired.area == pytest.approx(surface)
    assert len(caplog.messages) == 1
    assert "'b'" in caplog.text
    assert rows.geometry[1] == shape


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (None, "empty or missing"),
        (Polygon(), "empty or missing"),
        (Point(0, 0), "not a polygon"),
        (GeometryCollection([LINE]), "not a polygon"),
        (Polygon([(0, 0), (1, 1), (2, 2)]), "not a polygon"),
        (Polygon([(0, 0), (1, 0), (np.inf, 1)]), "not finite"),
    ],
)
def test_an_area_without_ground_is_named(shape, message):
    with pytest.raises(ValueError, match=rf"{message}.* areas 'b'\."):
        area_polygons(frame("ab", [LEFT, shape]), "code")


def test_one_id_with_two_polygons_suggests_dissolve():
    with pytest.raises(ValueError, match=r"'a' have different polygons.*dissolve"):
        area_polygons(frame("aa", [LEFT, RIGHT]), "code")


def test_strata_are_not_mistaken_for_areas():
    with pytest.raises(ValueError, match=r"0, 2 each have the same polygon.*area="):
        area_polygons(frame("aba", [LEFT, RIGHT, LEFT]))


def test_areas_may_share_a_bounding_box():
    halves = [Polygon([(0, 0), (1, 0), (1, 1)]), Polygon([(0, 0), (0, 1), (1, 1)])]
    assert area_polygons(frame("ab", halves)).tolist() == halves


def test_a_table_that_is_no_map_is_refused():
    with pytest.raises(TypeError, match="GeoDataFrame"):
        area_polygons(pd.DataFrame({"a": [1]}))
    with pytest.raises(ValueError, match="no geometry column"):
        area_polygons(gpd.GeoDataFrame({"a": [1]}))
    with pytest.raises(ValueError, match="no rows"):
        area_polygons(frame("", []))
