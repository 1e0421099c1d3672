"""Withholding cells until the sums that bind them leave room for every one.

The reader is taken to know this code, and so which withheld counts are small and which are not.
Every choice therefore rests on those classes and on counts that are still published, and never on
a withheld value. And a cell needs room for three values: then to learn that some cells had too
little, which a further cell withheld may betray, still leaves two.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

_ROOM = 2
_CELLS_IN_A_PROGRAMME = 3000
# The search stops after so many tries that clear under this share. What is left gets a partner.
_FRUITLESS_TRIES, _PROGRESS = 2, 0.05
_MOST_NODES = 20


@dataclass(frozen=True)
class Cells:
    """Counts, and the sums that bind them.

    Attributes
    ----------
    sums
        A row of 1s and -1s for each equation that the counts make zero.
    value, low, high
        Each count, and the ends of the class to which it is known to belong.
    sensitive, absent
        Those that must be withheld; and those that are in no table, and need no room.
    cost
        Of withholding each; infinite if it cannot be.
    """

    sums: sparse.csr_array
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sensitive: np.ndarray
    absent: np.ndarray
    cost: np.ndarray

    @property
    def room(self) -> np.ndarray:
        """By how much each count must be free to vary, if it is withheld."""
        return np.minimum(_ROOM, self.high - self.low) * ~self.absent

    def remainders(self, hidden: np.ndarray) -> np.ndarray:
        """Return what the withheld cells of each equation are known to add up to."""
        return -(self.sums @ np.where(hidden, 0, self.value))


def protect(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells to withhold, and any that lack room although nothing more can be."""
    hidden, clear = cells.sensitive | cells.absent, cells.room == 0
    entries, touches = cells.sums.tocoo(), abs(cells.sums)
    while True:
        pinched = _pinched(cells, entries, hidden)
        best = _partners(cells, entries, touches, hidden)
        more = best[entries.row[pinched]]
        if not (more >= 0).any():
            free, prices = _search(cells, hidden, hidden & ~clear)
            clear |= free
            clear[entries.col[pinched]] = False
            narrow, binding = hidden & ~clear, np.where(prices > 1e-6, best, -1)
            more = _nearest(narrow, binding, entries, touches, hidden)
            more = more if more.size else _nearest(narrow, best, entries, touches, hidden)
        if not (more >= 0).any():
            return hidden, hidden & ~clear
        hidden[more[more >= 0]] = True


def _pinched(cells: Cells, entries: sparse.coo_array, hidden: np.ndarray) -> np.ndarray:
    """Tell for each entry whether that equation alone leaves its cell too little room."""
    row, column = entries.row, entries.col
    ends = entries.data * hidden[column] * np.array([cells.low[column], cells.high[column]])
    low, high, total = ends.min(axis=0), ends.max(axis=0), cells.remainders(hidden)[row]
    most = np.minimum(high, total - np.bincount(row, low)[row] + low)
    least = np.maximum(low, total - np.bincount(row, high)[row] + high)
    return hidden[column] & (most - least < cells.room[column])


def _partners(
    cells: Cells, entries: sparse.coo_array, touches: sparse.csr_array, hidden: np.ndarray
) -> np.ndarray:
    """Return each equation's cheapest cell to withhold next, or -1."""
    # A cell would need a partner of its own in each equation where it is the first.
    cost = np.where(hidden, np.inf, cells.cost + (touches @ hidden == 0) @ touches)
    order = np.argsort(cost, kind="stable")
    rank, best = np.argsort(order), np.full(touches.shape[0], order.size)
    np.minimum.at(best, entries.row, rank[entries.col])
    return np.append(np.where(np.isfinite(cost[order]), order, -1), -1)[best]


def _nearest(
    narrow: np.ndarray,
    best: np.ndarray,
    entries: sparse.coo_array,
    touches: sparse.csr_array,
    hidden: np.ndarray,
) -> np.ndarray:
    """Return a partner for each narrow cell, from its own equations or else from the nearest."""
    while not (usable := narrow[entries.col] & (best[entries.row] >= 0)).any():
        wider = hidden & ((touches @ narrow) @ touches > 0)
        if not (wider & ~narrow).any():
            return best[:0]
        narrow = narrow | wider
    return best[entries.row[usable][np.unique(entries.col[usable], return_index=True)[1]]]


def _search(
    cells: Cells, hidden: np.ndarray, doubtful: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Seek whole tables that fit what is published, and show that the doubtful cells have room.

    Returns the cells that do, and how hard each equation holds the others: its dual price.
    """
    free, remainders, room = doubtful.copy(), cells.remainders(hidden), cells.room
    by_cell, prices = cells.sums.tocsc(), np.zeros(remainders.size)
    for part in _programmes(by_cell, hidden, doubtful):
        rows = np.unique(by_cell[:, part].indices)
        known = by_cell[:, part][rows], remainders[rows], np.c_[cells.low[part], cells.high[part]]
        least, most = np.full((2, part.size), np.nan)
        left, fruitless, rng = doubtful[part], 0, np.random.default_rng(0)
        while left.any() and fruitless < _FRUITLESS_TRIES:
            # One direction moves most of the cells at once.
            direction = left * rng.choice([-1, 1], part.size) * rng.uniform(1, 2, part.size)
            (one, up), (other, down) = (_furthest(sign * direction, *known) for sign in (1, -1))
            least, most = np.fmin(least, np.fmin(one, other)), np.fmax(most, np.fmax(one, other))
            shown = left & (most - least >= room[part])
            fruitless = 0 if shown.sum() > _PROGRESS * left.sum() else fruitless + 1
            left, prices[rows] = left & ~shown, np.abs(up) + np.abs(down)
        free[part[left]] = False
    return free, prices


def _programmes(
    sums: sparse.csc_array, hidden: np.ndarray, doubtful: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield sets of withheld cells that share no equation with the rest, and hold a doubt."""
    columns = np.flatnonzero(hidden)
    links = abs(sums[:, columns])
    if not links.nnz:
        return
    graph = sparse.block_array([[None, links.T], [links, None]])
    label = connected_components(graph, directed=False)[1]
    own = label[: columns.size]
    # A cell in one equation alone has been judged by that.
    equations = np.bincount(label[columns.size :], minlength=label.size)
    wanted = (equations[own] > 1) & np.isin(own, own[doubtful[columns]])
    order = np.argsort(own[wanted], kind="stable")
    columns, own = columns[wanted][order], own[wanted][order]
    batch = np.searchsorted(own, own) // _CELLS_IN_A_PROGRAMME
    yield from (columns[batch == one] for one in np.unique(batch))


def _furthest(
    direction: np.ndarray, sums: sparse.csc_array, totals: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a table of whole numbers that lies far in a direction, or NaN; and the prices."""
    found = optimize.linprog(direction, A_eq=sums, b_eq=totals, bounds=ends)
    table, prices = found.x, found.eqlin.marginals if found.success else 0 * totals
    if found.success and np.abs(table - table.round()).max() > 1e-6:
        # With three margins or more, fractions may have room that whole numbers lack.
        table = optimize.milp(
            direction,
            constraints=(sums, totals, totals),
            bounds=tuple(np.clip(table.round() + np.array([[-1], [1]]), *ends.T)),
            integrality=1,
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5},
        ).x
    return np.full(direction.size, np.nan) if table is None else table.round(), prices
