"""The Gaussian that the prior and a stand-in give for x at one theta."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .latent import LatentModel, PriorAt
from .stand_in import Marginals, StandIn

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

        white = factor.whiten(np.concatenate([stand_in.linear[None], model.constraints]))
        self.normals, log_volume = _orthonormal(white[1:])
        self.anchor = self._project(white[0])
        free = model.size - len(self.normals)
        self.log_marginal = (
            prior.log_hyperprior
            + prior.log_normaliser
            + stand_in.at_zero
            + (self.anchor @ self.anchor + free * np.log(2 * np.pi) - factor.log_determinant) / 2
            + model.log_constraint_volume
            - log_volume
        )
        if not np.isfinite(self.log_marginal):
            raise np.linalg.LinAlgError("The Gaussian approximation overflowed.")

    def _project(self, z: np.ndarray) -> np.ndarray:
        return z - (z @ self.normals.T) @ self.normals

    @cached_property
    def arrays(self) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
        """The ``gaussian`` and ``data`` that the compiled loops take."""
        f, s = self.factor, self.stand_in
        return (
            (f.indptr, f.rows, f.lower, f.scale, f.order, self.anchor, self.normals, self.jitter),
            (*self.model.loading_arrays, self.model.offset, s.centre, s.slope, s.curvature),
        )

    @property
    def mean(self) -> np.ndarray:
        """The mean of x."""
        return self.factor.colour(self.anchor)

    def deviation(self, z: np.ndarray) -> np.ndarray:
        """Return x minus its mean."""
        return self.factor.colour(self._project(z))

    def marginals(self) -> Marginals:
        """Return the marginals of the linear predictors."""
        model = self.model
        spread = model.spread(self.factor.colour(np.vstack([self.anchor, self.normals])))
        covariance = model.predictor_covariance(self.factor.inverse_entries())
        covariance -= np.einsum("kci,lci->ikl", spread[:, 1:], spread[:, 1:])
        return Marginals(spread[:, 0] + model.offset, covariance)


def _orthonormal(vectors: np.ndarray) -> tuple[np.ndarray, float]:
    """Return orthonormal rows with the same span, and the log volume of the given rows."""
    if not len(vectors):
        return vectors, 0.0
    # LAPACK directly: on a small map NumPy's wrapper costs more than the work.
    packed, reflectors = lapack.dgeqrf(vectors.T)[:2]
    log_volume = np.log(np.abs(packed.diagonal())).sum()
    return lapack.dorgqr(packed, reflectors)[0].T, log_volume
