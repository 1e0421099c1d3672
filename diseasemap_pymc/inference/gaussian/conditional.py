"""The Gaussian that the prior and a stand-in give for x at one theta."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .latent import LatentModel, PriorAt
from .leapfrog import constrain
from .stand_in import Marginals, SeparatedStandIn, StandIn

# Relative to the diagonal. It keeps the matrix definite along the constrained directions.
_JITTER = 1e-10


class Conditional:
    """N(mean, H^-1) on C x = 0, where H = Q(theta) + A'WA + jitter = R'R.

    x = R^-1 P (``anchor`` + z) for standard normal z, where P removes the rows of ``normals``.

    Attributes
    ----------
    log_marginal
        log p(theta) plus the log of the integral of prior times exp(stand-in) over x.
    """

    def __init__(self, model: LatentModel, prior: PriorAt, stand_in: StandIn) -> None:
        self.model, self.prior, self.stand_in = model, prior, stand_in
        entries = prior.entries + stand_in.entries
        self.jitter = _JITTER * entries[model.cholesky.diagonal]
        entries[model.cholesky.diagonal] += self.jitter
        self.factor = factor = model.cholesky.factor(entries)

        self.anchor, self.normals, log_integral = constrain(
            factor.arrays, stand_in.linear, model.constraints
        )
        self.log_marginal = (
            prior.log_hyperprior
            + prior.log_normaliser
            + stand_in.at_zero
            + model.log_constraint_volume
            + log_integral
        )
        if not np.isfinite(self.log_marginal):
            raise np.linalg.LinAlgError("The Gaussian approximation overflowed.")

    def _project(self, z: np.ndarray) -> np.ndarray:
        return z - (z @ self.normals.T) @ self.normals

    @cached_property
    def arrays(self) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
        """The ``gaussian`` and ``data`` that the compiled loops take."""
        return (
            (*self.factor.arrays, self.anchor, self.normals, self.jitter),
            (*self.model.loading_arrays, *self.stand_in.arrays),
        )

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean of x."""
        return self.factor.colour(self.anchor)

    def deviation(self, z: np.ndarray) -> np.ndarray:
        """Return x minus its mean."""
        return self.factor.colour(self._project(z))

    def marginals(self) -> Marginals:
        """Return the marginals of the linear predictors."""
        model, stand_in, anchor, pivot = self.model, self.stand_in, self.anchor, None
        if isinstance(stand_in, SeparatedStandIn):
            anchor = anchor + self._to_whole_mean(stand_in)
            pivot = stand_in.bands.inner @ self.factor.colour(anchor)
        spread = model.spread(self.factor.colour(np.vstack([anchor, self.normals])))
        covariance = model.predictor_covariance(self.factor.inverse_entries())
        covariance -= np.einsum("kci,lci->ikl", spread[:, 1:], spread[:, 1:])
        return Marginals(spread[:, 0] + stand_in.offset, covariance, pivot)

    def remainder(self, marginals: Marginals) -> np.ndarray:
        """Return the log-likelihood minus its stand-in, as (quadrature node, observation)."""
        exact = self.model.likelihood.log_density(marginals.points, self.prior.values)
        return exact - self.stand_in(marginals.points)

    def left_out(self, z: np.ndarray) -> np.ndarray:
        """Return the curvature between separated bands, in white coordinates, times z."""
        return self._between_bands(self.deviation(z), 0.0)

    def _between_bands(self, x: np.ndarray, origin: np.ndarray | float) -> np.ndarray:
        assert isinstance(self.stand_in, SeparatedStandIn)
        force = self.stand_in.left_out(self.stand_in.bands.inner @ x - origin)
        return self._project(self.factor.whiten(force))

    def _to_whole_mean(self, stand_in: SeparatedStandIn) -> np.ndarray:
        """Return the z at which x is the mean under the curvature between bands as well."""
        whole = LinearOperator([self.model.size] * 2, lambda z: z + self.left_out(z), dtype=float)
        return cg(whole, -self._between_bands(self.mean, stand_in.pivot), atol=0.01, maxiter=200)[0]
