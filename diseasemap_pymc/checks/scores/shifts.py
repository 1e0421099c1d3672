"""The prior of a shift in one cell's linear predictor, given all the others.

Arrays are (chain, draw, cell).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

# The variance of a predictor that has no effect of its own, and so cannot move.
PINNED = 1e-16


@dataclass(frozen=True, eq=False)
class NormalShift:
    """A normal shift. Independent ones add."""

    mean: Any = 0.0
    variance: Any = PINNED

    def __add__(self, other: "NormalShift") -> "NormalShift":
        return NormalShift(self.mean + other.mean, self.variance + other.variance)

    def dragging(self, other: "NormalShift", share: Any) -> "NormalShift":
        """Return this shift, where a constraint makes another term move by a share of it."""
        variance = 1 / (1 / self.variance + share**2 / other.variance)
        pull = self.mean / self.variance + share * other.mean / other.variance
        return NormalShift(variance * pull, variance)

    def only(self, free: np.ndarray) -> "NormalShift":
        """Pin the cells that are not ``free``."""
        return NormalShift(np.where(free, self.mean, 0), np.where(free, self.variance, PINNED))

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


def given_the_rest(
    x: np.ndarray,
    space: Sequence[tuple[Any, Any]],
    between: np.ndarray,
    area: np.ndarray,
    other: np.ndarray,
) -> NormalShift:
    """Return the shift of x[..., area, other] under a Gaussian with a Kronecker precision.

    Its first factor is the sum of the products in ``space``, each a matrix and draws of its
    weight. The second is ``between``, as (chain, draw, other, other).
    """
    areas, which = np.unique(area, return_inverse=True)
    pull: Any = 0.0
    diagonal: Any = 0.0
    for matrix, weight in space:
        rows = sparse.csr_array(matrix)[areas]
        near, weight = np.unique(rows.indices), np.asarray(weight)[..., None]
        by_area = np.moveaxis(x.take(near, 2), 2, 0).astype(float, order="C")
        product = rows[:, near] @ by_area.reshape(near.size, x[:, :, 0].size)
        pull = pull + weight[..., None] * np.moveaxis(product.reshape(-1, *by_area.shape[1:]), 0, 2)
        diagonal = diagonal + weight * matrix.diagonal()[area]
    precision = diagonal * between[..., other, other]
    return NormalShift(-(pull @ between)[:, :, which, other] / precision, 1 / precision)


def integrate(log_likelihood: Any, shift: Shift, crude: np.ndarray) -> np.ndarray:
    """Return the log of a likelihood's mean over a shift, by adaptive Gauss-Hermite quadrature.

    ``crude`` is the shift at which the likelihood is about highest.
    """

    def height(at: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.fmax(log_likelihood(at) + shift.log_density(at), -1e300)

    starts = np.array(np.broadcast_arrays(0.0, crude, getattr(shift, "mean", 0.0)))
    centre = np.take_along_axis(starts, np.argmax([height(s) for s in starts], axis=0)[None], 0)[0]
    sd = np.minimum(np.sqrt(shift.variance), 0.05) + 0 * centre
    for _ in range(20):
        below, top, above = (height(centre + k * sd) for k in (-0.5, 0, 0.5))
        bend = np.maximum(4 * (2 * top - below - above) / sd**2, 0.25 / shift.variance)
        step, before, sd = (above - below) / sd / bend, sd, bend**-0.5
        centre = centre + step.clip(-1, 1)
        if (np.abs(step) < sd).all() and (sd > before / 3).all():
            break
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    top = height(centre)
    pairs = zip(nodes, weights, strict=True)
    total = sum(w * np.exp(height(centre + z * sd) - top + z**2 / 2) for z, w in pairs)
    return top + np.log(total * sd)
