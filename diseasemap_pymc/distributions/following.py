"""Variables whose coordinates follow a `Guide`.

NUTS is quick where the posterior looks the same at every value of the hyperparameters. So each
effect moves as its distance from its rough posterior mean, in rough posterior sds. PyMC shows a
transform only the parameters of its own variable, so what else it needs is passed as parameters
that neither the density nor the draws read.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from .coordinates import PartlyCentred, towards
from .correlated import current_mixing
from .guide import Guide
from .law import FromLaw, Law


class Guided(Law):
    """A law in other coordinates. A guide's estimate and noise come before its parameters."""

    def __init__(self, law: Law, transform: Transform, noise_by_level: bool) -> None:
        self.law, self.name, self.shape, self.transform = law, law.name, law.shape, transform
        levels = law.signature.partition("->")[2]
        self.signature = f"{levels},{levels if noise_by_level else '()'},{law.signature}"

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
        law, parameters = mixing.copies(law, where["shape"], 0.0, *parameters)
    return _following(name, law, guide, *parameters, **where)


def _following(name: str, law: Law, guide: Guide | None, *parameters: Any, **where: Any) -> Any:
    transform = None if guide is None else law.following(guide)
    if guide is None or transform is None:
        return FromLaw(name, law, *parameters, **where)
    estimate = guide.estimate.reshape(law.shape or where.get("shape", ()))
    noise = 0.0 if guide.noise is None else guide.noise
    if by_level := bool(law.shape and np.ndim(noise)):
        noise = noise + np.zeros(law.shape)
    return FromLaw(name, Guided(law, transform, by_level), estimate, noise, *parameters, **where)


class NoiseLaw(Law):
    """A vector of independent N(0, sigma^2) effects; ``information`` only sets the coordinates."""

    name = "Normal"
    signature = "()->(n)"
    independent = True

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
    """`PartlyCentred`, with a guide's estimate and noise as the variable's first parameters."""

    def __init__(self, information: np.ndarray, noisy: bool = False) -> None:
        super().__init__(information)
        self.noisy = noisy

    def _moments(self, inputs: Any) -> tuple[Any, Any]:
        information = self.information
        if self.noisy:
            information = information * (1 + information * inputs[3]) ** -1
        return towards(inputs[2], information, *inputs[-2:])


class _NormalLaw(Law):
    """Normal(mean, sigma), with a guide's estimate and noise as its first parameters."""

    name = "Normal"
    signature = "(),(),(),()->()"

    def __init__(self, information: np.ndarray, noisy: bool) -> None:
        self.transform = Following(information, noisy)

    @staticmethod
    def direct(rng: np.random.Generator, estimate: Any, noise: Any, mean: Any, sigma: Any) -> Any:
        return rng.normal(mean, sigma)

    def logp(self, value: Any, *parameters: Any) -> Any:
        return pm.logp(pm.Normal.dist(*parameters[2:]), value)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        return self.direct(rng, *parameters)

    def start(self, *parameters: Any) -> Any:
        return parameters[2]


def normal(
    name: str, mean: Any, sigma: Any, guide: Guide | None, plain: PartlyCentred, **where: Any
) -> Any:
    """Add independent normal effects, in the coordinates ``plain`` if there is no guide."""
    if mixing := current_mixing():
        size = int(np.prod(where["shape"][1:]))
        law = NoiseLaw(size, mixing.information[:, None])
        copies, parameters = mixing.copies(law, where["shape"], mean, sigma)
        return _following(name, copies, guide, *parameters, **where)
    if guide is None:
        return pm.Normal(name, mean, sigma, **where, default_transform=plain)
    information, estimate = (a.reshape(where["shape"]) for a in (guide.information, guide.estimate))
    if (noisy := guide.noise is not None) or isinstance(estimate, pt.TensorVariable):
        noise = (guide.noise + 0 * guide.rough).reshape(where["shape"]) if noisy else 0.0
        return FromLaw(name, _NormalLaw(information, noisy), estimate, noise, mean, sigma, **where)
    transform = PartlyCentred(information, estimate)
    return pm.Normal(name, mean, sigma, **where, default_transform=transform)
