"""What needs no MCMC: the SMR, trends by area, empirical Bayes, EM, and tests for clusters."""

from ._area_trends import area_trends
from ._besag_newell import besag_newell
from ._clayton_kaldor import clayton_kaldor
from ._empirical_bayes import empirical_bayes
from ._scan import scan
from ._smr import smr
from ._standardise import expected_counts, standardised_rates
from ._stone import stone
from ._zero_inflated import zero_inflated_poisson

__all__ = [
    "area_trends",
    "besag_newell",
    "clayton_kaldor",
    "empirical_bayes",
    "expected_counts",
    "scan",
    "smr",
    "standardised_rates",
    "stone",
    "zero_inflated_poisson",
]
