import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import diseasemap_pymc as dm

# Squares a, b, c lie under d, e, f. So "a" has borders with "b" and "d", and a corner with "e".
BORDERS = shapely.LineString([(1, 0), (1, 1), (0, 1)])


def drawn(ax, kind):
    lines = [s for layer in ax.collections if layer.get_gid() == kind for s in layer.get_segments()]
    return shapely.MultiLineString(lines)


def assert_along(ax, kind, wanted):
    assert shapely.hausdorff_distance(drawn(ax, kind), wanted) < 0.01


@pytest.fixture(scope="module")
def stepped(blocks, quick_fit):
    """Only "a" is raised, and only in 2002."""
    cells = pd.MultiIndex.from_product([blocks.index, [2001, 2002, 2003]], names=["id", "year"])
    table = pd.DataFrame({"cases": 100, "expected": 100.0}, cells)
    table.loc[("a", 2002), "cases"] = 400
    where = {"area": "id", "time": "year", "expected": "expected", "graph": blocks}
    return quick_fit(
        dm.models.space_time("cases ~ 1", table.reset_index(), interaction="I", **where)
    )


def test_lines_follow_the_borders_of_their_own_period(stepped, blocks, read):
    quiet, raised = dm.plot.boundary_map(stepped, blocks.iloc[::-1], 1.5, time=[2003, 2002])
    assert drawn(quiet, "border").is_empty
    assert drawn(quiet, "link").is_empty
    assert_along(raised, "border", BORDERS)
    assert_along(raised, "link", shapely.LineString([(0.5, 0.5), (1.5, 1.5)]))
    page = read(raised)
    assert page.colour(raised.transData, (1, 0.5)) == (0, 0, 0)
    page.check(
        raised, blocks, dm.risk_table(stepped)["mean"].xs(2002, level="time").drop(["a", "e"])
    )
    assert [entry[:8] for entry in page.entries()] == ["Boundary", "Step wit"]
    assert page.fits_the_page()


def test_borders_that_overlap_or_nearly_meet_are_still_borders(stepped, blocks):
    for margin in (0.002, -0.0005):
        rough = blocks.set_geometry(blocks.buffer(margin, join_style="mitre"))
        assert_along(dm.plot.boundary_map(stepped, rough, time=2002), "border", BORDERS)


def test_another_graph_and_points_give_links(stepped, blocks):
    far = dm.AreaGraph.from_edges([("f", "a")], areas=blocks.index)
    points = gpd.GeoDataFrame(geometry=blocks.centroid)
    for areas in (blocks, points):
        ax = dm.plot.boundary_map(stepped, areas, time=2002, graph=far)
        assert_along(ax, "link", shapely.LineString([(0.5, 0.5), (2.5, 1.5)]))
        assert drawn(ax, "border").is_empty


def test_finding_none_is_said(stepped, blocks, read):
    axes = dm.plot.boundary_map(stepped, blocks, 10)
    assert np.shape(axes) == (3,)
    assert read(axes[0]).entries() == ["No boundary\nover 10-fold\nwas found"]


def test_one_disease_is_drawn(blocks, quick_fit):
    parts = [blocks.assign(site=s, cases=[n, *[100] * 5]) for s, n in (("$x$", 400), ("y", 100))]
    table = pd.concat(parts).assign(expected=100.0).drop(columns="geometry")
    model = dm.models.mcar("cases ~ 1", table, outcome="site", expected="expected", graph=blocks)
    result = quick_fit(model)
    assert_along(dm.plot.boundary_map(result, blocks, outcome="$x$"), "border", BORDERS)
    assert drawn(dm.plot.boundary_map(result, blocks, outcome="y"), "border").is_empty
    with pytest.raises(ValueError, match="Choose one with outcome="):
        dm.plot.boundary_map(result, blocks)
