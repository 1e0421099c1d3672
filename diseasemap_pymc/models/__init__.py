"""Model factories. Each returns a ``pymc.Model``."""

from .cohorts import age_period_cohort
from .misaligned import misaligned_exposure
from .multivariate import mcar, shared_component
from .over_time import bernardinelli, space_time, space_time_ar, time_series, waller
from .proper_fields import geostatistical, leroux, proper_car
from .single_map import bym, bym2, glm, icar, lognormal, poisson_gamma
from .sources import case_control, focused
from .zeros import zero_inflated

__all__ = [
    "age_period_cohort",
    "bernardinelli",
    "bym",
    "bym2",
    "case_control",
    "focused",
    "geostatistical",
    "glm",
    "icar",
    "leroux",
    "lognormal",
    "mcar",
    "misaligned_exposure",
    "poisson_gamma",
    "proper_car",
    "shared_component",
    "space_time",
    "space_time_ar",
    "time_series",
    "waller",
    "zero_inflated",
]
