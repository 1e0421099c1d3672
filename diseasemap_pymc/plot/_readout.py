"""What an interactive map says about an area: its name, and why it has no count."""

from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from ..posterior.counts import Counts
from ..tables.columns import require_column
from ..tables.ids import area_ids
from ._basemap import Basemap
from ._dots import Dotmap
from ._periods import Periods, has_time


def area_names(areas: Any, area: str | None, names: str | None, basemap: Basemap) -> list[str]:
    """Name each place on the map, by its id where it has no name."""
    ids = basemap.geometry.index
    if names is None:
        # Points may be people, whose names must not be published unasked.
        if isinstance(basemap, Dotmap) or "name" not in getattr(areas, "columns", ()):
            return [str(one) for one in ids]
        names = "name"
    column = require_column(pd.DataFrame(areas), names, "names=").astype(object)
    if isinstance(basemap, Dotmap):
        # An address's id may have been made from its coordinates.
        keys, wanted = pd.Index(areas.geometry.to_wkb()), pd.Index(basemap.geometry.to_wkb())
        if not wanted.is_unique:
            keys, wanted = area_ids(areas, area), ids
    else:
        keys, wanted = area_ids(areas, area), ids
    found = column.set_axis(keys).groupby(level=0, sort=False).first().reindex(wanted)
    return [str(one if pd.isna(name) else name) for one, name in zip(ids, found, strict=True)]


def count_gaps(fit: Fit, table: pd.DataFrame) -> np.ndarray:
    """Say for each row of a risk table why it has no count; "" where it has one."""
    counts = Counts(fit)
    hidden = np.zeros(len(counts.cases))
    hidden[counts.observed] = counts.upper > counts.observations
    gaps = np.where(counts.by_cell(hidden) > 0, "suppressed", "missing")
    if has_time(table):
        periods = Periods(table.index, fit)
        ahead = table.index.get_level_values("time").isin(periods.labels[periods.fitted :])
        gaps = np.where(ahead, "forecast", gaps)
    return np.where(table.iloc[:, 0].isna(), gaps, "")
