"""Where the entries of a Cholesky factor L lie, worked out once for a pattern.

Neighbouring columns with the same rows form a supernode (Ng and Peyton 1993), stored as a dense
panel, row by row. A few zeros are let in to make supernodes wider.
"""

from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from .kernels import kernel

NARROW, WIDE = 4, 64
"""The most columns in a panel: for loops that keep them in registers, and for the BLAS."""
# From this many operations for each entry of L, the BLAS outruns vector lanes.
_DENSE = 45
_ZEROS = {NARROW: 0.3, WIDE: 0.12}
# Panels are sorted by shape within runs of so many columns, which spares mispredicted branches.
_RUN = 1024
# Ordering by minimum degree takes one slow factorisation.
_WORTH_ORDERING = 3e8


class Layout(NamedTuple):
    """The panels of L, in the order of elimination.

    Attributes
    ----------
    first, start, base
        Where each panel begins among the columns, in ``rows``, and among the values.
    rows
        Each panel's rows, of which the first are its own columns.
    updates, sources
        Where each panel begins in ``sources``: the earlier panels that have rows among its
        columns, each with the range of those rows.
    owned, slot
        Where each panel begins among the matrix's entries, and their places among the values.
    """

    first: np.ndarray
    start: np.ndarray
    base: np.ndarray
    rows: np.ndarray
    updates: np.ndarray
    sources: np.ndarray
    owned: np.ndarray
    slot: np.ndarray


@kernel
def _tree(indptr: np.ndarray, indices: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return the same elimination in postorder, with each column's parent and count."""
    n = order.size
    out, work = np.empty((3, n), np.int64), np.empty((8, n + 1), np.int64)
    place, parent, count, seen = work[0], work[1], work[2], work[3]
    size, heavy, new, free = work[4], work[5], work[6], work[7]
    for i in range(n):
        place[order[i]], parent[i], count[i], size[i], heavy[i] = i, n, 1, 1, -1
    for i in range(n):
        seen[i] = i
        for p in range(indptr[order[i]], indptr[order[i] + 1]):
            j = place[indices[p]]
            while j < i and seen[j] != i:
                parent[j], seen[j] = min(parent[j], i), i
                count[j] += 1
                j = parent[j]
    size[n], heavy[n], new[n], free[n] = 0, -1, n, n
    for j in range(n):
        up = parent[j]
        size[up] += size[j]
        if up < n and (heavy[up] < 0 or count[j] >= count[heavy[up]]):
            heavy[up] = j
    for j in range(n - 1, -1, -1):
        # The longest child comes just before its parent, so that they can share a panel.
        up = parent[j]
        if heavy[up] == j:
            new[j] = new[up] - 1
        else:
            new[j] = free[up] - 1
            free[up] -= size[j]
        free[j] = new[j] - (size[heavy[j]] if heavy[j] >= 0 else 0)
        out[0, new[j]], out[1, new[j]], out[2, new[j]] = order[j], new[up], count[j]
    return out


@kernel
def _panels(parent: np.ndarray, count: np.ndarray, widest: int, zeros: float) -> np.ndarray:
    """Return each column's panel, and its height above the leaves of the tree."""
    out = np.zeros((2, parent.size + 1), np.int64)
    panel, height = out[0], out[1]
    width, true = 1, count[0]
    for j in range(1, parent.size):
        height[parent[j - 1]] = max(height[parent[j - 1]], height[j - 1] + 1)
        stored = (width + 1) * count[j] + width * (width + 1) // 2
        joins = parent[j - 1] == j and width < widest and true + count[j] >= (1 - zeros) * stored
        panel[j] = panel[j - 1] + (not joins)
        width, true = (width + 1, true + count[j]) if joins else (1, count[j])
    return out


@kernel
def _rows(
    indptr: np.ndarray, indices: np.ndarray, panel: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """List each panel's rows, given the lower triangle by rows."""
    rows, work = np.empty(start[-1], np.int32), np.empty((3, start.size), np.int64)
    end, seen, parent = work[0], work[1], work[2]
    for s in range(start.size):
        end[s], seen[s], parent[s] = start[s], -1, start.size
    for i in range(panel.size):
        own = panel[i]
        rows[end[own]], seen[own] = i, i
        end[own] += 1
        for p in range(indptr[i], indptr[i + 1]):
            s = panel[indices[p]]
            while seen[s] != i:
                rows[end[s]], seen[s], parent[s] = i, i, min(parent[s], own)
                end[s] += 1
                s = parent[s]
    return rows


def _minimum_degree(rows: np.ndarray, columns: np.ndarray, size: int) -> np.ndarray:
    identity = sparse.csc_matrix(((rows == columns).astype(float), (rows, columns)), (size, size))
    return qdldl.Solver(identity, upper=True).factors()[2].astype(np.int64)


def _operations(tree: np.ndarray) -> float:
    return float((tree[2].astype(float) ** 2).sum() / 2)


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def _by_rows(rows: np.ndarray, columns: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    matrix = sparse.csr_array((np.ones(rows.size, bool), (rows, columns)), (size, size))
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


def analyse(
    rows: np.ndarray, columns: np.ndarray, size: int, suggested: np.ndarray | None, beside: int = 0
) -> tuple[Layout, np.ndarray, np.ndarray, float]:
    """Order an upper triangle, as ``suggested`` or by minimum degree, whichever is less work.

    Returns the layout, the orders of the entries and of elimination, and the number of
    multiplications in a factorisation.
    """
    graph = _by_rows(np.concatenate([rows, columns]), np.concatenate([columns, rows]), size)
    trees = [] if suggested is None else [_tree(*graph, suggested.astype(np.int64))]
    if not trees or _operations(trees[0]) < _WORTH_ORDERING:
        trees.append(_tree(*graph, _minimum_degree(rows, columns, size)))
    order, parent, count = tree = min(trees, key=_operations)
    # Lanes also share the reading of the entries that each chain multiplies ``beside`` the factor.
    widest = WIDE if _operations(tree) > max(_DENSE * count.sum(), 8 * beside) else NARROW
    panel, height = _panels(parent, count, widest, _ZEROS[widest])[:, :-1]

    widths = np.bincount(panel)
    last = np.cumsum(widths) - 1
    lengths = count[last] + widths - 1
    sorter = np.lexsort((lengths, widths, height[last], last // _RUN))
    panel = np.argsort(sorter)[panel]
    order, panel = order[np.argsort(panel, kind="stable")], np.sort(panel)
    left, right = np.argsort(order)[np.array([rows, columns])]
    return *_lay_out(left, right, panel, widths[sorter], lengths[sorter]), order, _operations(tree)


def _lay_out(
    left: np.ndarray, right: np.ndarray, panel: np.ndarray, widths: np.ndarray, lengths: np.ndarray
) -> tuple[Layout, np.ndarray]:
    size, count = panel.size, widths.size
    first, start, base = _starts(widths), _starts(lengths), _starts(widths * lengths)
    row, column = np.maximum(left, right), np.minimum(left, right)
    rows = _rows(*_by_rows(row, column, size), panel, start)

    source, target = np.repeat(np.arange(count), lengths), panel[rows]
    edges = np.flatnonzero(np.diff(source * count + target, prepend=-1, append=-1))
    below = np.flatnonzero(source[edges[:-1]] != target[edges[:-1]])
    below = below[np.argsort(target[edges[below]], kind="stable")]
    begin, end = edges[below], edges[below + 1]
    sources = np.column_stack([source[begin], begin, end]).ravel()
    updates = _starts(np.bincount(target[begin], minlength=count))

    own = panel[column]
    depth = np.searchsorted(source * size + rows, own * size + row) - start[own]
    slot = base[own] + depth * widths[own] + column - first[own]
    entry, owned = np.argsort(slot), _starts(np.bincount(own, minlength=count))
    return Layout(first, start, base, rows, updates, sources, owned, slot[entry]), entry
