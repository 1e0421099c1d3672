"""A Gaussian process measured at points, and averaged over polygons."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
import shapely
from numpy.polynomial import chebyshev
from scipy import sparse, spatial

from .distance import Kernel

# Each polygon is cut by a grid of so many cells a side: the second if they are many, and so small.
_CELLS, _CELLS_IF_MANY, _MANY = 8, 5, 150
# The kernel is interpolated in log distance between so many knots, to about 1e-6.
_KNOTS, _FINE, _SHORTEST = 40, 2048, 5e-4
# Shares of the field's variance, and of the measurements', that keep its covariance definite.
_NUGGET, _FLOOR = 1e-5, 1e-8
# The prior sd of the field's mean, in sds of the measurements.
_VAGUE = 10.0


def _quadrature(shape: Any, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return points and weights that average over a polygon."""
    if not shape.area:
        return shapely.get_coordinates(shape.centroid), np.ones(1)
    x, y = np.linspace(shape.bounds[:2], shape.bounds[2:], side + 1).T
    cells = shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel()
    pieces = shapely.intersection(shapely.make_valid(shape), cells)
    pieces = pieces[shapely.area(pieces) > 0]
    areas = shapely.area(pieces)
    return shapely.get_coordinates(shapely.centroid(pieces)), areas / areas.sum()


def _averaged_weights(shapes: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return distances d and weights H: H[i, j] @ k(d) is the mean of k between two shapes."""
    side = _CELLS if len(shapes) < _MANY else _CELLS_IF_MANY
    nodes, masses = zip(*(_quadrature(shape, side) for shape in shapes), strict=True)
    points, mass, size = np.vstack(nodes), np.concatenate(masses), len(shapes)
    owner = np.repeat(np.arange(size), [len(m) for m in masses])
    shortest, span = _SHORTEST * np.hypot(*np.ptp(points, axis=0)), np.log1p(1.001 / _SHORTEST)
    knots = chebyshev.chebpts1(_KNOTS)
    fine = chebyshev.chebvander(np.linspace(-1, 1, _FINE + 1), _KNOTS - 1)
    lagrange = fine @ np.linalg.inv(chebyshev.chebvander(knots, _KNOTS - 1))

    weights = np.zeros((size, size, _KNOTS))
    for i in range(size):
        later = owner >= i
        apart = spatial.distance.cdist(nodes[i], points[later]).ravel()
        below, share = np.divmod(np.log1p(apart / shortest) / span * _FINE, 1)
        both, rows = (
            np.outer(masses[i], mass[later]).ravel(),
            np.tile(owner[later] - i, 2 * len(nodes[i])),
        )
        entries = (
            np.r_[both * (1 - share), both * share],
            (rows, np.r_[below, below + 1].astype(int)),
        )
        weights[i, i:] = weights[i:, i] = (
            sparse.csr_array(entries, (size - i, _FINE + 1)) @ lagrange
        )
    return shortest * np.expm1((knots + 1) / 2 * span), weights


class BlockKriging:
    """The law of noisy measurements, and given them of the field's mean over each polygon.

    The field's own mean has a vague normal prior, and is integrated out. Methods take its
    range and sd, the sd of the noise, which in NumPy may be arrays of draws, and that or
    ``pytensor.tensor``.
    """

    def __init__(
        self,
        sites: np.ndarray,
        values: np.ndarray,
        shapes: np.ndarray,
        kernel: str,
        smoothness: float | None,
    ) -> None:
        self.values, self.centre, self.spread = values, values.mean(), values.std(ddof=1)
        distances, weights = _averaged_weights([*shapely.points(sites), *shapes])
        self.kernel, self.sites = Kernel(kernel, smoothness, distances), len(sites)
        self._with_sites = weights[:, : self.sites].copy()
        self._between = weights[self.sites :, self.sites :].copy()

    def _covariance(self, weights: np.ndarray, reach: Any, sd: Any, xp: Any) -> Any:
        rows, columns, _ = weights.shape
        flat = xp.dot(
            self.kernel.at(_as_array(reach, xp)[..., None], xp), weights.reshape(-1, _KNOTS).T
        )
        variance = _as_array(sd, xp)[..., None, None] ** 2
        own = np.eye(rows, columns) * (_NUGGET * variance + _FLOOR * self.spread**2)
        shape = (*tuple(flat.shape)[:-1], rows, columns)
        return variance * flat.reshape(shape) + own + (_VAGUE * self.spread) ** 2

    def predict(self, reach: Any, sd: Any, noise: Any, xp: Any = np) -> tuple[Any, Any, Any, Any]:
        """Return the polygons' means, and how they were found.

        That is, the measurements' Cholesky root, their whitened values, and the polygons'
        loadings on those.
        """
        covariance = self._covariance(self._with_sites, reach, sd, xp)
        nugget = _as_array(noise, xp)[..., None, None] ** 2 * np.eye(self.sites)
        root = xp.linalg.cholesky(covariance[..., : self.sites, :] + nugget)
        solve = np.linalg.solve if xp is np else partial(pt.linalg.solve_triangular, lower=True)
        white = solve(root, self.values - self.centre)
        loadings = solve(root, covariance[..., self.sites :, :].mT)
        return self.centre + (white[..., None] * loadings).sum(axis=-2), root, white, loadings

    def error_root(self, reach: Any, sd: Any, loadings: Any, xp: Any = np) -> Any:
        """Return the Cholesky root of the covariance that the measurements leave the polygons."""
        return xp.linalg.cholesky(
            self._covariance(self._between, reach, sd, xp) - loadings.mT @ loadings
        )


def _as_array(value: Any, xp: Any) -> Any:
    return np.asarray(value) if xp is np else pt.as_tensor(value)


def log_evidence(root: np.ndarray, white: np.ndarray) -> Any:
    """Return the log density of the measurements, from `BlockKriging.predict`."""
    return -(np.log(root.diagonal(0, -2, -1) * np.sqrt(2 * np.pi)) + white**2 / 2).sum(axis=-1)
