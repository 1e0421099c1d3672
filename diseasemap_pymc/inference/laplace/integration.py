"""Where to evaluate the posterior of the hyperparameters, and how to draw from the result.

Everything here is in standard coordinates u, in which that posterior is roughly N(0, I).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import interpolate, linalg, ndimage, spatial, special

LogDensity = Callable[[Sequence[np.ndarray]], np.ndarray]
"""Evaluates several points at once."""

_SHELL = 1.1
_SKEWED = 0.4
_GRID_DEPTH = 7.0
_MOST_NODES = 600
# Columns of a Hadamard matrix that make a fractional factorial of resolution V.
_WALSH = (1, 2, 4, 8, 15, 16, 32, 51, 64, 85, 106, 128, 150, 171, 219, 237, 247)
MOST_DIMENSIONS = len(_WALSH)


@dataclass(frozen=True, eq=False)
class Design:
    """Nodes and weights that integrate over u.

    Attributes
    ----------
    log_masses
        Log density plus log volume, by node.
    draw
        Gives so many draws from a smooth density through the nodes.
    doubt
        Why the integral may be poor, if so.
    """

    name: str
    nodes: np.ndarray
    log_masses: np.ndarray
    draw: Callable[[np.random.Generator, int], np.ndarray]
    doubt: str | None = None

    def assign(self, u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Pick a nearby node for each draw, such that each node gets its own weight in all."""
        weights = special.softmax(self.log_masses)
        squares = ((u[:, None] - self.nodes) ** 2).sum(axis=2)
        coupling = special.softmax(-2 * squares, axis=1) + 1e-200
        for _ in range(40):  # Sinkhorn's iteration
            coupling *= weights / coupling.mean(axis=0).clip(1e-300)
            coupling /= coupling.sum(axis=1, keepdims=True)
        below = coupling.cumsum(axis=1)[:, :-1] < rng.random((len(u), 1))
        return below.sum(axis=1)


def choose_design(log_density: LogDensity, size: int, costly: bool) -> Design:
    """Return a grid where one is affordable or needed, and else a central composite design."""
    if not size:
        node = np.zeros((1, 0))
        return Design("point", node, log_density(list(node)), lambda _, n: np.zeros((n, 0)))
    composite, scales = _composite(log_density, size)
    gaussian = composite.doubt is None and np.abs(np.log(scales)).max() < 0.25
    if size > 3 or (gaussian and (costly or size == 3)):
        return composite
    return _grid(log_density, composite.nodes[0])


def _composite(log_density: LogDensity, size: int) -> tuple[Design, np.ndarray]:
    """Return the design of Rue, Martino and Chopin (2009), and its half-normal scales."""
    radius = _SHELL * np.sqrt(size)
    axial = radius * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    centre, stretch = np.zeros(size), np.ones(size)
    for attempt in range(4):
        heights = log_density(list(centre + stretch * axial))
        drops = (heights[0] - heights[1:]).clip(-20, 20).reshape(2, size)
        # The parabola along each axis says where the mode is, and how wide.
        bend = (drops.sum(axis=0) / radius**2).clip(0.25, 4)
        shift = ((drops[1] - drops[0]) / (2 * radius * bend)).clip(-1.5, 1.5)
        if attempt == 3 or (np.abs(shift).max() < 0.2 and np.abs(np.log(bend)).max() < 0.3):
            break
        centre, stretch = centre + stretch * shift, stretch / np.sqrt(bend)
    scales = radius / np.sqrt(2 * drops.clip(0.1))

    corners = np.zeros((0, size))
    if size > 1:
        runs = 1 << _WALSH[size - 1].bit_length()
        corners = _SHELL * linalg.hadamard(runs)[:, _WALSH[:size]]
    heights = np.r_[heights, log_density(list(centre + stretch * corners))]
    white = np.vstack([axial, corners])
    predicted = ((white / np.where(white > 0, *scales)) ** 2).sum(axis=1) / 2
    misfit = np.sqrt(np.mean((heights[0] - heights - predicted) ** 2))
    doubt = None
    if not misfit < 0.25 * size or np.abs(np.log(scales)).max() > 0.5:
        doubt = "the posterior of the hyperparameters is far from Gaussian"

    # The weights that integrate 1 and |u|^2 exactly under a standard normal.
    volumes = np.full(len(white), radius**2 / 2 - np.log((len(white) - 1) * _SHELL**2))
    volumes[0] = np.log(1 - _SHELL**-2)
    volumes += size / 2 * np.log(2 * np.pi) + np.log(stretch).sum()

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        up = rng.random((count, size)) < scales[0] / scales.sum(axis=0)
        white = np.abs(rng.standard_normal((count, size))) * np.where(up, scales[0], -scales[1])
        # Where the parabola's peak is far from the mode, as for a scale that may be 0, two
        # half-normals fit poorly.
        for axis in np.flatnonzero(np.abs(centre) > _SKEWED):
            knots = np.linspace(-3.9, 3.9, 7)
            along = log_density(list(centre + stretch * np.outer(knots, np.eye(size)[axis])))
            white[:, axis] = _draw_along(knots, along, rng.random(count))
        return centre + stretch * white

    return Design("composite", centre + stretch * white, heights + volumes, draw, doubt), scales


def _draw_along(knots: np.ndarray, heights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Return quantiles of the density whose log is a smooth curve through these points."""
    points = np.linspace(knots[0], knots[-1], 400)
    curve = interpolate.Akima1DInterpolator(knots, (heights - heights.max()).clip(-30))
    return np.interp(chances, special.softmax(curve(points)).cumsum(), points)


def _grid(log_density: LogDensity, origin: np.ndarray) -> Design:
    """Spread out over a grid of unit spacing until the density has fallen away."""
    size = origin.size
    moves = [move for move in product((-1, 0, 1), repeat=size) if np.abs(move).sum() == 1]
    heights: dict[tuple[int, ...], float] = {}
    frontier = [(0,) * size]
    while frontier and len(heights) < _MOST_NODES * size:
        heights.update(zip(frontier, log_density([origin + p for p in frontier]), strict=True))
        floor = max(heights.values()) - _GRID_DEPTH
        near = {
            tuple(np.add(p, move).tolist())
            for p in frontier
            if heights[p] > floor
            for move in moves
        }
        frontier = sorted(near - heights.keys())
    cells, values = np.array(list(heights)), np.array(list(heights.values()))
    doubt = "the posterior of the hyperparameters is too diffuse to cover" if frontier else None

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        # Spread candidates over their cells, then resample them by a spline of the log density.
        corner = cells.min(axis=0)
        box = np.moveaxis(np.indices(cells.max(axis=0) - corner + 1), 0, -1) + corner
        gap, nearest = spatial.KDTree(cells).query(box)
        level = (values - values.max()).clip(-2 * _GRID_DEPTH)
        which = rng.choice(len(cells), 30 * count, p=special.softmax(level))
        points = cells[which] + rng.uniform(-0.5, 0.5, (which.size, size))
        smooth = ndimage.map_coordinates(
            level[nearest] - 3 * gap, (points - corner).T, mode="nearest"
        )
        return origin + rng.choice(points, count, p=special.softmax(smooth - level[which]))

    return Design("grid", origin + cells, values, draw, doubt)
