"""Random walks."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

_FEW_OPERATIONS, _MOST_OPERATIONS = 1e6, 3e10
# The squared coefficient of variation of the means about a product over areas and periods.
_EPIDEMIC = 0.1


class RandomWalk:
    """A sequence whose differences of some order are independent; order 0 is plain noise.

    Over the first ``size`` periods it is orthogonal to its null space (a constant, and for
    order 2 a line) and, if ``scaled``, its marginal variances have a geometric mean of 1. It then
    runs on for ``ahead`` more, which leaves the law of those first periods as it is.

    Without ``positions`` the steps are even. With them it is Brownian motion or, for order 2,
    its integral in the form of Lindgren and Rue (2008). A ``cyclic`` walk joins its ends by a
    typical step, and has only the constant in its null space.

    Attributes
    ----------
    null
        An orthonormal basis of the null space, over the first periods.
    modes, precisions
        The other eigenvectors of the precision over those periods, and their eigenvalues.
    scale
        The precision of one difference. It may be given, to match another walk.
    differences
        The matrix that gives the differences, in units of their standard deviation.
    even
        Whether those are plain differences, times the root of ``scale``.
    """

    def __init__(
        self,
        size: int,
        order: int,
        ahead: int = 0,
        positions: np.ndarray | None = None,
        cyclic: bool = False,
        scaled: bool = True,
        scale: float | None = None,
    ) -> None:
        self.size, self.order, self.ahead = size, order, ahead
        self.even, nullity = positions is None and not cyclic, min(order, 1) if cyclic else order
        self.total, self.rank = size + ahead, size + ahead - nullity
        at = np.arange(self.total, dtype=float) if positions is None else positions
        lines = np.vander(at[:size] - at[:size].mean(), nullity, increasing=True)
        self.null = lines / np.linalg.norm(lines, axis=0)
        plain = _differences(np.diff(at), order, cyclic)
        self.modes, roots = np.eye(size), np.ones(size)
        if order:
            _, roots, right = np.linalg.svd(plain[: len(plain) - ahead, :size], full_matrices=False)
            self.modes, roots = right[: size - nullity].T, roots[: size - nullity]
        typical = np.exp(np.log(((self.modes / roots) ** 2).sum(axis=1)).mean())
        self.scale = scale or (float(typical) if scaled else 1.0)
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
        if not self.ahead:
            return basis
        past, future = np.split(
            self.differences[self.size - self.order :].toarray(), [self.size], 1
        )
        pushes = np.hstack([-past @ basis, np.eye(self.ahead)])
        later = linalg.solve_triangular(future, pushes, lower=True)
        return np.vstack([np.pad(basis, ((0, 0), (0, self.ahead))), later])

    @cached_property
    def steps(self) -> np.ndarray:
        """A sparse basis of the sequences that sum to zero: one period less the one before."""
        return self.extend(np.diff(np.eye(self.size), axis=1))

    @cached_property
    def root(self) -> np.ndarray:
        """The matrix that turns ``rank`` standard normal values into a draw."""
        return self.extend(self.modes / np.sqrt(self.precisions))


def _differences(gaps: np.ndarray, order: int, cyclic: bool) -> np.ndarray:
    """Return the matrix of a walk's differences, each divided by its standard deviation."""
    values = np.eye(gaps.size + 1)
    if cyclic:
        values = np.vstack([values, values[:order]])
        gaps = np.r_[gaps, np.median(gaps), gaps[: order - 1]]
    if not order:
        return values
    slopes = np.diff(values, axis=0) / gaps[:, None]
    if order == 1:
        return slopes * np.sqrt(gaps)[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None]


def coupling_costs(areas: int, periods: int, copies: int = 1) -> tuple[float, float]:
    """Return the order of the work in a factor that couples all the periods of a planar map.

    The first figure is for eliminating area by area, and the second period by period.
    """
    return areas**1.5 * (copies * periods) ** 3, (copies * areas) ** 3 * periods


def suits_bands(counts: np.ndarray, order: int) -> bool:
    """Whether to hold an interaction on `time_bands`, given the counts by area and period.

    Otherwise it is held period by period. Its factor then costs the cube of the areas for each
    period, where bands that cannot be separated cost the cube of the periods.
    """
    areas, periods = counts.shape
    together, by_period = np.multiply(coupling_costs(areas, periods), (4, 2))
    # A sparse basis for second differences would be too ill-conditioned.
    if order > 1 or by_period > min(together, _MOST_OPERATIONS) or together < _FEW_OPERATIONS:
        return True
    product = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    departure = ((counts - product) ** 2 - counts).sum() / max((product**2).sum(), 1)
    return periods < 4 * areas and departure < _EPIDEMIC


def time_bands(weights: np.ndarray, null_order: int, order: int) -> np.ndarray:
    """Return a basis over time that nearly separates a walk's posterior into independent parts.

    The first columns are the null space of a walk of ``null_order``. Among the rest, both
    the precision of a walk of ``order`` (which is 0 or the same) and diag(``weights``) are
    diagonal.
    """
    walk = RandomWalk(weights.size, null_order)
    white = walk.root if order else walk.modes
    rest = white @ np.linalg.eigh(white.T * weights @ white)[1]
    return np.hstack([walk.null, rest / np.linalg.norm(rest, axis=0)])
