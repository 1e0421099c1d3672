"""Solving one sparse symmetric system, which need not be definite, for many right-hand sides."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...linalg.kernels import kernel


def _factor(matrix: sparse.sparray, ordering: str) -> linalg.SuperLU:
    # Pivots stay on the diagonal, or a sum over all areas would fill the factor.
    return linalg.splu(sparse.csc_array(matrix), ordering, 0.0, options={"SymmetricMode": True})


def _order(matrix: sparse.csr_array) -> np.ndarray:
    """Return a minimum degree order, with dense rows last: they would make it slow to find."""
    dense = np.diff(matrix.indptr) > 10 * np.sqrt(matrix.shape[0])
    if dense.all():
        return np.arange(dense.size)
    others = np.flatnonzero(~dense)
    pattern = abs(matrix[others][:, others].sign())
    definite = pattern + sparse.diags_array(pattern.sum(axis=1) + 1)
    return np.r_[others[_factor(definite, "MMD_AT_PLUS_A").perm_c.argsort()], np.flatnonzero(dense)]


@kernel
def _eliminate(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, x: np.ndarray) -> None:
    """Subtract multiples of some rows of x from others, in turn."""
    for p in range(values.size):
        target, source, value = x[rows[p]], x[columns[p]], values[p]
        for k in range(target.size):
            target[k] -= value * source[k]


class Solver:
    """SuperLU's factors, applied to all the right-hand sides at once and without the GIL."""

    def __init__(self, matrix: sparse.sparray) -> None:
        matrix = sparse.csr_array(matrix)
        order = _order(matrix)
        factor = _factor(matrix[order][:, order], "NATURAL")
        self._into, self._back = order[factor.perm_r.argsort()], factor.perm_c[order.argsort()]
        self._pivots = factor.U.diagonal()
        # Both come by columns, and the upper one is applied from its last.
        lower, upper = sparse.tril(factor.L, -1), sparse.triu(factor.U, 1)
        self._steps = (
            np.r_[lower.row, upper.row[::-1]].astype(np.uint32),
            np.r_[lower.col, upper.col[::-1]].astype(np.uint32),
            np.r_[lower.data, (upper.data / self._pivots[upper.col])[::-1]],
        )

    def __call__(self, right: np.ndarray) -> np.ndarray:
        """Return the solution for each column."""
        x = np.ascontiguousarray(right[self._into], float)
        _eliminate(*self._steps, x)
        x /= self._pivots[:, None]
        return x[self._back]
