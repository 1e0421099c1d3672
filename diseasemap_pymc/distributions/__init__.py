"""PyMC distributions on graphs, and the coordinates in which NUTS samples them."""

from .car import ProperCAR
from .icar import ICAR

__all__ = ["ICAR", "ProperCAR"]
