import geopandas as gpd
import pytest
from shapely import box

from diseasemap_pymc import AreaGraph


def joined(graph):
    return {"".join(sorted(pair)) for pair in graph.edges[["area", "neighbour"]].to_numpy()}


def strips(**spans):
    return gpd.GeoSeries({name: box(west, 0, east, 1) for name, (west, east) in spans.items()})


def test_links_by_name_keep_weights_and_the_original(caplog):
    graph = AreaGraph.from_edges([("a", "b")], areas=list("abcd"), weights=[3])
    linked = graph.link({"c": ["a", "b"], "d": "c", "b": "a"})
    assert linked == graph.link([("c", "a"), ("b", "c"), ("c", "d")])
    assert linked.edges["weight"].tolist() == [3, 1, 1, 1]
    assert joined(graph) == {"ab"}
    assert "'c' to 'a'" in caplog.text
    with pytest.raises(ValueError, match="'x'"):
        graph.link({"c": "x"})
    with pytest.raises(ValueError, match="need the map"):
        graph.link({"c": "a"}, components=True)


def test_islands_go_to_the_nearest_border_and_groups_on_request(caplog):
    shapes = strips(a=(0, 20), i=(21, 22), b=(24, 25), c=(25, 26), x=(40, 41), y=(42, 43))
    graph = AreaGraph.from_polygons(shapes)
    assert joined(graph.link(shapes[::-1])) == {"ai", "bc", "xy"}
    assert "still has 3 components" in caplog.text
    assert joined(graph.link(nearest=shapes, components=True)) == {"ai", "bi", "bc", "cx", "xy"}
    assert joined(graph.link({"a": "x", "i": "y"}, nearest=shapes)) == {"ax", "bc", "iy"}


def test_a_tie_does_not_depend_on_row_order():
    shapes = strips(a=(0, 1), b=(1, 2), i=(3, 4), c=(5, 6), d=(6, 7))
    for rows in (shapes, shapes[::-1]):
        assert AreaGraph.from_polygons(rows).link(rows).neighbours("i").tolist() == ["b"]


@pytest.mark.parametrize("west", [0, 178.5])
def test_nearest_is_measured_on_the_ground(west):
    # At 70 degrees north, two degrees east are nearer than one degree north.
    east = (west + 2.1 + 180) % 360 - 180
    shapes = {"i": box(west, 70, west + 0.1, 70.1), "n": box(west, 71.1, west + 0.1, 71.2)}
    shapes = gpd.GeoSeries(shapes | {"e": box(east, 70, east + 0.1, 70.1)}, crs=4326)
    graph = AreaGraph.from_edges([("n", "e")], areas=list("ine"))
    assert graph.link(shapes).neighbours("i").tolist() == ["e"]


def test_nearest_is_right_far_from_the_middle_of_the_map():
    # The plane of the whole map stretches north to south here, and would pick "e".
    corners = {"i": (80, 0), "n": (80, 1), "e": (81.05, 0), "x": (-20, 0), "y": (-21, 0)}
    corners |= {"z": (-22, 0)}
    shapes = gpd.GeoSeries({k: box(x, y, x + 0.1, y + 0.1) for k, (x, y) in corners.items()})
    graph = AreaGraph.from_edges([("n", "e")], areas=list(corners))
    assert graph.link(shapes.set_crs(4326)).neighbours("i").tolist() == ["n"]


@pytest.mark.parametrize(("crs", "gap"), [(None, 1e-9), (27700, 1e-9), (4326, 1.112e-4)])
def test_a_near_miss_comes_with_the_tolerance_that_joins_it(crs, gap):
    shapes = gpd.GeoSeries({"a": box(0, 0, 1, 3), "b": box(1 + 1e-9, 1, 2, 2)}, crs=crs)
    audit = AreaGraph.from_polygons(shapes).audit(shapes)
    (miss,) = audit.near_misses.itertuples()
    assert (miss.area, miss.neighbour, miss.gap) == ("a", "b", pytest.approx(gap, rel=1e-3))
    assert f"tolerance={miss.tolerance:g} joins" in str(audit)
    mended = AreaGraph.from_polygons(shapes, tolerance=miss.tolerance)
    assert joined(mended) == {"ab"}
    assert mended.audit(shapes).near_misses.empty


def test_audit_names_islands_groups_and_overlaps():
    shapes = strips(i=(20, 21), a=(0, 4), b=(3.5, 5.5), c=(5.5, 6), x=(10, 11), y=(11, 12))
    graph = AreaGraph.from_polygons(shapes)
    audit = graph.audit(shapes[::-1])
    assert audit.islands.tolist() == ["i"]
    assert audit.components["areas"].tolist() == [("a", "b", "c"), ("x", "y"), ("i",)]
    assert audit.overlaps.to_numpy().tolist() == [["a", "b", 0.25]]
    assert "'a' and 'b' share 25%" in str(audit)
    assert "group of 2: 'x', 'y'" in str(audit)
    assert audit.near_misses.empty
    assert graph.audit(shapes, tolerance=4).near_misses["gap"].tolist() == [1.5, 4]
    assert graph.audit().overlaps is None


def test_audit_sees_a_graph_in_the_wrong_order():
    shapes = strips(a=(0, 1), b=(1, 2), c=(2, 3))
    audit = AreaGraph.from_edges([("b", "a"), ("a", "c")]).audit(shapes)
    assert audit.unjoined.to_numpy().tolist() == [["b", "c"]]
    assert "wrong order" in str(audit)


def test_one_area_has_nothing_to_link_or_report():
    shapes = strips(a=(0, 1))
    graph = AreaGraph.from_polygons(shapes)
    assert graph.link(shapes, components=True) == graph
    assert graph.audit(shapes).near_misses.empty
