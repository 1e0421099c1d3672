"""The functions that a formula may call, and R's spellings of them."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from .._messages import notice

CATEGORIES = ("C(", "factor(")
SPLINES = ("cr(", "cs(", "cc(")
QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_FROM_R = {"as.factor": "factor", "splines::ns": "ns", "splines::bs": "bs"}
_ADVICE = {
    r"\b(te|ti|rcs|pspline|f)\(": "For a smooth curve, write s(x) or ns(x, df=3).",
    r"\b(relevel|ordered)\(": "To choose the reference, write C(g, contr.treatment('level')).",
    r"\bcut\(": "To cut a covariate into groups, write bins(x, 3) or bins(x, [5, 10]).",
    r"(?<![\w.])(sqrt|abs|sin|cos|log1p)\(": r"Write np.\1(x).",
    r"\b(ns|bs|cr|cs|cc)\(": (
        r"Write \1(x, df=4) or \1(x, knots=[5, 10]), for a numeric x with more distinct values "
        "than df; the ends are lower_bound= and upper_bound=."
    ),
    r"\bpoly\(": "Write poly(x, 2).",
    r"factor\(": "For categories, write factor(g) or factor(g, levels=['a', 'b']).",
}


def bins(values: pd.Series, breaks: int | Sequence[float]) -> pd.Series:
    """Cut a covariate into that many quantile groups, or at those inner cut-points."""
    if isinstance(breaks, int):
        breaks = np.unique(values.quantile(np.arange(1, breaks) / breaks)).tolist()
        breaks = [cut for cut in breaks if cut < values.max()]
    breaks = [cut for cut in breaks if np.isfinite(cut)]
    if not breaks:
        raise ValueError("bins has no cut-point to use. Give them, as in bins(x, [5, 10]).")
    cuts = [-np.inf, *breaks, np.inf]
    labels = [f"{low:g} to {high:g}" for low, high in pairwise(breaks)]
    ends = [f"up to {cuts[1]:g}", *labels, f"over {cuts[-2]:g}"]
    return pd.cut(values, cuts, labels=ends)


def harmonics(values: pd.Series, period: float, k: int = 1) -> dict[str, pd.Series]:
    """Return the sines and cosines of a cycle of this length, up to k turns in it."""
    if not (period > 0 and isinstance(k, int) and 0 < k < period / 2):
        raise ValueError("harmonics(t, period, k) needs a whole k, from 1 to under period / 2.")
    return {
        f"{wave.__name__}{turns}": wave(2 * np.pi * turns * values / period)
        for turns in range(1, k + 1)
        for wave in (np.sin, np.cos)
    }


def _factor(values: pd.Series, levels: Sequence[Any] | None = None) -> Any:
    return TRANSFORMS["C"](values, levels=levels)


def _natural(
    values: pd.Series, df: int | None = None, knots: Sequence[float] | None = None, **bounds: float
) -> Any:
    """Span the same curves as R's ns, whose knots are quantiles of all the values."""
    if knots is None:
        df = 1 if df is None else df
        knots = np.quantile(values, np.arange(1, df) / df).tolist()
        if df < 1 or len({values.min(), *knots, values.max()}) <= df:
            raise ValueError(f"df={df} does not give distinct knots")
    if not len(knots):
        return values - values.mean()
    return TRANSFORMS["cr"](values, knots=knots, constraints="center", **bounds)


def _cyclic(values: pd.Series, *args: Any, **options: Any) -> Any:
    if len(args) < 3 and not {"lower_bound", "upper_bound"} & options.keys():
        notice(
            f"cc takes {values.min():g} and {values.max():g} for the same point of the cycle. If "
            "they are not, state its ends: for months, lower_bound=0.5, upper_bound=12.5."
        )
    return TRANSFORMS["cc"](values, *args, **options)


def functions(centred: bool) -> dict[str, Any]:
    """Return the names that a formula sees, beside the table's columns and formulaic's own.

    The basis of a cubic regression spline adds up to 1, so beside an intercept it is ``centred``.
    """
    splines = {"cr": TRANSFORMS["cr"], "cs": TRANSFORMS["cs"], "cc": _cyclic}
    if centred:
        splines = {name: partial(basis, constraints="center") for name, basis in splines.items()}
    as_in_r = {"c": lambda *values: list(values), "TRUE": True, "FALSE": False, "factor": _factor}
    return {
        "bins": bins,
        "harmonics": harmonics,
        "np": np,
        "pd": pd,
        "ns": _natural,
        **splines,
        **as_in_r,
    }


def from_r(text: str) -> str:
    """Respell calls such as as.factor(g), which Python could not parse."""
    calls = "|".join(map(re.escape, _FROM_R))
    pattern = rf"{QUOTED}|(?<![\w.])({calls})\s*(?=\()"
    return re.sub(pattern, lambda match: _FROM_R.get(match[1], match[0]), text)


def explain(error: Exception, text: str = "") -> str:
    """Return formulaic's message without its colours, and the form that works if one is known."""
    message = re.sub(r"\x1b\[[\d;]*m|[⧛⧚]", "", str(error)).strip()
    # The message quotes the term at fault, unless the formula could not be parsed at all.
    for source in (message, text):
        for call, advice in _ADVICE.items():
            if match := re.search(call, source):
                return f"{message}\n{match.expand(advice)}"
    return message
