"""Estimates that need no sampling: the SMR, trends by area, empirical Bayes, and EM."""

from ._area_trends import area_trends
from ._clayton_kaldor import clayton_kaldor
from ._empirical_bayes import empirical_bayes
from ._smr import smr
from ._standardise import expected_counts, standardised_rates
from ._zero_inflated import zero_inflated_poisson

__all__ = [
    "area_trends",
    "clayton_kaldor",
    "empirical_bayes",
    "expected_counts",
    "smr",
    "standardised_rates",
    "zero_inflated_poisson",
]
