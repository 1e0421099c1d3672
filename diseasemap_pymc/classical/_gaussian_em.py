"""EM for noisy normal observations of a regression plus a Gaussian field."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ..graph.proper import ProperField
from ._maximise import NEGLIGIBLE, em

# EM runs on (log sigma, -log(1 - rho)), within these bounds.
_LOWEST, _HIGHEST = np.array([-20.0, 0.0]), np.array([10.0, 14.0])


class Posterior(NamedTuple):
    """The coefficients' estimate, and the field given them."""

    log_likelihood: float
    beta: np.ndarray
    information: np.ndarray
    effect: np.ndarray
    covariance: np.ndarray  # on the pattern of the precision


class GaussianModel:
    """z ~ N(X beta + u, 1 / weights), where u has precision (D - rho W) / sigma^2.

    With no ``adjacency`` the precision is I / sigma^2. A weight of 0 marks a missing value.
    """

    def __init__(
        self,
        values: np.ndarray,
        weights: np.ndarray,
        matrix: np.ndarray,
        adjacency: sparse.sparray | None,
    ) -> None:
        self.values, self.weights, self.matrix = values, weights, matrix
        self.spatial, identity = adjacency is not None, sparse.eye_array(values.size)
        self.field = (
            ProperField(identity, 0 * identity, -1.0)
            if adjacency is None
            else ProperField.car(adjacency)
        )

    def posterior(self, sigma: float, rho: float) -> Posterior:
        """Take the E-step, with beta at its generalised least squares estimate."""
        field, weights, matrix = self.field, self.weights, self.matrix
        if sigma == 0:
            information = matrix.T * weights @ matrix
            beta = np.linalg.solve(information, weights * self.values @ matrix)
            value = -weights @ (self.values - matrix @ beta) ** 2 / 2
            nothing = np.zeros_like(weights), np.zeros_like(field.entries[0])
            return Posterior(value, beta, information, *nothing)
        entries = (field.entries[0] + rho * field.entries[1]) / sigma**2
        entries[field.cholesky.diagonal] += weights
        factor = field.cholesky.factor(entries)
        both = np.vstack([matrix.T, self.values])
        smoothed = factor.solve(both * weights)
        # The marginal precision as a product, since W - W H^-1 W cancels for large counts.
        pulled = (field.base @ smoothed.T + rho * (field.slope @ smoothed.T)) / sigma**2
        products = matrix.T @ pulled
        beta = np.linalg.solve(products[:, :-1], products[:, -1])
        contrast = np.r_[-beta, 1]
        prior = field.factor(rho).log_determinant - 2 * field.size * np.log(sigma)
        value = (prior - factor.log_determinant - (contrast @ both) @ (pulled @ contrast)) / 2
        effect = contrast @ smoothed
        return Posterior(value, beta, products[:, :-1], effect, factor.inverse_entries())

    def variances(self, posterior: Posterior) -> np.ndarray:
        """Return the posterior variance of each effect."""
        return posterior.covariance[self.field.cholesky.diagonal]

    def _update(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        now, pattern = self.posterior(*_natural(point)), self.field.cholesky
        moments = now.covariance + now.effect[pattern.rows] * now.effect[pattern.columns]
        base, slope = self.field.entries @ (moments * pattern.multiplicity)
        reach = self._best_reach(base, slope) if self.spatial else 0.0
        variance = (base - np.expm1(-reach) * slope) / self.field.size
        # Refitting the effects' scale too (parameter expansion) stops EM crawling near sigma = 0.
        residual = self.values - self.matrix @ now.beta
        scale = self.weights @ (residual * now.effect) / (self.weights @ moments[pattern.diagonal])
        log_sigma = np.log(max(variance * scale**2, 1e-300)) / 2
        return now.log_likelihood, np.clip([log_sigma, reach], _LOWEST, _HIGHEST)

    def _best_reach(self, base: float, slope: float) -> float:
        """Take the M-step for -log(1 - rho), where E[u'Qu] is base + rho slope."""

        def gradient(reach: float) -> float:
            rho = -np.expm1(-reach - np.array([-1e-4, 1e-4]))
            spread = self.field.size * np.log(base + rho * slope) / 2
            return np.diff(self.field.log_normaliser(rho) - spread)[0]

        low, high = _LOWEST[1], _HIGHEST[1]
        if gradient(low) <= 0:
            return low
        return high if gradient(high) >= 0 else optimize.brentq(gradient, low, high, xtol=1e-10)

    def maximise(self, max_iterations: int) -> tuple[float, float, bool]:
        """Return sigma, which may be 0, rho, and whether EM converged."""
        starts = [np.array([-0.5, reach]) for reach in ((0.2, 3.0) if self.spatial else (0.0,))]
        found = em(self._update, starts, max_iterations)
        flat = self.posterior(0, 0).log_likelihood
        if found.converged and found.log_likelihood < flat + NEGLIGIBLE:
            return 0.0, np.nan, True
        return *_natural(found.point), found.converged


def _natural(point: np.ndarray) -> tuple[float, float]:
    log_sigma, reach = np.clip(point, _LOWEST, _HIGHEST)
    return float(np.exp(log_sigma)), float(-np.expm1(-reach))
