"""Neighbours among points."""

import numpy as np
from scipy import spatial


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
