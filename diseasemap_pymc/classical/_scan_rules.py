"""How the scan scores circles and, over time, cylinders."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._messages import check_whole
from ..graph.weights import ROUNDING
from ._circles import Circles
from ._located import Located
from ._scan_kernels import fill_ratios, raise_ratios

# Areas times the periods that can be in a cluster. A block of replicates then takes 0.5 GB.
_MOST_CELLS = 500_000


class LikelihoodRatio:
    """The `Rule` of the scan of one map."""

    least = 0.0

    def __init__(self, total: float, max_share: float, min_cases: int) -> None:
        self._total, self.most = total, total * max_share * (1 + ROUNDING)
        self._fewest = min_cases * (1 - ROUNDING)

    def best(self, circles: Circles) -> tuple[float, int] | None:
        """Return the score and the last member of the best circle, if any has an excess."""
        ratios = self._circles(circles)
        return (ratios.max(), int(ratios.argmax())) if ratios.any() else None

    def _circles(self, circles: Circles) -> np.ndarray:
        return self._ratios(circles.cases, circles.expected, circles.closed)

    def _ratios(self, cases: np.ndarray, expected: np.ndarray, closed: Any) -> np.ndarray:
        ratios, closed = np.empty(cases.size), np.broadcast_to(closed, cases.shape).flatten()
        fill_ratios(cases.ravel(), expected.ravel(), closed, self._total, self._fewest, ratios)
        return ratios.reshape(cases.shape)

    def improve(self, grown: list[Circles], block: np.ndarray, scores: np.ndarray) -> None:
        """Raise each replicate's score to that of its best circle among these."""
        for circles in grown:
            room = scores.astype(np.float32), np.zeros(len(scores), np.int32)
            shape = circles.members, circles.expected, circles.closed
            raise_ratios(*shape, block, int(self._total), self._fewest, scores, *room)


class Windows(LikelihoodRatio):
    """The `Rule` for a circle in each run of periods (Kulldorff and others 1998).

    Attributes
    ----------
    first, labels
        The first period that can be in a cluster, and the labels of all.
    """

    def __init__(
        self, counts: Located, max_share: float, min_cases: int, longest: Any, prospective: bool
    ) -> None:
        super().__init__(counts.total, max_share, min_cases)
        assert counts.periods is not None
        self.labels, periods = counts.periods, len(counts.periods)
        check_whole("max_periods", longest, 1)
        if periods < 2:
            raise ValueError(f"The table has the one period {self.labels[0]}. Leave out time=.")
        self._longest = min(longest or periods // 2, periods)
        self._prospective, self.first = prospective, (periods - self._longest) * prospective
        if len(counts.areas) * (periods - self.first) > _MOST_CELLS:
            raise ValueError(
                f"The limit is {_MOST_CELLS:,} areas times periods that can be in a cluster, and "
                f"these are {len(counts.areas):,} by {periods - self.first:,}. Use longer periods."
            )
        # The sums from each period on, as (period, area).
        self._onward = [
            np.pad(
                values[:, self.first :][:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1))
            ).T.copy()
            for values in counts.by_period
        ]

    def _runs(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the starts of some windows and the periods after them, the shortest first."""
        size = len(self._onward[0]) - 1
        if self._prospective:
            yield np.arange(size)[::-1], np.full(size, size)
        for length in range(1, (self._longest + 1) * (not self._prospective)):
            yield np.arange(size - length + 1), np.arange(length, size + 1)

    def _circles(self, circles: Circles) -> np.ndarray:
        cases, means = (values[:, circles.members].cumsum(axis=1) for values in self._onward)
        each = (
            self._ratios(
                cases[start] - cases[stop], means[start] - means[stop], circles.closed
            ).max(axis=0)
            for start, stop in self._runs()
        )
        return np.max([*each], axis=0)

    def best_for(self, members: np.ndarray) -> tuple[int, int]:
        """Return the first and last period of the best window for some areas."""
        start, stop = map(np.concatenate, zip(*self._runs(), strict=True))
        cases, expected = (values[:, members].sum(axis=1) for values in self._onward)
        best = self._ratios(
            cases[start] - cases[stop], expected[start] - expected[stop], True
        ).argmax()
        return self.first + start[best], self.first + stop[best] - 1

    def improve(self, grown: list[Circles], block: np.ndarray, scores: np.ndarray) -> None:
        """Raise each replicate's score to that of its best cylinder on these circles."""
        for starts, stops in self._runs():
            for start, stop in zip(starts, stops, strict=True):
                means = self._onward[1][start] - self._onward[1][stop]
                counts = block[start] - block[stop] if stop < len(block) else block[start]
                own = [one._replace(expected=means[one.members].cumsum()) for one in grown]
                super().improve(own, counts, scores)
