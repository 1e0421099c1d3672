"""The maps that are timed."""

import geopandas as gpd
import pandas as pd

import diseasemap_pymc as dm

LOADERS = {
    "north_carolina": dm.datasets.north_carolina_sids,
    "new_york": dm.datasets.new_york_injuries,
    "spain": dm.datasets.spain_municipalities,
}


def connected_edges(areas: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return queen edges, with each island linked to its nearest area: pm.ICAR needs that."""
    graph = dm.AreaGraph.from_polygons(areas)
    links = [
        (island, areas.drop(island).distance(areas.geometry[island]).idxmin(), 1.0)
        for island in graph.islands
    ]
    return pd.DataFrame([*graph.edges.itertuples(index=False), *links], columns=graph.edges.columns)
