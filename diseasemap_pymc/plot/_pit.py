"""Whether probability integral transforms are uniform."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from ..tables.summaries import tail
from . import _layout, _lines


def pit(result: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the ECDF of probability integral transforms minus the uniform, in a simultaneous band.

    A calibrated model stays inside. A curve that is high on the left and low on the right means
    predictions that are too narrow; the reverse, too wide. An arch means that they are too high.

    Parameters
    ----------
    result : result of `dm.loo`, or Series
        The transforms, or anything that has them as ``.pit``. NaN is left out.
    level : float
        The probability that the whole curve of independent uniform values is inside the band.
        Leave-one-out values are only nearly independent.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pandas as pd
    >>> dm.plot.pit(pd.Series([0.1, 0.35, 0.4, 0.8, 0.95])).lines[0].get_label()
    'Observed (n = 5)'
    """
    values = result if isinstance(result, pd.Series | np.ndarray) else getattr(result, "pit", None)
    # ArviZ's result of loo is itself a Series in some versions.
    values = getattr(values, "pit", values)
    if values is None:
        raise TypeError(
            f"pit takes dm.loo(fit), or a Series of transforms; got a {type(result).__name__}."
        )
    ordered = np.sort(pd.Series(values).dropna().to_numpy(float))
    count = len(ordered)
    if not count or ordered[0] < 0 or ordered[-1] > 1:
        found = f"{ordered[0]:g} to {ordered[-1]:g}" if count else "none"
        raise ValueError(f"The transforms must be numbers between 0 and 1; got {found}.")
    grid = np.linspace(0, 1, int(np.clip(count, 20, 100)) + 1)
    lower, upper = simultaneous_band(count, grid, level)
    # A transform that underflowed to 0 belongs in the first step.
    below = np.searchsorted(ordered, grid, side="right") * (grid > 0)

    (ax,) = _layout.charts(ax, 1)
    colour, label = _lines.COLOURS[0], f"{100 * level:g}% simultaneous band"
    band = lower / count - grid, upper / count - grid
    keys: list[Any] = ax.plot(
        grid, below / count - grid, color=_lines.INK, lw=1.2, label=f"Observed (n = {count:,})"
    )
    keys.append(ax.fill_between(grid, *band, color=colour, alpha=0.2, linewidth=0, label=label))
    if (outside := (below < lower) | (below > upper)).any():
        style = {"marker": "o", "color": _lines.COLOURS[1], **_lines.dots(len(grid))}
        keys += ax.plot(grid[outside], (below / count - grid)[outside], label="Outside", **style)
    ax.axhline(0, **_lines.REFERENCE)
    reach = np.abs(ax.get_ylim()).max()
    ax.set(xlim=(0, 1), ylim=(-reach, reach))
    ax.set(xlabel="Probability integral transform", ylabel=f"ECDF {_layout.MINUS} uniform")
    _lines.tidy(ax)
    _lines.legend(ax, keys)
    return ax


def simultaneous_band(count: int, grid: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Bound the numbers of uniform values up to each point of an even grid from 0 to 1.

    The bounds are binomial quantiles, at the largest tail for which all hold together with
    probability ``level``. That is exact: the numbers are a Poisson process, given its total.
    """
    rate = count / (len(grid) - 1)
    step = stats.poisson.pmf(np.arange(int(rate + 10 * rate**0.5 + 20)), rate)

    def bounds(outside: float) -> tuple[np.ndarray, np.ndarray]:
        lower = stats.binom.ppf(outside, count, grid).astype(int)
        return lower, count - lower[::-1]

    def coverage(outside: float) -> float:
        paths, first = np.ones(1), 0
        for low, high in np.transpose(bounds(outside))[1:]:
            paths, first = np.convolve(paths, step)[low - first : high - first + 1], low
        return float(paths.sum() / stats.poisson.pmf(count, count))

    # Bonferroni's tail is safe, and the pointwise one is not.
    safe, unsafe = tail(level) / len(grid), tail(level)
    for _ in range(12):
        middle = (safe * unsafe) ** 0.5
        safe, unsafe = (middle, unsafe) if coverage(middle) >= level else (safe, middle)
    return bounds(safe)
