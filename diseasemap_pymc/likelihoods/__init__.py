"""Distributions of the counts given the linear predictors."""

import numpy as np

from .base import Likelihood
from .families import FAMILIES
from .mixtures import Censored, ZeroInflated
from .predictive import Predictive

__all__ = ["FAMILIES", "Likelihood", "Predictive", "make_likelihood"]


def make_likelihood(
    family: str, cases: np.ndarray, exposure: np.ndarray, upper: np.ndarray, zero_inflated: bool
) -> Likelihood:
    """Return the likelihood of counts known to lie between ``cases`` and ``upper``, inclusive."""

    def exact(cases: np.ndarray, exposure: np.ndarray) -> Likelihood:
        plain = FAMILIES[family](cases, exposure)
        return ZeroInflated(plain) if zero_inflated else plain

    return (
        Censored(exact, cases, exposure, upper) if (upper > cases).any() else exact(cases, exposure)
    )
