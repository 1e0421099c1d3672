"""The map of areas classed as high, low or uncertain."""

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._messages import listing
from . import _labels, _layout, _values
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
    scale, status = status_scale(), table["status"].astype(object)
    codes = status.map({name.lower(): code for code, name in enumerate(scale.names)})
    if len(unknown := status[codes.isna() & status.notna()].unique()):
        raise ValueError(f"status must be 'high', 'low' or 'uncertain'; got {listing(unknown)}.")
    codes = codes if outcome is None else _values.select(codes, outcome)
    values = _values.by_panel(codes, time, None, "table")
    basemap = map_of(areas, area, values.index, values.shape[1])
    layers = dict(zip(values, basemap.align(values, "table").T, strict=True))
    axes = _layout.panels(ax, len(layers), basemap.shape)
    label = table.attrs.get("quantity", "relative risk").capitalize()
    _layout.maps(basemap, axes, layers, scale, _labels.of(outcome, label))
    return np.array(axes, dtype=object) if several(time) and list(values) != [None] else axes[0]
