"""Priors in closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .base import Prior, check_arguments


@dataclass(frozen=True)
class PC(Prior):
    """Penalised-complexity prior on a standard deviation: exponential, P(sigma > u) = alpha.

    Parameters
    ----------
    u : float
        A value that would be surprisingly large.
    alpha : float
        The probability of exceeding it.

    References
    ----------
    .. [1] Simpson, Rue, Riebler, Martins and Sørbye (2017), Statistical Science 32, 1-28.

    Examples
    --------
    >>> round(PC(1, 0.01).quantile(0.99), 6)
    1.0
    """

    u: float
    alpha: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("u",), probability=("alpha",))

    @property
    def rate(self) -> float:
        """The rate of the exponential distribution."""
        return -math.log(self.alpha) / self.u

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return -np.log1p(-q) / self.rate

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return math.log(self.rate) - self.rate * x


@dataclass(frozen=True)
class PCRange(Prior):
    """Penalised-complexity prior on the range of a field in the plane: P(range < u) = alpha.

    The reciprocal of the range is exponential.

    Parameters
    ----------
    u : float
        A range that would be surprisingly short, in the model's units of distance.
    alpha : float
        The probability of a shorter one.

    References
    ----------
    .. [1] Fuglstad, Simpson, Lindgren and Rue (2019), Journal of the American Statistical
           Association 114, 445-452.

    Examples
    --------
    >>> round(PCRange(20, 0.05).quantile(0.05), 6)
    20.0
    """

    u: float
    alpha: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("u",), probability=("alpha",))

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return self.u * np.abs(math.log(self.alpha) / np.log(q))

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return PC(1 / self.u, self.alpha)._log_density(1 / x) - 2 * xp.log(x)


@dataclass(frozen=True)
class GammaPrecision(Prior):
    """Gamma prior on the precision 1 / sigma^2. Its quantiles are those of sigma.

    Parameters
    ----------
    shape, rate : float
        As in BUGS's ``dgamma`` and R-INLA's ``loggamma``.

    Notes
    -----
    As the prior of ``"beta"`` or ``"sigma_beta"``, it makes each coefficient but the intercept
    Normal(0, ``sigma_beta``), and estimates their shared precision.

    Examples
    --------
    >>> GammaPrecision(1, 0.026).quantile([0.025, 0.5, 0.975]).round(3)
    array([0.084, 0.194, 1.013])
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("shape", "rate"))

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return np.sqrt(self.rate / special.gammainccinv(self.shape, q))

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        constant = math.log(2) + self.shape * math.log(self.rate) - math.lgamma(self.shape)
        return constant - (2 * self.shape + 1) * xp.log(x) - self.rate / x**2


@dataclass(frozen=True)
class HalfNormal(Prior):
    """The absolute value of a normal variable with mean 0.

    Parameters
    ----------
    sd : float
        The standard deviation of that normal variable.

    Examples
    --------
    >>> round(HalfNormal(1).quantile(0.95), 2)
    1.96
    """

    sd: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("sd",))

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return self.sd * special.ndtri((1 + q) / 2)

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return math.log(math.sqrt(2 / math.pi) / self.sd) - (x / self.sd) ** 2 / 2


@dataclass(frozen=True)
class Uniform(Prior):
    """Uniform prior.

    Parameters
    ----------
    low, high : float
        The bounds.

    Notes
    -----
    ``priors={"sigma_beta": Uniform(0, 10)}`` makes each coefficient but the intercept
    Normal(0, ``sigma_beta``), and estimates that shared standard deviation. Any proper prior for
    a standard deviation serves. It applies in the covariates' own units, so these should be alike.

    Examples
    --------
    >>> Uniform(0, 10).quantile(0.5)
    5.0
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        check_arguments(self)
        if not self.low < self.high:
            raise ValueError(f"Uniform: low must be below high; got {self.low} and {self.high}.")

    @property
    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return self.low + q * (self.high - self.low)

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return -math.log(self.high - self.low)


@dataclass(frozen=True)
class Beta(Prior):
    """Beta prior, for a parameter between 0 and 1.

    Parameters
    ----------
    a, b : float
        The shapes; the mean is a / (a + b).

    Examples
    --------
    >>> round(Beta(0.5, 0.5).quantile(0.5), 6)
    0.5
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("a", "b"))

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return special.betaincinv(self.a, self.b, q)

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        kernel = (self.a - 1) * xp.log(x) + (self.b - 1) * xp.log1p(-x)
        return kernel - special.betaln(self.a, self.b)


@dataclass(frozen=True)
class Normal(Prior):
    """Normal prior, for the intercept or a coefficient.

    Parameters
    ----------
    mean, sd : float
        The mean and the standard deviation (not the precision, as in BUGS and R-INLA).

    Examples
    --------
    >>> round(Normal(0, 5).quantile(0.975), 1)
    9.8
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("sd",))

    @property
    def _support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return self.mean + self.sd * special.ndtri(q)

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return -math.log(math.sqrt(2 * math.pi) * self.sd) - ((x - self.mean) / self.sd) ** 2 / 2


@dataclass(frozen=True)
class LogNormal(Prior):
    """A positive parameter whose logarithm is normal.

    Parameters
    ----------
    median : float
        That of the parameter itself.
    sd : float
        The standard deviation of its logarithm.

    Examples
    --------
    >>> LogNormal(2, 1).quantile([0.025, 0.5, 0.975]).round(2).tolist()
    [0.28, 2.0, 14.2]
    """

    median: float
    sd: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("median", "sd"))

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return self.median * np.exp(self.sd * special.ndtri(q))

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return Normal(math.log(self.median), self.sd)._log_density(xp.log(x)) - xp.log(x)


@dataclass(frozen=True)
class Flat(Prior):
    """Constant density over a parameter's whole range.

    On an unbounded range it is improper: it has no quantiles and no prior draws.

    Examples
    --------
    >>> priors = {"intercept": Flat(), "beta": Flat()}
    """

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        raise ValueError("Flat() is improper, so it has no quantiles. Use a proper prior.")

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return 0.0


@dataclass(frozen=True)
class Fixed(Prior):
    """Holds a parameter at a known value.

    Parameters
    ----------
    value : float
        That value.

    Examples
    --------
    >>> Fixed(0.3).quantile(0.9)
    0.3
    """

    value: float

    def __post_init__(self) -> None:
        check_arguments(self)

    @property
    def _support(self) -> tuple[float, float]:
        return self.value, self.value

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return np.full(q.shape, float(self.value))


@dataclass(frozen=True, repr=False)
class InverseSquare(Prior):
    """The prior of a shape parameter whose power -1/2, a relative sd, has the prior ``scale``."""

    scale: Prior

    def __repr__(self) -> str:
        return f"{self.scale} on its power -1/2"

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return self.scale._quantile(1 - q) ** -2

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return self.scale._log_density(x**-0.5, xp) - 1.5 * xp.log(x) - math.log(2)


@dataclass(frozen=True, repr=False)
class LessOne(Prior):
    """The law of ratio - 1, given that of a positive ratio."""

    ratio: Prior

    def __repr__(self) -> str:
        return f"{self.ratio} on 1 + excess"

    @property
    def _support(self) -> tuple[float, float]:
        return -1.0, np.inf

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return self.ratio._quantile(q) - 1

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        return self.ratio._log_density(x + 1, xp)
