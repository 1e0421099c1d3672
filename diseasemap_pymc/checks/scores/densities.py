"""Each count's density under each draw, as it is or with its unit's shift integrated out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._compat import Fit
from ...likelihoods import Likelihood, Predictive
from ...posterior.counts import Counts
from ...posterior.draws import chunks
from .conditionals import Conditionals
from .shifts import SharedShift, Shift, integrate

# Shifts are worked out for this many draws times units at once, as each batch visits every draw.
_BATCH = 20_000_000
# An effect that more counts share hardly moves when one is left out, and is dear to integrate.
_MOST_SHARING = 200


class Scores(NamedTuple):
    """Some observations' log densities and Pr(fewer cases), as (chain, draw, observation)."""

    positions: np.ndarray
    plain: np.ndarray
    integrated: np.ndarray
    fewer: np.ndarray


@dataclass(frozen=True, eq=False)
class _Chunk:
    """Some observations with their draws, whose first predictor can be shifted."""

    positions: np.ndarray
    likelihood: Likelihood
    eta: np.ndarray
    values: dict[str, Any]

    def _moved(self, by: Any) -> np.ndarray:
        moved = self.eta[:1] + by
        return np.concatenate([moved, self.eta[1:]]) if len(self.eta) > 1 else moved

    def log_density(self, by: Any) -> np.ndarray:
        return self.likelihood.log_density(self._moved(by), self.values)

    def scores(self, integrated: np.ndarray | None = None, drawn: Any = 0.0) -> Scores:
        likelihood, plain = self.likelihood, self.log_density(0.0)
        predictive = Predictive(
            likelihood.name, self._moved(drawn), likelihood.exposure, self.values
        )
        fewer = predictive.cdf(likelihood.cases - 1)
        return Scores(self.positions, plain, plain if integrated is None else integrated, fewer)


class Densities:
    """Scores a fit's observations; without ``conditionals``, nothing is integrated.

    Attributes
    ----------
    alone, shared
        Whether each observation has a unit to itself, or shares one with a few others.
    """

    def __init__(
        self, fit: Fit, conditionals: Conditionals | None, rng: np.random.Generator
    ) -> None:
        self.counts, self.conditionals, self.rng = Counts(fit), conditionals, rng
        self.unit = conditionals.unit if conditionals else np.full(self.counts.observed.size, -1)
        sharing = np.bincount(self.unit + 1)[self.unit + 1] * (self.unit >= 0)
        self.alone, self.shared = sharing == 1, (sharing > 1) & (sharing <= _MOST_SHARING)
        self._draws = self.counts.risk.shape[0] * self.counts.risk.shape[1]

    def plain(self, positions: np.ndarray) -> Iterator[Scores]:
        """Yield these observations' scores in chunks, with nothing integrated."""
        return (chunk.scores() for chunk in self._chunks(positions))

    def integrated(self, positions: np.ndarray) -> Iterator[Scores]:
        """Yield them with each shift integrated out, where there is one."""
        alone, shared = self.alone[positions], self.shared[positions]
        yield from self.plain(positions[~alone & ~shared])
        yield from self._alone(positions[alone])
        yield from self._shared(positions[shared])

    def _chunks(self, positions: np.ndarray) -> Iterator[_Chunk]:
        done = 0
        for likelihood, eta, values in self.counts.likelihoods(positions):
            start, done = done, done + eta.shape[-1]
            yield _Chunk(positions[start:done], likelihood, eta, values)

    def _batches(self, positions: np.ndarray) -> Iterator[tuple[np.ndarray, Shift]]:
        """Yield these observations' units in sorted batches, with their shifts."""
        units, step = np.unique(self.unit[positions]), max(1, _BATCH // self._draws)
        for start in range(0, units.size, step):
            assert self.conditionals
            yield units[start : start + step], self.conditionals.shift(units[start : start + step])

    def _within(
        self, units: np.ndarray, positions: np.ndarray
    ) -> Iterator[tuple[_Chunk, np.ndarray]]:
        """Yield the observations that lie in some sorted units, and which unit each is in."""
        for chunk in self._chunks(positions[np.isin(self.unit[positions], units)]):
            yield chunk, np.searchsorted(units, self.unit[chunk.positions])

    def _alone(self, positions: np.ndarray) -> Iterator[Scores]:
        for units, shifts in self._batches(positions):
            for chunk, which in self._within(units, positions):
                shift, crude = shifts.take(which), chunk.likelihood.crude()[0][0] - chunk.eta[0]
                integrated = integrate(chunk.log_density, shift, crude)
                yield chunk.scores(integrated, shift.draw(self.rng, integrated.shape))

    def _shared(self, positions: np.ndarray) -> Iterator[Scores]:
        for units, shifts in self._batches(positions):
            # Smaller chunks than usual, since each unit keeps a whole grid.
            for part in chunks(units.size, 8 * self._draws):
                grid = self._grid(units[part], shifts.take(np.arange(units.size)[part]))
                for chunk, which in self._within(units[part], positions):
                    yield chunk.scores(*grid.leave_out(chunk.log_density, which, self.rng))

    def _grid(self, units: np.ndarray, shift: Shift) -> SharedShift:
        members = [
            (chunk, which, sparse.csr_array(which == np.arange(units.size)[:, None], dtype=float))
            for chunk, which in self._within(units, np.arange(self.unit.size))
        ]

        def log_likelihood(by: np.ndarray) -> np.ndarray:
            total = sum(
                summing @ chunk.log_density(by.take(which, -1)).reshape(-1, which.size).T
                for chunk, which, summing in members
            )
            return np.transpose(total).reshape(by.shape)

        return SharedShift(log_likelihood, shift)
