"""The penalised-complexity prior on BYM2's mixing parameter."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike
from scipy import optimize, special

from .._messages import no_edges
from .base import Prior, check_arguments

if TYPE_CHECKING:
    from ..graph.intrinsic import IntrinsicField

_DEGREE = 21
_INLA_LIMIT = float(special.expit(12))


@dataclass(frozen=True)
class PCMixing(Prior):
    """Penalised-complexity prior on BYM2's phi, with P(phi < u) = alpha.

    The distance from the model with no spatial structure is exponential. That distance
    depends on the graph, which the model supplies.

    Parameters
    ----------
    u : float
        A share of the variance.
    alpha : float
        The probability that the spatial share is below it.
    inla : bool
        Follow R-INLA, whose prior meets the statement only roughly.

    References
    ----------
    .. [1] Riebler, Sørbye, Simpson and Rue (2016), Statistical Methods in Medical
           Research 25, 1145-1165.

    Examples
    --------
    >>> import diseasemap_pymc as dm
    >>> graph = dm.AreaGraph.from_edges([("a", "b"), ("b", "c")])
    >>> round(PCMixing(0.5, 2 / 3).quantile(2 / 3, graph), 6)
    0.5
    """

    u: float
    alpha: float
    inla: bool = False

    def __post_init__(self) -> None:
        check_arguments(self, probability=("u", "alpha"))

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def quantile(self, q: ArrayLike, graph: Any = None) -> Any:
        """Return the quantiles of phi on a graph.

        Parameters
        ----------
        q : float or array_like
            Probabilities.
        graph : AreaGraph, libpysal graph or GeoDataFrame
            The map.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> import diseasemap_pymc as dm
        >>> round(PCMixing(0.5, 0.5).quantile(0.5, dm.datasets.scotland()), 6)
        0.5
        """
        if graph is None:
            return super().quantile(q)
        from ..graph import as_graph
        from ..graph.intrinsic import field_on

        return MixingOnGraph(self, field_on(as_graph(graph), scaled=True)).quantile(q)

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        raise ValueError("The quantiles of PCMixing depend on the map: pass graph=.")


class Distance:
    """d(phi), where d^2 = sum(phi (g - 1) - log(1 + phi (g - 1))).

    The sum is over the non-zero eigenvalues g of the field's covariance, and comes from
    sparse log-determinants. log(d / phi) is analytic but for the real line outside
    (-1 / max g, 1 + min g). On a logit scale between those ends, a few Chebyshev
    nodes give it to about six digits.
    """

    def __init__(self, field: "IntrinsicField") -> None:
        trace = field.variances.sum()
        # Loose bounds serve: twice an estimate of max g, and Gershgorin's for min g.
        largest = 2 * field.largest_variance()
        self._ends = -1 / largest, 1 + 1 / (2 * field.precision.diagonal().max())
        low, high = self._logit(0.0, np), self._logit(1.0, np)
        self._centre, self._radius = (low + high) / 2, (high - low) / 2
        entries = field.cholesky.entries(field.precision)

        def log_ratio(node: float) -> float:
            share = special.expit(self._centre + self._radius * node)
            phi = self._ends[0] + share * (self._ends[1] - self._ends[0])
            mixed = (1 - phi) * entries
            mixed[field.cholesky.diagonal] += phi
            logs = field.cholesky.factor(mixed).log_determinant - field.log_determinant
            logs -= (field.size - field.rank) * np.log(phi)
            return np.log(phi * (trace - field.rank) - logs) / 2 - np.log(phi)

        self._series = chebyshev.cheb2poly(
            chebyshev.chebinterpolate(np.vectorize(log_ratio), _DEGREE)
        )
        self._slope = polynomial.polyder(self._series) / self._radius

    def _logit(self, phi: Any, xp: Any) -> Any:
        return xp.log((phi - self._ends[0]) / (self._ends[1] - phi))

    def __call__(self, phi: Any, xp: Any = np) -> tuple[Any, Any]:
        """Return d and its derivative."""
        node = (self._logit(phi, xp) - self._centre) / self._radius
        ratio = xp.exp(_polynomial(self._series, node))
        stretch = 1 / (phi - self._ends[0]) + 1 / (self._ends[1] - phi)
        return phi * ratio, ratio * (1 + phi * stretch * _polynomial(self._slope, node))


def _polynomial(coefficients: np.ndarray, x: Any) -> Any:
    # One vector operation: PyTensor takes seconds to compile Horner's rule.
    powers = x[..., None] ** np.arange(1.0, coefficients.size)
    return coefficients[0] + (coefficients[1:] * powers).sum(axis=-1)


class MixingOnGraph(Prior):
    """A `PCMixing` prior made definite by its scaled field."""

    def __init__(self, prior: PCMixing, field: "IntrinsicField") -> None:
        check_identified(field)
        self._prior, self._proper = prior, Distance(field)
        self._null = field.size - field.rank
        near, self._far = self._distance(prior.u)[0], self._distance(self._support[1])[0]
        if prior.inla:
            self._rate = -np.log1p(-prior.alpha) / near
        else:
            # From the tails of the truncated exponential: the root lies inside.
            low = (np.log(prior.alpha) - 1) / (self._far - near)
            high = (1 - np.log1p(-prior.alpha)) / near
            self._rate = optimize.brentq(
                lambda rate: (
                    self._log_mass(rate, near)
                    - self._log_mass(rate, self._far)
                    - np.log(prior.alpha)
                ),
                low,
                high,
            )
        self._log_total = self._log_mass(self._rate, self._far)

    def __repr__(self) -> str:
        return repr(self._prior)

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, _INLA_LIMIT if self._prior.inla else 1.0

    @staticmethod
    def _log_mass(rate: float, d: float) -> float:
        """Return the log of the integral of exp(-rate t) over (0, d), for either sign of rate."""
        return np.log(d * special.exprel(-abs(rate) * d)) + max(-rate * d, 0)

    def _distance(self, phi: Any, xp: Any = np) -> tuple[Any, Any]:
        d, slope = self._proper(phi, xp)
        if not self._prior.inla:
            return d, slope
        # Each zero eigenvalue adds -phi - log(1 - phi), which cancels for tiny phi.
        extra = xp.maximum(-phi - xp.log1p(-phi), phi**2 / 2)
        whole = xp.sqrt(d**2 + self._null * extra)
        return whole, (d * slope + self._null * phi / (2 * (1 - phi))) / whole

    def _log_density(self, x: Any, xp: Any = np) -> Any:
        d, slope = self._distance(x, xp)
        return xp.log(slope) - self._rate * d - self._log_total

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        def invert(level: float) -> float:
            if level in (0, 1):
                return self._support[int(level)]
            target = np.log(level) + self._log_total
            return optimize.brentq(
                lambda phi: self._log_mass(self._rate, self._distance(phi)[0]) - target,
                1e-100,
                self._support[1],
            )

        return np.vectorize(invert, otypes=[float])(q)


def check_identified(field: "IntrinsicField") -> None:
    """Raise if phi has no bearing on the data."""
    if not field.weights.size:
        raise no_edges("phi is not identified")
