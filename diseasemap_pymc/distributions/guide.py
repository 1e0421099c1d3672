"""What the counts say of an effect, and the variables whose coordinates follow that.

NUTS is quick where the posterior looks the same at every value of the hyperparameters. So each
effect moves as its distance from its rough posterior mean, in rough posterior sds. PyMC shows a
transform only the parameters of its own variable, so what else it needs is passed as parameters
that neither the density nor the draws read.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from .coordinates import PartlyCentred
from .correlated import current_mixing
from .law import FromLaw, Law


@dataclass(frozen=True, eq=False)
class Guide:
    """A Gaussian stand-in for the likelihood of an effect's levels, flattened.

    Attributes
    ----------
    information, rough
        The precision of the counts about each level, and their estimate of it.
    moving
        That estimate as a function of the regression's coefficients, if it is to follow them.
    noise
        The sd of any independent noise that is added to the effect.
    """

    information: np.ndarray
    rough: np.ndarray
    moving: Any = None
    noise: Any = None

    @property
    def estimate(self) -> Any:
        """The estimate to follow."""
        return self.rough if self.moving is None else self.moving


class Guided(Law):
    """A law in other coordinates. A guide's estimate and noise come before its parameters."""

    def __init__(self, law: Law, transform: Transform) -> None:
        self.law, self.name, self.shape, self.transform = law, law.name, law.shape, transform
        self.signature = f"{law.signature.partition('->')[2]},(),{law.signature}"

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        return self.law.logp(value, *parameters[2:])

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        """Return one draw."""
        return self.law.draw(rng, *parameters[2:])

    def start(self, *parameters: Any) -> Any:
        """Return a point of the support."""
        return self.law.start(*parameters[2:])


def guided(name: str, law: Law, guide: Guide | None, *parameters: Any, **where: Any) -> Any:
    """Add a variable to the model in context, following the guide if its law knows how."""
    if mixing := current_mixing():
        return mixing.variable(name, law, 0.0, *parameters, **where)
    transform = None if guide is None else law.following(guide)
    if guide is None or transform is None:
        return FromLaw(name, law, *parameters, **where)
    estimate = guide.estimate.reshape(law.shape or where.get("shape", ()))
    noise = 0.0 if guide.noise is None else guide.noise
    return FromLaw(name, Guided(law, transform), estimate, noise, *parameters, **where)


class NoiseLaw(Law):
    """A vector of independent N(0, sigma^2) effects; ``information`` only sets the coordinates."""

    name = "Normal"
    signature = "()->(n)"

    def __init__(self, size: int, information: Any = 0.0) -> None:
        self.shape, self.rank = (size,), size
        self.transform = PartlyCentred(information + np.zeros(size), vector=True)

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        return pm.logp(pm.Normal.dist(0, pt.as_tensor(parameters[0])[..., None]), value).sum(-1)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        """Return one draw."""
        return rng.normal(0, parameters[0], self.shape)


class Following(PartlyCentred):
    """`PartlyCentred`, with the crude estimate as the variable's first parameter."""

    def _moments(self, inputs: Any) -> tuple[Any, Any]:
        return self._towards(inputs[2], *inputs[-2:])


class _NormalLaw(Law):
    """Normal(mean, sigma), with an estimate to follow as its first parameter."""

    name = "Normal"
    signature = "(),(),()->()"

    def __init__(self, information: np.ndarray) -> None:
        self.transform = Following(information)

    @staticmethod
    def direct(rng: np.random.Generator, estimate: Any, mean: Any, sigma: Any) -> Any:
        return rng.normal(mean, sigma)

    def logp(self, value: Any, *parameters: Any) -> Any:
        return pm.logp(pm.Normal.dist(*parameters[1:]), value)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        return self.direct(rng, *parameters)

    def start(self, *parameters: Any) -> Any:
        return parameters[1]


def normal(
    name: str, mean: Any, sigma: Any, guide: Guide | None, plain: PartlyCentred, **where: Any
) -> Any:
    """Add independent normal effects, in the coordinates ``plain`` if there is no guide."""
    if mixing := current_mixing():
        size = int(np.prod(where["shape"][1:]))
        law = NoiseLaw(size, mixing.information[:, None])
        return mixing.variable(name, law, mean, sigma, **where)
    if guide is None:
        return pm.Normal(name, mean, sigma, **where, default_transform=plain)
    information, estimate = (a.reshape(where["shape"]) for a in (guide.information, guide.estimate))
    if isinstance(estimate, pt.TensorVariable):
        return FromLaw(name, _NormalLaw(information), estimate, mean, sigma, **where)
    transform = PartlyCentred(information, estimate)
    return pm.Normal(name, mean, sigma, **where, default_transform=transform)
