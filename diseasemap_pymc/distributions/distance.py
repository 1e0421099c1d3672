"""Gaussian fields whose correlation falls with distance."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from .._messages import check_choice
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
            check_choice("The Matern kernel's smoothness", self.smoothness, _MATERN)
        elif not 0 < self.smoothness <= 2:
            raise ValueError(f"smoothness must be above 0 and at most 2; got {smoothness}.")
        self.power = self.smoothness if name == "powered_exponential" else 1.0
        self.powered, self.size = distances**self.power, len(distances)

    def correlation(self, reach: Any, xp: Any = np) -> Any:
        """Return the correlation matrix for this range."""
        scaled = self.powered / reach**self.power
        if self.name == "matern":
            scaled = np.sqrt(8 * self.smoothness) * scaled
            terms = (c * scaled**k for k, c in enumerate(_MATERN[self.smoothness]) if k)
            matrix = (1 + sum(terms)) * xp.exp(-scaled)
        else:
            matrix = xp.exp(-2 * scaled)
        return np.float64(1 - _NUGGET) * matrix + _NUGGET * np.eye(self.size)


class _Whitened(Transform):
    """The non-centred form."""

    name = "white"
    ndim_supp = 1

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def root(self, inputs: Any) -> Any:
        return inputs[-1] * pt.linalg.cholesky(self.kernel.correlation(inputs[-2], pt))

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.linalg.solve_triangular(self.root(inputs), value, lower=True)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.root(inputs) @ value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.diagonal(self.root(inputs))).sum()


class DistanceLaw(Law):
    """A Gaussian field with parameters range and sigma."""

    name = "GaussianField"
    signature = "(),()->(n)"

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.shape, self.transform = kernel, (kernel.size,), _Whitened(kernel)

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        white = self.transform.forward(value, *parameters)
        return pm.logp(pm.Normal.dist(), white).sum() - self.transform.log_jac_det(
            white, *parameters
        )

    def draw(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        """Return one draw."""
        root = np.linalg.cholesky(self.kernel.correlation(parameters[0]))
        return parameters[1] * root @ rng.standard_normal(self.shape)
