"""Products with a fixed matrix, in any number of lanes."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._interrupts import interruptible
from .kernels import lane_kernel, routine
from .lanes import ONE, every, lanes, plain, registers


class Sparse(NamedTuple):
    """A matrix by rows, as the compiled loops take it."""

    start: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "Sparse":
        """Convert any matrix."""
        rows = sparse.csr_array(matrix)
        if rows.shape[1] >= 16 and rows.nnz > 0.7 * np.prod(rows.shape):
            # Nearly full: hold every entry in order, so that `times` can be a dense product.
            (count, width), places = rows.shape, np.arange(rows.shape[1], dtype=np.int32)
            values = rows.toarray().astype(float).ravel()
            return cls(np.arange(count + 1) * width, np.tile(places, count), values)
        return cls(
            rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data.astype(float)
        )

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Return the product with each row of ``vectors``, which must have the right length."""
        shape = self.start.size - 1, vectors.shape[1]
        if len(vectors) > 8 and shape[1] >= 16 and self.values.size == np.prod(shape):
            return vectors @ self.values.reshape(shape).T
        out = np.empty((len(vectors), shape[0]))
        with interruptible():
            _times_each(self, np.require(vectors, float, ["C", "W"]), out)
        return out


@routine
def multiply(matrix: Sparse, x: Any, onto: Any, out: Any) -> None:
    """Write M x in ``out``, added to ``onto`` unless that is None."""
    start, columns, values = plain(matrix.start), plain(matrix.columns), plain(matrix.values)
    for i in range(matrix.start.size - 1):
        total, p = every(0.0, x) if onto is None else onto[i], start[i]
        # In a long row, each addition would wait for the one before.
        while start[i + 1] - p >= 16:
            first, second = x[columns[p]] * values[p], x[columns[p + 1]] * values[p + 1]
            for q in range(p + 2, p + 16, 2):
                first += x[columns[q]] * values[q]
                second += x[columns[q + 1]] * values[q + 1]
            total, p = total + (first + second), p + 16
        # The exit test stops the compiler from vectorising rows that are nearly all short.
        while p != start[i + 1] and columns[p] >= 0:
            total += x[columns[p]] * values[p]
            p += 1
        out[i] = total


def padded(matrix: np.ndarray) -> np.ndarray:
    """Return a square matrix as `mix` takes it: transposed, with zeros to a multiple of 8."""
    return np.ascontiguousarray(np.pad(matrix.T, ((0, 0), (0, -len(matrix) % 8))))


@routine
def mix(matrix: np.ndarray, x: Any, count: int, out: Any) -> None:
    """Multiply each of so many consecutive parts of x by one dense, `padded` matrix."""
    (size, stride), factors, totals = matrix.shape, plain(matrix), registers(x)
    for part in range(count):
        for first in range(0, stride, 8):
            for j in range(8):
                totals[j] = 0.0
            for k in range(size):
                value = x[part * size + k]
                for j in range(8):
                    totals[j] += value * factors[k * stride + first + j]
            for j in range(8):
                if first + j < size:
                    out[part * size + first + j] = totals[j]


@lane_kernel
def _times_each(matrix: Sparse, vectors: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(vectors)):
        x, y = lanes(vectors, ONE) + k * vectors.shape[1], lanes(out, ONE) + k * out.shape[1]
        multiply(matrix, x, None, y)
