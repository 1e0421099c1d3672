"""New edges for islands and detached groups: by name, or to the nearest area."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._messages import listing, notice
from ..tables.centroids import Plane
from .edge_list import read_edges, undirected
from .places import area_places, check_on_earth, in_graph_order, is_map, text_order
from .weights import ROUNDING

_HALF_WAY_ROUND = 20_015  # kilometres


def linked(
    adjacency: sparse.csr_array,
    areas: pd.Index,
    pairs: Any,
    nearest: Any,
    area: str | None,
    components: bool,
) -> sparse.csr_array:
    """Return the adjacency with the named links, and then those to the nearest areas."""
    if nearest is None and is_map(pairs):
        pairs, nearest = None, pairs
    if nearest is None and (pairs is None or components or area is not None):
        raise ValueError(
            "Pass the pairs of ids to join, or the map as nearest=; area= and components= need "
            "the map."
        )
    joined = adjacency.copy()
    if pairs is not None:
        named, _ = read_edges(_listed(pairs), areas, None)
        joined = joined + (named - named.multiply(adjacency > 0))
    if nearest is not None:
        shapes = in_graph_order(area_places(nearest, area), areas)
        links = _nearest_links(joined, shapes, components)
        joined = joined + undirected(links, np.ones(len(links)), len(areas))
    joined = sparse.csr_array(joined)
    joined.eliminate_zeros()
    _announce(adjacency, joined, areas)
    return joined


def _listed(pairs: Any) -> Any:
    if isinstance(pairs, Mapping):
        return [
            (island, other)
            for island, others in pairs.items()
            for other in (others if pd.api.types.is_list_like(others) else [others])
        ]
    return pairs


def _nearest_links(adjacency: sparse.csr_array, shapes: Any, components: bool) -> np.ndarray:
    count, labels = connected_components(adjacency, directed=False)
    islands = np.flatnonzero(np.diff(adjacency.indptr) == 0)
    links = set()
    if count > 1 and (components or islands.size):
        finder = _Finder(shapes)
        for island in islands:
            links.add(link := finder.shortest_link(np.array([island])))
            labels[labels == labels[link[0]]] = labels[link[1]]
        # The shortest way out of any group is an edge of the minimum spanning tree.
        while components and (labels != labels[0]).any():
            groups, sizes = np.unique(labels, return_counts=True)
            links.add(
                link := finder.shortest_link(np.flatnonzero(labels == groups[sizes.argmin()]))
            )
            labels[labels == labels[link[0]]] = labels[link[1]]
    return np.array(sorted(links), dtype=np.intp).reshape(-1, 2)


class _Finder:
    """Searches a map for the area whose boundary is nearest."""

    def __init__(self, shapes: Any) -> None:
        check_on_earth(shapes)
        self._shapes = shapes
        self._flat = Plane(shapes).place(shapes)
        self._tree = shapely.STRtree(self._flat)
        self._rank = np.argsort(text_order(shapes.index))
        self._curved = shapes.crs is not None and shapes.crs.is_geographic
        self._stretch = 1 + 1e-6
        if self._curved:
            # At an angle c from its middle, the plane stretches distances by up to c / sin(c).
            radius = np.hypot(*shapely.get_coordinates(self._flat).T).max()
            self._stretch /= np.sinc(min(radius / _HALF_WAY_ROUND, 0.95))

    def shortest_link(self, group: np.ndarray) -> tuple[int, int]:
        """Return the closest pair with one end in ``group``, the lower position first."""
        flat, alone = self._flat, len(group) == 1
        tree = self._tree if alone else shapely.STRtree(np.delete(flat, group))
        _, gaps = tree.query_nearest(flat[group], return_distance=True, exclusive=alone)
        reach = (gaps.min() if gaps.size else 0) * self._stretch
        inside, outside = self._tree.query(flat[group], "dwithin", distance=reach + 1e-12)
        pairs = np.column_stack([group[inside], outside])[~np.isin(outside, group)]
        gaps = shapely.distance(*flat[pairs.T])
        if self._curved and len(pairs) > 1:
            # One plane for the whole map is not true enough far from its middle.
            ends = self._shapes.iloc[pairs.T.ravel()]
            local = Plane(self._shapes.iloc[np.unique(pairs[:, 0])]).place(ends)
            gaps = shapely.distance(*local.reshape(2, -1))
        tied = pairs[gaps <= gaps.min() * (1 + ROUNDING)]
        best = tied[np.lexsort(np.sort(self._rank[tied]).T)[0]]
        return int(best.min()), int(best.max())


def _announce(before: sparse.csr_array, after: sparse.csr_array, areas: pd.Index) -> None:
    new = np.column_stack(sparse.triu(after - before).nonzero())
    if len(new):
        # The end that had fewer neighbours, usually an island, is named first.
        flip = np.diff(np.diff(before.indptr)[new], axis=1).ravel() < 0
        new[flip] = new[flip, ::-1]
        named = ", ".join(f"{listing(areas[[i]])} to {listing(areas[[j]])}" for i, j in new[:20])
        message = f"Linked {named}" + (f" and {len(new) - 20} more pairs" if len(new) > 20 else "")
        message += "." if (before.data == 1).all() else "; a link's weight is 1 unless given."
    else:
        message = "There was nothing to link."
    if (count := connected_components(after, directed=False)[0]) > 1:
        message += f" The graph still has {count} components."
    notice(message)
