"""An atlas's folder: its pages, and its numbers in pieces that a page loads as it needs them."""

import hashlib
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import geopandas as gpd
import jinja2
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from ..plot._dots import map_of
from ..plot._scales import (
    Scale,
    differ,
    fine_rate_scale,
    fine_ratio_scale,
    is_dark,
    need_fine_classes,
    probability_scale,
    rate_scale,
    ratio_scale,
)
from ..reporting._shapes import islands, outlines
from ._site_downloads import write_downloads

_RATES = ["rate", "rate_lower", "rate_upper"]
_RATIOS = ["ratio", "ratio_lower", "ratio_upper", "exceedance"]
# Outlines this much finer than a screen stay smooth when the reader zooms in.
_DETAIL = 4
# Picking an area loads about this many rows: its own, and those of the next few areas.
_BLOCK_ROWS = 5000
_ASSETS = {"atlas.css": "atlases", "shared.js": "reporting", "atlas.js": "atlases"}


def write_site(
    folder: Path,
    estimates: pd.DataFrame,
    whole: pd.DataFrame,
    areas: gpd.GeoDataFrame,
    *,
    names: str | None,
    title: str,
    source: str | None,
    events: str,
    rate_words: str,
    methods: list[str],
    left_out: list[str],
    below: int | None,
) -> None:
    """Write the pages, data and downloads of an atlas into an empty ``folder``.

    ``estimates`` is indexed by cause, sex, time and area, and ``whole`` by the first three. Both
    are published as they are, so they must be rounded and audited already. Nothing is summed.
    """
    codes, ids = estimates.index.get_level_values("area").factorize()
    basemap = map_of(areas, None, ids, 1)
    place, shapes = basemap.positions(ids, "the estimates")[codes], basemap.geometry
    labels = shapes.index.to_series().astype(str)
    if names is not None:
        given = areas[names].astype("string").groupby(level=0).first()
        labels = given.reindex(shapes.index).fillna(labels).astype(str)

    views = estimates.index.droplevel("area").unique()
    series, times = views.droplevel("time").unique(), _periods(views)
    rows = _rows(estimates, series, times, [*_RATES, *_RATIOS, "reliable"]).assign(area=place)
    totals = _rows(whole, series, times, _RATES)
    block = max(1, _BLOCK_ROWS // len(views))
    (folder / "data").mkdir()
    for (s, t), part in rows.groupby(["series", "time"]):
        _write_data(folder, f"map-{s}-{t}", part.to_json(orient="values"))
    for number, part in rows.groupby(rows["area"] // block):
        _write_data(folder, f"areas-{number}", part.to_json(orient="values"))

    contents = {
        "ids": [str(one) for one in shapes.index],
        "names": labels.tolist(),
        "times": times.tolist(),
        "series": [_series(series[s], part) for s, part in rows.groupby("series")],
        "columns": rows.columns.tolist(),
        "whole": json.loads(totals.to_json(orient="records")),
        "block": block,
        "blocks": np.unique(place // block).tolist(),
        "map": {**outlines(basemap, _DETAIL), "islands": islands(basemap, _DETAIL)},
        "events": events,
        "rateWords": rate_words,
    }
    text = json.dumps(contents, separators=(",", ":"), allow_nan=False)
    _write_data(folder, "atlas", text)
    # In every address, so that a browser's cache cannot mix two editions of an atlas.
    edition = hashlib.sha256(text.encode() + pd.util.hash_pandas_object(rows).to_numpy().tobytes())
    _write_pages(
        folder,
        edition=edition.hexdigest()[:10],
        downloads=write_downloads(folder, estimates, whole, shapes, labels, place),
        rates=bool(rows["rate"].notna().any()),
        withheld=bool(estimates["withheld"].any() or whole["withheld"].any()),
        scripts=[name for name in _ASSETS if name.endswith(".js")],
        title=title,
        source=source,
        events=events,
        rate_words=rate_words,
        methods=methods,
        left_out=left_out,
        below=below,
    )


def _periods(views: pd.MultiIndex) -> pd.Index:
    """List the periods in order, although the first cause may lack some of them."""
    own: dict[tuple[str, str], list[str]] = {}
    for cause, sex, time in views:
        own.setdefault((cause, sex), []).append(time)
    order: list[str] = []
    for times in sorted(own.values(), key=len, reverse=True):
        for k, time in enumerate(times):
            if time not in order:
                later = [order.index(one) for one in times[k:] if one in order]
                order.insert(min(later, default=len(order)), time)
    return pd.Index(order)


def _rows(table: pd.DataFrame, series: pd.Index, times: pd.Index, keep: list[str]) -> pd.DataFrame:
    """Give a table numbers for its labels. A withheld count is -1, and an unknown one null."""
    index = table.index
    cases = table["cases"].astype(float).mask(table["withheld"].astype(bool), -1)
    return pd.DataFrame(
        {
            "series": series.get_indexer(index.droplevel(list(range(2, index.nlevels)))),
            "time": times.get_indexer(index.get_level_values("time")),
            "cases": cases.to_numpy(),
            **{column: table[column].to_numpy(float, na_value=np.nan) for column in keep},
        }
    )


def _series(labels: tuple[str, str], rows: pd.DataFrame) -> dict[str, Any]:
    """Describe one cause in one sex, whose periods share classes so that a change shows."""
    (cause, sex), rates = labels, rows["rate"].dropna().to_numpy()
    ratios = rows[_RATIOS[:3]].set_axis(["mean", "lower", "upper"], axis=1)
    # These classes are fixed. Given the values, they would advise an argument that an atlas lacks.
    fixed = np.ones(1)
    of_rates = fine_rate_scale if differ(ratios) else rate_scale
    scales = {
        "rate": _classes(of_rates(rates)) if rates.size else None,
        "ratio": _classes((fine_ratio_scale if need_fine_classes(ratios) else ratio_scale)(fixed)),
        "exceedance": _classes(probability_scale(fixed)),
    }
    return {"cause": cause, "sex": sex, "times": np.unique(rows["time"]).tolist(), **scales}


def _classes(scale: Scale) -> dict[str, Any]:
    return {
        "cuts": scale.cuts.tolist(),
        "colours": [to_hex(one) for one in scale.colours],
        "inks": np.where(is_dark(scale.colours), "#ddd", "#555").tolist(),
    }


def _write_data(folder: Path, name: str, text: str) -> None:
    # A script, since a page that is opened from a disk may not fetch JSON.
    (folder / "data" / f"{name}.js").write_text(f'received("{name}",{text});\n', encoding="utf-8")


def _asset(package: str, name: str) -> str:
    return files("diseasemap_pymc").joinpath(package).joinpath(name).read_text(encoding="utf-8")


def _write_pages(folder: Path, **words: Any) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(_asset("atlases", "atlas.html"))
    for page in ("index", "methods"):
        (folder / f"{page}.html").write_text(template.render(page=page, **words), encoding="utf-8")
    for name, package in _ASSETS.items():
        (folder / name).write_text(_asset(package, name), encoding="utf-8")
