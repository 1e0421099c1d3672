"""A quadratic stand-in for the log-likelihood, fitted over a Gaussian approximation."""

from collections.abc import Callable
from functools import cache, cached_property
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..models.hyperparameters import Values
from .latent import LatentModel

# Averaging over a wider spread would be led by the far tail of the exponential.
_WIDEST_VARIANCE = 4.0
_LONGEST_STEP = 1.5


@cache
def _quadrature(predictors: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss-Hermite nodes (predictor, node) and weights for a standard normal."""
    nodes, weights = hermegauss(11 if predictors == 1 else 7)
    index = np.array(list(product(range(nodes.size), repeat=predictors))).T
    return nodes[index], (weights / weights.sum())[index].prod(axis=0)


class Marginals:
    """Each observation's Gaussian marginal for its linear predictors.

    Parameters
    ----------
    mean
        (predictor, observation).
    covariance
        (observation, predictor, predictor).
    """

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.mean, self.covariance = np.ascontiguousarray(mean), covariance
        self.nodes, self.weights = _quadrature(len(mean))

    @cached_property
    def variance(self) -> np.ndarray:
        """(predictor, observation)."""
        return np.einsum("ikk->ki", self.covariance).clip(0)

    @cached_property
    def root(self) -> np.ndarray:
        """Symmetric square roots of the covariances, kept invertible."""
        return _spectral(self.covariance, lambda v: np.sqrt(v.clip(1e-12)))

    @cached_property
    def inverse_root(self) -> np.ndarray:
        """The inverses of `root`."""
        return _spectral(self.root, np.reciprocal)

    @cached_property
    def points(self) -> np.ndarray:
        """The linear predictors at the nodes, as (predictor, node, observation)."""
        return self.mean[:, None] + np.einsum("ikl,lq->kqi", self.root, self.nodes)

    def distance(self, other: "Marginals") -> float:
        """Return the largest change of a mean, in sds, or of a log sd."""
        mine, theirs = (m.variance.clip(1e-12, _WIDEST_VARIANCE) for m in (self, other))
        shift = np.abs(self.mean - other.mean) / np.sqrt(theirs)
        return float(max(shift.max(), np.abs(np.log(mine / theirs)).max() / 2))

    def towards(self, target: "Marginals") -> "Marginals":
        """Take one damped step."""
        covariance = _spectral(target.covariance, lambda v: v.clip(0, _WIDEST_VARIANCE))
        # More variance raises the averaged curvature, which lowers the variance by this factor.
        rate = 1 / (1 + np.einsum("ikk->i", covariance) / 2)
        step = (target.mean - self.mean).clip(-_LONGEST_STEP, _LONGEST_STEP)
        covariance = self.covariance + rate[:, None, None] * (covariance - self.covariance)
        return Marginals(self.mean + rate * step, covariance)


def _spectral(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply a function to the eigenvalues of each symmetric matrix."""
    if matrices.shape[-1] == 1:
        return function(matrices)
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[:, None]) @ vectors.transpose(0, 2, 1)


class StandIn:
    """slope'd - d'Wd / 2 for each observation, where d = eta - centre and W is ``curvature``.

    Slope and curvature are those of the log-likelihood, averaged over ``marginals``. At the
    fixed point this is the variational correction that R-INLA makes to its means.
    """

    def __init__(self, model: LatentModel, marginals: Marginals, values: Values) -> None:
        self.model, self.marginals, self.centre = model, marginals, marginals.mean
        weighted = model.likelihood.gradient(marginals.points, values) * marginals.weights[:, None]
        self.slope = np.ascontiguousarray(weighted.sum(axis=1))
        # Stein's identity gives the mean second derivative from the first alone.
        bend = -np.einsum("kqi,lq->ikl", weighted, marginals.nodes) @ marginals.inverse_root
        bend = (bend + bend.transpose(0, 2, 1)) / 2
        if not np.isfinite(bend).all():
            raise np.linalg.LinAlgError("The likelihood overflowed.")
        self.curvature = np.ascontiguousarray(_spectral(bend, lambda w: w.clip(0)))
        self.entries = model.curvature_entries(self.curvature)
        pull = self.slope + np.einsum("ikl,li->ki", self.curvature, self.centre - model.offset)
        self.linear = model.shift + pull.ravel() @ model.loading
        self.at_zero = self(model.offset).sum()

    def __call__(self, eta: np.ndarray) -> np.ndarray:
        """Evaluate at (predictor, ..., observation)."""
        shape = (len(eta), *[1] * (eta.ndim - 2), -1)
        gap = eta - self.centre.reshape(shape)
        bent = np.einsum("ikl,l...i->k...i", self.curvature, gap)
        return (gap * (self.slope.reshape(shape) - bent / 2)).sum(axis=0)


def crude_marginals(model: LatentModel) -> Marginals:
    """Return marginals concentrated at each count's own estimate."""
    mean = model.likelihood.crude()[0]
    return Marginals(mean, np.tile(1e-4 * np.eye(len(mean)), (mean.shape[1], 1, 1)))
