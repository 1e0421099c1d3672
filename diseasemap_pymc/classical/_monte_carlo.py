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
_MOST_COUNTS = 100_000_000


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

    def rounds(self, counts: Located) -> Iterator[list[np.ndarray]]:
        """Yield the replicates in blocks, by area and replicate, as many as memory allows."""
        widths = np.diff(np.r_[0 : self.replicates : _WIDTH, self.replicates])
        streams = np.random.default_rng(self.seed).spawn(len(widths))
        step = max(_MOST_COUNTS // (_WIDTH * len(counts.areas)), 1)
        for start in range(0, len(widths), step):
            part = slice(start, start + step)
            blocks = self.map("Simulating", partial(_draw, counts), streams[part], widths[part])
            yield blocks
            blocks.clear()


def _draw(counts: Located, rng: np.random.Generator, width: int) -> np.ndarray:
    """Share out each stratum's cases, whose number the expected counts have taken as given."""
    block = np.zeros((len(counts.areas), width), np.int32)
    for areas, shares, cases in counts.strata:
        block[areas] += rng.multinomial(cases, shares, width).T
    # The search waits on memory, so narrower counts nearly halve its time.
    return block.astype(np.uint16) if block.max() < 2**16 else block


def p_values(scores: Any, replicates: np.ndarray) -> Any:
    """Return the rank of each score among the replicates', as a share. A tie counts against it."""
    lowered = scores - ROUNDING * np.maximum(np.abs(scores), 1)
    beaten = np.searchsorted(np.sort(replicates), lowered)
    return (1 + replicates.size - beaten) / (1 + replicates.size)
