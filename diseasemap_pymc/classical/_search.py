"""The search of every area's circles for clusters, on the real map and on simulated ones."""

import heapq
from collections.abc import Iterator
from functools import partial
from threading import Lock
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ._circles import Circles, grow
from ._located import Located
from ._monte_carlo import MonteCarlo, p_values

_CENTRES = 32  # in one task
_ALWAYS_LISTED = 10


class Rule(Protocol):
    """How a test scores circles; higher is more unusual.

    Attributes
    ----------
    most
        The largest expected count of a circle.
    least
        A score that no map can fall below.
    """

    most: float
    least: float

    def best(self, circles: Circles) -> tuple[float, int] | None:
        """Return the score and the last member of the best circle, if any has an excess."""

    def improve(self, grown: list[Circles], block: np.ndarray, scores: np.ndarray) -> None:
        """Raise each replicate's score to that of its best circle among these."""


class _Candidate(NamedTuple):
    """A centre's best circle. They sort by score, then by radius, then by id."""

    rank: float
    radius: float
    centre: int
    last: int


def search(
    counts: Located, rule: Rule, trial: MonteCarlo, windows: Any = None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the table of clusters, with the columns that all tests have, and their scores.

    A rule over time comes with its `Windows`.
    """
    size, maxima = len(counts.areas), []
    parts = [range(start, min(start + _CENTRES, size)) for start in range(0, size, _CENTRES)]
    for blocks in trial.rounds(counts, windows.first if windows else 0):
        scores = [np.full(block.shape[-1], rule.least) for block in blocks]
        found = trial.map("Scanning", partial(_survey, counts, rule, blocks, scores, Lock()), parts)
        maxima += scores
    null = np.concatenate(maxima)

    rows, spans = list[tuple](), list[Any]()
    for best, circles in _apart(counts, rule, [one for part in found for one in part]):
        p_value, end = p_values(-best.rank, null), best.last + 1
        if p_value == 1 and len(rows) >= _ALWAYS_LISTED:
            break
        members = circles.members[np.lexsort([circles.members[:end], circles.rings[:end]])]
        sums = circles.cases[best.last], circles.expected[best.last]
        if windows:
            spans.append(span := windows.best_for(members))
            sums = tuple(
                values[members, span[0] : span[1] + 1].sum() for values in counts.by_period
            )
        rows.append((members, best.centre, circles.chords[best.last], *sums, -best.rank, p_value))
    table, areas = _table(counts, rows)
    for k, name in enumerate(["start", "end"] * bool(windows)):
        table.insert(3 + k, name, windows.labels[[span[k] for span in spans]])
    return table, areas


def _survey(
    counts: Located,
    rule: Rule,
    blocks: list[np.ndarray],
    scores: list[np.ndarray],
    lock: Lock,
    centres: range,
) -> list[_Candidate]:
    """Raise the replicates' ``scores`` by some centres' circles, and return the real map's best.

    The scores so far only spare work, so the order in which threads finish changes nothing.
    """
    positions = counts.positions
    grown = [grow(counts, positions.chords(positions.points[:, c]), rule.most) for c in centres]
    for block, shared in zip(blocks, scores, strict=True):
        with lock:
            own = shared.copy()
        rule.improve(grown, block, own)
        with lock:
            np.maximum(shared, own, out=shared)
    return list(filter(None, map(partial(_candidate, rule), centres, grown)))


def _candidate(rule: Rule, centre: int, circles: Circles) -> _Candidate | None:
    if (best := rule.best(circles)) is None:
        return None
    # In single precision, so that rounding does not choose between equal circles.
    return _Candidate(-best[0], float(np.float32(circles.chords[best[1]])), centre, best[1])


def _apart(
    counts: Located, rule: Rule, queue: list[_Candidate]
) -> Iterator[tuple[_Candidate, Circles]]:
    """Yield the best circle, then the best that shares no area with it, and so on."""
    positions, free, taken = counts.positions, np.ones(len(counts.areas), bool), np.zeros(0, int)
    heapq.heapify(queue)
    while queue:
        first = heapq.heappop(queue)
        if not free[first.centre]:
            continue
        chords = positions.chords(positions.points[:, first.centre])
        circles = grow(counts, chords, rule.most, chords[taken].min(initial=np.inf))
        if (now := _candidate(rule, first.centre, circles)) is None:
            continue
        # Cut short by a cluster, a centre can only score less, and so waits its turn again.
        if now.last != first.last:
            heapq.heappush(queue, now)
            continue
        yield now, circles
        free[circles.members[: now.last + 1]] = False
        taken = np.flatnonzero(~free)


def _table(counts: Located, rows: list[tuple]) -> tuple[pd.DataFrame, np.ndarray]:
    centre, chord, cases, expected, score, p_value = np.reshape([r[1:] for r in rows], (-1, 6)).T
    with np.errstate(divide="ignore"):
        outside = np.maximum(counts.total - cases, 0) / (counts.total - expected)
        relative_risk = cases / expected / outside
    index = pd.RangeIndex(1, len(rows) + 1, name="cluster")
    table = pd.DataFrame(
        {
            "areas": pd.Series([counts.areas[row[0]].tolist() for row in rows], index, object),
            "centre": counts.areas[centre.astype(int)],
            "radius": counts.positions.distance(chord),
            "cases": cases if (counts.cases % 1).any() else cases.astype(int),
            "expected": expected,
            "smr": cases / expected,
            "relative_risk": relative_risk,
            "p_value": p_value,
        },
        index,
    )
    # So that a map can tell an area in no cluster from one that was not tested.
    table.attrs["tested"] = counts.areas.tolist()
    return table, score
