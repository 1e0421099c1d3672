"""The maps and the table of areas, for each period or disease."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from .._compat import Fit
from ..graph.misplaced import warn_if_misplaced
from ..plot import _labels, _values
from ..plot._dots import Dotmap, map_of
from ..plot._periods import Periods, has_time
from ..plot._readout import area_names, count_gaps
from ..plot._scales import Scale, probability_scale, ratio_scale
from ..posterior.draws import require_group
from ..posterior.quantities import RISK, Quantity, quantity_of
from ..posterior.structure import graph_of
from ..posterior.views import View
from ._shapes import outlines


def atlas(
    fit: Fit, areas: Any, area: str | None, names: str | None, threshold: float, chosen: View
) -> dict[str, Any]:
    """Return the shapes, the legends, and the ``data`` from which the page's script draws."""
    table = _values.risk_table(fit, chosen, threshold)
    if "area" not in table.index.names:
        raise ValueError(
            "This fit is one series, with no areas to map. Use dm.plot.trends and dm.trend_table."
        )
    rows, ids = table.index.get_level_values("area").factorize()
    basemap = map_of(areas, area, ids, 1, fit)
    place = basemap.positions(ids, "fit")[rows]
    if (graph := graph_of(fit)) is not None and not isinstance(basemap, Dotmap):
        warn_if_misplaced(graph, basemap.geometry.iloc[basemap.positions(graph.areas, "fit")])
    selector, titles, view, first = _views(table, fit)
    shape = len(titles), len(basemap.geometry)

    def spread(values: Any, empty: Any) -> np.ndarray:
        grid = np.full(shape, empty, dtype=object if isinstance(empty, str) else float)
        grid[view, place] = np.asarray(values)
        return grid

    sparse = _values.too_few_people(table, fit)
    columns = [c for c in _columns(threshold, quantity_of(fit), table) if c["key"] in table]
    columns = [c for c in columns if not (sparse and c["key"] == "smr")]
    numbers = {c["key"]: spread(table[c["key"]], np.nan) for c in columns}
    maps = _maps(fit, numbers, threshold, chosen)
    gaps = spread(count_gaps(fit, table), "no data")
    cells = {key: _cells(values) for key, values in numbers.items()}
    for key in {"cases", "smr", "observed", "se"} & cells.keys():
        cells[key] = np.where(gaps == "", cells[key], gaps)
    shown = area_names(areas, area, names, basemap)
    codes = [str(one) for one in basemap.geometry.index]
    sizes = require_group(fit, "posterior").sizes
    data = {
        "names": shown,
        "ids": None if shown == codes else codes,
        "columns": columns,
        "values": {key: cells[key].tolist() for key in numbers},
        "maps": {one["key"]: {k: one[k] for k in ("colours", "classes")} for one in maps},
        "views": titles,
        "first": first,
        # The smallest probability that so many draws can tell from 0.
        "least": 0.001 if sizes["chain"] * sizes["draw"] >= 1000 else 0.01,
    }
    drawn = outlines(basemap)
    risk = next(one for one in maps if one["key"] == "mean")
    fills = ["url(#hatch)" if c == "-" else risk["colours"][int(c)] for c in risk["classes"][first]]
    order = np.arange(shape[1])
    if isinstance(basemap, Dotmap):
        # The most extreme go on top, so that a crowd cannot hide them.
        order = np.argsort(np.nan_to_num(np.abs(np.log(numbers["mean"][first]))), kind="stable")
    drawn["paths"] = [(i, drawn["paths"][i], fills[i]) for i in order.tolist()]
    return {
        "data": data,
        "maps": maps,
        "shapes": drawn,
        "selector": selector,
        "fitted": len(ids),
        "points": isinstance(basemap, Dotmap),
    }


def _views(table: pd.DataFrame, fit: Fit) -> tuple[str, list[str], np.ndarray, int]:
    """Return the selector's label and choices, the choice of each row, and the one to open on."""
    if has_time(table):
        periods = Periods(table.index, fit)
        titles = [periods.title(position) for position in range(len(periods.labels))]
        view = periods.labels.get_indexer(table.index.get_level_values("time"))
        if diseases := _values.outcomes(table):
            view += len(titles) * table.index.get_level_values("outcome").factorize()[0]
            titles = [f"{disease}, {title}" for disease in diseases for title in titles]
            return "Disease and period", titles, view, int(periods.fitted) - 1
        return "Period", titles, view, int(periods.fitted) - 1
    if _values.outcomes(table):
        view, names = table.index.get_level_values("outcome").factorize()
        return "Disease", [str(one) for one in names], view, 0
    return "", [""], np.zeros(len(table), int), 0


def _columns(threshold: float, quantity: Quantity, table: pd.DataFrame) -> list[dict[str, Any]]:
    # Measurements come in any units, so their uncertainty sets the digits.
    places = 2 if quantity is RISK else int(np.clip(1 - np.log10(table["sd"].median()) // 1, 0, 12))
    columns = [
        ("cases", "Cases", 0),
        ("expected", "Expected", 1),
        ("smr", "SMR", 2),
        ("observed", quantity.raw_name, places),
        ("se", "Standard error", places),
        ("mean", quantity.noun.capitalize(), places),
        ("lower", "Lower 95%", places),
        ("upper", "Upper 95%", places),
        ("exceedance", f"Pr({quantity.noun.split()[-1]} > {threshold:g})", 3),
        ("marginal_risk", "Risk with structural zeros", 2),
    ]
    return [dict(zip(("key", "label", "decimals"), one, strict=True)) for one in columns]


def _cells(values: np.ndarray) -> np.ndarray:
    """Shorten numbers for JSON, which has no NaN."""
    short = [float(f"{v:.5g}") if abs(v) < 10 else round(v, 3) for v in values.ravel().tolist()]
    return np.where(np.isfinite(values), np.reshape(short, values.shape).astype(object), "n/a")


def _maps(
    fit: Fit, numbers: dict[str, np.ndarray], threshold: float, view: View
) -> list[dict[str, Any]]:
    risks, chances, maps = numbers["mean"], numbers["exceedance"], []
    if (quantity := quantity_of(fit)) is not RISK:
        ratio = _values.risk_scale(fit)(np.r_[numbers["observed"], risks].ravel())
        noun = quantity.noun.capitalize()
        maps.append(_map("observed", quantity.raw_title, noun, numbers["observed"], ratio))
    elif "smr" in numbers and np.isfinite(smrs := numbers["smr"]).any():
        ratio = ratio_scale(np.r_[smrs, risks].ravel())
        label, blank = "SMR (observed / expected)", _labels.no_smr(fit)
        maps.append(_map("smr", "Observed SMR", label, smrs, ratio, blank))
    else:
        ratio = _values.risk_scale(fit)(risks.ravel())
    risk, exceeding = _labels.risk(fit, "mean", view), _labels.exceedance(fit, threshold, view)
    probability = probability_scale(chances)
    return [
        *maps,
        _map("mean", f"Smoothed {quantity.noun.split()[-1]}", risk, risks, ratio),
        _map("exceedance", "Exceedance probability", exceeding, chances, probability),
    ]


def _map(
    key: str, title: str, label: str, values: np.ndarray, scale: Scale, blank: str = "No data"
) -> dict[str, Any]:
    classes = np.where(np.isnan(values), "-", scale.classify(values).astype(str))
    return {
        "key": key,
        "title": title,
        "label": label,
        "colours": [to_hex(colour) for colour in scale.colours],
        "marks": scale.marks,
        # One character for each area.
        "classes": ["".join(row) for row in classes],
        "blank": blank if np.isnan(values).any() else "",
    }
