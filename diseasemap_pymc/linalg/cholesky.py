"""Sparse Cholesky factors of matrices that share one pattern, ordered once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._interrupts import interruptible
from .factorisation import factorise
from .inversion import selected_inverse
from .kernels import lane_kernel
from .lanes import ONE, lanes, plain
from .solves import colour, whiten
from .symbolic import NARROW, Layout, analyse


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
    suggested
        An order of elimination that may be better than minimum degree.
    beside
        The entries of any large matrix that is applied for each factorisation.

    Attributes
    ----------
    order, place
        The elements in their order of elimination, and the inverse of that.
    operations, stored
        The multiplications in a factorisation, and the numbers in a factor.
    dense
        Whether the factor has wide panels, and so takes one lane.
    """

    def __init__(
        self, pattern: sparse.sparray, suggested: np.ndarray | None = None, beside: int = 0
    ) -> None:
        self.size = n = pattern.shape[0]
        entries = sparse.triu(pattern, format="coo")
        keys = np.sort(np.r_[self._key(entries.row, entries.col), self._key(*[np.arange(n)] * 2)])
        self._keys = keys[np.diff(keys, prepend=-1) > 0]
        columns, rows = np.divmod(self._keys, n)
        with interruptible():
            self.layout, entry, self.order, self.operations = analyse(
                rows, columns, n, suggested, beside
            )
        self.rows, self.columns, self._position = rows[entry], columns[entry], np.argsort(entry)
        self.diagonal = self.positions(np.arange(n), np.arange(n))
        # In a quadratic form, an entry above the diagonal stands for two.
        self.multiplicity = 2.0 - (self.rows == self.columns)
        widths = np.diff(self.layout.first)
        self.place, self.panel_of = (
            np.argsort(self.order),
            np.repeat(np.arange(widths.size), widths),
        )
        self.stored, self.dense = int(self.layout.base[-1]), bool(widths.max() > NARROW)
        self._longest = int(np.diff(self.layout.start).max())
        self._room = self.dense * int(widths.max()) * self._longest

    def _key(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return where in the vector of entries the given elements of the pattern lie."""
        return self._position[np.searchsorted(self._keys, self._key(rows, columns))]

    def entries(self, matrix: sparse.sparray) -> np.ndarray:
        """Return the vector of entries of a symmetric matrix that fits the pattern."""
        upper = sparse.triu(matrix, format="coo")
        where = self.positions(upper.row, upper.col)
        return np.bincount(where, upper.data, self._keys.size).astype(float)

    def workspace(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the ``at`` and ``room`` that one factorisation at a time needs."""
        return np.empty(self.size, np.int32), np.empty(self._room)

    def factor(self, entries: np.ndarray) -> "Factor":
        """Factorise the matrix with these entries."""
        if entries.shape != self._keys.shape:
            raise ValueError(f"Expected {self._keys.size} entries; got shape {entries.shape}.")
        values, found = np.empty(self.stored), np.empty(1)
        with interruptible():
            entries = np.ascontiguousarray(entries, float)
            factor_in_lanes(ONE, self.layout, entries, values, *self.workspace(), found)
        if not np.isfinite(found[0]):
            raise NotPositiveDefiniteError("The precision matrix is not positive definite.")
        return Factor(self, values, float(found[0]))


@dataclass(frozen=True, eq=False)
class Factor:
    """A matrix H as R'R. Methods act along the last axis of their argument."""

    cholesky: Cholesky
    values: np.ndarray
    log_determinant: float

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "Factor":
        """Factorise a single matrix."""
        cholesky = Cholesky(matrix)
        return cholesky.factor(cholesky.entries(matrix))

    def whiten(self, vectors: np.ndarray) -> np.ndarray:
        """Return R^-T b."""
        return self._apply(vectors, True, False)

    def colour(self, vectors: np.ndarray) -> np.ndarray:
        """Return R^-1 z, which has covariance H^-1 if z is standard normal."""
        return self._apply(vectors, False, True)

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """Return H^-1 b."""
        return self._apply(vectors, True, True)

    def inverse_entries(self) -> np.ndarray:
        """Return the entries of H^-1 on the pattern of H, by selected inversion."""
        cholesky, layout = self.cholesky, self.cholesky.layout
        inverse, room = np.zeros(cholesky.stored), np.empty(cholesky._longest**2)
        with interruptible():
            selected_inverse(layout, cholesky.panel_of, self.values, inverse, room)
        return inverse[layout.slot]

    def variances(self) -> np.ndarray:
        """Return the diagonal of H^-1."""
        return self.inverse_entries()[self.cholesky.diagonal]

    def _apply(self, vectors: np.ndarray, forward: bool, backward: bool) -> np.ndarray:
        cholesky, size = self.cholesky, self.cholesky.size
        if vectors.shape[-1] != size:
            raise ValueError(f"Expected {size} elements; got shape {vectors.shape}.")
        out = np.array(vectors, float, order="C")
        arrays = self.values, cholesky.order, out.reshape(-1, size), np.empty(size)
        with interruptible():
            _solve_each(cholesky.layout, *arrays, forward, backward)
        return out


@lane_kernel
def factor_in_lanes(
    width: Any,
    layout: Layout,
    entries: np.ndarray,
    values: np.ndarray,
    at: np.ndarray,
    room: np.ndarray,
    log_determinant: np.ndarray,
) -> None:
    """Factorise a matrix in each lane."""
    lanes(log_determinant, width)[0] = factorise(
        layout, lanes(entries, width), lanes(values, width), plain(at), lanes(room, width)
    )


@lane_kernel
def _solve_each(
    layout: Layout,
    values: np.ndarray,
    order: np.ndarray,
    vectors: np.ndarray,
    room: np.ndarray,
    forward: bool,
    backward: bool,
) -> None:
    factor, y, size, element = lanes(values, ONE), lanes(room, ONE), order.size, plain(order)
    for k in range(vectors.shape[0]):
        vector = lanes(vectors, ONE) + k * size
        for j in range(size):
            y[j] = vector[element[j] if forward else j]
        if forward:
            whiten(layout, factor, y, 0, layout.first.size - 1)
        if backward:
            colour(layout, factor, y)
        for j in range(size):
            vector[element[j] if backward else j] = y[j]
