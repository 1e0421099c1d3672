"""The entries of A'WA as a linear map of the weights W."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .bands import Bands


class Products(NamedTuple):
    """Entry (``rows``, ``columns``) gains ``factors`` times the weight at ``sources``."""

    rows: np.ndarray
    columns: np.ndarray
    sources: np.ndarray
    factors: np.ndarray


def congruence(matrix: sparse.csr_array, left: np.ndarray, right: np.ndarray) -> Products:
    """List the terms of X'KX, where K's entries lie at (``left``, ``right``)."""
    lengths = np.diff(matrix.indptr)
    counts = lengths[left].astype(np.int64) * lengths[right]
    sources = np.repeat(np.arange(left.size), counts)
    within = np.arange(sources.size) - (np.cumsum(counts) - counts)[sources]
    first, second = np.divmod(within, lengths[right][sources])
    first += matrix.indptr[left][sources]
    second += matrix.indptr[right][sources]
    factors = matrix.data[first] * matrix.data[second]
    return Products(matrix.indices[first], matrix.indices[second], sources, factors)


def curvature_terms(
    loading: sparse.csr_array | Bands, predictors: int, separate: bool
) -> tuple[sparse.csr_array, Products]:
    """Return the map from W to some inner weights, and the terms in them of A'WA's upper triangle.

    W is flattened from (observation, predictor, predictor). If the bands are kept
    ``separate``, the result is F' diag(L'WL) F.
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
    terms = congruence(bands.inner if bands else loading, left, right)
    upper = terms.rows <= terms.columns
    return inner, Products(*(part[upper] for part in terms))
