"""Hyperparameters, and the book of priors from which a model takes them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from .._messages import listing, nearest
from ..distributions.scalars import prior_variable
from ..priors import PC, Fixed, Flat, PCMixing, Prior, Uniform

Values = Mapping[str, Any]
"""Hyperparameters by name: numbers for the sparse engines, tensors for PyMC."""

DEFAULT_SCALE = PC(1, 0.01)


class Hyperparameter(ABC):
    """One or more named parameters, and their map from ``size`` unconstrained numbers.

    Attributes
    ----------
    dims
        The dimensions of each posterior variable.
    stated
        The prior of each, as text.
    """

    size: int
    dims: dict[str, tuple[str, ...]]
    stated: dict[str, str]

    @abstractmethod
    def constrain(self, free: np.ndarray) -> tuple[dict[str, Any], float]:
        """Return the values at a point, and the prior's log density for that point."""

    @abstractmethod
    def build(self) -> dict[str, Any]:
        """Add the variables to the PyMC model in context."""

    def start(self) -> np.ndarray:
        """Return a point from which to look for the mode."""
        return np.zeros(self.size)


class Scalar(Hyperparameter):
    """A parameter with a lower bound, on the log scale, or with two, on the logit scale."""

    def __init__(self, name: str, prior: Prior) -> None:
        self.name, self.prior = name, prior
        self.size = 0 if isinstance(prior, Fixed) else 1
        self.dims, self.stated = {name: ()}, {name: repr(prior)}

    def constrain(self, free: np.ndarray) -> tuple[dict[str, Any], float]:
        """Return the value at a point, and the prior's log density for that point."""
        low, high = self.prior._support
        if not self.size:
            return {self.name: np.float64(low)}, 0.0
        if high == np.inf:
            value, log_jacobian = low + np.exp(free[0]), free[0]
        else:
            share = special.expit(free[0])
            value = low + (high - low) * share
            log_jacobian = np.log(high - low) + 2 * np.log(share) - free[0]
        inside = low < value < high
        density = self.prior._log_density(value) + log_jacobian if inside else -np.inf
        return {self.name: value}, density

    def build(self) -> dict[str, Any]:
        """Add the variable to the PyMC model in context."""
        return {self.name: prior_variable(self.name, self.prior)}

    def start(self) -> np.ndarray:
        """Start a scale at a plausible size for log risks, and a share at one half."""
        low, high = self.prior._support
        if high == np.inf:
            return np.full(self.size, -1.0)
        return np.full(self.size, -np.log(max(high - low, 1.0)))


class PriorBook:
    """The user's ``priors=``. It learns which keys are valid as the terms ask for them."""

    def __init__(self, priors: Mapping[str, Any] | None) -> None:
        if priors is not None and not isinstance(priors, Mapping):
            raise TypeError(
                f"priors must be a dict, such as {{'sigma': PC(1, 0.01)}}; got {priors!r}."
            )
        self._given = dict(priors or {})
        self._asked: list[str] = []

    def take(self, name: str, default: Any = None) -> Any:
        """Return the user's entry for a parameter, unchecked, or the default."""
        self._asked.append(name)
        return self._given.get(name, default)

    def bounded(self, name: str, default: Prior, low: float, high: float) -> Prior:
        """Return the prior of a parameter that lies strictly between two bounds."""
        prior = self.take(name, default)
        if not isinstance(prior, Prior):
            raise TypeError(
                f"The prior of {name!r} must come from dm.priors, such as {default} or "
                f"Fixed(0.5); got {prior!r}."
            )
        if isinstance(prior, Flat) and high < np.inf:
            return Uniform(low, high)
        first, last = prior._support
        if first < low or last > high or last == low or first == high:
            raise ValueError(
                f"{name!r} lies strictly between {low:g} and {high:g}, so {prior} cannot be its "
                f"prior. Use one within that range, such as {default}."
            )
        if isinstance(prior, PCMixing) and not isinstance(default, PCMixing):
            raise ValueError(f"PCMixing is a prior for phi only. For {name!r}, try {default}.")
        return prior

    def scale(self, name: str) -> Scalar:
        """Return a standard deviation."""
        return Scalar(name, self.bounded(name, DEFAULT_SCALE, 0, np.inf))

    def check_all_used(self) -> None:
        """Raise if the user gave a prior for something that the model lacks."""
        for name in self._given:
            if name not in self._asked:
                close = nearest(name, self._asked)
                hint = "" if close is None else f" Did you mean {close!r}?"
                raise ValueError(
                    f"This model has no parameter {name!r}.{hint} "
                    f"The keys of priors= are {listing(dict.fromkeys(self._asked), 20)}."
                )
