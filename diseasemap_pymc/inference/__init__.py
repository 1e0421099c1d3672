"""The engines that fit a model."""

from .fitting import fit

__all__ = ["fit"]
