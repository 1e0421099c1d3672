"""Integrals of a likelihood over a shift in its linear predictor.

Arrays are (chain, draw, shift).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

# The variance of a predictor that has no effect of its own, and so cannot move.
PINNED = 1e-16
_GRID = 49


@dataclass(frozen=True, eq=False)
class NormalShift:
    """A normal shift."""

    mean: Any
    variance: Any

    def take(self, which: np.ndarray) -> "NormalShift":
        """Return some of the shifts."""
        return NormalShift(self.mean.take(which, -1), self.variance.take(which, -1))

    def log_density(self, shift: np.ndarray) -> np.ndarray:
        """Evaluate."""
        return self._log_peak - (shift - self.mean) ** 2 / self.variance / 2

    @cached_property
    def _log_peak(self) -> np.ndarray:
        return -np.log(2 * np.pi * self.variance) / 2

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Return one draw of each."""
        return rng.normal(self.mean, np.sqrt(self.variance), shape)


@dataclass(frozen=True, eq=False)
class GammaShift:
    """The shift that makes exp(``effect`` + shift) Gamma(alpha, alpha)."""

    effect: np.ndarray
    alpha: np.ndarray

    def take(self, which: np.ndarray) -> "GammaShift":
        """Return some of the shifts."""
        return GammaShift(self.effect.take(which, -1), self.alpha)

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
    centre = np.zeros(np.broadcast_shapes(np.shape(shift.mean), *map(np.shape, guesses)))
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
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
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
        steps = np.multiply.outer(np.linspace(-1, 1, _GRID), reach)
        self.nodes = centre + sd * np.sinh(steps)
        weights = np.array([height(node) for node in self.nodes]) + np.log(np.cosh(steps))
        self.log_weights = weights - special.logsumexp(weights, axis=0)

    def leave_out(
        self, log_likelihood: Height, which: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each count's log density given the others that share its shift, ``which``.

        Also return a draw of that shift, given those others.
        """
        total: Any = -np.inf
        drawn: Any = 0.0
        for nodes, weights in zip(self.nodes, self.log_weights, strict=True):
            node = nodes.take(which, -1)
            with np.errstate(over="ignore", invalid="ignore"):
                own = log_likelihood(node)
                # Far out, the others' share of the sum would be lost in rounding.
                weight = np.where(own > -1e10, weights.take(which, -1) - own, -1e300)
            total = np.logaddexp(total, weight)
            drawn = np.where(rng.random(node.shape) < np.exp(weight - total), node, drawn)
        return -total, drawn
