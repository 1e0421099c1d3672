"""Priors of regression coefficients, which may be flat in some directions."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from .coordinates import Affine, Standardising
from .law import Law

_IMPROPER = "A coefficient with a Flat() prior has no prior draws. Give it a Normal prior."


class _Following(Standardising):
    """An intercept's distance from where the slopes and a guide put it, in rough posterior sds."""

    name = Affine.name

    def __init__(self, law: "InterceptLaw", information: float) -> None:
        self.pull, self.floor, self.precision = law.transform.pull, 1 / information, law.sd**-2

    def _moments(self, inputs: Any) -> tuple[Any, Any]:
        estimate, noise, at_zero = inputs[2:]
        scale = ((self.floor + noise) ** -1 + self.precision) ** -0.5
        return self.pull * (estimate + at_zero), scale


class InterceptLaw(Law):
    """Normal(mean, sd), or flat if sd is infinite.

    The parameter is minus the covariates' mean contribution. With ``at_centre`` it is
    added to the mean; either way NUTS moves relative to ``pull`` times it.
    """

    signature = "()->()"

    def __init__(self, mean: float, sd: float, at_centre: bool, pull: float = 1.0) -> None:
        self.mean, self.sd, self.at_centre = mean, sd, at_centre
        self.name = "Flat" if sd == np.inf else "Normal"
        self.log_normaliser = 0.0 if sd == np.inf else -np.log(sd * np.sqrt(2 * np.pi))
        self.transform = Affine(pull=pull)

    def following(self, guide: Any) -> Standardising:
        """Return coordinates that also move with a guide's estimate, and scale with its noise."""
        return _Following(self, guide.information.sum())

    def start(self, *parameters: Any) -> Any:
        """Return the mean."""
        return self.mean + float(self.at_centre) * parameters[0]

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        return self.log_normaliser - ((value - self.start(*parameters)) * (1 / self.sd)) ** 2 / 2

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        """Return one draw."""
        if self.sd == np.inf:
            raise ValueError(_IMPROPER)
        return rng.normal(self.start(*parameters), self.sd)


class SlopesLaw(Law):
    """``root`` (beta - mean) is standard normal. A row of zeros is a flat prior.

    The parameter divides ``root``, which is upper triangular. NUTS moves along the columns
    of ``basis``.
    """

    name = "MvNormal"
    signature = "()->(p)"

    def __init__(self, root: np.ndarray, mean: np.ndarray, basis: np.ndarray) -> None:
        self.root, self.mean, self.basis, self.shape = root, mean, basis, mean.shape
        pivots = np.abs(np.diag(root))
        self.rank = int((pivots > 0).sum())
        self.log_normaliser = np.log(pivots[pivots > 0] / np.sqrt(2 * np.pi)).sum()
        self.transform = Affine(basis)

    def start(self, *parameters: Any) -> Any:
        """Return the mean."""
        return self.mean

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        (scale,) = parameters
        squares = pt.sum(((value - self.mean) @ self.root.T) ** 2, axis=-1)
        return self.log_normaliser - self.rank * pt.log(scale) - squares / (2 * scale**2)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        """Return one draw."""
        if not np.diag(self.root).all():
            raise ValueError(_IMPROPER)
        return self.mean + parameters[0] * np.linalg.solve(
            self.root, rng.standard_normal(self.shape)
        )
