"""Conversion to and from libpysal's two kinds of weights."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse


def read_libpysal(graph: Any) -> tuple[Any, pd.Index | list[Any]]:
    """Return the matrix of a Graph or W, and the ids of its rows."""
    from libpysal.graph import Graph
    from libpysal.weights import W

    if isinstance(graph, W):
        return graph.sparse, graph.id_order
    if not isinstance(graph, Graph):
        raise TypeError(f"Expected a libpysal Graph or W; got a {type(graph).__name__}.")
    # The labelled table leaves no doubt about which row is whose.
    ids, table = graph.unique_ids, graph.adjacency
    ends = tuple(ids.get_indexer(table.index.get_level_values(level)) for level in (0, 1))
    return sparse.coo_array((table.to_numpy(dtype=float), ends), shape=(len(ids),) * 2), ids


def write_libpysal(adjacency: sparse.csr_array, areas: pd.Index) -> Any:
    """Return a Graph with the same ids, order and weights."""
    from libpysal.graph import Graph

    entries = adjacency.tocoo()
    # libpysal records an island as its own neighbour, with weight 0.
    islands = np.flatnonzero(np.diff(adjacency.indptr) == 0)
    rows, columns = np.r_[entries.row, islands], np.r_[entries.col, islands]
    weights = np.r_[entries.data, np.zeros(len(islands))]
    order = np.lexsort((columns, rows))
    return Graph.from_arrays(areas[rows[order]], areas[columns[order]], weights[order])
