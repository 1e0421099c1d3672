"""Read a boundary file."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from .._messages import listing, notice, warn
from ..tables.ids import plain_ids
from ..tables.polygons import surface
from .map_files import open_map
from .spelling import as_text, find_name

if TYPE_CHECKING:
    import geopandas as gpd

# A part under this share of its own area's largest, and of a typical area, is an exclave or islet.
_SMALL_PART = 0.2


def read_map(
    path: str | os.PathLike[str],
    *,
    area: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read the boundaries of areas from a local file.

    Parameters
    ----------
    path : str or path
        A shapefile (zipped or not), GeoPackage, GeoJSON or TopoJSON file of up to 2 GB.
    area : str, optional
        The column of area ids, in any letter case. ``"id"`` also finds the feature ids of GeoJSON
        and TopoJSON, and a GeoPackage's primary key is a column. Rows that share an id become one
        area, with a notice if their polygons differ and a warning if they look like different
        places; columns on which they disagree become missing there.
    layer : str, optional
        The layer, or the shapefile within a zip, if there are several.
    encoding : str, optional
        That of the text in a shapefile or JSON file, such as ``"cp1250"``. By default, what the
        file states, else UTF-8 if the text is that, else the likeliest code page, with a notice.

    Returns
    -------
    GeoDataFrame
        Given ``area``, one row per area, indexed by the ids as text under the name ``area``.
        GeoJSON whose coordinates cannot be degrees has no CRS, unless it names a projected one.

    Notes
    -----
    A shapefile needs its .shx and .dbf, whose names may differ in letter case. A column whose name
    it cut to 10 characters is found by its full name. Its encoding is the first of these that
    applies: ``encoding``, the .cpg file, UTF-8 if the text is valid as that, the code page that the
    .dbf states, and the likeliest code page. That last guess is often wrong for short lists, and
    for capitals outside western Europe.

    Another column called ``area`` is renamed ``area_``. A GeoPackage's primary key ``fid`` is kept
    only if it is ``area``. Feature ids are the column ``id``, unless a property has that name.

    GeoJSON or TopoJSON with no CRS is in longitude and latitude if its coordinates allow it. A CRS
    that is a link or an unknown name counts as none, with a notice; a link is never followed.

    Two places of one name that lie close together, or have only sea between them, are merged with a
    notice and no warning. So take ``area`` from a column of codes where there is one.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "map.geojson")
    ...     _ = path.write_text('''{"type": "Feature", "properties": {"FIPS": "01001"},
    ...         "geometry": {"type": "Polygon", "coordinates": [[[0,0], [1,0], [0,1], [0,0]]]}}''')
    ...     dm.read_map(path, area="fips").index.tolist()
    ['01001']
    """
    frame, short_names, key = open_map(path, layer, encoding)
    column = None if area is None else _id_column(frame, area, short_names)
    # The key that GDAL adds by default only counts the rows.
    if key == "fid" != column:
        frame = frame.drop(columns=key)
    if column is None:
        return frame
    ids = [as_text(value) for value in frame[column].tolist()]
    frame[column] = ids
    frame.index = plain_ids(ids, f"The map's column {column!r}")
    # pandas cannot group or merge by a name that is both the index and a column.
    if "area" in frame.columns:
        renamed = frame.rename(columns={"area": "area_"})
        frame = frame.drop(columns="area") if column == "area" else renamed
    return frame if frame.index.is_unique else _merge_parts(frame)


def _id_column(frame: gpd.GeoDataFrame, area: str, truncated: bool) -> str:
    names = [name for name in frame.columns if name != frame.active_geometry_name]
    position = find_name(area, names, "columns of the map")
    if position is None and truncated:
        position = find_name(area.strip()[:10], names, "columns of the map")
        # Names that collide when cut are numbered, and the first may not be the one meant.
        twin = find_name(area.strip()[:8] + "_1", names, "columns of the map")
        if twin is not None:
            position = None
    if position is None:
        raise ValueError(f"The map has no column {area!r}. Its columns are {listing(names, 30)}.")
    return names[position]


def _merge_parts(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    merged = frame[~frame.index.duplicated()].copy()
    repeats = frame[frame.index.duplicated(keep=False)]
    shapes, in_parts = merged.geometry.to_numpy().copy(), {}
    for name, group in repeats.geometry.groupby(level=0, sort=False):
        parts = group[~(group.is_empty | pd.isna(group.to_numpy()))].to_numpy()
        if len(parts) == 0:
            continue
        valid = np.array([surface(part) for part in parts])
        whole = parts[0]
        if not shapely.equals(valid, valid[0]).all():
            whole = shapely.union_all(valid)
            in_parts[name] = valid
        shapes[merged.index.get_loc(name)] = whole
    merged = merged.set_geometry(shapes, crs=frame.crs)
    if in_parts:
        notice(f"Merged the different polygons that share an id, for areas {listing(in_parts)}.")
        if apart := _namesakes(in_parts, merged.geometry):
            warn(
                f"The ids {listing(apart)} each stand for polygons that are far apart, with other "
                "areas between them. If these are different places of one name, they now share "
                "their counts and neighbours: set area= to a column of codes. If each is one "
                "area, leave out area= and merge its rows with GeoDataFrame.dissolve."
            )
    # One part's count or population would pass for that of the whole area.
    blanked = []
    for column in frame.columns.drop(frame.active_geometry_name):
        distinct = repeats[column].map(as_text).groupby(level=0).nunique()
        differs = np.asarray(merged.index.isin(distinct.index[distinct > 1]))
        if differs.any():
            merged[column] = merged[column].mask(differs)
            blanked.append(column)
    if blanked:
        notice(f"Columns {listing(blanked)} are left missing where an area's rows disagree.")
    return merged


def _namesakes(in_parts: dict[str, np.ndarray], areas: gpd.GeoSeries) -> list[str]:
    """Return the ids with a sizeable part that two or more other areas cut off from the rest."""
    shapes, found = areas.to_numpy(), []
    tree, typical = shapely.STRtree(shapes), np.nanmedian(shapely.area(shapes))
    degrees = areas.crs is not None and areas.crs.is_geographic
    for name, parts in in_parts.items():
        parts = parts[np.argsort(-shapely.area(parts), kind="stable")]
        sizes, own = shapely.area(parts), areas.index.get_loc(name)
        # Codes are seldom used twice, so under a code an exclave may lie further off.
        reach = 2 * np.sqrt(max(sizes[0], typical)) if re.search(r"\d", name) else 0
        for rank in np.flatnonzero(sizes > _SMALL_PART * min(sizes[0], typical))[1:]:
            nearest = parts[shapely.distance(parts[rank], parts[:rank]).argmin()]
            gap = shapely.shortest_line(parts[rank], nearest)
            across_date_line = degrees and gap.length > 180
            if gap.length <= reach or across_date_line:
                continue
            between = set(tree.query(gap, predicate="intersects")) - {own}
            beside = [set(tree.query(p, predicate="intersects")) for p in (parts[rank], nearest)]
            if len(between) > 1 and beside[0] & beside[1] <= {own}:
                found.append(name)
                break
    return found
