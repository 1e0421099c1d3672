"""The terms that every model is a list of. Add any to a model through ``terms=``."""

from .ar1 import AR1
from .base import Term
from .cohorts import Cohorts
from .diseases import MCAR, Shared
from .exposure import Exposure
from .field import Field
from .independent import Independent
from .interaction import Interaction, PeriodFields
from .matched import Matched
from .measured import Measured
from .period import LocalTrend, Period, Trend
from .product import Product
from .smooth import Smooth
from .source import Source
from .walk import Walk
from .zeros import Zeros

__all__ = [
    "AR1",
    "MCAR",
    "Cohorts",
    "Exposure",
    "Field",
    "Independent",
    "Interaction",
    "LocalTrend",
    "Matched",
    "Measured",
    "Period",
    "PeriodFields",
    "Product",
    "Shared",
    "Smooth",
    "Source",
    "Term",
    "Trend",
    "Walk",
    "Zeros",
]
