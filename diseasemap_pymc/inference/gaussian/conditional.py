"""The Gaussian that the prior and a stand-in give for x at one theta."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..._interrupts import interruptible
from ...linalg.constraints import constrain_one, project_each
from .latent import LatentModel, PriorAt
from .stand_in import Marginals, SeparatedStandIn, StandIn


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
        self.jitter = model.jitter * entries[model.cholesky.diagonal]
        entries[model.cholesky.diagonal] += self.jitter
        self.factor = factor = model.cholesky.factor(entries)

        sums, self.anchor = model.sums, (stand_in.linear + prior.linear)[model.cholesky.order]
        self._normals = np.empty(model.size), np.empty(sums.number * sums.coordinates)
        room = np.empty(model.size + sums.number + sums.coordinates + 1)
        with interruptible():
            parts = factor.values, *self._normals, self.anchor
            constrain_one(model.cholesky.layout, sums, parts, room)
        self.log_marginal = (
            prior.log_hyperprior
            + prior.log_normaliser
            + stand_in.at_zero
            + model.log_volume
            + (room[-1] - factor.log_determinant / 2)
        )
        if not np.isfinite(self.log_marginal):
            raise np.linalg.LinAlgError("The Gaussian approximation overflowed.")

    def _project(self, z: np.ndarray) -> np.ndarray:
        sums, out = self.model.sums, np.array(z, order="C")
        room = np.empty(sums.number + sums.coordinates)
        with interruptible():
            project_each(sums, self._normals, out.reshape(-1, self.model.size), room)
        return out

    @property
    def normals(self) -> np.ndarray:
        """An orthonormal basis of the directions of z that the constraints remove."""
        return self.model.sums.normals(*self._normals)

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
        return Marginals(spread[:, 0] + stand_in.offset, covariance, pivot, model.likelihood.reach)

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
