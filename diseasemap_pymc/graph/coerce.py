"""Turn whatever was passed as ``graph=`` into an AreaGraph."""

from typing import Any

import pandas as pd

from .._messages import notice
from .area_graph import AreaGraph


def as_graph(graph: Any, area: str | None = None) -> AreaGraph:
    """Accept an AreaGraph, a libpysal Graph or W, or polygons.

    Polygons take their ids from the column ``area`` if they have it, else from their index.
    """
    if isinstance(graph, AreaGraph):
        return graph
    # Going by module names spares importing a library that the object is not from.
    libraries = {kind.__module__.partition(".")[0] for kind in type(graph).__mro__}
    if "libpysal" in libraries:
        return AreaGraph.from_libpysal(graph)
    if "geopandas" in libraries and isinstance(graph, pd.DataFrame | pd.Series):
        if area is None or area in [*getattr(graph, "columns", ()), *graph.index.names]:
            return AreaGraph.from_polygons(graph, area=area)
        if graph.index.name is None and graph.index.equals(pd.RangeIndex(len(graph))):
            notice(
                f"The map has no column {area!r}, so its ids are its row numbers, from 0. If that "
                "is not meant, pass graph=AreaGraph.from_polygons(map, area=its id column)."
            )
        return AreaGraph.from_polygons(graph)
    raise TypeError(
        "graph must be an AreaGraph, a libpysal Graph or W, or a GeoDataFrame of polygons; "
        f"got a {type(graph).__name__}. For a matrix use AreaGraph.from_sparse, and for pairs "
        "of ids AreaGraph.from_edges."
    )
