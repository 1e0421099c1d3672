import tracemalloc

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import Polygon, box

from diseasemap_pymc import AreaGraph, DiseaseMapWarning

SQUARE = box(0, 0, 1, 1)
CHEVRON = Polygon([(1, 0), (3, 0.5), (1, 1), (2, 0.5)])


def joined(*shapes, crs=None, **options):
    return len(AreaGraph.from_polygons(gpd.GeoSeries(shapes, crs=crs), **options).edges) > 0


def lattice(side, gap=0.0):
    x, y = np.divmod(np.arange(side**2), side)
    return gpd.GeoSeries(shapely.box(x, y, x + 1 - gap, y + 1 - gap))


@pytest.mark.parametrize("tolerance", [0, 1e-6])
@pytest.mark.parametrize(
    ("first", "second", "queen", "rook"),
    [
        pytest.param(box(0, 0, 1, 3), box(1, 1, 2, 2), True, True, id="no shared vertex"),
        pytest.param(SQUARE, CHEVRON, True, False, id="chevron"),
        pytest.param(SQUARE, box(1, 1, 2, 2), True, False, id="corner"),
        pytest.param(SQUARE, box(0.9, 0.2, 2, 0.8), True, True, id="overlap"),
        pytest.param(box(-1, -1, 2, 2), SQUARE, True, True, id="inside"),
        pytest.param(box(-1, -1, 2, 2) - SQUARE, SQUARE, True, True, id="enclave"),
        pytest.param(box(-2, -2, 3, 3) - box(-1, -1, 2, 2), SQUARE, False, False, id="moat"),
    ],
)
def test_contiguity_is_geometric(first, second, queen, rook, tolerance):
    for pair in ((first, second), (second, first)):
        assert joined(*pair, tolerance=tolerance) == queen
        assert joined(*pair, contiguity="rook", tolerance=tolerance) == rook


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
def test_tolerance_closes_a_gap(contiguity):
    pair = box(0, 0, 1, 3), box(1 + 1e-9, 1, 2, 2)
    for shapes in (pair, pair[::-1]):
        assert not joined(*shapes, contiguity=contiguity)
        assert not joined(*shapes, contiguity=contiguity, tolerance=1e-10)
        assert joined(*shapes, contiguity=contiguity, tolerance=1e-8)


@given(st.integers(0, 1000), st.sampled_from(["queen", "rook"]))
def test_tolerance_recovers_a_badly_digitised_lattice(seed, contiguity):
    rng = np.random.default_rng(seed)
    rough = lattice(4, gap=0.01).rotate(rng.uniform(0, 90), origin=(0, 0))
    rough = gpd.GeoSeries([rough[[i]].translate(*rng.uniform(0, 0.003, 2))[i] for i in range(16)])
    found = AreaGraph.from_polygons(rough, contiguity=contiguity, tolerance=0.03)
    assert found == AreaGraph.from_polygons(lattice(4), contiguity=contiguity)


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
@pytest.mark.parametrize(
    ("other", "metres"), [(box(1.001, 59.99, 2, 60), 55.6), (box(0, 60.001, 1, 61), 111.2)]
)
def test_tolerance_is_in_metres_on_longitude_and_latitude(other, metres, contiguity, caplog):
    options = {"crs": 4326, "contiguity": contiguity}
    assert joined(box(0, 59, 1, 60), other, tolerance=metres * 1.01, **options)
    assert not joined(box(0, 59, 1, 60), other, tolerance=metres * 0.99, **options)
    assert "metres" in caplog.text


def test_areas_meet_across_the_date_line():
    east = box(179, 0, 180, 1)
    assert joined(east, box(-180, 0, -179, 1), crs=4326, contiguity="rook")
    assert not joined(east, box(-180, 0, -179, 1), crs=3857)
    assert not joined(east, box(-179.9999, 0, -179, 1), crs=4326)
    assert joined(east, box(-179.9999, 0, -179, 1), crs=4326, tolerance=20)


def test_a_wrong_crs_matters_only_to_distances():
    pair = box(0, 0, 1000, 1000), box(1000, 0, 2000, 1000)
    assert joined(*pair, crs=4326)
    with pytest.raises(ValueError, match="set_crs"):
        joined(*pair, crs=4326, tolerance=1)


def test_a_tolerance_in_the_wrong_units_warns():
    with pytest.warns(DiseaseMapWarning, match="wider than a typical area"):
        AreaGraph.from_polygons(lattice(3), tolerance=10)


@pytest.mark.parametrize(
    "options",
    [{"contiguity": "king"}, {"tolerance": -1}, {"tolerance": np.nan}, {"tolerance": "1"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        joined(SQUARE, **options)


@pytest.mark.parametrize("crs", [None, 4326])
def test_one_area_is_an_island(crs):
    assert not joined(SQUARE, crs=crs, contiguity="rook", tolerance=0.1)


def test_a_large_lattice_needs_no_square_array():
    _ = AreaGraph.from_polygons(lattice(3)).scaling_factors  # compile before tracing
    squares = lattice(200)
    tracemalloc.start()
    try:
        graph = AreaGraph.from_polygons(squares, contiguity="rook")
        assert AreaGraph.from_sparse(graph.adjacency) == graph
        factors = graph.scaling_factors
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(graph) ** 2 / 8  # less than a bit for each pair
    assert len(graph.edges) == 2 * 200 * 199

    # The eigenvectors of a lattice are products of cosines.
    frequency = np.pi * np.arange(200) / 200
    weight = np.cos(np.outer(np.arange(200) + 0.5, frequency)) ** 2
    weight /= weight.sum(axis=0)
    eigenvalues = np.add.outer(*[2 - 2 * np.cos(frequency)] * 2)
    eigenvalues[0, 0] = np.inf
    assert factors == pytest.approx([np.exp(np.log(weight @ (1 / eigenvalues) @ weight.T).mean())])
