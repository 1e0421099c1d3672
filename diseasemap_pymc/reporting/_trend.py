"""The whole region's course over time, and covariates' curves, as the parts of SVG charts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from .._compat import Fit
from .._messages import quietly
from ..plot import _values
from ..plot._periods import Periods, has_time
from ..posterior.quantities import MEAN, RISK, effect_name, quantity_of
from ..posterior.trends import trend_table
from ._estimates import curved_columns
from ._results import Results

# The frame of the lines, within a picture of 560 by 240.
_LEFT, _RIGHT, _TOP, _FOOT = 56, 530, 12, 212
_POINTS = 60


def trends(results: Results) -> list[dict[str, Any]]:
    """Return a chart for each disease: of rates if there are any, and otherwise of risks."""
    if not has_time(results.table):
        return []
    if results.rates is None:
        with results.listening():
            table = trend_table(results.fit, adjusted=bool(results.view.adjusted))
        raw, label = table[results.quantity.raw], results.quantity.noun.capitalize()
        label += ", against the expected counts" * (results.quantity is RISK)
    else:
        table = results.rate_table([name for name in results.table.index.names if name != "area"])
        raw, label = table["observed"], results.rate_name
    if results.suppression is not None:
        cells = results.suppression.hidden.index[: results.suppression.safe.size].droplevel("area")
        raw = raw.where(pd.Series(results.suppression.safe, cells).reindex(raw.index).eq(True))
        if table.attrs.get("standardised"):
            raw = raw * np.nan
    table, periods = table.assign(raw=raw), Periods(results.table.index, results.fit)
    return [
        _chart(
            _values.select(table, one).reindex(periods.labels), periods, results.quantity is MEAN
        )
        | {"label": label if one is None else f"{one}: {label}"}
        for one in _values.outcomes(table) or [None]
    ]


def curves(fit: Fit) -> list[dict[str, Any]]:
    """Return a chart for each spline and disease, or only a label if it cannot be drawn."""
    charts: list[dict[str, Any]] = []
    for column in curved_columns(fit):
        from ..whatif.responses import response  # Only a curve needs PyMC.

        try:
            with quietly():
                table = response(fit, column, seed=0)
                # The covariate's own values may be too few for a smooth line.
                seen, reference = table.index.unique(column), table.attrs["reference"]
                at = np.union1d(np.linspace(seen.min(), seen.max(), _POINTS), [reference])
                table = response(fit, column, at, reference, seed=0)
        except ValueError:  # The fit does not carry its study.
            charts.append({"label": column})
            continue
        label = f"{effect_name(fit)} by {column}, against its value at {reference:.3g}"
        for one in _values.outcomes(table) or [None]:
            chart = _curve(_values.select(table, one).sort_index(), quantity_of(fit) is MEAN)
            charts.append(chart | {"label": label if one is None else f"{one}: {label}"})
    return charts


def _curve(table: pd.DataFrame, signed: bool) -> dict[str, Any]:
    at, values = table.index.to_numpy(float), table[["mean", "lower", "upper"]].to_numpy(float)
    ticks, ends = _ticks(np.r_[values.ravel(), 0]), (at[[0, -1]], [_LEFT + 8, _RIGHT - 8])
    x = np.interp(at, *ends).round(1)
    across = [tick for tick in _ticks(at) if at[0] <= tick <= at[-1]]
    mean, lower, upper = ([*zip(x, y, strict=True)] for y in _height(values.T, ticks))
    return _frame(ticks, lower, upper) | {
        "line": _points(mean),
        "neutral": _height(0 if signed else 1, ticks),
        "across": [(np.interp(tick, *ends).round(1), f"{tick:.10g}") for tick in across],
    }


def _ticks(values: np.ndarray) -> Any:
    return MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(np.nanmin(values), np.nanmax(values))


def _height(value: Any, ticks: np.ndarray) -> Any:
    return np.interp(value, [ticks[0], ticks[-1]], [_FOOT, _TOP]).round(1)


def _points(pairs: list[Any]) -> str:
    return " ".join(f"{a},{b}" for a, b in pairs if not np.isnan(b))


def _frame(ticks: np.ndarray, lower: list[Any], upper: list[Any]) -> dict[str, Any]:
    return {
        "frame": (_LEFT, _RIGHT, _TOP, _FOOT),
        "band": _points(upper + lower[::-1]),
        "up": [(_height(tick, ticks), f"{tick:,.10g}") for tick in ticks],
    }


def _chart(table: pd.DataFrame, periods: Periods, signed: bool) -> dict[str, Any]:
    values = table[["mean", "lower", "upper", "raw"]].to_numpy(float)
    past = np.r_[values[: periods.fitted].ravel(), values[:, 0], [] if signed else [0]]
    low, high = np.nanmin(past), np.nanmax(past)
    # A distant forecast's interval must not flatten the past.
    ticks = _ticks(np.r_[past, values.clip(2 * low - high, 2 * high - low).ravel()])
    x = np.linspace(_LEFT + 8, _RIGHT - 8, len(table)).round(1)
    mean, lower, upper, raw = ([*zip(x, y, strict=True)] for y in _height(values.T, ticks))
    every = -(-len(x) * (10 * max(map(len, periods.names)) + 20) // (_RIGHT - _LEFT))
    return _frame(ticks, lower, upper) | {
        "line": _points(mean[: periods.fitted]),
        "forecast": _points(mean[periods.fitted - 1 :]) if periods.fitted < len(x) else "",
        "cut": bool(((values > ticks[-1]) | (values < ticks[0])).any()),
        "dots": [(a, b) for a, b in raw if not np.isnan(b)],
        "places": x.tolist(),
        "across": list(zip(x[::every], periods.names[::every], strict=True)),
    }
