"""What every prior offers."""

from abc import ABC, abstractmethod
from dataclasses import astuple, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Prior(ABC):
    """A prior distribution: an immutable, printable value with quantiles.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> dm.priors.PC(1, 0.01)
    PC(u=1, alpha=0.01)
    """

    def quantile(self, q: ArrayLike) -> Any:
        """Return the value below which the parameter lies with probability ``q``.

        Parameters
        ----------
        q : float or array_like
            Probabilities.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> import diseasemap_pymc as dm
        >>> dm.priors.Uniform(0, 10).quantile([0.1, 0.5])
        array([1., 5.])
        """
        levels = np.asarray(q, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(f"q must lie between 0 and 1; got {q!r}.")
        with np.errstate(divide="ignore"):
            values = self._quantile(levels)
        return values if levels.ndim else float(values)

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, np.inf

    @abstractmethod
    def _quantile(self, q: np.ndarray) -> np.ndarray: ...

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        """Return the log density inside the support; ``xp`` is NumPy or ``pytensor.tensor``."""
        raise TypeError(f"{self} has no density.")


def check_arguments(
    prior: Any, positive: tuple[str, ...] = (), probability: tuple[str, ...] = ()
) -> None:
    """Raise unless a prior's arguments are finite numbers in their ranges."""
    for field, value in zip(fields(prior), astuple(prior), strict=True):
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            wanted = "a finite number"
        elif field.name in positive and not float(value) > 0:
            wanted = "above 0"
        elif field.name in probability and not 0 < float(value) < 1:
            wanted = "strictly between 0 and 1"
        else:
            continue
        raise ValueError(f"{type(prior).__name__}: {field.name} must be {wanted}; got {value!r}.")
