"""Priors of regression coefficients, which may be flat in some directions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .coordinates import Affine, Standardising, posterior_scale
from .following import Guided
from .guide import Guide
from .law import Law

_IMPROPER = "A coefficient with a Flat() prior has no prior draws. Give it a Normal prior."


class _Following(Standardising):
    """An intercept's distance from where its prior and a guide put it, in rough posterior sds."""

    name = Affine.name

    def __init__(self, prior: "InterceptPrior", information: float) -> None:
        self.prior, self.floor = prior, 1 / information

    def _moments(self, inputs: Any) -> tuple[Any, Any]:
        prior, (estimate, noise, *own) = self.prior, inputs[2:]
        scale = ((self.floor + noise) ** -1 + prior.sd**-2) ** -0.5
        return estimate + own[0] - prior.mean if prior.at_centre else prior.pull * estimate, scale


@dataclass(frozen=True)
class InterceptPrior:
    """Normal(mean, sd), or flat if sd is infinite; with ``at_centre``, at the covariates' mean.

    Otherwise NUTS moves the intercept by ``pull`` times what would make up for the slopes.
    """

    mean: float
    sd: float
    at_centre: bool
    pull: float = 1.0

    @property
    def log_normaliser(self) -> float:
        """The log density at the mean."""
        return 0.0 if self.sd == np.inf else -np.log(self.sd * np.sqrt(2 * np.pi))

    def build(self, name: str, at_centre: Any, guide: Guide | None, **where: Any) -> Any:
        """Add it to the model in context, given what the slopes add at the covariates' mean."""
        shape = where.get("shape", ())
        guide = guide or Guide(np.ones(1), np.zeros(()))
        moving = guide.estimate if self.at_centre else guide.estimate - at_centre
        guide = replace(guide, rough=np.zeros(shape), moving=moving)
        inner = _Following(self, guide.information.sum())
        where["default_transform"] = Guided(name, inner, guide, shape, False)
        if self.sd == np.inf:
            return pm.Flat(name, **where)
        mean = np.float64(self.mean) - (at_centre if self.at_centre else 0)
        return pm.Normal(name, mean, np.float64(self.sd), **where)


class Shrinking(Affine):
    """Slopes of an unknown prior sd, along the axes of their ``information``, in posterior sds.

    A plain `Affine` would leave NUTS a funnel where that sd is small.
    """

    def __init__(self, information: np.ndarray) -> None:
        precisions, self.basis = np.linalg.eigh(information)
        self.precisions = np.maximum(precisions, 0)

    def _scale(self, inputs: Any) -> Any:
        return posterior_scale(inputs[-1][..., None], self.precisions)

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Return the free coordinates."""
        return super().forward(value) / self._scale(inputs)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Undo `forward`."""
        return super().backward(value * self._scale(inputs))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Return the log Jacobian of `backward`."""
        return (pt.log(self._scale(inputs)) + pt.zeros_like(value)).sum(axis=-1)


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
