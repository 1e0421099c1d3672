"""Priors on how several diseases vary together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .base import Prior, check_arguments
from .standard import GammaPrecision


@dataclass(frozen=True)
class LKJ(Prior):
    """Prior on a correlation matrix R, with density proportional to det(R)^(eta - 1).

    Parameters
    ----------
    eta : float
        1 is uniform; larger values favour weak correlations.

    Examples
    --------
    >>> round(LKJ(1).quantile(0.75), 6)
    0.5
    """

    eta: float

    def __post_init__(self) -> None:
        check_arguments(self, positive=("eta",))

    def quantile(self, q: ArrayLike, diseases: int = 2) -> Any:
        """Return the quantiles of any one correlation.

        Parameters
        ----------
        q : float or array_like
            Probabilities.
        diseases : int
            The size of the matrix.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> round(LKJ(2).quantile(0.975, diseases=3), 2)
        0.75
        """
        return Prior.quantile(LKJ(self.eta + diseases / 2 - 1), q)

    def _quantile(self, q: np.ndarray) -> np.ndarray:
        return 2 * special.betaincinv(self.eta, self.eta, q) - 1


@dataclass(frozen=True)
class Wishart:
    """Prior on a precision matrix, with mean ``df * scale``. Its key is ``precision``.

    BUGS's ``dwish(R, df)`` is ``Wishart(df, inv(R))``.

    Parameters
    ----------
    df : float
        Degrees of freedom, above the number of diseases minus 1.
    scale : float or array_like
        A positive definite matrix, in the sorted order of the diseases, or a multiple of the
        identity.

    Examples
    --------
    >>> Wishart(2, 50)
    Wishart(df=2, scale=50.0)
    """

    df: float
    scale: Any

    def __post_init__(self) -> None:
        scale = np.asarray(self.scale, dtype=float)
        matrix = scale * np.eye(1) if scale.ndim == 0 else scale
        square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
        if not (square and np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > 0):
            raise ValueError(
                "Wishart: scale must be a positive number or a positive definite matrix; "
                f"got {self.scale!r}."
            )
        frozen = tuple(map(tuple, scale.tolist())) if scale.ndim else float(scale)
        object.__setattr__(self, "scale", frozen)

    def _matrix(self, diseases: int) -> np.ndarray:
        matrix = np.array(self.scale) if np.ndim(self.scale) else self.scale * np.eye(diseases)
        if len(matrix) != diseases or not self.df > diseases - 1:
            raise ValueError(
                f"For {diseases} diseases, Wishart needs df above {diseases - 1} and a "
                f"{diseases} by {diseases} scale; got {self}."
            )
        return matrix

    def quantile(self, q: ArrayLike, diseases: int = 2) -> np.ndarray:
        """Return the quantiles of each disease's sigma.

        Parameters
        ----------
        q : float or array_like
            Probabilities.
        diseases : int
            The size of the matrix.

        Returns
        -------
        numpy.ndarray
            With diseases along the first axis.

        Examples
        --------
        >>> Wishart(2, 50).quantile(0.5).round(2)
        array([0.21, 0.21])
        """
        rates = np.diag(np.linalg.inv(self._matrix(diseases))) / 2
        shape = (self.df - diseases + 1) / 2
        return np.array([GammaPrecision(shape, rate).quantile(q) for rate in rates])
