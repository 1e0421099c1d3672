"""Cut-points and colours for ratios, rates, percent changes and probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.ticker import MaxNLocator

from .._messages import listing, notice

Breaks: TypeAlias = Sequence[float] | np.ndarray | str | None

# The same for every map, so that a colour always means the same risk and a flat map looks flat.
_RATIO_CUTS = (0.33, 0.5, 0.67, 0.8, 0.91, 1.1, 1.25, 1.5, 2, 3)
_FINE_CUTS = (0.8, 0.91, 0.95, 0.98, 1.02, 1.05, 1.1, 1.25)
_PROBABILITY_CUTS = (0.05, 0.2, 0.8, 0.95)
# Darker than the palette's own middle, which passes for a lake on white paper.
_NEUTRAL = (0.94, 0.94, 0.93, 1.0)
LUMINANCE = (0.21, 0.72, 0.07, 0)
# Paul Tol's muted palette, for colour-blind readers.
CATEGORIES = (
    *("#88CCEE", "#CC6677", "#DDCC77", "#117733", "#332288"),
    *("#44AA99", "#882255", "#999933", "#AA4499"),
)


@dataclass(frozen=True)
class Scale:
    """Classes of values. A value on a cut-point belongs to the class above it."""

    cuts: np.ndarray
    colours: np.ndarray  # RGBA; one more than there are cuts
    ends: tuple[str, str] = ("", "")  # labels for the two ends of the legend
    names: tuple[str, ...] = ()  # of the classes, if they are categories

    @property
    def marks(self) -> list[str]:
        """The labels of the classes' edges, from one end of the legend to the other."""
        cuts = (f"{cut:.12g}".replace("-", "\N{MINUS SIGN}") for cut in self.cuts)
        return [self.ends[0], *cuts, self.ends[1]]

    def classify(self, values: np.ndarray) -> np.ndarray:
        """Return the number of each value's class."""
        return np.searchsorted(self.cuts, values, side="right")

    def colour(self, values: np.ndarray) -> np.ndarray:
        """Return the colour of each value."""
        return self.colours[self.classify(values)]


def ratio_scale(values: np.ndarray, breaks: Breaks = None) -> Scale:
    """Make classes that are blue below 1, red above it, and neutral if they span it."""
    if breaks is not None:
        return _diverging(_cuts(breaks, values, top=np.inf), 1)
    low, high, positive = _RATIO_CUTS[0], _RATIO_CUTS[-1], values[values > 0]
    if 2 * ((positive < low) | (positive >= high)).sum() > np.isfinite(values).sum():
        notice(
            f"Most of these ratios are beyond the usual scale, from {low} to {high}, and so share "
            "its darkest colours. To tell them apart, pass breaks=[0.01, 0.1, 0.5, 2, 10, 100]."
        )
    return _diverging(np.array(_RATIO_CUTS, float), 1)


def fine_ratio_scale(values: np.ndarray, breaks: Breaks = None) -> Scale:
    """Make classes for ratios that `need_fine_classes`, in paler colours, as they are small."""
    if breaks is not None:
        return ratio_scale(values, breaks)
    return _diverging(np.array(_FINE_CUTS), 1, reach=0.34)


def differ(table: pd.DataFrame) -> bool:
    """Tell whether smoothed estimates, with their 95% limits, differ beyond doubt."""
    mean, lower, upper = table[["mean", "lower", "upper"]].dropna().to_numpy(float).T
    # Smoothing leaves mere noise with a spread far under the estimates' own uncertainty.
    return mean.size > 1 and bool(mean.std() > np.median(upper - lower) / 3.92)


def need_fine_classes(risks: pd.DataFrame) -> bool:
    """Tell whether risks `differ`, and yet the usual classes would show nothing."""
    mean = risks["mean"].dropna()
    narrow = mean.between(0.67, 1.5).all() and mean.between(0.91, 1.1).mean() >= 0.8
    return bool(narrow) and differ(risks)


def change_scale(values: np.ndarray, breaks: Breaks = None, periods: int = 2) -> Scale:
    """Make classes of percent change in each of some ``periods``: blue below 0, red above it."""
    if breaks is not None:
        return _diverging(_cuts(breaks, values, top=np.inf, bottom=-100), 0)
    # Over a long series, less than 2% a period comes to a change by half.
    return difference_scale(values, least=min(2, 100 * (1.5 ** (1 / max(periods - 1, 1)) - 1)))


def rate_scale(values: np.ndarray, breaks: Breaks = None) -> Scale:
    """Make classes in one hue, since a rate has no neutral value."""
    return _rate_scale(values, breaks, 0.25)


def fine_rate_scale(values: np.ndarray, breaks: Breaks = None) -> Scale:
    """Make classes for rates that `differ`, however little."""
    return _rate_scale(values, breaks, 0.06)


def _rate_scale(values: np.ndarray, breaks: Breaks, least: float) -> Scale:
    """Make even classes that reach at least this share of their middle to either side."""
    if breaks is None:
        known = values[np.isfinite(values)]
        low, high = np.quantile(known, [0.01, 0.99]) if known.size else (0, 0)
        high = high or known.max(initial=0) or 1
        # Rates that differ by a few percent must not span the shades.
        middle, half = (low + high) / 2, max((high - low) / 2, least * (low + high) / 2)
        ticks = MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(middle - half, middle + half)
        breaks = [float(f"{tick:.10g}") for tick in ticks[1:-1] if tick > 0]
    return _one_hue(_cuts(breaks, values, top=np.inf))


def mean_scale(values: np.ndarray, breaks: Breaks = None) -> Scale:
    """Make even classes in one hue, for measurements in any units and of either sign."""
    if breaks is None:
        known = values[np.isfinite(values)]
        low, high = np.quantile(known, [0.01, 0.99]) if known.size else (0, 1)
        if low == high:
            low, high = known.min(), known.max() + (np.ptp(known) == 0) * (abs(low) or 1)
        ticks = MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        breaks = [float(f"{tick:.10g}") + 0.0 for tick in ticks[1:-1]] or [float(ticks[0])]
    return _one_hue(_cuts(breaks, values, top=np.inf, bottom=-np.inf))


def difference_scale(values: np.ndarray, breaks: Breaks = None, least: float = 0) -> Scale:
    """Make even classes that are blue below 0 and red above it, and reach about ``least``."""
    if breaks is not None:
        return _diverging(mean_scale(values, breaks).cuts, 0)
    known = np.abs(values[np.isfinite(values)])
    reach = max(np.quantile(known, 0.95) if known.size else 0, least) or 1
    step = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, reach)[1]
    return _diverging(np.array([float(f"{k * step:.10g}") for k in range(-4, 5) if k]), 0)


def category_scale(names: Sequence[str], ordered: bool) -> Scale:
    """Make the classes 0, 1 and so on, which darken in turn if they are ``ordered``."""
    cuts = np.arange(len(names) - 1) + 0.5
    colours = _one_hue(cuts).colours if ordered else to_rgba_array(CATEGORIES[: len(names)])
    return Scale(cuts, colours, names=tuple(names))


def is_dark(colours: np.ndarray) -> np.ndarray:
    """Tell which colours would hide a black line."""
    return colours @ LUMINANCE < 0.42


def _one_hue(cuts: np.ndarray) -> Scale:
    return Scale(cuts, colormaps["YlOrBr"](np.linspace(0.08, 0.9, len(cuts) + 1)))


def status_scale(threshold: float | None = None, side: int = 0) -> Scale:
    """Make the classes 0, 1 and 2: low, uncertain and high.

    With a ``side`` of 1 only the high stand out, since an average area is under the threshold too;
    and with -1 only the low.
    """
    colours = np.array([colormaps["RdBu_r"](0.15), _NEUTRAL, colormaps["RdBu_r"](0.85)])
    low, high = "Not high" if side > 0 else "Low", "Not low" if side < 0 else "High"
    if side:
        colours[1 - side] = to_rgba("#d5d2c4")
    if threshold is not None:
        low, high = f"{low} (< {threshold:g})", f"{high} (> {threshold:g})"
    return Scale(np.array([0.5, 1.5]), colours, names=(low, "Uncertain", high))


def _diverging(
    cuts: np.ndarray, centre: float, palette: str = "RdBu_r", reach: float = 0.43
) -> Scale:
    below, above = int((cuts <= centre).sum()), int((cuts >= centre).sum())
    steps = np.r_[-below:0, [] if centre in cuts else [0], 1 : above + 1]
    # Both arms darken at one pace, and stop short of the ends, which are both nearly black.
    colours = colormaps[palette](0.5 + reach * steps / max(below, above, 2))
    colours[steps == 0] = _NEUTRAL
    return Scale(cuts, colours)


def probability_scale(values: np.ndarray, breaks: Breaks = None) -> Scale:
    """Make classes that are green for surely below and purple for surely above, unlike risks."""
    cuts = _cuts(_PROBABILITY_CUTS if breaks is None else breaks, values, top=1)
    colours = _diverging(cuts, 0.5, "PRGn_r", 0.4).colours
    # The greens are the lighter, so that the two ends differ without their hues too.
    below = np.flatnonzero(cuts <= 0.5)
    colours[below] = _diverging(cuts, 0.5, "PRGn_r", 0.3).colours[below]
    return Scale(cuts, colours, ("0", "1"))


def one_sided_scale(values: np.ndarray, breaks: Breaks = None, side: int = 1) -> Scale:
    """Make classes of probability in one hue: purple towards 1, or for a ``side`` of -1 green to 0.

    The other end is pale, as it says nothing unusual of an area.
    """
    usual = _PROBABILITY_CUTS[1:] if side > 0 else _PROBABILITY_CUTS[:-1]
    cuts = _cuts(usual if breaks is None else breaks, values, top=1)
    shades = np.linspace(0.1, 0.88, len(cuts) + 1)[::side]
    return Scale(cuts, colormaps["Purples" if side > 0 else "Greens"](shades), ("0", "1"))


def _cuts(breaks: Breaks, values: np.ndarray, top: float, bottom: float = 0) -> np.ndarray:
    """Check the user's cut-points, or compute those of a named scheme."""
    if isinstance(breaks, str):
        return _scheme(breaks, values[np.isfinite(values)])
    try:
        cuts = np.asarray(breaks, dtype=float)
    except (TypeError, ValueError):
        cuts = np.array(np.nan)
    inside = ((cuts >= bottom) & (cuts <= top)).all()
    if cuts.ndim == 1 and (cuts[1:] > cuts[:-1]).all() and inside:
        # The outer classes are open, so the ends of the range say nothing.
        inner = cuts[(cuts > bottom) & (cuts < top)]
        if inner.size:
            return inner
    kind = "probabilities between 0 and 1" if top == 1 else "ratios or rates above 0"
    kind = {0: kind, -100: "percentages above -100"}.get(bottom, "numbers")  # type: ignore[call-overload]
    raise ValueError(
        f"breaks must be an increasing list of {kind}, or the name of a mapclassify scheme "
        f"such as 'quantiles'; got {breaks!r}."
    )


def _scheme(name: str, values: np.ndarray) -> np.ndarray:
    import mapclassify  # Takes seconds to import.

    schemes = [scheme for scheme in mapclassify.CLASSIFIERS if scheme != "UserDefined"]
    spelling = name.replace("_", "").casefold()
    if spelling not in {scheme.casefold() for scheme in schemes}:
        raise ValueError(f"breaks={name!r} names no scheme. Use one of {listing(schemes, 20)}.")
    distinct = np.unique(values)
    cuts = []
    if len(distinct) > 1:
        for bound in mapclassify.classify(values, spelling, k=min(5, len(distinct))).bins:
            # mapclassify puts a value on a bound in the class below it.
            split = np.searchsorted(distinct, bound, side="right")
            if 0 < split < len(distinct):
                cuts.append(_rounded(bound, distinct[split - 1], distinct[split]))
    if not cuts:
        raise ValueError(
            f"The values vary too little for breaks={name!r}. Leave breaks out, or give cut-points."
        )
    return np.unique(cuts)


def _rounded(bound: float, below: float, above: float) -> float:
    """Return a short number near ``bound`` that still parts ``below`` from ``above``."""
    first = 1 - int(np.floor(np.log10(abs(bound or above))))
    for decimals in range(first, first + 15):
        for nudge in (0, 10.0**-decimals, -(10.0**-decimals)):
            if below < (cut := round(float(bound + nudge), decimals)) < above:
                return cut
    return above
