"""From pairs of ids to a symmetric sparse matrix."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._messages import listing, notice
from ..tables.ids import match_ids, plain_ids
from .weights import ROUNDING, pair_listing, unique_areas


def undirected(pairs: np.ndarray, weights: np.ndarray, size: int) -> sparse.csr_array:
    """Return the adjacency of distinct pairs of positions, each listed one way."""
    half = sparse.csr_array((weights, (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return sparse.csr_array(half + half.T)


def read_edges(
    pairs: Any, areas: Iterable[Any] | None, weights: Any
) -> tuple[sparse.csr_array, pd.Index]:
    """Return the adjacency and the ids that a user's edge list describes."""
    if isinstance(pairs, pd.DataFrame):
        pairs, weights = _split_frame(pairs, weights)
    ends = _ends(pairs)
    ids = _areas_named(ends) if areas is None else unique_areas(areas)
    positions = match_ids(ends, ids, source="edge list", target="list of areas").reshape(-1, 2)
    loops = positions[:, 0] == positions[:, 1]
    if loops.any():
        raise ValueError(
            f"Areas {listing(ids[positions[loops, 0]].unique())} are paired with themselves. "
            "Drop those pairs; an area with no neighbour only needs to be in areas=."
        )
    values = _weights(weights, positions, ids)
    edges, first, edge = np.unique(
        np.sort(positions, axis=1), axis=0, return_index=True, return_inverse=True
    )
    conflicts = ~np.isclose(values, values[first][edge.ravel()], rtol=ROUNDING, atol=0)
    if conflicts.any():
        raise ValueError(
            f"The pairs {pair_listing(ids, *positions[conflicts].T)} are listed more than once "
            "with different weights. Give each pair one weight; if they are row-standardised, "
            "leave the weights out."
        )
    both_ways = len(np.unique(positions, axis=0)) - len(edges)
    if 0 < both_ways < len(edges):
        notice(
            f"Of {len(edges)} pairs, {len(edges) - both_ways} are listed one way only and the "
            "rest both ways, as with k nearest neighbours. All are taken as mutual neighbours."
        )
    return undirected(edges, values[first], len(ids)), ids


def _split_frame(frame: pd.DataFrame, weights: Any) -> tuple[list[Any], Any]:
    if frame.shape[1] == 3 and frame.columns[2] == "weight" and weights is None:
        weights = frame["weight"]
    elif frame.shape[1] != 2:
        raise ValueError(
            "A table of edges needs two columns of ids; a third, named 'weight', may stand in "
            f"for weights=. Got columns {listing(frame.columns)}."
        )
    if isinstance(weights, pd.Series) and not weights.index.equals(frame.index):
        raise ValueError("weights has another index than the table of edges. Align the two.")
    return list(zip(frame.iloc[:, 0], frame.iloc[:, 1], strict=True)), weights


def _ends(pairs: Any) -> pd.Index:
    """Return the ids of all pairs, flattened."""
    if isinstance(pairs, str | Mapping) or not isinstance(pairs, Iterable):
        raise TypeError(
            "pairs must be like [('a', 'b'), ('b', 'c')], or a table with two columns; "
            f"got a {type(pairs).__name__}."
        )
    first, second = [], []
    for pair in pairs.tolist() if isinstance(pairs, np.ndarray) else pairs:
        if not pd.api.types.is_list_like(pair) or len(pair) != 2:
            raise ValueError(
                f"Each edge must be a pair of ids; got {pair!r}. Weights go in weights=."
            )
        one, other = pair
        first.append(one)
        second.append(other)
    sides = plain_ids(first, "The edge list"), plain_ids(second, "The edge list")
    return plain_ids([end for pair in zip(*sides, strict=True) for end in pair], "The edge list")


def _areas_named(ends: pd.Index) -> pd.Index:
    ids = unique_areas(ends.unique())
    text = np.array([isinstance(name, str) for name in ids])
    # Otherwise 1 in one column and "1" in the other would become two areas.
    if text.any() and not text.all():
        raise ValueError(
            f"The edge list mixes text ids ({listing(ids[text], 3)}) with others "
            f"({listing(ids[~text], 3)}). Convert them to one type, or list the ids in areas=."
        )
    return ids


def _weights(weights: Any, positions: np.ndarray, ids: pd.Index) -> np.ndarray:
    if weights is None:
        return np.ones(len(positions))
    wanted = f"weights must hold one number for each of the {len(positions)} pairs"
    try:
        values = np.asarray(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}: {error}.") from None
    if values.shape != (len(positions),):
        raise ValueError(f"{wanted}; got shape {values.shape}.")
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise ValueError(
            f"Weights must be positive and finite, and are not for "
            f"{pair_listing(ids, *positions[bad].T)}. Leave out pairs that are not neighbours."
        )
    return values
