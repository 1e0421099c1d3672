"""Independent effects that PyMC does not offer in the form that we need."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from .coordinates import PartlyCentred
from .following import Following
from .guide import Guide
from .law import Law


def draw_log_gamma(rng: np.random.Generator, shape: Any, rate: Any) -> Any:
    """Return the logs of gamma variables, which themselves would underflow at small shapes."""
    return np.log(rng.gamma(shape + 1) / rate) - rng.exponential(1 / shape)


class LogGammaLaw(Law):
    """The log of a gamma variable with mean 1 and sd sigma, plus a location."""

    name = "LogGamma"
    signature = "(),()->()"

    def __init__(self, information: np.ndarray, crude: np.ndarray) -> None:
        self.transform = PartlyCentred(information, crude)

    def following(self, guide: Guide) -> Following:
        """Return coordinates that follow a guide."""
        return Following(guide.information)

    def logp(self, value: Any, *parameters: Any) -> Any:
        """Return the log density."""
        x, shape = value - parameters[0], parameters[1] ** -2
        # Stirling's series where the exact constant would be lost to cancellation.
        small = pt.minimum(shape, 1e4)
        exact = small * pt.log(small) - small - pt.gammaln(small)
        constant = pt.switch(shape < 1e4, exact, pt.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape))
        return constant + shape * (x - pt.expm1(x))

    def draw(self, rng: np.random.Generator, *parameters: Any) -> float:
        """Return one draw."""
        shape = parameters[1] ** -2.0
        return parameters[0] + draw_log_gamma(rng, shape, shape)
