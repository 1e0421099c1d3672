"""Check a matrix of weights before it is trusted as part of a precision."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._messages import check_choice, listing
from ..tables.ids import match_ids, plain_ids

ROUNDING = 1e-9  # relative difference below which two weights are the same


def unique_areas(areas: Iterable[Any]) -> pd.Index:
    """Return the ids of a graph's areas, in the order given."""
    if isinstance(areas, str | set | frozenset | pd.DataFrame) or not isinstance(areas, Iterable):
        raise TypeError(
            f"areas must be a list or index of ids, in order; got a {type(areas).__name__}."
        )
    ids = plain_ids(areas, "areas=")
    if len(ids) == 0:
        raise ValueError("A graph needs at least one area. List their ids in areas=.")
    if not ids.is_unique:
        raise ValueError(
            f"areas= repeats the ids {listing(ids[ids.duplicated()].unique())}. List each once."
        )
    return ids


def pair_listing(areas: pd.Index, first: np.ndarray, second: np.ndarray) -> str:
    """Name the first few pairs of areas, given their positions."""
    return listing(zip(areas[first].tolist(), areas[second].tolist(), strict=True), 5)


def labelled_matrix(matrix: Any, areas: Iterable[Any] | None) -> tuple[sparse.csr_array, pd.Index]:
    """Return a square matrix as a sparse copy, with the ids of its rows."""
    shape = np.shape(matrix)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"The matrix must be square; got shape {shape}. For pairs of ids use from_edges."
        )
    if isinstance(matrix, pd.DataFrame):
        if areas is not None:
            raise ValueError(
                "A DataFrame brings its own ids. Leave out areas=, or pass matrix.to_numpy()."
            )
        areas = unique_areas(matrix.index)
        order = match_ids(areas, matrix.columns, source="matrix's index", target="matrix's header")
        matrix = matrix.iloc[:, order]
        kinds = set(matrix.dtypes)
        thin = all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in kinds)
        matrix = matrix.sparse.to_coo() if thin else matrix.to_numpy(dtype=float)
    ids = unique_areas(range(shape[0]) if areas is None else areas)
    if len(ids) != shape[0]:
        raise ValueError(
            f"areas= has {len(ids)} ids but the matrix has {shape[0]} rows. Give one id per row."
        )
    weights = sparse.csr_array(
        matrix if sparse.issparse(matrix) else np.asarray(matrix, float), dtype=float, copy=True
    )
    weights.sum_duplicates()
    weights.eliminate_zeros()
    return weights, ids


def symmetric_weights(
    weights: sparse.csr_array, areas: pd.Index, symmetrize: bool
) -> sparse.csr_array:
    """Return exactly symmetric, positive weights with an empty diagonal, or say what is wrong."""
    entries = weights.tocoo()
    bad = ~(np.isfinite(entries.data) & (entries.data > 0))
    if bad.any():
        raise ValueError(
            "Weights are negative or not finite for "
            f"{pair_listing(areas, entries.row[bad], entries.col[bad])}. Pass the adjacency, "
            "positive for neighbours and 0 otherwise, and not a precision matrix."
        )
    if weights.diagonal().any():
        raise ValueError(
            f"Areas {listing(areas[weights.diagonal() != 0])} are their own neighbours. "
            "Set the diagonal of the weights to 0."
        )
    mean = sparse.csr_array((weights + weights.T) / 2)
    rows, columns = sparse.triu(abs(weights - weights.T) > ROUNDING * mean).nonzero()
    totals = weights.sum(axis=1)
    # Where all areas have equally many neighbours, standardised rows are still symmetric.
    standardised = np.allclose(totals[totals > 0], 1) and not np.allclose(weights.data, 1)
    if not (rows.size or standardised):
        return mean
    if symmetrize:
        return (mean > 0).astype(float)
    fault = (
        "are row-standardised"
        if standardised
        else f"differ by direction for {pair_listing(areas, rows, columns)}, "
        "as those of k nearest neighbours do"
    )
    raise ValueError(
        f"The weights {fault}; a CAR model needs symmetric, unstandardised ones. Pass "
        "symmetrize=True to AreaGraph.from_libpysal, from_sparse or read to join, with "
        "weight 1, each pair in which either area lists the other. To choose the weights "
        "yourself, use AreaGraph.from_edges."
    )


def styled_matrix(adjacency: sparse.csr_array, areas: pd.Index, style: str) -> pd.DataFrame:
    """Return the weights, standardised as asked, as a labelled sparse table."""
    check_choice("style", style, ("binary", "weights", "row", "global"))
    matrix = adjacency.copy()
    if style == "binary":
        matrix.data[:] = 1
    elif style == "row":
        matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    elif style == "global" and matrix.nnz:
        matrix.data *= np.count_nonzero(np.diff(matrix.indptr)) / matrix.data.sum()
    table = pd.DataFrame.sparse.from_spmatrix(matrix, areas, areas.rename("neighbour"))
    # pandas 3 fills the rest of a matrix of floats with NaN.
    return table if table.dtypes.iloc[0].fill_value == 0 else table.fillna(0.0)
