"""Sparse Cholesky factors of matrices that share one pattern, ordered once."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from .._interrupts import interruptible
from . import kernels


class NotPositiveDefiniteError(np.linalg.LinAlgError):
    """A matrix that should be a precision is not one."""


class Cholesky:
    """Factorises any symmetric positive definite matrix with a given sparsity pattern.

    A matrix is passed as the vector of its upper-triangular entries, in the order of
    ``rows`` and ``columns``. Several threads may factorise at once.

    Parameters
    ----------
    pattern
        Square matrix whose stored entries, with the diagonal, are those that may be non-zero.
    """

    def __init__(self, pattern: sparse.sparray) -> None:
        self.size = n = pattern.shape[0]
        entries = sparse.triu(pattern, format="coo")
        keys = self._key(entries.row, entries.col)
        self._keys = np.union1d(keys, self._key(np.arange(n), np.arange(n)))
        self.columns, self.rows = np.divmod(self._keys, n)
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        # In a quadratic form, an entry above the diagonal stands for two.
        self.multiplicity = 2.0 - (self.rows == self.columns)
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def _key(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return where in the vector of entries the given elements of the pattern lie."""
        return np.searchsorted(self._keys, self._key(rows, columns))

    def entries(self, matrix: sparse.sparray) -> np.ndarray:
        """Return the vector of entries of a symmetric matrix that fits the pattern."""
        upper = sparse.triu(matrix, format="coo")
        where = self.positions(upper.row, upper.col)
        return np.bincount(where, upper.data, self._keys.size).astype(float)

    def factor(self, entries: np.ndarray) -> "Factor":
        """Factorise the matrix with these entries."""
        local = self._local
        if not hasattr(local, "solver"):
            # Ordered on the identity, so that a bad first matrix cannot lose the ordering.
            identity = (self.rows == self.columns).astype(float)
            shape = (self.size, self.size)
            local.matrix = sparse.csc_matrix((identity, (self.rows, self.columns)), shape)
            local.solver = qdldl.Solver(local.matrix, upper=True)
        local.matrix.data[:] = entries
        local.solver.update(local.matrix, upper=True)
        lower, pivots, order = local.solver.factors()
        if not (pivots.min() > 0 and pivots.max() < np.inf):
            raise NotPositiveDefiniteError("The precision matrix is not positive definite.")
        if not hasattr(self, "_layout"):
            self._layout = [a.astype(np.uint32) for a in (lower.indptr, lower.indices, order)]
        indptr, rows, order = self._layout
        return Factor(self, indptr, rows, lower.data, 1 / np.sqrt(pivots), order)

    @cached_property
    def _within_factor(self) -> np.ndarray:
        """Where each entry of the pattern lies in the result of the selected inversion."""
        indptr, rows, order = self._layout
        columns = np.repeat(np.arange(self.size), np.diff(indptr))
        keys = self._key(np.r_[order, order[rows]], np.r_[order, order[columns]])
        sorter = np.argsort(keys)
        return sorter[np.searchsorted(keys, self._keys, sorter=sorter)]


@dataclass(frozen=True, eq=False)
class Factor:
    """A matrix H as R'R. Methods act along the last axis of their argument."""

    cholesky: Cholesky
    indptr: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    scale: np.ndarray
    order: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "Factor":
        """Factorise a single matrix."""
        cholesky = Cholesky(matrix)
        return cholesky.factor(cholesky.entries(matrix))

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The factor, as the compiled loops take it."""
        return self.indptr, self.rows, self.lower, self.scale, self.order

    @property
    def log_determinant(self) -> float:
        """The log determinant of H."""
        return -2 * float(np.log(self.scale).sum())

    def whiten(self, vectors: np.ndarray) -> np.ndarray:
        """Return R^-T b."""
        return self._apply(kernels.whiten, vectors)

    def colour(self, vectors: np.ndarray) -> np.ndarray:
        """Return R^-1 z, which has covariance H^-1 if z is standard normal."""
        return self._apply(kernels.colour, vectors)

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """Return H^-1 b."""
        return self.colour(self.whiten(vectors))

    def inverse_entries(self) -> np.ndarray:
        """Return the entries of H^-1 on the pattern of H, by selected inversion."""
        with interruptible():
            inverse = kernels.selected_inverse(self.indptr, self.rows, self.lower, self.scale)
        return inverse[self.cholesky._within_factor]

    def variances(self) -> np.ndarray:
        """Return the diagonal of H^-1."""
        return self.inverse_entries()[self.cholesky.diagonal]

    def _apply(self, kernel: Callable[..., np.ndarray], vectors: np.ndarray) -> np.ndarray:
        if vectors.shape[-1] != self.scale.size:
            raise ValueError(f"Expected {self.scale.size} elements; got shape {vectors.shape}.")
        flat = np.ascontiguousarray(vectors, dtype=float).reshape(-1, self.scale.size)
        with interruptible():
            out = kernel(*self.arrays, flat)
        return out.reshape(vectors.shape)
