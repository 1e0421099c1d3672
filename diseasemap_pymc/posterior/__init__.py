"""What a fit says: risks, parameters and convergence."""

from .convergence import diagnose
from .parameters import coefficients, hyperparameters
from .risks import exceedance, risk_table
from .sources import risk_by_distance, risk_within
from .trends import slopes, trend_table, variance_shares

__all__ = [
    "coefficients",
    "diagnose",
    "exceedance",
    "hyperparameters",
    "risk_by_distance",
    "risk_table",
    "risk_within",
    "slopes",
    "trend_table",
    "variance_shares",
]
