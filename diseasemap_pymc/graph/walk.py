"""Random walks over evenly spaced periods."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse


class Walk:
    """A sequence whose differences of some order are independent; order 0 is plain noise.

    Over the first ``size`` periods it is orthogonal to its null space (a constant, and for
    order 2 a line) and its marginal variances have a geometric mean of 1. It then runs on for
    ``ahead`` more, which leaves the law of those first periods as it is.

    Attributes
    ----------
    null
        An orthonormal basis of the null space, over the first periods.
    modes, precisions
        The other eigenvectors of the precision over those periods, and their eigenvalues.
    scale
        The precision of one difference.
    differences
        The matrix that gives the differences, in units of their standard deviation.
    """

    def __init__(self, size: int, order: int, ahead: int = 0) -> None:
        self.size, self.order, self.ahead = size, order, ahead
        self.total, self.rank = size + ahead, size + ahead - order
        lines = np.vander(np.arange(size) - (size - 1) / 2, order, increasing=True)
        self.null = lines / np.linalg.norm(lines, axis=0)
        plain = np.diff(np.eye(self.total), order, axis=0)
        self.modes, roots = np.eye(size), np.ones(size)
        if order:
            _, roots, right = np.linalg.svd(plain[: size - order, :size], full_matrices=False)
            self.modes = right.T
        self.scale = float(np.exp(np.log(((self.modes / roots) ** 2).sum(axis=1)).mean()))
        self.precisions = self.scale * roots**2
        self.differences = sparse.csr_array(np.sqrt(self.scale) * plain)

    @property
    def log_determinant(self) -> float:
        """The log determinant of the precision on the constrained space."""
        return float(np.log(self.precisions).sum() + self.ahead * np.log(self.scale))

    @cached_property
    def precision(self) -> sparse.sparray:
        """The precision over all the periods."""
        return self.differences.T @ self.differences

    @cached_property
    def constraints(self) -> np.ndarray:
        """The rows C of C x = 0."""
        return np.pad(self.null.T, ((0, 0), (0, self.ahead)))

    def extend(self, basis: np.ndarray) -> np.ndarray:
        """Continue each column with differences of 0, and add one for each later difference."""
        past, future = np.split(
            self.differences[self.size - self.order :].toarray(), [self.size], 1
        )
        pushes = np.hstack([-past @ basis, np.eye(self.ahead)])
        later = linalg.solve_triangular(future, pushes, lower=True) if self.ahead else pushes
        return np.vstack([np.pad(basis, ((0, 0), (0, self.ahead))), later])

    @cached_property
    def root(self) -> np.ndarray:
        """The matrix that turns ``rank`` standard normal values into a draw."""
        return self.extend(self.modes / np.sqrt(self.precisions))


def time_bands(weights: np.ndarray, null_order: int, order: int) -> np.ndarray:
    """Return a basis over time that nearly separates a walk's posterior into independent parts.

    The first columns are the null space of a walk of ``null_order``. Among the rest, both
    the precision of a walk of ``order`` (which is 0 or the same) and diag(``weights``) are
    diagonal.
    """
    walk = Walk(weights.size, null_order)
    white = walk.root if order else walk.modes
    rest = white @ np.linalg.eigh(white.T * weights @ white)[1]
    return np.hstack([walk.null, rest / np.linalg.norm(rest, axis=0)])


def autoregression(size: int) -> list[sparse.sparray]:
    """Return the coefficients of 1, rho and rho^2 in the precision of an AR(1) that starts at 0."""
    lag = sparse.eye_array(size, k=-1)
    return [sparse.eye_array(size), -lag - lag.T, lag.T @ lag]
