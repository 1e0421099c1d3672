import tracemalloc
from itertools import combinations

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from diseasemap_pymc import AreaGraph

XY = np.random.default_rng(1).uniform(0, 1000, (16, 2))


def points(xy, crs=None):
    return gpd.GeoSeries(shapely.points(xy), crs=crs)


def pairs(graph):
    return {frozenset(pair) for pair in graph.edges[["area", "neighbour"]].to_numpy()}


def test_nearest_and_band_match_brute_force():
    distances = cdist(XY, XY) + np.diag(np.full(len(XY), np.inf))
    nearest = distances.argsort(axis=1).argsort(axis=1) < 3
    assert AreaGraph.from_points(points(XY), k=3) == AreaGraph.from_sparse(nearest | nearest.T)
    assert AreaGraph.from_points(points(XY), distance=300) == AreaGraph.from_sparse(distances < 300)


def test_delaunay_joins_the_triangles_with_empty_circles():
    wanted = set()
    for corners in combinations(range(len(XY)), 3):
        a, *others = XY[list(corners)]
        centre = np.linalg.solve(2 * (others - a), np.square(others).sum(axis=1) - a @ a)
        if np.hypot(*(XY - centre).T).min() > np.hypot(*(a - centre)) - 1e-6:
            wanted |= set(map(frozenset, combinations(corners, 2)))
    assert pairs(AreaGraph.from_points(points(XY))) == wanted


@pytest.mark.parametrize(
    ("options", "edges"), [({}, 56), ({"k": 1}, 40), ({"distance": 0.1}, 40)], ids=str
)
def test_ties_do_not_depend_on_row_order(options, edges):
    grid = points(500 + 0.1 * np.mgrid[:5, :5].reshape(2, -1).T)
    graph = AreaGraph.from_points(grid, **options)
    assert len(graph.edges) == edges
    shuffled = grid.sample(frac=1, random_state=1)
    assert pairs(AreaGraph.from_points(shuffled, **options)) == pairs(graph)


@pytest.mark.parametrize("crs", [4326, 3857, 27700])
def test_distances_are_kilometres(crs):
    places = points([(-3, 56), (-2, 56), (-3, 57)], 4326).to_crs(
        crs
    )  # 62 and 111 km from the first
    assert pairs(AreaGraph.from_points(places, distance=63)) == {frozenset([0, 1])}
    assert not pairs(AreaGraph.from_points(places, distance=61))


@pytest.mark.parametrize(("size", "edges"), [(1, 0), (2, 1), (4, 3)])
def test_points_on_a_line_form_a_chain(size, edges):
    assert len(AreaGraph.from_points(points([(i, i) for i in range(size)])).edges) == edges


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 16}, "from 1 to 15"),
        ({"distance": -1}, "above 0"),
        ({"k": 1, "distance": 1}, "alone"),
        ({"method": "knn"}, "alone"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        AreaGraph.from_points(points(XY), **options)


def test_matrix_styles():
    graph = AreaGraph.from_edges([("a", "b"), ("b", "c")], areas=list("dabc"), weights=[1, 3])
    rows = {"binary": [1, 1], "weights": [1, 3], "row": [1 / 4, 3 / 4], "global": [3 / 8, 9 / 8]}
    for style, (a, c) in rows.items():
        matrix = graph.to_matrix(style).sparse.to_dense()
        assert matrix.loc["b"].to_dict() == {"d": 0, "a": a, "b": 0, "c": c}
        assert (matrix.loc["d"] == 0).all()
    assert AreaGraph.from_sparse(graph.to_matrix("weights")) == graph


def test_no_square_array():
    grid = points(np.mgrid[:60, :50].reshape(2, -1).T)
    tracemalloc.start()
    try:
        AreaGraph.from_sparse(AreaGraph.from_points(grid, k=4).to_matrix())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(grid) ** 2 / 4
