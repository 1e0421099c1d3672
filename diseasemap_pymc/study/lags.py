"""Distributed lags: the cross-basis of Gasparrini, Armstrong and Kenward (2010)."""

import ast
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.utils.cast import as_columns

from .rows import Rows

History = Callable[[int], np.ndarray]
"""From a lag to the position of each row's earlier row, or -1 if it has none."""

_USAGE = (
    "Write lagged(x, 3) for a coefficient at each lag from 0 to 3, lagged(x, 21, knots=[2, 7]) "
    "for a spline over the lags, or lagged(x, 15, degree=4) for a polynomial."
)
_NONE = ast.Constant(None)
_SIGNATURE = inspect.signature(lambda x, lags, knots=_NONE, degree=_NONE: None)


def lag_arguments(call: ast.Call) -> dict[str, Any]:
    """Return the syntax of each argument of lagged(), but ``lags`` as a number."""
    try:
        bound = _SIGNATURE.bind(*call.args, **{str(k.arg): k.value for k in call.keywords})
        lags = ast.literal_eval(bound.arguments["lags"])
    except (TypeError, ValueError):
        lags = None
    if type(lags) is not int or lags < 0 or ast.unparse(call).count("lagged(") > 1:
        raise ValueError(f"Cannot read {ast.unparse(call)} in the formula. {_USAGE}")
    bound.apply_defaults()
    return bound.arguments | {"lags": lags}


def series_keys(rows: Rows, strata: list[Any], names: list[Any]) -> list[Any]:
    """Return the strata with series of their own: none, if a cell's rows share their values."""
    alike = rows.table[names].groupby(rows.cell).nunique(dropna=False) <= 1
    return [] if alike.all(axis=None) else strata


def series_of(rows: Rows, strata: list[Any]) -> np.ndarray:
    """Return a number for each row's area, disease and levels of these strata."""
    keys = [rows.cell // len(rows.axes["time"]), *(rows.table[name].to_numpy() for name in strata)]
    return pd.Series(rows.cell).groupby(keys, dropna=False).ngroup().to_numpy()


def history_of(
    series: np.ndarray, period: np.ndarray, table: pd.DataFrame, first: int = 0
) -> History:
    """Return how each row finds its past. Rows from ``first`` on hide any others."""
    place = np.arange(series.size)
    distinct = table.iloc[first:].groupby([series[first:], period[first:]]).nunique(dropna=False)
    if (several := (distinct > 1).any()).any():
        raise ValueError(
            f"Column {several.idxmax()!r} has several values for one area and period, so its lags "
            "are ambiguous. Give one value each; for several scenarios, predict each in turn."
        )
    grid = np.full((series.max() + 1, period.max() + 1), -1)
    for part in (place[:first], place[first:]):
        grid[series[part], period[part]] = part
    return lambda lag: np.where(
        period < lag, -1, grid[series, (period - lag).clip(0)] if lag else place
    )


def incomplete(
    table: pd.DataFrame, lags: Sequence[tuple[list[str], int]], history: History
) -> np.ndarray:
    """Mark the rows that lack a value of some columns at any of their lags."""
    lacking = np.zeros(len(table), bool)
    for names, longest in lags:
        unknown = np.r_[table[table.columns.intersection(names)].isna().any(axis=1), True]
        for lag in range(longest + 1):
            if (lacking := lacking | unknown[history(lag)]).all():
                break
    return lacking


def _over_lags(lags: int, knots: Any, degree: Any) -> dict[str, np.ndarray]:
    at = np.arange(lags + 1.0)
    if knots is None and degree is None:
        return {f"lag{lag}": 1.0 * (at == lag) for lag in range(lags + 1)}
    if knots is None and type(degree) is int and 0 <= degree <= lags:
        return {f"power{power}": (at / max(lags, 1)) ** power for power in range(degree + 1)}
    inner = np.asarray([] if knots is None else knots, float)
    fits = inner.ndim == 1 and inner.size < lags and ((inner > 0) & (inner < lags)).all()
    if degree is None and fits:
        return {f"spline{k}": v for k, v in TRANSFORMS["cr"](at, knots=inner).items()}
    raise ValueError(
        f"lagged takes a list of knots between 0 and {lags}, or a degree up to {lags}, and not "
        f"both. {_USAGE}"
    )


def cross_basis(
    values: Any, history: History, lags: int, knots: Any, degree: Any
) -> dict[str, np.ndarray]:
    """Sum each column of a basis over the lags, times each function of the lag.

    The result means nothing in rows that are `incomplete`.
    """
    if isinstance(values, pd.Series) and values.dtype.kind not in "biuf":
        if not isinstance(values.dtype, pd.CategoricalDtype):
            raise ValueError("lagged takes numbers, or a basis such as ns(x, df=3) or bins(x, 4).")
        values = dict(pd.get_dummies(values, drop_first=True).items())
    parts = as_columns(values)
    parts = {f"{k}.": v for k, v in parts.items()} if isinstance(parts, dict) else {"": parts}
    basis = np.column_stack([np.asarray(part, float) for part in parts.values()])
    shapes = _over_lags(lags, knots, degree)
    total = np.zeros((basis.shape[1], len(shapes), len(basis)))
    for lag, weights in enumerate(np.transpose([*shapes.values()])):
        total += basis[history(lag)].T[:, None] * weights[:, None]
    names = (part + shape for part in parts for shape in shapes)
    return dict(zip(names, total.reshape(-1, len(basis)), strict=True))
