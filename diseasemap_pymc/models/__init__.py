"""Model factories. Each returns a ``pymc.Model``."""

from .multivariate import mcar
from .proper_fields import geostatistical, leroux, proper_car
from .single_map import bym, bym2, glm, icar, lognormal, poisson_gamma
from .zeros import zero_inflated

__all__ = [
    "bym",
    "bym2",
    "geostatistical",
    "glm",
    "icar",
    "leroux",
    "lognormal",
    "mcar",
    "poisson_gamma",
    "proper_car",
    "zero_inflated",
]
