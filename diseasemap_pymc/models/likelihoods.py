"""Distributions of the counts given the linear predictor."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from .hyperparameters import Values

# Far beyond any count, but NumPy can still draw from it: vague priors do get this far.
_LARGEST_MEAN = 1e18


class Likelihood(ABC):
    """The counts that inform a model, and their family.

    Methods take ``eta`` with the predictors along its first axis and the counts along its last.

    Parameters
    ----------
    cases
        The counts.
    exposure
        Their expected counts.
    """

    name: str
    parameters: tuple[str, ...] = ()

    def __init__(self, cases: np.ndarray, exposure: np.ndarray) -> None:
        self.cases, self.exposure = cases, exposure

    @abstractmethod
    def log_density(self, eta: np.ndarray, values: Values) -> np.ndarray:
        """Return the log probability of each count."""

    @abstractmethod
    def gradient(self, eta: np.ndarray, values: Values) -> np.ndarray:
        """Return the derivatives of `log_density`, in the shape of ``eta``."""

    @abstractmethod
    def crude(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each count's own estimate of eta, and the precision of that estimate."""

    @abstractmethod
    def observe(self, eta: list[Any], exposure: Any, values: Values) -> None:
        """Add the variable ``cases`` to the PyMC model in context."""


class Poisson(Likelihood):
    """Poisson(expected exp(eta))."""

    name = "poisson"

    def __init__(self, cases: np.ndarray, exposure: np.ndarray) -> None:
        super().__init__(cases, exposure)
        self._constant = cases * np.log(exposure) - special.gammaln(cases + 1)

    def log_density(self, eta: np.ndarray, values: Values) -> np.ndarray:
        """Return the log probability of each count."""
        return self._constant + self.cases * eta[0] - self.exposure * np.exp(eta[0])

    def gradient(self, eta: np.ndarray, values: Values) -> np.ndarray:
        """Return the derivatives of `log_density`."""
        return self.cases - self.exposure * np.exp(eta)

    def crude(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each count's own estimate of eta, and its precision."""
        overall = (self.cases.sum() + 0.5) / self.exposure.sum()
        mean = self.cases + np.minimum(0.5, overall * self.exposure)
        return np.log(mean / self.exposure)[None], mean[None]

    def observe(self, eta: list[Any], exposure: Any, values: Values) -> None:
        """Add the variable ``cases`` to the PyMC model in context."""
        mean = pt.minimum(exposure * pt.exp(eta[0]), _LARGEST_MEAN)
        pm.Poisson("cases", mean, observed=self.cases.astype(int), dims="observation")


FAMILIES = {family.name: family for family in (Poisson,)}
