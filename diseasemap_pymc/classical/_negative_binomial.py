"""Maximum likelihood for Poisson counts whose areas have Gamma(alpha, alpha) effects."""

from functools import partial

import numpy as np
from scipy import optimize, sparse, special

from ._design import Design
from ._maximise import Curve, newton, poisson
from ._sample import Sample

# Beyond this multiple of the largest mean, no area's own count has a weight above 0.001.
_LARGEST_ALPHA = 1e3


class NegativeBinomial:
    """The likelihood with the effects integrated out. An area's strata share one effect.

    With row means mu, and an area's totals Y of cases and M of mu, that area gives
    prod(mu^y / y!) Gamma(Y + alpha) alpha^alpha / (Gamma(alpha) (M + alpha)^(Y + alpha)).
    """

    def __init__(self, sample: Sample, design: Design) -> None:
        self.sample, self.matrix = sample, design.observed
        self.totals, size = sample.total(sample.cases), sample.cell.size
        self._by_area = sparse.csr_array(
            (np.ones(size), (sample.cell, np.arange(size))), (len(sample.areas), size)
        )
        start = design.constant(np.log(sample.cases.sum() / sample.expected.sum()))
        self._poisson = poisson(self.matrix, sample.cases, sample.expected, start)

    def means(self, beta: np.ndarray) -> np.ndarray:
        """Return each observed row's mean under the regression alone."""
        return self.sample.expected * np.exp(self.matrix @ beta)

    def information(self, alpha: float, beta: np.ndarray, effect: np.ndarray) -> np.ndarray:
        """Return the information on beta; with every ``effect`` 1, the expected information."""
        means = self.means(beta)
        sums = self._by_area @ (self.matrix * means[:, None])
        shared = sums.T * (effect / (self.sample.total(means) + alpha)) @ sums
        return self.matrix.T * (means * effect[self.sample.cell]) @ self.matrix - shared

    def _curve(self, alpha: float, beta: np.ndarray) -> Curve:
        sample, means = self.sample, self.means(beta)
        total = sample.total(means)
        effect = (self.totals + alpha) / (total + alpha)
        value = sample.cases @ self.matrix @ beta - (self.totals + alpha) @ np.log1p(total / alpha)
        gradient = (sample.cases - means * effect[sample.cell]) @ self.matrix
        return value, gradient, self.information(alpha, beta, effect)

    def _beta(self, alpha: float) -> np.ndarray:
        if alpha == np.inf:
            return self._poisson
        return newton(partial(self._curve, alpha), self._poisson)

    def _profile(self, alpha: float) -> float:
        beta = self._beta(alpha)
        if alpha == np.inf:
            return self.sample.cases @ self.matrix @ beta - self.means(beta).sum()
        some = self.totals[self.totals > 0]
        rising = special.gammaln(some) - special.betaln(some, alpha) - some * np.log(alpha)
        return self._curve(alpha, beta)[0] + rising.sum()

    def _score(self, log_alpha: float) -> float:
        alpha = np.exp(log_alpha)
        total = self.sample.total(self.means(self._beta(alpha)))
        rising = special.digamma(self.totals + alpha) - special.digamma(alpha)
        return np.sum(rising - np.log1p(total / alpha) + (total - self.totals) / (total + alpha))

    def maximise(self) -> tuple[float, np.ndarray]:
        """Return alpha, which may be infinite, and beta."""
        largest = max(self.sample.total(self.means(self._poisson)).max(), 1)
        high = np.log(_LARGEST_ALPHA * largest)
        rising = self._score(high) >= 0
        # The profile can have several peaks, one of them at infinity, so scan all of it.
        peaks = [np.inf] if rising else []
        while high > np.log(0.05) or not rising:
            was_rising, rising = rising, self._score(high - 1) >= 0
            if rising and not was_rising:
                peaks.append(np.exp(optimize.brentq(self._score, high - 1, high)))
            high -= 1
        alpha = float(max(peaks, key=self._profile))
        return alpha, self._beta(alpha)
