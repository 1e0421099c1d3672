"""Conditioning on C x = 0, in the white coordinates z = L'x of a factor.

There it is a projection away from the rows of N = C L^-T. A row is zero outside the panels that
its constraint reaches. A stretch that no other reaches is stored once, as a unit vector, and
counts as one coordinate; so a sum to zero in each of many periods costs as much as a single one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .cholesky import Cholesky
from .elementary import log
from .kernels import lane_kernel, routine, unrolled
from .lanes import ONE, every, lanes, plain, sqrt
from .products import Sparse
from .solves import whiten
from .symbolic import Layout


class Constraints(NamedTuple):
    """Where the rows of N lie.

    Attributes
    ----------
    matrix
        C, with its columns in the order of elimination.
    reached, reach
        Where each constraint begins in ``reach``: its ranges of panels, each with the coordinate
        of its first column. That is the constraint's own number if the range is its alone.
    runs
        Ranges of columns, each with the coordinate of the first.
    number, coordinates
        The numbers of constraints, and of those plus the columns that they share.
    """

    matrix: Sparse
    reached: np.ndarray
    reach: np.ndarray
    runs: np.ndarray
    number: int
    coordinates: int

    @classmethod
    def of(cls, constraints: sparse.csr_array, cholesky: Cholesky) -> "Constraints":
        """Lay out some constraints on a pattern."""
        layout, matrix = cholesky.layout, sparse.csr_array(constraints[:, cholesky.order])
        count, widths, top = matrix.shape[0], np.diff(layout.first), layout.first.size - 1
        inner = np.flatnonzero(np.diff(layout.start) > widths)
        parents = cholesky.panel_of[layout.rows[layout.start[inner] + widths[inner]]]
        # Each constraint is a node beyond the panels, and reaches what lies above it in their tree.
        own, columns = matrix.tocoo().coords
        ends = np.r_[inner, top + own], np.r_[parents, cholesky.panel_of[columns]]
        tree = sparse.csr_matrix((np.ones(ends[0].size), ends), (top + count,) * 2)
        found = [csgraph.breadth_first_order(tree, top + c, True, False)[1:] for c in range(count)]
        visits = np.bincount(np.concatenate([np.zeros(0, int), *found]), minlength=top)
        shared = np.r_[0, np.cumsum(widths * (visits > 1))]

        def ranges(chosen: np.ndarray, coordinate: np.ndarray) -> np.ndarray:
            kind = np.where(visits[chosen] > 1, -1, coordinate)
            apart = (np.diff(chosen, prepend=-2) > 1) | (np.diff(kind, prepend=-2) != 0)
            begin, end = chosen[apart], chosen[np.roll(apart, -1)] + 1
            return np.c_[begin, end, np.where(kind < 0, count + shared[chosen], kind)[apart]]

        owner, reach = np.zeros(top, int), [np.zeros((0, 3), np.int64)]
        for c, panels in enumerate(found):
            owner[panels] = c
            reach.append(ranges(np.sort(panels), owner[panels]))
        runs = ranges(np.flatnonzero(visits), owner[visits > 0]).astype(np.int64)
        runs[:, :2] = layout.first[runs[:, :2]]
        reached = np.cumsum([len(part) for part in reach], dtype=np.int64)
        flat = np.vstack(reach).ravel(), runs.ravel()
        return cls(Sparse.of(matrix), reached, *flat, count, count + int(shared[-1]))

    def normals(self, private: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Return an orthonormal basis of N's rows, from what `constrain` stores."""
        out, basis = np.zeros((self.number, private.size)), basis.reshape(-1, self.coordinates or 1)
        for begin, end, at in self.runs.reshape(-1, 3):
            alone = at < self.number
            part = basis[:, at : at + (1 if alone else end - begin)]
            out[:, begin:end] = part * private[begin:end] if alone else part
        return out


@unrolled
def dot(a: Any, b: Any, size: int) -> Any:
    """Return the sum of the products."""
    even = odd = every(0.0, a)
    for j in range(size // 2):
        even += a[2 * j] * b[2 * j]
        odd += a[2 * j + 1] * b[2 * j + 1]
    return even + odd + a[size - 1] * b[size - 1] if size % 2 else even + odd


@routine
def _remove(basis: Any, count: int, size: int, u: Any) -> None:
    for c in range(count):
        row = basis + c * size
        along = dot(row, u, size)
        for j in range(size):
            u[j] -= along * row[j]


@routine
def _orthonormalise(
    layout: Layout, sums: Constraints, values: Any, private: Any, basis: Any, y: Any
) -> Any:
    """Store N as its ``private`` stretches and a ``basis``, and return log det(N N') / 2."""
    first, reach, size = plain(layout.first), plain(sums.reach), sums.coordinates
    volume = every(0.0, y)
    for j in range(layout.first[-1]):
        y[j] = 0.0
    for c in range(sums.number):
        row, begin, end = basis + c * size, sums.reached[c], sums.reached[c + 1]
        for j in range(size):
            row[j] = 0.0
        for p in range(sums.matrix.start[c], sums.matrix.start[c + 1]):
            y[sums.matrix.columns[p]] = sums.matrix.values[p]
        for r in range(begin, end):
            whiten(layout, values, y, reach[3 * r], reach[3 * r + 1])
            low, high = first[reach[3 * r]], first[reach[3 * r + 1]]
            if reach[3 * r + 2] == c:
                row[c] += dot(y + low, y + low, high - low)
        row[c] = sqrt(row[c])
        shrink = 1.0 / row[c]
        for r in range(begin, end):
            low, at = first[reach[3 * r]], reach[3 * r + 2]
            for j in range(low, first[reach[3 * r + 1]]):
                if at == c:
                    private[j] = y[j] * shrink
                else:
                    row[at + j - low] = y[j]
                y[j] = 0.0
        # Twice, as a direction that only a jitter holds can dwarf the rest.
        _remove(basis, c, size, row)
        _remove(basis, c, size, row)
        length = sqrt(dot(row, row, size))
        volume, shrink = volume + log(length), 1.0 / length
        for j in range(size):
            row[j] *= shrink
    return volume


@routine
def project(sums: Constraints, private: Any, basis: Any, z: Any, u: Any) -> None:
    """Remove from z what lies along N. ``u`` has room for the coordinates and the constraints."""
    runs, count, before = plain(sums.runs), sums.number, u + sums.coordinates
    for c in range(count):
        u[c] = 0.0
    for r in range(0, sums.runs.size, 3):
        low, high, at = runs[r], runs[r + 1], runs[r + 2]
        if at < count:
            u[at] += dot(private + low, z + low, high - low)
        else:
            for j in range(low, high):
                u[at + j - low] = z[j]
    for c in range(count):
        before[c] = u[c]
    _remove(basis, count, sums.coordinates, u)
    for r in range(0, sums.runs.size, 3):
        low, high, at = runs[r], runs[r + 1], runs[r + 2]
        if at < count:
            change = u[at] - before[at]
            for j in range(low, high):
                z[j] += change * private[j]
        else:
            for j in range(low, high):
                z[j] = u[at + j - low]


@routine
def constrain(layout: Layout, sums: Constraints, parts: Any, y: Any, u: Any) -> Any:
    """Condition exp(b'x - x'Hx / 2) on C x = 0.

    ``parts`` are the factor, room for N's two parts, and b, which becomes the mean of z. Returns
    the log of the integral against delta(C x), but for the terms in det H and pi.
    """
    values, private, basis, mean = parts
    volume = _orthonormalise(layout, sums, values, private, basis, y)
    whiten(layout, values, mean, 0, layout.first.size - 1)
    project(sums, private, basis, mean, u)
    return 0.5 * dot(mean, mean, layout.first[-1]) - volume


@lane_kernel
def constrain_one(layout: Layout, sums: Constraints, parts: Any, room: np.ndarray) -> None:
    """Do that for one factor. ``room`` has room for y and u, and ends with the result."""
    y, (values, private, basis, mean) = lanes(room, ONE), parts
    each = lanes(values, ONE), lanes(private, ONE), lanes(basis, ONE), lanes(mean, ONE)
    y[room.size - 1] = constrain(layout, sums, each, y, y + mean.size)


@lane_kernel
def project_each(sums: Constraints, parts: Any, vectors: np.ndarray, room: np.ndarray) -> None:
    """Project each row of ``vectors``, given N's two parts."""
    private, basis, u = lanes(parts[0], ONE), lanes(parts[1], ONE), lanes(room, ONE)
    for k in range(len(vectors)):
        project(sums, private, basis, lanes(vectors, ONE) + k * vectors.shape[1], u)
