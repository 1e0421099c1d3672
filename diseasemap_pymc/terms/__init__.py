"""Terms to add to any model, through ``terms=``: a season, a region, a curve, a varying slope."""

from .base import Term
from .field import Field
from .independent import Independent
from .measured import Measured
from .product import Product
from .smooth import Smooth
from .walk import Walk

__all__ = ["Field", "Independent", "Measured", "Product", "Smooth", "Term", "Walk"]
