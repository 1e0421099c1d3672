"""The map of an atlas."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from .._compat import Fit
from .._messages import counted, listing, notice, suggestion
from ..plot._basemap import Basemap
from ..plot._dots import Dotmap, map_of
from ..tables.ids import area_ids
from ._estimates import Part


class Places:
    """A map that is joined to each fit by id, and of which only shapes and names are published."""

    def __init__(self, areas: Any, area: str | None, names: str | None) -> None:
        self._areas, self._area, self._names = areas, area, names
        self._columns = list(getattr(areas, "columns", []))
        self._map: Basemap | None = None
        if names is not None and names not in self._columns:
            raise ValueError(
                f"The map has no column {names!r} of names.{suggestion(names, self._columns)} Its "
                f"columns are {listing(self._columns, 20)}."
            )

    def joined(self, part: Part, fit: Fit) -> Part:
        """Give a fit's areas the map's own ids, which all the fits then share."""
        rows, ids = part.areas.index.get_level_values("area").factorize()
        if self._map is None:
            self._map = map_of(self._areas, self._area, ids, 1, fit)
        ours = self._map.geometry.index[self._map.positions(ids, "fit")[rows]]
        levels = [part.areas.index.get_level_values("time"), ours]
        index = pd.MultiIndex.from_arrays(levels, names=["time", "area"])
        return replace(part, areas=part.areas.set_axis(index))

    def frame(self, ids: pd.Index) -> gpd.GeoDataFrame:
        """Return the shapes of these areas, with any ``name``."""
        assert self._map is not None
        shapes, column = self._map.geometry, self._names
        if len(unused := shapes.index[~shapes.index.isin(ids)]):
            number = counted(len(unused), "area")
            notice(f"The atlas leaves out {number} of the map that no fit has: {listing(unused)}.")
        frame = gpd.GeoDataFrame(
            geometry=shapes.drop(unused).rename_axis("area").rename("geometry")
        )
        # Points may be people, whose names must not be published unasked.
        if column is None and "name" in self._columns and not isinstance(self._map, Dotmap):
            column = "name"
        if column is not None:
            given = self._areas[column].set_axis(area_ids(self._areas, self._area))
            given = given.groupby(level=0).first().reindex(frame.index)
            frame["name"] = [str(id_ if pd.isna(name) else name) for id_, name in given.items()]
        return frame
