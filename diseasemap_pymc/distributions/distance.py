"""Gaussian fields whose correlation falls with distance."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from scipy import special

from .._messages import check_choice
from .guide import Guide
from .law import Law

# Smooth kernels are singular to machine precision, and two areas can share a centroid.
_NUGGET = 1e-6
_MATERN = {0.5: (1.0,), 1.5: (1.0, 1.0), 2.5: (1.0, 1.0, 1 / 3)}


class Kernel:
    """A correlation function, scaled so that it is about 0.13 at a distance of ``range``."""

    def __init__(self, name: str, smoothness: float | None, distances: np.ndarray) -> None:
        check_choice("kernel", name, ("exponential", "powered_exponential", "matern"))
        if name == "exponential" and smoothness is not None:
            raise ValueError("smoothness= needs kernel='matern' or 'powered_exponential'.")
        self.name, self.smoothness = name, 1.5 if smoothness is None else smoothness
        if name == "matern":
            check_choice("The Matern kernel's smoothness", self.smoothness, sorted([*_MATERN, 1]))
        elif not 0 < self.smoothness <= 2:
            raise ValueError(f"smoothness must be above 0 and at most 2; got {smoothness}.")
        self.power = self.smoothness if name == "powered_exponential" else 1.0
        self.powered, self.size = distances**self.power, len(distances)

    def at(self, reach: Any, xp: Any = np) -> Any:
        """Return the correlation at each of the distances, for this range."""
        scaled = self.powered / reach**self.power
        if self.name != "matern":
            return xp.exp(-2 * scaled)
        scaled = np.sqrt(8 * self.smoothness) * scaled
        if self.smoothness == 1:
            # K1 is infinite at 0, and PyTensor's is NaN far out. Past these, s K1(s) is 1 or 0.
            scaled = xp.clip(scaled, np.float64(1e-10), np.float64(700))
            return scaled * (special.k1(scaled) if xp is np else pt.kv(1.0, scaled))
        terms = (c * scaled**k for k, c in enumerate(_MATERN[self.smoothness]) if k)
        return (1 + sum(terms)) * xp.exp(-scaled)

    def between(self, reach: Any, xp: Any = np) -> Any:
        """Return the correlations of distinct places."""
        return np.float64(1 - _NUGGET) * self.at(reach, xp)

    def correlation(self, reach: Any, xp: Any = np) -> Any:
        """Return the correlation matrix, where the distances are a matrix."""
        return self.between(reach, xp) + _NUGGET * np.eye(self.size)


class _Whitened(Transform):
    """The non-centred form. ``moments`` gives the mean and root from the two parameters."""

    name = "white"
    ndim_supp = 1

    def __init__(self, moments: Callable[[Any, Any], tuple[Any, Any]]) -> None:
        self.moments = moments

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, root = self.moments(*inputs[-2:])
        return pt.linalg.solve_triangular(root, (value - mean).T, lower=True).T

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, root = self.moments(*inputs[-2:])
        return mean + (root @ value.T).T

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.diagonal(self.moments(*inputs[-2:])[1])).sum()


class _Conditioned(Transform):
    """The same, standardised again by the posterior that a guide gives."""

    name = _Whitened.name
    ndim_supp = 1

    def __init__(self, white: _Whitened, information: np.ndarray) -> None:
        self.white, self.information = white, information

    def _moments(self, inputs: Any) -> tuple[Any, Any]:
        """Return U, where U'U is the white values' precision, and U times their mean."""
        (estimate, noise), (mean, root) = inputs[2:4], self.white.moments(*inputs[-2:])
        weighted = root.T * (self.information / (1 + self.information * noise))
        lower = pt.linalg.cholesky(np.eye(self.information.size) + weighted @ root)
        return lower.T, pt.linalg.solve_triangular(lower, weighted @ (estimate - mean), lower=True)

    def forward(self, value: Any, *inputs: Any) -> Any:
        upper, shift = self._moments(inputs)
        return upper @ self.white.forward(value, *inputs) - shift

    def backward(self, value: Any, *inputs: Any) -> Any:
        upper, shift = self._moments(inputs)
        white = pt.linalg.solve_triangular(upper, value + shift, lower=False)
        return self.white.backward(white, *inputs)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        own = pt.log(pt.diagonal(self._moments(inputs)[0])).sum()
        return self.white.log_jac_det(value, *inputs) - own


class GaussianLaw(Law):
    """A Gaussian vector, given its mean and the lower Cholesky root of its covariance."""

    name = "Gaussian"
    signature = "(n),(n,n)->(n)"

    def __init__(self, size: int) -> None:
        self.shape, self.rank, self.transform = (size,), size, _Whitened(self.moments)

    def moments(self, first: Any, second: Any, xp: Any = pt) -> tuple[Any, Any]:
        """Return the mean and the root, from the parameters."""
        return first, second

    def following(self, guide: Guide) -> Transform:
        """Return coordinates that follow a guide."""
        return _Conditioned(self.transform, guide.information)

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        white = self.transform.forward(value, *parameters)
        volume = self.transform.log_jac_det(white, *parameters)
        return pm.logp(pm.Normal.dist(), white).sum(axis=-1) - volume

    def start(self, *parameters: Any) -> Any:
        """Return the mean."""
        return self.moments(*parameters)[0]

    def draw(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        """Return one draw."""
        mean, root = self.moments(parameters[0], parameters[1], np)
        return mean + root @ rng.standard_normal(self.shape)


class DistanceLaw(GaussianLaw):
    """A Gaussian field with parameters range and sigma."""

    name = "GaussianField"
    signature = "(),()->(n)"

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.size)
        self.kernel = kernel

    def moments(self, first: Any, second: Any, xp: Any = pt) -> tuple[Any, Any]:
        """Return the mean and the root, from the range and sigma."""
        return 0.0, second * xp.linalg.cholesky(self.kernel.correlation(first, xp))
