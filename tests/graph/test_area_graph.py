import pickle
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import W
from scipy import sparse
from shapely import box

from diseasemap_pymc import AreaGraph
from diseasemap_pymc.graph import as_graph

PATH = AreaGraph.from_edges([("c", "a"), ("a", "b")])
PATH_MATRIX = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])


@pytest.fixture
def pieces():
    """An island, a pair and a triangle, interleaved."""
    return AreaGraph.from_edges(map(tuple, ["pq", "ab", "bc", "ca"]), areas=[*"zqcapb"])


@st.composite
def graphs(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    size = draw(st.integers(1, 25))
    group = rng.integers(4, size=size)
    linked = np.triu(rng.random((size, size)) < 0.5, 1) & (group[:, None] == group)
    weights = linked * rng.lognormal(size=(size, size))
    return AreaGraph.from_sparse(weights + weights.T, areas=rng.permutation(size))


def test_triangle_pair_and_island(pieces, caplog):
    pd.testing.assert_index_equal(pieces.areas, pd.Index([*"zqcapb"], name="area"))
    assert pieces.components.to_dict() == {"z": 2, "q": 1, "c": 0, "a": 0, "p": 1, "b": 0}
    assert pieces.islands.tolist() == ["z"]
    assert pieces.scaling_factors == pytest.approx([2 / 9, 1 / 4, 1])
    assert pieces.neighbours("a").tolist() == ["c", "b"]
    assert pieces.neighbours("z").empty
    assert repr(pieces) == "<AreaGraph: 6 areas, 4 edges, 3 components, 1 island ('z')>"
    assert not caplog.get_records("setup") + caplog.records


def test_components_of_equal_size_go_by_first_appearance():
    graph = AreaGraph.from_edges([(1, 2), (3, 4)], areas=[9, 4, 1, 2, 3, 0])
    assert graph.components.tolist() == [2, 0, 1, 1, 0, 3]


def test_an_unknown_area_has_no_neighbours_to_list():
    with pytest.raises(ValueError, match="not in the graph: 'x'"):
        PATH.neighbours("x")


@given(graphs())
def test_scaling_factors_match_the_dense_pseudoinverse(graph):
    weights, labels = graph.adjacency.toarray(), graph.components.to_numpy()
    variances = np.diag(np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, rcond=1e-10))
    variances = np.where(weights.any(axis=1), variances, 1)
    sizes = np.bincount(labels)
    assert (np.diff(sizes) <= 0).all()
    assert graph.scaling_factors == pytest.approx(
        np.exp(np.bincount(labels, np.log(variances)) / sizes)
    )


@given(graphs())
def test_every_form_converts_back(graph):
    assert AreaGraph.from_edges(graph.edges, areas=graph.areas) == graph
    assert AreaGraph.from_sparse(graph.adjacency, areas=graph.areas) == graph
    assert AreaGraph.from_libpysal(graph.to_libpysal()) == graph
    assert np.array_equal(graph.to_libpysal().sparse.toarray(), graph.adjacency.toarray())
    copy = pickle.loads(pickle.dumps(graph))
    assert copy == graph
    assert hash(copy) == hash(graph)


def test_equality_sees_ids_order_and_weights():
    assert AreaGraph.from_sparse(PATH_MATRIX, areas=[*"cab"]) == PATH
    assert AreaGraph.from_sparse(PATH_MATRIX, areas=[*"bac"]) != PATH
    assert AreaGraph.from_sparse(2 * PATH_MATRIX, areas=[*"cab"]) != PATH
    assert AreaGraph.from_edges([("c", "a")]) != PATH


def test_nothing_outside_can_change_a_graph():
    matrix, areas = sparse.csr_array(PATH_MATRIX.astype(float)), np.array([5, 6, 7])
    graph = AreaGraph.from_sparse(matrix, areas=areas)
    matrix.data[:] = areas[:] = graph.adjacency.data[:] = graph.scaling_factors[:] = 9
    graph.areas.name = "other"
    assert graph == AreaGraph.from_edges([(5, 6), (6, 7)])
    assert graph.areas.name == "area"
    assert graph.scaling_factors == pytest.approx([0.409337], abs=1e-6)
    with pytest.raises(AttributeError):
        graph.areas = [1, 2, 3]
    with pytest.raises(TypeError, match="from_polygons"):
        AreaGraph(matrix)


def test_an_edge_listed_both_ways_is_one_edge(caplog):
    table = pd.DataFrame({"from": [*"caab"], "to": [*"acba"]})
    assert AreaGraph.from_edges(table) == PATH
    assert AreaGraph.from_edges(table, weights=[2, 2, 3, 3]).edges.weight.tolist() == [2, 3]
    assert not caplog.records
    assert AreaGraph.from_edges(table[:3]) == PATH
    assert "one way only" in caplog.text


def test_edges_are_joined_to_areas_by_id():
    graph = AreaGraph.from_edges(np.array([[1, 3]]), areas=["03", "02", "01"])
    assert graph.edges.to_numpy().tolist() == [["03", "01", 1.0]]


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        ([(1, 1)], {}, "Areas 1 are paired with themselves"),
        ([(1, 2), (2, 1)], {"weights": [1, 2]}, r"\(2, 1\).*different weights"),
        *[([(1, 2)], {"weights": [w]}, r"positive.*\(1, 2\)") for w in (0, -1, np.nan, np.inf)],
        ([(1, 2)], {"weights": [1, 1]}, "one number for each"),
        ([(1, 2)], {"weights": "length"}, "one number for each"),
        ([(1, 2)], {"areas": [0, 1]}, "edge list but not in the list of areas: 2"),
        ([(1, 2)], {"areas": [1, 2, 2]}, "repeats the ids 2"),
        ([(1, "2"), (2, "3")], {}, "mixes text ids"),
        ([(1, 2), (2, None)], {}, "no area id in rows 1 "),
        ([(1, 2, 0.5)], {}, "pair of ids"),
        (["ab"], {}, "pair of ids"),
        ([], {}, "at least one area"),
        (pd.DataFrame({"row": [0], "a": [1], "b": [2]}), {}, "two columns"),
        (pd.DataFrame([(1, 2)]), {"weights": pd.Series([1], index=[5])}, "another index"),
    ],
)
def test_bad_edges_are_explained(pairs, options, message):
    with pytest.raises(ValueError, match=message):
        AreaGraph.from_edges(pairs, **options)


def test_unordered_areas_and_neighbour_dicts_are_refused():
    with pytest.raises(TypeError, match="in order"):
        AreaGraph.from_sparse(PATH_MATRIX, areas={"a", "b", "c"})
    with pytest.raises(TypeError, match="got a dict"):
        AreaGraph.from_edges({"ab": ["cd"]})


def test_a_labelled_matrix_is_aligned_by_id():
    table = pd.DataFrame(PATH_MATRIX, index=[*"cab"], columns=[*"cab"])
    assert AreaGraph.from_sparse(table[[*"abc"]]) == PATH


def test_stored_zeros_and_rounding_are_harmless():
    matrix = sparse.coo_array(([0.3, 0.1 + 0.2, 0, 0], ([0, 1, 1, 2], [1, 0, 2, 2])))
    graph = AreaGraph.from_sparse(matrix)
    assert graph.islands.tolist() == [2]
    assert graph.adjacency[0, 1] == graph.adjacency[1, 0]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((3, 2)), "square"),
        (np.zeros((2, 2)), "3 ids but the matrix has 2 rows"),
        (-PATH_MATRIX, "negative"),
        (PATH_MATRIX * np.nan, "not finite"),
        (PATH_MATRIX + np.diag([0, 1, 0]), "'a' are their own neighbours"),
    ],
)
def test_bad_matrices_are_explained(matrix, message):
    with pytest.raises(ValueError, match=message):
        AreaGraph.from_sparse(matrix, areas=[*"cab"], symmetrize=True)


@pytest.mark.parametrize("as_w", [False, True])
def test_row_standardised_weights_need_consent(pieces, as_w):
    # Those of the triangle and pair stay symmetric.
    for graph in (PATH, pieces):
        weights = graph.to_libpysal()
        if as_w:
            neighbours = {area: graph.neighbours(area).tolist() for area in graph.areas}
            weights = W(neighbours, id_order=graph.areas.tolist(), silence_warnings=True)
            weights.transform = "r"
        else:
            weights = weights.transform("r")
        with pytest.raises(ValueError, match=r"row-standardised.*symmetrize=True"):
            as_graph(weights)
        assert AreaGraph.from_libpysal(weights, symmetrize=True) == graph


def test_nearest_neighbours_need_consent():
    points = gpd.GeoSeries.from_xy([0, 1, 3], [0, 0, 0], index=[*"cab"])
    nearest = Graph.build_knn(points, k=1)
    with pytest.raises(ValueError, match=r"differ by direction for \('a', 'b'\)"):
        AreaGraph.from_libpysal(nearest)
    assert AreaGraph.from_libpysal(nearest, symmetrize=True) == PATH


def test_symmetrize_keeps_sound_weights():
    assert AreaGraph.from_sparse(3 * PATH_MATRIX, symmetrize=True).edges.weight.tolist() == [3, 3]


def test_as_graph_takes_every_kind_of_graph(caplog):
    frame = gpd.GeoDataFrame({"id": [*"cab"]}, geometry=[box(x, 0, x + 1, 1) for x in range(3)])
    indexed = frame.set_index("id")
    assert as_graph(PATH) is PATH
    for source in (frame, indexed, indexed.geometry, Graph.build_contiguity(indexed)):
        assert as_graph(source, "id") == PATH
    assert as_graph(indexed, "county") == PATH
    assert not caplog.records
    assert as_graph(frame, "county").areas.tolist() == [0, 1, 2]
    assert "row numbers" in caplog.text
    with pytest.raises(TypeError, match="from_sparse"):
        as_graph(PATH_MATRIX)


def test_heavy_libraries_wait_until_needed():
    script = (
        "import sys, diseasemap_pymc as dm; repr(dm.AreaGraph.from_edges([(1, 2)]));"
        "print([name for name in ('libpysal', 'geopandas', 'numba') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
