"""A large set of areas that are all beyond a threshold together."""

import numpy as np

from .._messages import warn
from .draws import chunks

_FEWEST_MISSES = 20
_ROUNDING = 1e-9


def excursion(
    draws: np.ndarray, beyond: np.ufunc, edge: float, chance: np.ndarray, level: float
) -> np.ndarray:
    """Mark a large set of cells that are all beyond the edge in ``level`` of the draws."""
    chosen, total = np.zeros(chance.size, bool), len(draws)
    if (1 - level) * total < _FEWEST_MISSES - _ROUNDING:
        warn(
            f"{total} draws are too few for a joint probability of {level}. Fit again with at "
            f"least {np.ceil(_FEWEST_MISSES / (1 - level) - 1e-6):.0f} in all, or lower level."
        )
    cells = np.flatnonzero(chance >= level - _ROUNDING)
    if not cells.size:
        return chosen
    halves: list[list[np.ndarray]] = [[], []]
    margins = []
    for part in chunks(cells.size, total):
        block = draws[:, cells[part]].T
        margins.append(np.abs(block.mean(axis=1, dtype=float) - edge))
        for half, misses in zip(halves, np.hsplit(~beyond(block, edge), [total // 2]), strict=True):
            half.append(np.packbits(misses, axis=1))
    # Ties go to the cell further from the edge, so the order of the rows does not matter.
    order = np.argsort(-np.concatenate(margins), kind="stable")
    first, second = (np.vstack(half)[order] for half in halves)
    chosen[cells[order[_largest_set(np.hstack([first, second]), (1 - level) * total)]]] = True

    # A search flatters the draws that it saw, so try it on those that it did not.
    trial = _largest_set(first, (1 - level) * (total // 2))
    held = 1 - _bits(np.bitwise_or.reduce(second[trial])) / (total - total // 2)
    if held < level - 3 * np.sqrt(4 * level * (1 - level) / total):
        warn(
            f"{total} draws are too few for a joint set of {chosen.sum()} areas: one chosen from "
            f"half of them holds in {held:.1%} of the rest, not {level:.1%}. Fit again with more "
            "draws, or use rule='fdr'."
        )
    return chosen


def _bits(packed: np.ndarray) -> np.ndarray:
    return np.bitwise_count(packed).sum(axis=-1, dtype=int)


def _largest_set(misses: np.ndarray, allowed: float) -> np.ndarray:
    """Choose many rows of packed bits whose union has at most ``allowed`` bits.

    The exact problem is NP-hard. This grows sets greedily from several starts, one of which is
    the longest run in order of marginal probability, so it never does worse than that.
    """
    allowed += _ROUNDING
    order = np.argsort(_bits(misses), kind="stable")
    misses = misses[order]
    runs = np.bitwise_or.accumulate(misses)
    longest = int((_bits(runs) <= allowed).sum())
    starts = [np.zeros_like(runs[0]), *runs[:longest][-1:]]
    if len(misses) <= 200:
        starts += list(misses[_bits(misses) <= allowed])
    return order[max((_grow(misses, start, allowed) for start in starts), key=len)]


def _grow(misses: np.ndarray, lost: np.ndarray, allowed: float) -> np.ndarray:
    """Keep adding the row that loses the fewest further draws."""
    open_rows = np.arange(len(misses))
    while True:
        cost = _bits(misses[open_rows] & ~lost)
        affordable = (cost > 0) & (cost <= allowed - _bits(lost))
        if not affordable.any():
            return np.flatnonzero(_bits(misses & ~lost) == 0)
        open_rows = open_rows[affordable]
        lost = lost | misses[open_rows[cost[affordable].argmin()]]
