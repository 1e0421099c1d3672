"""Priors for ``priors=``, and ways to choose them."""

from .base import Prior
from .elicit import lognormal_from_quantiles, sigma_quantiles
from .mixing import PCMixing
from .standard import PC, Beta, Fixed, Flat, GammaPrecision, HalfNormal, Normal, Uniform

__all__ = [
    "PC",
    "Beta",
    "Fixed",
    "Flat",
    "GammaPrecision",
    "HalfNormal",
    "Normal",
    "PCMixing",
    "Prior",
    "Uniform",
    "lognormal_from_quantiles",
    "sigma_quantiles",
]
