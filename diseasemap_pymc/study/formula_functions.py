"""The functions that a formula may call, and R's spellings of them."""

import ast
import operator
import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from .._messages import notice

CATEGORIES = ("C(", "factor(")
SPLINES = ("cr(", "cs(", "cc(")
QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
OPERATORS: dict[Any, str] = {
    ast.Add: "__add__",
    ast.Sub: "__sub__",
    ast.Mult: "__mul__",
    ast.Div: "__truediv__",
    ast.FloorDiv: "__floordiv__",
    ast.Mod: "__mod__",
    ast.Pow: "__pow__",
    ast.BitAnd: "__and__",
    ast.BitOr: "__or__",
    ast.Invert: "__invert__",
    ast.USub: "__neg__",
    ast.Eq: "__eq__",
    ast.NotEq: "__ne__",
    ast.Lt: "__lt__",
    ast.LtE: "__le__",
    ast.Gt: "__gt__",
    ast.GtE: "__ge__",
}
FOR_PYTHON = {**TRANSFORMS, "pd": pd}
"""What the user's own Python in a formula sees, besides the `functions`."""
_NUMPY = [name for name, value in vars(np).items() if isinstance(value, np.ufunc)]
_NUMPY += ["where", "clip", "round", "pi", "e", "inf"]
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
    r"\b(lag|crossbasis)\(": "For earlier values of x, write lagged(x, 3).",
    r"\bpoly\(": "Write poly(x, 2).",
    r"factor\(": "For categories, write factor(g) or factor(g, levels=['a', 'b']).",
}


@stateful_transform
def bins(values: pd.Series, breaks: int | Sequence[float], _state: Any = None) -> pd.Series:
    """Cut a covariate into that many quantile groups, or at those inner cut-points."""
    if isinstance(breaks := _state.get("breaks", breaks), int):
        breaks = np.unique(values.quantile(np.arange(1, breaks) / breaks)).tolist()
        breaks = [cut for cut in breaks if cut < values.max()]
    _state["breaks"] = breaks = [cut for cut in breaks if np.isfinite(cut)]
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


@stateful_transform
def _natural(
    values: pd.Series,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    _state: Any = None,
    **bounds: float,
) -> Any:
    """Span the same curves as R's ns, whose knots are quantiles."""
    if (knots := _state.get("inner", knots)) is None:
        df = 1 if df is None else df
        knots = np.quantile(values, np.arange(1, df) / df).tolist()
        if df < 1 or len({values.min(), *knots, values.max()}) <= df:
            raise ValueError(f"df={df} does not give distinct knots")
    _state["inner"] = knots
    if not len(knots):
        return values - _state.setdefault("mean", values.mean())
    return TRANSFORMS["cr"](values, knots=knots, constraints="center", _state=_state, **bounds)


@stateful_transform
def _cyclic(values: pd.Series, *args: Any, _state: Any = None, **options: Any) -> Any:
    if not _state and len(args) < 3 and not {"lower_bound", "upper_bound"} & options.keys():
        notice(
            f"cc takes {values.min():g} and {values.max():g} for the same point of the cycle. If "
            "they are not, state its ends: for months, lower_bound=0.5, upper_bound=12.5."
        )
    return TRANSFORMS["cc"](values, *args, _state=_state, **options)


def functions(centred: bool) -> dict[str, Any]:
    """Return all that a formula can name, and a saved fit can repeat for other rows.

    The basis of a cubic regression spline adds up to 1, so beside an intercept it is ``centred``.
    """
    splines = {"cr": TRANSFORMS["cr"], "cs": TRANSFORMS["cs"], "cc": _cyclic}
    if centred:
        splines = {name: partial(basis, constraints="center") for name, basis in splines.items()}
    contrasts = {f"contr.{k}": v for k, v in vars(TRANSFORMS["contr"]).items() if k[0] != "_"}
    return {
        # Formulaic's lag goes by the order of the rows.
        **{name: one for name, one in TRANSFORMS.items() if name not in ("np", "lag", "Q")},
        **{f"np.{name}": getattr(np, name) for name in _NUMPY},
        **{name: getattr(operator, name) for name in OPERATORS.values()},
        **dict.fromkeys(["c", "list()"], lambda *values: list(values)),
        **contrasts,
        **splines,
        **{"abs": abs, "bins": bins, "harmonics": harmonics, "ns": _natural},
        **{"TRUE": True, "FALSE": False, "factor": _factor},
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
