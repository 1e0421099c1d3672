"""A quadratic stand-in for the log-likelihood, fitted over a Gaussian approximation."""

from collections.abc import Callable
from copy import copy
from functools import cache, cached_property
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ...terms.hyperparameters import Values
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
    pivot
        For separated bands, F times the mean of x.
    reach
        That of the likelihood.
    """

    def __init__(
        self,
        mean: np.ndarray,
        covariance: np.ndarray,
        pivot: np.ndarray | None = None,
        reach: float = 1.0,
    ) -> None:
        self.pivot, self.reach = pivot, reach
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
        widest = _WIDEST_VARIANCE * other.reach**2
        mine, theirs = (m.variance.clip(min(1e-12, widest * 1e-12), widest) for m in (self, other))
        shift = np.abs(self.mean - other.mean) / np.sqrt(theirs)
        return float(max(shift.max(), np.abs(np.log(mine / theirs)).max() / 2))

    def towards(self, target: "Marginals") -> "Marginals":
        """Take one damped step."""
        reach, longest = target.reach, _LONGEST_STEP * target.reach
        covariance = _spectral(target.covariance, lambda v: v.clip(0, _WIDEST_VARIANCE * reach**2))
        # More variance raises the averaged curvature, which lowers the variance by this factor.
        rate = 1 / (1 + np.einsum("ikk->i", covariance) / reach**2 / 2)
        step = (target.mean - self.mean).clip(-longest, longest)
        covariance = self.covariance + rate[:, None, None] * (covariance - self.covariance)
        return Marginals(self.mean + rate * step, covariance, target.pivot)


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
        self.offset = model.offset_at(values)
        self._lay_out()

    def moved(self, values: Values) -> "StandIn":
        """Return the same function of eta, for the offset at other hyperparameters."""
        other = copy(self)
        other.offset = self.model.offset_at(values)
        other._lay_out()
        return other

    def slope_at(self, eta: np.ndarray) -> np.ndarray:
        """Return the gradient at (..., predictor, observation)."""
        return self.slope + np.einsum("ikl,...li->...ki", self.curvature, self.centre - eta)

    def _lay_out(self) -> None:
        """Write it as a quadratic in y = A x, and find its gradient and value at x = 0."""
        self.inner_slope, self.inner_curvature = self.slope_at(self.offset), self.curvature
        self.pivot = (self.centre - self.offset).ravel()
        self.linear = self.inner_slope.ravel() @ self.model.loading
        self.at_zero = self(self.offset).sum()

    def __call__(self, eta: np.ndarray) -> np.ndarray:
        """Evaluate at (predictor, ..., observation)."""
        shape = (len(eta), *[1] * (eta.ndim - 2), -1)
        gap = eta - self.centre.reshape(shape)
        bent = np.einsum("ikl,l...i->k...i", self.curvature, gap)
        return (gap * (self.slope.reshape(shape) - bent / 2)).sum(axis=0)


class SeparatedStandIn(StandIn):
    """The stand-in for separated bands, a function of y = F x.

    At the marginals' pivot it has the value and slope of a `StandIn`. Of that one's curvature
    L'WL it keeps the diagonal.
    """

    def _lay_out(self) -> None:
        model, pivot = self.model, self.marginals.pivot
        assert model.separated
        self.bands, self.diagonal = model.separated, model.inner_weights @ self.curvature.ravel()
        self.pivot = pivot = np.zeros(self.diagonal.size) if pivot is None else pivot
        eta = self.bands.lift(pivot) + model.offset
        slope, self._level = self.bands.lower(self.slope_at(eta)[0]), super().__call__(eta)
        self.inner_slope, self.inner_curvature = slope + self.diagonal * pivot, self.diagonal
        self.linear = self.inner_slope @ self.bands.inner
        self.at_zero = -pivot @ (slope + self.diagonal * pivot / 2)

    def __call__(self, eta: np.ndarray) -> np.ndarray:
        """Evaluate the stand-in that this one simplifies, as zero at the pivot."""
        return super().__call__(eta) - self._level

    def left_out(self, y: np.ndarray) -> np.ndarray:
        """Return F' (L'WL minus its diagonal) y."""
        whole = self.bands.lower(self.curvature.ravel() * self.bands.lift(y))
        return (whole - self.diagonal * y) @ self.bands.inner


def stand_in_over(model: LatentModel, marginals: Marginals, values: Values) -> StandIn:
    """Return the kind of stand-in that the model takes."""
    return (SeparatedStandIn if model.separated else StandIn)(model, marginals, values)


def crude_marginals(model: LatentModel) -> Marginals:
    """Return marginals concentrated at each count's own estimate."""
    mean = model.likelihood.crude()[0]
    return Marginals(mean, np.tile(1e-4 * np.eye(len(mean)), (mean.shape[1], 1, 1)))
