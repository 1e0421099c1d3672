"""Copies of an effect that are correlated with each other."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from .guide import Guide
from .jointly import Jointly
from .law import Law

_CURRENT: ContextVar["Mixing | None"] = ContextVar("mixing", default=None)


def coupled_logp(base: Law, copies: Any, others: Any, root: Any) -> Any:
    """Return the log density of ``root`` times independent copies of a law at unit scale.

    What each copy has beyond those before it is independent, and that change has no Jacobian.
    """
    sigma = pt.diagonal(root)
    own = pt.linalg.solve_triangular(root / sigma, copies.reshape((root.shape[0], -1)), lower=True)
    return base.logp(own.reshape((root.shape[0], *base.shape)), *others, sigma).sum()


class _Mixed(Transform):
    """The copies' own coordinates, correlated as far as the prior and not the data decides."""

    def __init__(self, law: "CorrelatedLaw", information: np.ndarray) -> None:
        self.law, self.inner, self.information = law, law.base.transform, information
        self.name, self.ndim_supp = self.inner.name, len(law.shape)

    def _parts(self, inputs: Any) -> tuple[Any, Any, tuple[Any, ...]]:
        """Return the centre, the root that mixes the coordinates, and the base's own inputs."""
        mean, correlation, *others, sigma = inputs[2:]
        share = 1 / (1 + self.information * sigma**2)
        loosened = pt.sqrt(pt.outer(share, share)) * correlation + pt.diag(1 - share)
        centre = mean * share[(slice(None), *[None] * (self.ndim_supp - 1))]
        return centre, pt.linalg.cholesky(loosened), (None, None, *others, sigma)

    def _by_copy(self, value: Any) -> Any:
        return value.reshape((self.law.shape[0], -1))

    def _shaped(self, flat: Any) -> Any:
        """Give the free coordinates of the copies the shape that the base's transform takes."""
        if len(self.law.base.shape) == 1:
            return flat
        return flat.reshape((self.law.shape[0], *self.inner.information.shape))

    def forward(self, value: Any, *inputs: Any) -> Any:
        centre, root, own = self._parts(inputs)
        copies = (value - centre).reshape((self.law.shape[0], *self.law.base.shape))
        free = self._by_copy(self.inner.forward(copies, *own))
        return pt.linalg.solve_triangular(root, free, lower=True)

    def backward(self, value: Any, *inputs: Any) -> Any:
        centre, root, own = self._parts(inputs)
        copies = self.inner.backward(self._shaped(root @ value), *own)
        return centre + copies.reshape(self.law.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        _, root, own = self._parts(inputs)
        inner = self.inner.log_jac_det(self._shaped(value), *own).sum()
        return inner + value.shape[1] * pt.log(pt.diagonal(root)).sum()


class CorrelatedLaw(Law):
    """Copies of ``base`` along a first axis of ``shape``, about a mean.

    The parameters are the mean, the correlation matrix, and those of ``base``, whose last is now
    a scale for each copy. ``information``, by copy, only sets the coordinates.
    """

    def __init__(self, base: Law, shape: tuple[int, ...], information: np.ndarray) -> None:
        self.base, self.shape, self.name = base, shape, f"Correlated{base.name}"
        core, others = ",".join("knt"[: len(shape)]), base.signature.count("(") - 2
        self.signature = f"({core}),(k,k),{'(),' * others}(k)->({core})"
        self.transform = _Mixed(self, information)

    def following(self, guide: Guide) -> Jointly | None:
        """Return coordinates that follow a guide."""
        return Jointly.of(self.base, guide, lambda m, r, *rest: (m, r, rest[-1], [*rest[:-1]]))

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        mean, correlation, *others, sigma = parameters
        root = sigma[:, None] * pt.linalg.cholesky(correlation)
        return coupled_logp(self.base, value - mean, others, root)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        """Return one draw."""
        mean, correlation, *others, sigma = parameters
        copies = np.array([self.base.draw(rng, *others, 1.0).ravel() for _ in sigma])
        return mean + (sigma[:, None] * np.linalg.cholesky(correlation) @ copies).reshape(
            self.shape
        )

    def start(self, *parameters: Any) -> Any:
        """Return the mean."""
        return parameters[0]


@dataclass(frozen=True, eq=False)
class Mixing:
    """A ``correlation`` for all the effects that are added while it is `applied`."""

    correlation: Any
    information: np.ndarray

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Correlate the copies of the effects that are added in this context."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def copies(self, law: Law, shape: Any, mean: Any, *parameters: Any) -> tuple[Law, Any]:
        """Return the law of correlated copies of another, and its parameters."""
        whole = CorrelatedLaw(law, shape, self.information)
        return whole, (pt.zeros(shape) + mean, self.correlation, *parameters)


def current_mixing() -> Mixing | None:
    """Return the mixing in force, if any."""
    return _CURRENT.get()
