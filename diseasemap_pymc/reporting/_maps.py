"""The maps and the table of areas, for each period or disease."""

import string
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from ..graph.misplaced import warn_if_misplaced
from ..plot import _labels, _values
from ..plot._basemap import INKS, PREDICTED, UNRELIABLE
from ..plot._dots import Dotmap, map_of
from ..plot._rates import rate_label
from ..plot._readout import area_names, count_gaps
from ..plot._scales import (
    Breaks,
    Scale,
    differ,
    fine_rate_scale,
    fine_ratio_scale,
    is_dark,
    rate_scale,
    status_scale,
)
from ..posterior.draws import require_group
from ..posterior.quantities import RISK
from ..posterior.structure import graph_of
from ._results import Results
from ._shapes import outlines
from ._summary import lasting, standing_out

# An area's class is one of these, so that a map is one short string.
_DIGITS = np.array(list(string.digits + string.ascii_lowercase))
_MARKS = {"predicted": PREDICTED, "unreliable": UNRELIABLE}


def maps_of(
    results: Results, areas: Any, area: str | None, names: str | None, breaks: Breaks
) -> dict[str, Any]:
    """Return the shapes, the legends, and the ``data`` from which the page's script draws."""
    fit, table, first = results.fit, results.table, results.first
    rows, ids = table.index.get_level_values("area").factorize()
    basemap = map_of(areas, area, ids, 1, fit)
    place = basemap.positions(ids, "fit")[rows]
    if (graph := graph_of(fit)) is not None and not isinstance(basemap, Dotmap):
        warn_if_misplaced(graph, basemap.geometry.iloc[basemap.positions(graph.areas, "fit")])
    shape = len(results.titles), len(basemap.geometry)

    def spread(values: Any, empty: Any) -> np.ndarray:
        grid = np.full(shape, empty, dtype=object if isinstance(empty, str) else float)
        grid[results.views, place] = np.asarray(values)
        return grid

    columns = _columns(results)
    numbers = {c["key"]: spread(table[c["key"]], np.nan) for c in columns if c["key"] != "reason"}
    maps = _maps(results, numbers, breaks)
    gaps = spread(np.where(table["withheld"], "withheld", count_gaps(fit, table)), "no data")
    cells = {key: _cells(values) for key, values in numbers.items()}
    for key in {"cases", "smr", "observed", "se"} & cells.keys():
        cells[key] = np.where(gaps == "", cells[key], gaps)
    for key in {"expected", "status"} & cells.keys():
        cells[key] = np.where(gaps == "withheld", gaps, cells[key])
    if len(columns) > len(numbers):
        cells["reason"] = spread(table["reason"], "")
    shown = area_names(areas, area, names, basemap)
    codes = [str(one) for one in basemap.geometry.index]
    sizes = require_group(fit, "posterior").sizes
    marks = {
        kind: [np.flatnonzero(row == 1).tolist() for row in spread(table[kind], 0)]
        for kind in _MARKS
        if kind in table and table[kind].any()
    }
    for one in maps:
        one["marked"] = {kind: _MARKS[kind] for kind in one["marked"] if kind in marks}
    data = {
        "names": shown,
        "ids": None if shown == codes else codes,
        "columns": columns,
        "values": {key: values.tolist() for key, values in cells.items()},
        "maps": {one["key"]: {k: one[k] for k in ("scales", "classes")} for one in maps},
        "marks": marks,
        "standing": standing_out(results, numbers, gaps == "withheld", shown, cells.get("reason")),
        "views": results.titles,
        "first": first,
        "digits": 21 if results.least is None else 3,
        "statuses": ["low", "uncertain" if all(results.sides.values()) else "no", "high"],
        # The smallest probability that so many draws can tell from 0.
        "least": 0.001 if sizes["chain"] * sizes["draw"] >= 1000 else 0.01,
    }
    drawn = outlines(basemap)
    scale = maps[0]["scales"][0]  # The page opens on the first disease.
    paints = dict(zip(_DIGITS, zip(scale["colours"], scale["inks"], strict=True), strict=False))
    paint = [paints.get(code, ("url(#hatch)", INKS[0])) for code in maps[0]["classes"][first]]
    order = np.arange(shape[1])
    if isinstance(basemap, Dotmap):
        # The most extreme go on top, so that a crowd cannot hide them.
        order = np.argsort(np.nan_to_num(np.abs(np.log(numbers["mean"][first]))), kind="stable")
    drawn["marks"] = {k: "".join(drawn["paths"][i] for i in v[first]) for k, v in marks.items()}
    drawn["paths"] = [(i, drawn["paths"][i], *paint[i]) for i in order.tolist()]
    return {
        "data": data,
        "maps": maps,
        "shapes": drawn,
        "selector": results.selector,
        "lasting": lasting(results, dict(zip(ids[rows], np.take(shown, place), strict=True))),
        "fitted": len(ids),
        "points": isinstance(basemap, Dotmap),
    }


def _decimals(spread: pd.Series) -> int:
    """Return the decimals that numbers with this uncertainty deserve."""
    return int(np.clip(np.nan_to_num(1 - np.log10(spread.median() or 1) // 1), 0, 12))


def _columns(results: Results) -> list[dict[str, Any]]:
    quantity, table = results.quantity, results.table
    # Measurements and rates come in any units, so their uncertainty sets the digits.
    places = 2 if quantity is RISK else _decimals(table["sd"])
    columns = [
        ("cases", "Cases", 0),
        ("expected", "Expected", 1),
        *[("smr", "SMR", 2)] * (not results.sparse),
        ("observed", quantity.raw_name, places),
        ("se", "Standard error", places),
        ("mean", quantity.noun.capitalize(), places),
        ("lower", "Lower 95%", places),
        ("upper", "Upper 95%", places),
        ("exceedance", f"Pr({quantity.noun.split()[-1]} > {results.threshold:g})", 3),
        ("marginal_risk", "Risk with structural zeros", 2),
        ("status", "Stands out", 0),
        *[("reason", "Why", 0)] * ("reason" in table and bool((table["reason"] != "").any())),
    ]
    main = ["cases", "mean", "lower", "upper", "observed"]
    if results.rates is not None:
        places = _decimals(table["rate_upper"] - table["rate_lower"])
        name = rate_label(results.rates, None).partition(",\n")[0]
        labels = {"rate": name, "rate_lower": "Its lower 95%", "rate_upper": "Its upper 95%"}
        columns[1:1] = [(key, label, places) for key, label in labels.items()]
        main = ["cases", *labels]
    if results.suppression is not None and not results.suppression.expected_shown:
        table = table.drop(columns=["expected", "smr"], errors="ignore")
    # A phone has room for the main columns alone.
    return [
        {"key": key, "label": label, "decimals": decimals, "minor": key not in main}
        for key, label, decimals in columns
        if key in table
    ]


def _cells(values: np.ndarray) -> np.ndarray:
    """Shorten numbers for JSON, which has no NaN."""
    short = [float(f"{v:.5g}") if abs(v) < 10 else round(v, 3) for v in values.ravel().tolist()]
    return np.where(np.isfinite(values), np.reshape(short, values.shape).astype(object), "n/a")


def _maps(results: Results, numbers: dict[str, np.ndarray], breaks: Breaks) -> list[dict[str, Any]]:
    """Return the main map, which is of the rate if there is one, and then the others."""
    fit, view, quantity = results.fit, results.view, results.quantity
    risks, chances, raw = numbers["mean"], numbers["exceedance"], numbers.get(quantity.raw)
    diseases = _values.outcomes(results.table) or [None]
    makers = [_values.risk_scale(fit, one, _values.select(results.table, one)) for one in diseases]
    # Ratios compare across diseases, but rates and means can differ a hundredfold.
    makers = makers[:1] if len(set(makers)) == 1 else makers
    parts = zip(makers, np.split(risks, len(makers)), strict=True)
    scales = [make(part.ravel(), breaks) for make, part in parts]
    noun, label = quantity.noun.split()[-1], _labels.risk(fit, "mean", view)
    label += ", in finer classes than usual" * (breaks is None and fine_ratio_scale in makers)
    maps = [_map("mean", f"Smoothed {noun}", label, risks, scales)]
    if raw is not None and np.isfinite(raw).any():
        label = "SMR (observed / expected)" if quantity is RISK else quantity.noun.capitalize()
        blank = "Withheld, or no data" if results.table["withheld"].any() else _labels.no_smr(fit)
        maps.append(_map(quantity.raw, quantity.raw_title, label, raw, scales, (), blank))
    probability = _values.exceedance_scale(fit, results.threshold)(chances)
    label = f"Probability that the {quantity.noun} is above {results.threshold:g}"
    label += _labels.basis(view) + _labels.zeros(fit)
    maps.append(_map("exceedance", "Exceedance probability", label, chances, [probability]))
    if "status" in numbers:
        codes, scale = numbers["status"] + 1, status_scale(results.threshold)
        if side := _values.side_of(quantity.noun, results.threshold):
            # The areas on the other side are not told from the uncertain ones.
            kept = slice(1, 3) if side > 0 else slice(0, 2)
            named = [scale.names[0], "Does not stand out", scale.names[2]]
            cuts = scale.cuts[kept][:1]
            scale = Scale(cuts, scale.colours[kept], names=tuple(named[kept]))
        blank = "Withheld, or no count" if results.table["withheld"].any() else "No count"
        label = "By the area's own count and its smoothed " + noun
        maps.append(_map("status", "Areas that stand out", label, codes, [scale], (), blank))
    if results.rates is not None:
        rates, label = numbers["rate"], rate_label(results.rates, "mean")
        limits = results.table[["rate", "rate_lower", "rate_upper"]]
        limits = limits.set_axis(["mean", "lower", "upper"], axis=1)
        scales = [
            (fine_rate_scale if differ(_values.select(limits, one)) else rate_scale)(part.ravel())
            for one, part in zip(diseases, np.split(rates, len(diseases)), strict=True)
        ]
        title = f"Smoothed {label.split()[0].lower()}"
        maps.insert(0, _map("rate", title, label, rates, scales, tuple(_MARKS)))
    return maps


def _map(
    key: str,
    title: str,
    label: str,
    values: np.ndarray,
    scales: list[Scale],
    marked: tuple[str, ...] = ("predicted",),
    blank: str = "No data",
) -> dict[str, Any]:
    """Class the values of each view, with one scale for them all or one for each disease."""
    if (most := max(len(scale.cuts) for scale in scales)) >= len(_DIGITS):
        raise ValueError(f"breaks has {most} cut-points. Give under {len(_DIGITS)}.")
    parts = zip(scales, np.split(values, len(scales)), strict=True)
    codes = _DIGITS[np.vstack([scale.classify(part) for scale, part in parts])]
    legends = [
        {
            "colours": [to_hex(colour) for colour in scale.colours],
            "inks": np.take(INKS, is_dark(scale.colours)).tolist(),
            "marks": [] if scale.names else scale.marks,
            "names": list(scale.names or ()),
        }
        for scale in scales
    ]
    return {
        "key": key,
        "title": title,
        "label": label,
        "scales": legends,
        "marked": marked,
        "classes": ["".join(row) for row in np.where(np.isnan(values), "-", codes)],
        "blank": blank if np.isnan(values).any() else "",
    }
