"""Graphs and scaling factors that others have published."""

import geopandas as gpd
import pandas as pd
import pytest
import rdata
from shapely import MultiPolygon

from diseasemap_pymc import AreaGraph


def check(graph, edges, factor):
    assert len(graph.edges) == edges
    assert graph.scaling_factors == pytest.approx([factor], abs=5e-7)


def read_inla(path, areas):
    """Read a graph file whose nodes are numbered from 1 in the order of ``areas``."""
    rows = [[int(word) for word in line.split()] for line in path.read_text().splitlines()[1:]]
    pairs = [(areas[row[0] - 1], areas[other - 1]) for row in rows for other in row[2:]]
    return AreaGraph.from_edges(pairs, areas=areas)


@pytest.mark.parametrize(
    ("pairs", "factor"),
    [([(1, 2)], 0.25), ([(1, 2), (2, 3), (3, 1)], 0.222222), ([(1, 2), (2, 3)], 0.409337)],
)
def test_smallest_graphs(pairs, factor):
    check(AreaGraph.from_edges(pairs), len(pairs), factor)


def test_scotland(data_file):
    edges = pd.read_csv(data_file("scotland_graphs/connected_edges.csv"))
    check(AreaGraph.from_edges(edges), 132, 0.485318)


def test_south_carolina(data_file):
    counties = gpd.read_file(data_file("sc_congenital/SC_county_alphasort.shp")).sort_values("FIPC")
    graph = AreaGraph.from_polygons(counties, area="CNTYNAME")
    check(graph, 114, 0.378397)
    assert graph == read_inla(data_file("sc_congenital/SCgraph.txt"), graph.areas)
    assert len(AreaGraph.from_polygons(counties, contiguity="rook").edges) == 108


def test_london(data_file):
    boroughs = gpd.read_file(data_file("london_suicides/LDNSuicides.shp"))
    graph = AreaGraph.from_polygons(boroughs, area="NAME")
    check(graph, 75, 0.356691)
    assert graph == read_inla(data_file("london_suicides/LDN.graph"), graph.areas)


def test_ohio(data_file):
    counties = gpd.read_file(data_file("ohio_lung/fe_2007_39_county.shp"))
    check(AreaGraph.from_polygons(counties, area="NAME"), 231, 0.394467)
    check(AreaGraph.from_polygons(counties, area="NAME", contiguity="rook"), 227, 0.403001)


@pytest.mark.filterwarnings("ignore::UserWarning:rdata")
def test_new_york(data_file):
    tracts = gpd.read_file(data_file("nyc_pedestrian/nycTracts10.shp"))
    studied = rdata.read_rda(data_file("nyc_pedestrian/nyc_subset.data.R"))["nyc_tractIDs"]
    graph = AreaGraph.from_polygons(tracts[tracts.GEOID10.isin(studied)], area="GEOID10")
    check(graph, 5461, 0.713677)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning:rdata")
def test_spain(data_file):
    (table,) = rdata.read_rda(data_file("spain_municipalities/Carto_SpainMUN.rda")).values()
    shapes = [MultiPolygon([(rings[0], rings[1:]) for rings in parts]) for parts in table.geometry]
    graph = AreaGraph.from_polygons(gpd.GeoSeries(shapes, index=table.ID, crs=25830))
    assert (len(graph), len(graph.edges)) == (7907, 23765)
    assert graph.islands.tolist() == ["17094"]  # Llivia


def test_luxembourg_rook_matrix(data_file):
    """The output of spdep in Blangiardo and Pirani's lecture."""
    published = {
        1: [2, 4, 5],
        2: [1, 3, 4, 5, 6, 11],
        3: [2, 5, 8, 11],
        4: [1, 2],
        5: [1, 2, 3],
        6: [2, 11, 12],
        7: [9, 10, 12],
        8: [3, 9, 10, 11],
        9: [7, 8, 10],
        10: [7, 8, 9, 11, 12],
        11: [2, 3, 6, 8, 10, 12],
        12: [6, 7, 10, 11],
    }
    cantons = gpd.read_file(data_file("luxembourg/lux.shp"))
    graph = AreaGraph.from_polygons(cantons, area="ID_2", contiguity="rook")
    assert graph.areas.tolist() == cantons.ID_2.tolist() != sorted(cantons.ID_2)
    assert {area: sorted(graph.neighbours(area)) for area in graph.areas} == published
    assert graph.adjacency.sum() == 46
