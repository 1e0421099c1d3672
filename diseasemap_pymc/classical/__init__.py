"""Estimates that need no sampling: the SMR, trends by area, empirical Bayes, and EM."""

from ._area_trends import area_trends
from ._clayton_kaldor import clayton_kaldor
from ._empirical_bayes import empirical_bayes
from ._smr import smr
from ._zero_inflated import zero_inflated_poisson

__all__ = ["area_trends", "clayton_kaldor", "empirical_bayes", "smr", "zero_inflated_poisson"]
