"""A map that is larger than the study."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from .._messages import listing, warn
from ..tables.ids import area_ids, match_ids
from .counts import own_ids


def crop_map(areas: Any, table: pd.DataFrame, *, area: str | None = None) -> Any:
    """Keep those of a map's areas that a table has, matching ids as the models do.

    Crop to a table that lists every area of the study. One that omits areas with no cases would
    take them off the map.

    Parameters
    ----------
    areas : GeoDataFrame
        A map that is larger than the study.
    table : DataFrame
        Counts or populations.
    area : str, optional
        The column of ids. Whichever of the two has no such column goes by its index.

    Returns
    -------
    GeoDataFrame
        The rows of ``areas`` that are in the study.

    Examples
    --------
    >>> scotland = dm.datasets.scotland()
    >>> len(dm.crop_map(scotland, scotland.iloc[:2]))
    2
    """
    row, ids = area_ids(areas, own_ids(areas, area)).factorize()
    wanted = area_ids(table, own_ids(table, area) if own_ids(areas, area) else area)
    kept = np.isin(row, match_ids(wanted, ids))
    if hasattr(areas, "geometry") and (holes := _holes(areas.geometry, kept)).any():
        warn(
            f"Cropping takes {listing(ids[np.unique(row[holes])])} out of the midst of the map. If "
            "they have no row because they had few or no cases, the risks will be too high: keep "
            "them, and set absent=."
        )
    return areas[kept]


def _holes(shapes: Any, kept: np.ndarray) -> np.ndarray:
    """Mark the dropped areas that touch several kept ones, and no region that was dropped."""
    pairs = shapes.sindex.query(shapes, predicate="intersects")
    touching = sparse.csr_array((np.ones(pairs.shape[1]), pairs), (kept.size, kept.size))
    dropped = np.flatnonzero(~kept)
    group = csgraph.connected_components(touching[dropped][:, dropped])[1]
    holes = np.zeros(kept.size, bool)
    holes[dropped] = (np.bincount(group)[group] <= 3) & (touching[dropped] @ kept > 1)
    return holes
