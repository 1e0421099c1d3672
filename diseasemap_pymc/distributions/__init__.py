"""PyMC distributions on graphs, and the coordinates in which NUTS samples them."""

from .icar import ICAR

__all__ = ["ICAR"]
