"""The map of areas classed as high, low or uncertain."""

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._messages import listing
from ..posterior.hot_spots import rule_in_words
from ..posterior.views import View
from . import _labels, _layers, _layout, _values
from ._dots import map_of
from ._periods import Time, several
from ._scales import status_scale


def hot_spot_map(
    table: pd.DataFrame,
    areas: gpd.GeoDataFrame,
    *,
    outcome: Hashable | None = None,
    time: Time = None,
    area: str | None = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Any:
    """Map which areas are high (red), low (blue) or uncertain.

    The legend states the threshold and the rule that `dm.hot_spots` was given. Areas under a
    threshold above 1 may well be average, so they are pale and called "not high".

    Parameters
    ----------
    table : DataFrame
        Such as that of `dm.hot_spots`: by area, or by area and ``time`` or ``outcome``, with a
        column ``status`` of "high", "low" or "uncertain". A missing status is hatched.
    outcome : str, optional
        The disease to map. By default, a panel for each.
    areas, time, area, ax
        As in `risk_map`.

    Returns
    -------
    Axes, or an ndarray of them for several periods or diseases

    Examples
    --------
    >>> ax = dm.plot.hot_spot_map(dm.hot_spots(scotland_fit), dm.datasets.scotland())
    """
    if not isinstance(table, pd.DataFrame) or "status" not in table:
        raise TypeError("hot_spot_map takes a table with a column 'status': dm.hot_spots(fit).")
    threshold, noun = table.attrs.get("threshold"), table.attrs.get("quantity", "relative risk")
    side = 0 if threshold is None else _values.side_of(noun, threshold)
    scale, status = status_scale(threshold, side), table["status"].astype(object)
    codes = status.map({"low": 0, "uncertain": 1, "high": 2})
    if len(unknown := status[codes.isna() & status.notna()].unique()):
        raise ValueError(f"status must be 'high', 'low' or 'uncertain'; got {listing(unknown)}.")
    both = pd.DataFrame({"code": codes, "predicted": table.get("predicted", False)})
    both = both if outcome is None else _values.select(both, outcome)
    values, marks = (_values.by_panel(both[column], time, None, "table") for column in both)
    basemap = map_of(areas, area, values.index, values.shape[1])
    layers = dict(zip(values, basemap.align(values, "table").T, strict=True))
    axes = _layout.panels(ax, len(layers), basemap.shape)
    label, predicted = _labels.of(outcome, _label(table.attrs)), basemap.align(marks, "table").T
    _layers.maps(basemap, axes, layers, scale, label, predicted=predicted)
    return np.array(axes, dtype=object) if several(time) and list(values) != [None] else axes[0]


def _label(made: Any) -> str:
    """Name the risk and the rule from what their table records."""
    view = View(**made.get("view", {}))
    noun = "residual " * bool(view.residual) + made.get("quantity", "relative risk")
    rule = f"\n({rule_in_words(made['rule'], made['level'])})" if "rule" in made else ""
    pooled = ", all periods pooled" * bool(made.get("pooled"))
    return noun.capitalize() + _labels.basis(view) + pooled + rule
