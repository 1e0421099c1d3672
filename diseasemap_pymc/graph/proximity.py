"""Graphs from where areas lie: Delaunay, nearest neighbours and distance bands."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, spatial

from .._messages import check_choice
from ..tables.centroids import planar_centroids
from .edge_list import undirected
from .places import area_places, check_on_earth, text_order
from .weights import ROUNDING

_MOST_PAIRS = 10_000_000


def point_graph(
    points: Any, area: str | None, method: str, k: int | None, distance: float | None
) -> tuple[sparse.csr_array, pd.Index]:
    """Return the adjacency and the ids of a map's points or centroids."""
    check_choice("method", method, ("delaunay", "knn", "distance"))
    given = [name for name, value in (("knn", k), ("distance", distance)) if value is not None]
    if len(given) > 1 or (method != "delaunay" and given != [method]):
        raise ValueError("Pass k= alone for method 'knn', or distance= alone for 'distance'.")
    places = area_places(points, area)
    check_on_earth(places)
    size = len(places)
    # A square can be triangulated two ways: the order of the rows must not choose.
    order = text_order(places.index)
    xy = planar_centroids(places.iloc[order])
    if k is not None:
        pairs = _nearest_pairs(xy, k)
    elif distance is not None:
        if not isinstance(distance, Real) or not 0 < distance < np.inf:
            raise ValueError(f"distance must be a finite number above 0; got {distance!r}.")
        pairs = _pairs_within(xy, np.full(size, float(distance)), f"distance={distance:g}")
    else:
        pairs = delaunay_pairs(xy) if size > 1 else np.empty((0, 2), np.intp)
    pairs = np.unique(np.sort(order[pairs], axis=1), axis=0)
    return undirected(pairs, np.ones(len(pairs)), size), places.index


def _nearest_pairs(xy: np.ndarray, k: int) -> np.ndarray:
    if isinstance(k, bool) or not isinstance(k, Integral) or not 0 < k < len(xy):
        raise ValueError(
            f"k must be a whole number from 1 to {len(xy) - 1}, one less than the number of "
            f"areas; got {k!r}."
        )
    _check_size(len(xy) * int(k), f"k={k}")
    return _pairs_within(xy, spatial.KDTree(xy).query(xy, [k + 1])[0].ravel(), f"k={k}")


def _pairs_within(xy: np.ndarray, radii: np.ndarray, option: str) -> np.ndarray:
    """Pair each point with those within its radius, ties and their rounding errors included."""
    tree = spatial.KDTree(xy)
    radii = radii * (1 + ROUNDING) + 8 * np.spacing(np.abs(xy).max())
    counts = tree.query_ball_point(xy, radii, return_length=True)
    _check_size(counts.sum() - len(xy), option)
    rows = np.repeat(np.arange(len(xy)), counts)
    columns = np.concatenate(tree.query_ball_point(xy, radii))
    return np.column_stack([rows, columns])[rows != columns]


def _check_size(pairs: int, option: str) -> None:
    if pairs > _MOST_PAIRS:
        raise ValueError(
            f"{option} lists {pairs:,} neighbours in all, and the limit is {_MOST_PAIRS:,}. "
            "Lower it; distances are in kilometres if the map has a CRS."
        )


def delaunay_pairs(xy: np.ndarray) -> np.ndarray:
    """Return the edges of the Delaunay triangulation; points on one line form a chain."""
    centred = xy - xy.mean(axis=0)
    try:
        mesh = spatial.Delaunay(centred)
    except spatial.QhullError:
        order = np.argsort(centred[:, np.ptp(centred, axis=0).argmax()], kind="stable")
        return np.column_stack([order[:-1], order[1:]])
    sides = mesh.simplices[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)
    # A point too close to another to be a vertex is joined to that one.
    return np.unique(np.sort(np.vstack([sides, mesh.coplanar[:, [0, 2]]])), axis=0)
