"""Two ways up a likelihood: Newton's method, and accelerated EM."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._messages import ConvergenceWarning, warn

Curve = tuple[float, np.ndarray, np.ndarray]

# A log-likelihood must beat that of the model on its boundary by this much to count as better.
NEGLIGIBLE = 1e-6


def newton(curve: Callable[[np.ndarray], Curve], point: np.ndarray) -> np.ndarray:
    """Maximise a concave function, given its value, gradient and negative Hessian."""
    value, gradient, information = curve(point)
    for _ in range(200):
        step = np.linalg.lstsq(information, gradient)[0]
        if step @ gradient < 1e-12:
            return point + step if np.abs(step).max(initial=0) < 1 else point
        step /= max(1, np.abs(step).max() / 2)
        for _ in range(60):
            with np.errstate(over="ignore", invalid="ignore"):
                trial = curve(point + step)
            # By concavity a slope still upward is a gain, even one that rounding hides.
            if np.isfinite(trial[0]) and (trial[0] >= value or trial[1] @ step >= 0):
                break
            step /= 2
        point, (value, gradient, information) = point + step, trial
    raise ValueError(
        "The likelihood's maximum was not found. Look for extreme values among the covariates "
        "and expected counts, or simplify the formula."
    )


def poisson(
    matrix: np.ndarray, cases: np.ndarray, expected: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Return the coefficients of a Poisson regression."""

    def curve(beta: np.ndarray) -> Curve:
        eta = matrix @ beta
        mean = expected * np.exp(eta)
        return cases @ eta - mean.sum(), (cases - mean) @ matrix, matrix.T * mean @ matrix

    return newton(curve, start)


class Ascent(NamedTuple):
    """Where EM stopped."""

    point: np.ndarray
    log_likelihood: float
    converged: bool


def em(
    update: Callable[[np.ndarray], tuple[float, np.ndarray]],
    starts: list[np.ndarray],
    max_iterations: int,
) -> Ascent:
    """Run EM from each start and keep the best, with a warning if it did not converge.

    ``update`` gives the log-likelihood at a point, and the next point.
    """
    if max_iterations < 1:
        raise ValueError(f"max_iterations must be at least 1; got {max_iterations}.")
    runs = [_climb(update, start, max_iterations) for start in starts]
    best = max(runs, key=lambda run: run.log_likelihood + NEGLIGIBLE * run.converged)
    if not best.converged:
        warn(
            f"EM did not converge in {max_iterations} iterations, so the estimates may be wrong. "
            "Raise max_iterations, or simplify the model.",
            ConvergenceWarning,
        )
    return best


def _climb(
    update: Callable[[np.ndarray], tuple[float, np.ndarray]], point: np.ndarray, iterations: int
) -> Ascent:
    """Take two EM steps at a time, and extrapolate along them if that is better (SQUAREM)."""
    value, first = update(point)
    for _ in range(iterations):
        middle, second = update(first)
        step, bend = first - point, second - 2 * first + point
        stride = float(np.linalg.norm(step) / (np.linalg.norm(bend) + 1e-14))
        # A long leap could land on the plateau beside a boundary, and stall there.
        stride = min(stride, 0.5 / max(np.abs(step).max(), 1e-14))
        while stride > 1.5:
            leap = update(point + 2 * stride * step + stride**2 * bend)[1]
            reached, following = update(leap)
            if reached >= middle:
                break
            stride /= 4
        else:
            leap, (reached, following) = second, update(second)
        gain, point, value, first = reached - value, leap, reached, following
        # EM never descends, so a loss is rounding error at the top.
        if gain < 1e-10 + 1e-14 * abs(value):
            return Ascent(point, value, True)
    return Ascent(point, value, False)
