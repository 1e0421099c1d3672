"""Further modes of the hyperparameters, as when either of two effects can explain the counts.

The counts cannot tell a small scale from a smaller one, so there the posterior follows the prior.
A prior that peaks there, as a gamma on a precision does, can make a mode with that effect off.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from .latent import LatentModel
from .mode import Mode, find_mode, height_at
from .workers import Workers

_REACH, _POINTS = np.linspace(-10, 10, 81), np.linspace(0, 1, 7)[1:]
# In log density: a prior's pull that could make a mode, and how far below the top one may lie.
_PULL, _WORTH_CLIMBING, _WORTH_KEEPING = 1.0, 30.0, 7.0
# In sds: nearer than this, two modes are one.
_APART = 2.0


def with_rivals(model: LatentModel, mode: Mode, workers: Workers) -> Mode:
    """Return the highest mode that can be found, with the others as its ``rivals``."""
    height, found = partial(height_at, model, mode.stand_in, workers), [mode]
    if not (ends := _switched(model, mode)):
        return mode
    top = height(mode.theta)
    for end in ends:
        line = mode.theta + _POINTS[:, None] * (end - mode.theta)
        heights = np.array(workers.map(height, line))
        # Only beyond a valley can there be another mode.
        heights[heights <= np.minimum.accumulate(np.r_[top, heights[:-1]])] = -np.inf
        start = line[heights.argmax()]
        if heights.max() > top - _WORTH_CLIMBING and _is_new(start, found):
            try:
                other = find_mode(model, workers, replace(mode, theta=start))
            except np.linalg.LinAlgError:
                continue
            found += [other] * _is_new(other.theta, found)
    # Under one stand-in, since each has a constant of its own.
    gains = np.array([height(one.theta) for one in found])
    best, *others = (
        found[k] for k in np.argsort(-gains) if gains[k] > gains.max() - _WORTH_KEEPING
    )
    return replace(best, rivals=tuple(other.theta for other in others))


def leaps(mode: Mode) -> list[np.ndarray]:
    """Return the step between each pair of modes."""
    return [b - a for a, b in combinations((mode.theta, *mode.rivals), 2)]


def _is_new(theta: np.ndarray, found: list[Mode]) -> bool:
    return all(np.linalg.norm(np.linalg.solve(m.basis, theta - m.theta)) > _APART for m in found)


def _switched(model: LatentModel, mode: Mode) -> list[np.ndarray]:
    """Return points with one effect switched on, and with each that is on swapped for one."""
    theta, axes = mode.theta, np.eye(mode.theta.size)
    if not theta.size:
        return []
    with np.errstate(all="ignore"):
        along = np.array([model.hyperprior(theta + np.outer(_REACH, a))[1] for a in axes])
    along = np.nan_to_num(along, nan=-np.inf) - model.hyperprior(theta)[1]
    peak, on = theta + _REACH[along.argmax(axis=1)], along.max(axis=1) > _PULL
    off = ~on & (np.abs(model.start - peak) > 2)
    # One at a time: with several on at once, the line passes far below any mode.
    revived = [np.where(axis, model.start, theta) for axis in axes[off]]
    swapped = [np.where(axis, peak, other) for axis in axes[on] for other in revived or [theta]]
    return swapped + revived
