"""Maps drawn under one risk everywhere, and the p-values that they give."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._messages import check_whole
from .._threads import in_threads
from ..graph.weights import ROUNDING
from ._located import Located

# The replicates in a block, which has its own stream of random numbers and fits in a cache.
_WIDTH = 256
# The counts that are held at once: at most 400 MB.
_MOST_COUNTS, _AT_ONCE = 100_000_000, 4_000_000


@dataclass(frozen=True)
class MonteCarlo:
    """The settings of a Monte Carlo test."""

    replicates: int
    seed: int | None
    cores: int | None
    progress: bool

    def __post_init__(self) -> None:
        check_whole("replicates", self.replicates, 1, optional=False)
        check_whole("seed", self.seed, 0)
        check_whole("cores", self.cores, 1)

    def map(self, name: str, task: Any, *arguments: Any) -> list[Any]:
        """Run the parts of a job side by side."""
        return in_threads(name if self.progress else None, task, *arguments, cores=self.cores)

    def rounds(self, counts: Located, first: int = 0) -> Iterator[list[np.ndarray]]:
        """Yield the replicates in blocks, by area and replicate, as many as memory allows.

        With periods, a block has first an axis of those from ``first``, and sums from each on.
        """
        widths = np.diff(np.r_[0 : self.replicates : _WIDTH, self.replicates])
        streams = np.random.default_rng(self.seed).spawn(len(widths))
        step = max(_MOST_COUNTS // (_WIDTH * counts.by_period[0][:, first:].size), 1)
        for start in range(0, len(widths), step):
            part = slice(start, start + step)
            blocks = self.map(
                "Simulating", partial(_draw, counts, first), streams[part], widths[part]
            )
            yield blocks
            blocks.clear()


def _draw(counts: Located, first: int, rng: np.random.Generator, width: int) -> np.ndarray:
    """Share out each stratum's cases, whose number the expected counts have taken as given."""
    areas, periods = counts.by_period[0].shape
    block = np.zeros((periods - first, areas, width), np.int32)
    for cells, shares, cases in counts.strata:
        area, period = np.divmod(cells, periods)
        if counts.permuted:
            area, period = (each.repeat(shares.astype(int)) for each in (area, period - first))
            later = period[period >= 0] * areas
            for lane in range(width):
                places = later + rng.choice(area, later.size, replace=False)
                block[..., lane] += np.bincount(places, minlength=block.size // width).reshape(
                    -1, areas
                )
            continue
        # The earlier periods need only their total, which the last share takes.
        later = period >= first
        shares = np.r_[shares[later], [0] * (not later.all())]
        for lanes in np.array_split(np.arange(width), -(-width * shares.size // _AT_ONCE)):
            drawn = rng.multinomial(cases, shares, lanes.size).T[: later.sum()]
            block[period[later] - first, area[later], lanes[0] : lanes[-1] + 1] += drawn
    for period in range(len(block) - 2, -1, -1):
        block[period] += block[period + 1]
    block = block[0] if counts.periods is None else block
    # The search waits on memory, so narrower counts nearly halve its time.
    return block.astype(np.uint16) if block.max() < 2**16 else block


def p_values(scores: Any, replicates: np.ndarray) -> Any:
    """Return the rank of each score among the replicates', as a share. A tie counts against it."""
    lowered = scores - ROUNDING * np.maximum(np.abs(scores), 1)
    beaten = np.searchsorted(np.sort(replicates), lowered)
    return (1 + replicates.size - beaten) / (1 + replicates.size)
