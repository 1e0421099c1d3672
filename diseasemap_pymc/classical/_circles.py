"""Circles that grow from a point, taking in areas by the distance of their centroids."""

from typing import NamedTuple

import numpy as np

from ._located import Located


class Circles(NamedTuple):
    """The areas about a point, nearest first.

    Attributes
    ----------
    members, chords
        Their positions among all the areas, and how far away they are.
    cases, expected
        The sums up to and including each.
    closed
        Whether a circle ends there. None parts two areas that are equally far away.
    """

    members: np.ndarray
    chords: np.ndarray
    cases: np.ndarray
    expected: np.ndarray
    closed: np.ndarray

    @property
    def rings(self) -> np.ndarray:
        """For each member, the number of the smallest circle that holds it."""
        return np.cumsum(self.closed) - self.closed


def grow(
    counts: Located, chords: np.ndarray, most: float = np.inf, barrier: float = np.inf
) -> Circles:
    """Return the circles that expect up to ``most`` cases, and stop short of a ``barrier``.

    That is one of the ``chords``, which are by area.
    """
    near = np.flatnonzero(chords <= min(barrier, counts.reach))
    members = near[np.argsort(chords[near])]
    chords, expected = chords[members], np.cumsum(counts.expected[members])
    closed = np.append(
        np.diff(chords) > counts.positions.tolerance, barrier == np.inf or barrier > counts.reach
    )
    kept = slice(np.searchsorted(expected, most, "right"))
    cases = np.cumsum(counts.cases[members[kept]])
    return Circles(members[kept], chords[kept], cases, expected[kept], closed[kept])
