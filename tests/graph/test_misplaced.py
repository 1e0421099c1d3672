import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import diseasemap_pymc as dm
from diseasemap_pymc import AreaGraph
from diseasemap_pymc.graph.misplaced import warn_if_misplaced


def as_read(graph):
    """The same edges, with nothing to say that they came from a map."""
    return AreaGraph.from_sparse(graph.adjacency, areas=graph.areas)


def cells(seed, size=80):
    points = shapely.multipoints(np.random.default_rng(seed).random((size, 2)) ** 2)
    parts = shapely.get_parts(shapely.voronoi_polygons(points))
    return gpd.GeoSeries(shapely.intersection(parts, shapely.box(0, 0, 1, 1)))


def apart(shapes):
    return shapes.scale(0.9, 0.9, origin="centroid")


def warns():
    return pytest.warns(dm.DiseaseMapWarning, match="edges do not join areas that touch.*areas=")


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_sound_graphs_are_quiet_and_shuffled_ones_warn(seed):
    shapes = cells(seed)
    order = np.random.default_rng(seed).permutation(len(shapes))
    ways = [{}, {"k": 1}, {"k": 6}, {"distance": 0.2}]
    graphs = [AreaGraph.from_polygons(shapes), *(AreaGraph.from_points(shapes, **w) for w in ways)]
    for graph in map(as_read, graphs):
        for drawn in (shapes, apart(shapes)):
            warn_if_misplaced(graph, drawn)
            with warns():
                warn_if_misplaced(graph, drawn.iloc[order])


def test_two_areas_out_of_place_are_named():
    x, y = np.mgrid[:30, :30].reshape(2, -1)
    shapes, order = gpd.GeoSeries(shapely.box(x, y, x + 1, y + 1)), np.arange(900)
    order[[100, 700]] = 700, 100
    with pytest.warns(dm.DiseaseMapWarning, match="such as 100, 700 are"):
        warn_if_misplaced(as_read(AreaGraph.from_polygons(shapes)), shapes.iloc[order])


def test_a_numbered_file_named_in_the_wrong_order(tmp_path):
    row = gpd.GeoSeries({name: shapely.box(i, 0, i + 1, 1) for i, name in enumerate("ABCD")})
    AreaGraph.from_polygons(row).write(tmp_path / "row.graph")
    warn_if_misplaced(AreaGraph.read(tmp_path / "row.graph", areas=list("ABCD")), row)
    for wrong in (list("ACBD"), list("BACD")):
        with warns():
            warn_if_misplaced(AreaGraph.read(tmp_path / "row.graph", areas=wrong), row[wrong])


def test_islands_may_be_linked_to_anywhere(scotland):
    graph = AreaGraph.from_polygons(scotland).link({6: 56, 8: 55, 11: 54})
    warn_if_misplaced(as_read(graph), scotland.geometry)


def test_published_graphs(scotland, data_file):
    graphs = [AreaGraph.read(data_file("scotland_graphs/Scotlanddata.txt"))]
    for name in ("connected", "proper_car"):
        edges = pd.read_csv(data_file(f"scotland_graphs/{name}_edges.csv"))
        graphs.append(AreaGraph.from_edges(edges, areas=scotland.index))
    for graph in graphs:
        warn_if_misplaced(graph, scotland.geometry)
        with warns():
            warn_if_misplaced(graph, scotland.geometry.iloc[np.argsort(scotland.index.astype(str))])


def test_the_published_german_graph():
    graph = dm.datasets.germany_graph()
    warn_if_misplaced(graph, dm.datasets.germany_oral().geometry.loc[graph.areas])


def test_points_missing_shapes_and_graphs_built_from_maps_are_passed_over():
    shapes = cells(0)
    graph, reverse = AreaGraph.from_polygons(shapes), shapes.sample(frac=1, random_state=1)
    warn_if_misplaced(graph, reverse)
    warn_if_misplaced(as_read(graph), reverse.centroid)
    warn_if_misplaced(as_read(graph), shapes.where(shapes.index % 7 > 0))
    with warns():
        warn_if_misplaced(as_read(graph), reverse.where(reverse.index % 7 > 0))
