"""The distribution of a new count, for simulation and for checks."""

import numpy as np

from .base import Likelihood, Values
from .mixtures import make_family


class Predictive:
    """Counts of a family given ``eta``, which has the predictors along its first axis."""

    def __init__(
        self, family: Likelihood | str, eta: np.ndarray, exposure: np.ndarray, values: Values
    ) -> None:
        family = make_family(family, len(eta) > 1) if isinstance(family, str) else family
        self.counts, self.zero = family.law(eta[0], exposure, values), family.zero_probability(eta)
        self.continuous = family.continuous

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return one count for each element."""
        counts = np.reshape(self.counts.rvs(random_state=rng), np.shape(self.counts.args[-1]))
        return counts * (rng.random(counts.shape) >= self.zero)

    def draw_between(
        self, rng: np.random.Generator, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        """Return one count for each element, given that it is within these bounds."""
        below, upto = self.cdf(low - 1), self.cdf(high)
        share, counts = below + rng.random(below.shape) * (upto - below), low + 0 * below
        for more in range(int((high - low).max())):
            # Far below the mean, the chances round to 0, and the upper bound is likeliest.
            counts += (low + more < high) & ((share > self.cdf(low + more)) | (upto == 0))
        return counts

    def cdf(self, count: np.ndarray) -> np.ndarray:
        """Return the probability of at most this count."""
        return self.zero * (count >= 0) + (1 - self.zero) * self.counts.cdf(count)

    def fewer(self, count: np.ndarray) -> np.ndarray:
        """Return the probability of less than this count or value."""
        return self.cdf(count if self.continuous else count - 1)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance."""
        mean, variance = self.counts.stats()
        return (1 - self.zero) * mean, (1 - self.zero) * (variance + self.zero * mean**2)
