"""The map of any column: a covariate, a population or a grouping."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._messages import check_choice, listing
from ..posterior.wording import readable_level
from ..tables.columns import require_column
from ..tables.ids import area_ids
from . import _layers, _layout, _scales, _values
from ._dots import map_of
from ._periods import Time, period_names
from ._scales import Breaks

_SCALES = {
    "amount": _scales.mean_scale,
    "rate": _scales.rate_scale,
    "ratio": _scales.ratio_scale,
    "difference": _scales.difference_scale,
    "probability": _scales.one_sided_scale,
}
# Of our own tables' columns.
_KINDS = {"smr": "ratio", "exceedance": "probability"}


def column_map(
    values: Hashable | pd.Series | Sequence[Hashable] | Mapping[Any, Any],
    areas: gpd.GeoDataFrame,
    *,
    kind: str | None = None,
    label: str | None = None,
    time: Time = None,
    area: str | None = None,
    breaks: Breaks = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map any column, such as a covariate, a population or a grouping.

    Parameters
    ----------
    values : column name or Series, or a list or dict of them
        A column of ``areas``, or a Series indexed by area id, and perhaps by ``time``. Several
        give a panel each, on one scale, titled by their names or by the keys of the dict. A
        missing value is hatched.
    areas, time, area, breaks, ax
        As in `risk_map`.
    kind : {"amount", "rate", "ratio", "difference", "probability", "category"}, optional
        What the values are, which decides the colours: one hue for an amount, over its own range,
        or for a rate, as in `rate_map`; blue and red about 1 for a ratio or about 0 for a
        difference. By default, words are categories, and numbers
        are amounts unless they have both signs. A column named "smr" is a ratio, and "exceedance" a
        probability.
    label : str, optional
        The caption of the legend. By default, the name of a single column.

    Returns
    -------
    Axes, or an ndarray of them for several panels

    Notes
    -----
    There may be up to nine categories. A probability other than an exceedance is light to dark
    purple, cut at 0.2, 0.8 and 0.95.

    Examples
    --------
    >>> ax = dm.plot.column_map("aff", dm.datasets.scotland(), label="Working outdoors (%)")
    """
    check_choice("kind", kind, [None, *_SCALES, "category"])
    single = not isinstance(values, list | tuple | Mapping | pd.DataFrame)
    columns = _columns([values] if single else values, areas, area)
    name = next(iter(columns.values())).name
    if kind is None and any(column.dtype.kind not in "iuf" for column in columns.values()):
        kind = "category"
    if kind == "category":
        if breaks is not None:
            raise ValueError("Categories have no cut-points. Leave out breaks=.")
        columns, scale = _coded(columns)
    signed, panels = kind in (None, "difference", "amount"), {}
    for title, column in columns.items():
        source = "values" if title is None else f"column {title!r}"
        for part, one in _values.by_panel(column, time, None, source, signed).items():
            words = [str(text) for text in (None if single else title, part) if text is not None]
            panels[": ".join(words) or None] = one, source

    basemap = map_of(areas, area, one.index, len(panels))
    layers = {title: basemap.align(*panel) for title, panel in panels.items()}
    if kind != "category":
        scale = _scale(np.concatenate(list(layers.values())), kind or _KINDS.get(str(name)), breaks)
    axes = _layout.panels(ax, len(layers), basemap.shape)
    label = (str(name) if single and name is not None else "") if label is None else label
    _layers.maps(basemap, axes, layers, scale, label, below=False if scale.names else None)
    return axes[0] if single and len(axes) == 1 else np.array(axes, dtype=object)


def _columns(values: Any, areas: Any, area: str | None) -> dict[Any, pd.Series]:
    """Return each panel's Series, under its title."""
    titled = isinstance(values, Mapping | pd.DataFrame)
    columns = {}
    for title, item in values.items() if titled else ((None, item) for item in values):
        if isinstance(item, np.ndarray | list) or hasattr(item, "posterior"):
            raise TypeError(
                "column_map takes the name of a column, or a Series indexed by area id; got a "
                f"{type(item).__name__}. For a fit, use risk_map."
            )
        if not isinstance(item, pd.Series):
            column = require_column(pd.DataFrame(areas), item, "values")
            item = column.set_axis(area_ids(areas, area))
            # A table by period or stratum repeats what belongs to the area.
            repeated = pd.DataFrame({"id": item.index, "value": item.array}).duplicated()
            item = item[~repeated.to_numpy()]
        title = title if titled else item.name
        if title in columns:
            raise ValueError(f"Two panels would be titled {title!r}. Name them in a dict.")
        columns[title] = item
    if not columns:
        raise ValueError("values is empty. Give at least one column.")
    return columns


def _coded(columns: dict[Any, pd.Series]) -> tuple[dict[Any, pd.Series], _scales.Scale]:
    """Return the columns as the numbers of their categories, and the classes for those."""
    known = pd.concat(columns.values()).dropna().astype("category").cat
    levels, most = known.remove_unused_categories().cat.categories, len(_scales.CATEGORIES)
    if not 0 < len(levels) <= most:
        raise ValueError(
            f"A map can tell 1 to {most} categories apart, and these are {len(levels):,}: "
            f"{listing(levels, 4)}. Group them or, if they are numbers, use pandas.to_numeric."
        )
    codes = dict(zip(levels, range(len(levels)), strict=True))
    numbered = {title: column.astype(object).map(codes) for title, column in columns.items()}
    return numbered, _scales.category_scale(
        list(map(readable_level, period_names(levels))), known.ordered
    )


def _scale(values: np.ndarray, kind: str | None, breaks: Breaks) -> _scales.Scale:
    if kind == "probability" and (values > 1).any():
        raise ValueError("A probability cannot be above 1. Divide percentages by 100.")
    mixed = (values < 0).any() and (values > 0).any()
    return _SCALES[kind or ("difference" if mixed else "amount")](values, breaks)
