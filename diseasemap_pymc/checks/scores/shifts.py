"""Integrals of a likelihood over a shift in its linear predictor.

Arrays are (chain, draw, shift).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import special

from ...linalg.elementary import exp
from ...linalg.kernels import kernel
from .sums import by_draw, by_row

# The variance of a predictor that has no effect of its own, and so cannot move.
PINNED = 1e-16
NODES = 15
_GRID = 49


@dataclass(frozen=True, eq=False)
class NormalShift:
    """A normal shift."""

    mean: Any
    variance: Any

    def take(self, which: np.ndarray) -> "NormalShift":
        """Return some of the shifts."""
        return NormalShift(self.mean[..., which], self.variance[..., which])

    def log_density(self, shift: np.ndarray) -> np.ndarray:
        """Evaluate."""
        return self._log_peak - (shift - self.mean) ** 2 / self.variance / 2

    @cached_property
    def _log_peak(self) -> np.ndarray:
        return -np.log(2 * np.pi * self.variance) / 2

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Return one draw of each."""
        # Laid out as the shifts are, with the draws of each together.
        out = np.moveaxis(rng.standard_normal((shape[-1], *shape[:-1])), 0, -1)
        out *= np.sqrt(self.variance)
        out += self.mean
        return out


@dataclass(frozen=True, eq=False)
class GammaShift:
    """The shift that makes exp(``effect`` + shift) Gamma(alpha, alpha)."""

    effect: np.ndarray
    alpha: np.ndarray

    def take(self, which: np.ndarray) -> "GammaShift":
        """Return some of the shifts."""
        return GammaShift(self.effect[..., which], self.alpha)

    @property
    def mean(self) -> np.ndarray:
        """That of the shift."""
        return special.digamma(self.alpha) - np.log(self.alpha) - self.effect

    @property
    def variance(self) -> np.ndarray:
        """That of the shift."""
        return special.polygamma(1, self.alpha)

    def log_density(self, shift: np.ndarray) -> np.ndarray:
        """Evaluate."""
        alpha, effect = self.alpha, self.effect + shift
        return alpha * (np.log(alpha) + effect - np.exp(effect)) - special.gammaln(alpha)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Return one draw of each."""
        return np.log(rng.gamma(self.alpha, 1 / self.alpha, shape).clip(1e-300)) - self.effect


Shift = NormalShift | GammaShift
Height = Callable[[np.ndarray], np.ndarray]
"""A log density as a function of the shift."""


def _joint(log_likelihood: Height, shift: Shift) -> Height:
    def height(at: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            out = shift.log_density(at) + log_likelihood(at)
        return np.fmax(out, -1e300, out=out)

    return height


def _peak(height: Height, shift: Shift, *guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return roughly the mode of a density, and its sd by the curvature there."""
    centre = np.zeros_like(sum(guesses, shift.mean))
    top = height(centre)
    for guess in (*guesses, shift.mean):
        there = height(guess)
        centre, top = np.where(there > top, guess, centre), np.maximum(there, top)
    sd = np.minimum(np.sqrt(shift.variance), 0.05) + 0 * centre
    for _ in range(20):
        below, above = height(centre - sd / 2), height(centre + sd / 2)
        bend = np.maximum(4 * (2 * top - below - above) / sd**2, 0.25 / shift.variance)
        step, before, sd = (above - below) / sd / bend, sd, 1 / np.sqrt(bend)
        centre = centre + step.clip(-1, 1)
        if (np.abs(step) < sd).all() and (sd > before / 3).all():
            break
        top = height(centre)
    return centre, sd


def integrate(log_likelihood: Height, shift: Shift, crude: np.ndarray) -> np.ndarray:
    """Return the log of a likelihood's mean over a shift, by adaptive Gauss-Hermite quadrature.

    ``crude`` is the shift at which the likelihood is about highest.
    """
    height = _joint(log_likelihood, shift)
    centre, sd = _peak(height, shift, crude)
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    top, middle = height(centre), len(nodes) // 2
    total = np.full(top.shape, weights[middle])
    for z, weight in zip(np.delete(nodes, middle), np.delete(weights, middle), strict=True):
        term = height(centre + z * sd)
        term -= top
        term += z**2 / 2 + np.log(weight)
        total += np.exp(term, out=term)
    return top + np.log(total * sd)


class SharedShift:
    """The law of shifts given all the counts that share each, on a grid.

    The grid is even in the inverse sinh of the distance from the mode. So it is fine there, and
    still reaches across the prior, into which the law spreads when a large count is left out.
    """

    def __init__(self, log_likelihood: Height, shift: Shift) -> None:
        height = _joint(log_likelihood, shift)
        centre, sd = _peak(height, shift)
        reach = np.arcsinh((np.abs(centre - shift.mean) + 8 * np.sqrt(shift.variance)) / sd)
        self.nodes, self.log_weights = [centre], [height(centre)]
        # The hyperbolic functions of each step come from its exponential, which is a power.
        power, ratio = np.ones_like(reach), np.exp(reach / (_GRID // 2))
        for _ in range(_GRID // 2):
            power *= ratio
            sinh = (power - 1 / power) / 2
            log_cosh, pair = np.log(power - sinh), [centre - sd * sinh, centre + sd * sinh]
            self.nodes += pair
            self.log_weights += [height(node) + log_cosh for node in pair]
        top = reduce(np.maximum, self.log_weights)
        total = top + np.log(sum(np.exp(weight - top) for weight in self.log_weights))
        for weight in self.log_weights:
            weight -= total

    def leave_out(
        self, log_likelihood: Height, which: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each count's log density given the others that share its shift, ``which``.

        Also return a draw of that shift, given those others.
        """
        shape = which.size, self.nodes[0][..., 0].size
        top, total, drawn = np.full(shape, -1e300), np.zeros(shape), np.zeros(shape)
        for nodes, weights in zip(self.nodes, self.log_weights, strict=True):
            node = nodes[..., which]
            with np.errstate(over="ignore", invalid="ignore"):
                own = by_row(log_likelihood(node))
            chance = rng.random(shape)
            _absorb(by_row(weights), which, own, by_row(node), chance, top, total, drawn)
        return by_draw(-top - np.log(total), node.shape), by_draw(drawn, node.shape)


@kernel
def _absorb(
    weights: np.ndarray,
    which: np.ndarray,
    own: np.ndarray,
    node: np.ndarray,
    chance: np.ndarray,
    top: np.ndarray,
    total: np.ndarray,
    drawn: np.ndarray,
) -> None:
    """Add a node's weight without each count to the sum exp(top) total, and perhaps draw it."""
    for i in range(which.size):
        joint = weights[which[i]]
        for s in range(joint.size):
            # Far out, the others' share of the sum would be lost in rounding.
            weight = joint[s] - own[i, s]
            weight = weight if own[i, s] > -1e10 else -1e300
            most, before, last, new = top[i, s], total[i, s], drawn[i, s], node[i, s]
            lesser = exp(-abs(weight - most))
            share = 1.0 if weight > most else lesser
            after = before * (lesser if weight > most else 1.0) + share
            top[i, s], total[i, s] = weight if weight > most else most, after
            drawn[i, s] = new if chance[i, s] * after < share else last
