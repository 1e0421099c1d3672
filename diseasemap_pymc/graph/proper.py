"""Proper autoregressive fields, whose precision is linear in one parameter."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse, special

from .._messages import no_edges
from ..linalg import Cholesky, Factor, NotPositiveDefiniteError
from .intrinsic import laplacian

# The log-determinant is interpolated for logits of rho up to this size, and linear beyond.
_REACH = 16.0
_DEGREE = 111


class ProperField:
    """A Gaussian field with precision ``base`` + rho ``slope``, for ``lowest`` < rho < 1."""

    def __init__(self, base: sparse.sparray, slope: sparse.sparray, lowest: float | None) -> None:
        self.base, self.slope = sparse.csr_array(base), sparse.csr_array(slope)
        self.size = self.rank = base.shape[0]
        self.cholesky = Cholesky(abs(self.base) + abs(self.slope))
        self.entries = np.array([self.cholesky.entries(m) for m in (self.base, self.slope)])
        self.lowest = self._find_lowest() if lowest is None else lowest

    @property
    def typical_diagonal(self) -> np.ndarray:
        """The precision's diagonal at rho = 1/2."""
        return self.base.diagonal() + self.slope.diagonal() / 2

    @classmethod
    def car(cls, adjacency: sparse.sparray) -> "ProperField":
        """Return the field with precision D - rho W, and 1 on an island's diagonal."""
        if not adjacency.nnz:
            raise no_edges("rho is not identified")
        degree = adjacency.sum(axis=1)
        return cls(sparse.diags_array(np.where(degree > 0, degree, 1.0)), -adjacency, None)

    @classmethod
    def leroux(cls, adjacency: sparse.sparray) -> "ProperField":
        """Return the field with precision rho (D - W) + (1 - rho) I."""
        identity = sparse.eye_array(adjacency.shape[0])
        # Gershgorin's theorem keeps it definite down to here, so rho = 0 is well inside.
        lowest = -1 / (2 * adjacency.sum(axis=1).max() + 1)
        return cls(identity, laplacian(adjacency) - identity, lowest)

    def factor(self, rho: float) -> Factor:
        """Factorise the precision."""
        return self.cholesky.factor(self.entries[0] + rho * self.entries[1])

    def _find_lowest(self) -> float:
        """Return 1 / (the least eigenvalue of D^-1 W), by bisection on definiteness."""
        outside, inside = 0.0, -1.0
        for _ in range(40):
            middle = (inside + outside) / 2
            try:
                self.factor(1 / middle)
                inside = middle
            except NotPositiveDefiniteError:
                outside = middle
        return 1 / inside

    @cached_property
    def _series(self) -> tuple[np.ndarray, np.ndarray]:
        """Chebyshev coefficients in the logit of rho, and the slopes at both ends.

        On that scale the log-determinant is analytic within pi of the real line, so the
        error is about 1e-10 per area.
        """

        def exact(node: float) -> float:
            rho = self.lowest + (1 - self.lowest) * special.expit(_REACH * node)
            return self.factor(rho).log_determinant

        series = chebyshev.chebinterpolate(np.vectorize(exact), _DEGREE)
        # Towards either end the slope becomes the number of eigenvalues that vanish there.
        slopes = chebyshev.chebval([-1, 1], chebyshev.chebder(series))
        return series, _REACH * np.round(slopes / _REACH)

    def log_normaliser(self, rho: Any, xp: Any = np) -> Any:
        """Return the log density at zero; ``xp`` is NumPy or ``pytensor.tensor``."""
        series, (falling, rising) = self._series
        node = xp.log((rho - self.lowest) / (1 - rho)) / _REACH
        near = xp.clip(node, np.float64(1e-9 - 1), np.float64(1 - 1e-9))
        waves = xp.cos(xp.arccos(near)[..., None] * np.arange(float(series.size)))
        beyond = (node - near) * xp.where(node > 0, rising, falling)
        return ((series * waves).sum(axis=-1) + beyond - self.size * np.log(2 * np.pi)) / 2

    def draw(self, rng: np.random.Generator, rho: float) -> np.ndarray:
        """Return one draw."""
        return self.factor(rho).colour(rng.standard_normal(self.size))
