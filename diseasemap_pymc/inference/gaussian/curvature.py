"""The entries of A'WA as a linear map of the weights W."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .bands import Bands


class Products(NamedTuple):
    """Entry (``rows``, ``columns``) gains ``factors`` times the weight at ``sources``."""

    rows: np.ndarray
    columns: np.ndarray
    sources: np.ndarray
    factors: np.ndarray


def congruence(
    matrix: sparse.csr_array, left: np.ndarray, right: np.ndarray, other: Any = None
) -> Products:
    """List the terms of X'KY, where K's entries lie at (``left``, ``right``). Y is X by default."""
    other = matrix if other is None else other
    lengths = np.diff(other.indptr)
    counts = np.diff(matrix.indptr)[left].astype(np.int64) * lengths[right]
    sources = np.repeat(np.arange(left.size), counts)
    within = np.arange(sources.size) - (np.cumsum(counts) - counts)[sources]
    first, second = np.divmod(within, lengths[right][sources])
    first += matrix.indptr[left][sources]
    second += other.indptr[right][sources]
    factors = matrix.data[first] * other.data[second]
    return Products(matrix.indices[first], other.indices[second], sources, factors)


class Full:
    """The first ``number`` columns D of a loading, whose D'WD is worked out densely."""

    def __init__(self, loading: sparse.csr_array, number: int) -> None:
        self.matrix, self.pairs = loading[:, :number].toarray(), np.triu_indices(number)

    def entries(self, weights: np.ndarray) -> np.ndarray:
        """Return those of D'WD at the ``pairs``, for a vector of weights or for each column."""
        if weights.ndim > 1:
            return np.column_stack([*map(self.entries, weights.T)])
        return (self.matrix.T * weights @ self.matrix)[self.pairs]

    def transposed(self, entries: np.ndarray) -> np.ndarray:
        """Apply the transpose of that linear map."""
        upper = np.zeros((self.matrix.shape[1],) * 2)
        upper[self.pairs] = entries
        return np.einsum("ij,ij->i", self.matrix @ upper, self.matrix)


def curvature_terms(
    loading: sparse.csr_array | Bands, predictors: int, separate: bool, full: int = 0
) -> tuple[sparse.csr_array, Products]:
    """Return the map from W to some inner weights, and the terms in them of A'WA's upper triangle.

    W is flattened from (observation, predictor, predictor). If the bands are kept
    ``separate``, the result is F' diag(L'WL) F. Those of the `Full` columns are left out.
    """
    bands = loading if isinstance(loading, Bands) else None
    observations = bands.cell.size if bands else loading.shape[0] // predictors
    observation, first, second = np.indices((observations, predictors, predictors)).reshape(3, -1)
    left, right = first * observations + observation, second * observations + observation
    inner = sparse.eye_array(left.size, format="csr")
    if bands and separate:
        inner = sparse.csr_array(bands.outer().power(2).T)
        left = right = np.arange(inner.shape[0])
    elif bands:
        size, terms = bands.inner.shape[0], congruence(bands.outer(), left, right)
        keys, position = np.unique(terms.rows * np.int64(size) + terms.columns, return_inverse=True)
        inner = sparse.csr_array((terms.factors, (position, terms.sources)))
        left, right = np.divmod(keys, size)
    matrix: Any = bands.inner if bands else loading
    terms = congruence(matrix, left, right, matrix[:, full:] if full else None)
    terms = terms._replace(columns=terms.columns + full)
    upper = terms.rows <= terms.columns
    return inner, Products(*(part[upper] for part in terms))
