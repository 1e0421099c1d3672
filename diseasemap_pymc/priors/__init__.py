"""Priors for ``priors=``, and ways to choose them."""

from .base import Prior
from .covariance import LKJ, Wishart
from .elicit import lognormal_from_quantiles, sigma_quantiles
from .mixing import PCMixing
from .standard import (
    PC,
    Beta,
    Fixed,
    Flat,
    GammaPrecision,
    HalfNormal,
    LogNormal,
    Normal,
    PCRange,
    Uniform,
)

__all__ = [
    "LKJ",
    "PC",
    "Beta",
    "Fixed",
    "Flat",
    "GammaPrecision",
    "HalfNormal",
    "LogNormal",
    "Normal",
    "PCMixing",
    "PCRange",
    "Prior",
    "Uniform",
    "Wishart",
    "lognormal_from_quantiles",
    "sigma_quantiles",
]
