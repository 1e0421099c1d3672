"""Proposals for the hyperparameters."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.cluster.vq import kmeans2

_DEGREES = 10.0
# A few proposals go this much wider, so that no chain sticks in a tail.
_WIDE, _WIDE_SHARE = 2.2, 0.06
_DRAWS_PER_CLUSTER = 250
_MOST_CLUSTERS = 6


class Proposal:
    """A mixture of Student t distributions. The first spans the whole posterior."""

    def __init__(
        self, means: Sequence[np.ndarray], bases: Sequence[np.ndarray], weights: Sequence[float]
    ) -> None:
        self.means, self.bases = np.array([*means, means[0]]), np.array([*bases, _WIDE * bases[0]])
        self.weights = np.r_[(1 - _WIDE_SHARE) * np.array(weights) / np.sum(weights), _WIDE_SHARE]
        self._inverses = np.linalg.inv(self.bases)
        self._log_heights = np.log(self.weights) - np.linalg.slogdet(self.bases)[1]

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return (draw, hyperparameter)."""
        which = rng.choice(self.weights.size, count, p=self.weights)
        normal = rng.standard_normal((count, self.means.shape[1]))
        student = normal / np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        return self.means[which] + np.einsum("nab,nb->na", self.bases[which], student)

    def log_density(self, theta: np.ndarray) -> np.ndarray:
        """Evaluate at (..., hyperparameter), up to a constant."""
        white = np.einsum("cab,...cb->...ca", self._inverses, theta[..., None, :] - self.means)
        power = -(_DEGREES + self.means.shape[1]) / 2
        terms = self._log_heights + power * np.log1p((white**2).sum(axis=-1) / _DEGREES)
        return np.logaddexp.reduce(terms, axis=-1)

    def refitted(self, draws: np.ndarray, rng: np.random.Generator) -> "Proposal":
        """Fit to draws. Given enough, add clusters that can follow a curved posterior."""
        size = draws.shape[1]
        if not size:
            return self
        before = self.bases[0] @ self.bases[0].T
        mean, basis = _moments(draws, before, 50 * size)
        means, bases, weights = [mean], [basis], [1.0]
        clusters = min(len(draws) // (_DRAWS_PER_CLUSTER * size), _MOST_CLUSTERS)
        if clusters > 1:
            white = np.linalg.solve(basis, (draws - mean).T).T
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "One of the clusters is empty")
                labels = kmeans2(white, clusters, minit="points", rng=rng)[1]
            for label in np.unique(labels):
                members = draws[labels == label]
                centre, spread = _moments(members, basis @ basis.T, 5 * size)
                # Clusters cut a smooth density apart, so they are widened to overlap again.
                means.append(centre)
                bases.append(1.25 * spread)
                weights.append(4 * len(members) / len(draws))
        return Proposal(means, bases, weights)


def _moments(draws: np.ndarray, before: np.ndarray, weight: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and a root of the covariance, shrunk to ``before``."""
    mean = draws.mean(axis=0)
    scatter = (draws - mean).T @ (draws - mean)
    return mean, np.linalg.cholesky((scatter + weight * before) / (len(draws) + weight))
