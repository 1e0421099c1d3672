"""Read a boundary file."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import warnings
import zipfile
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from .._messages import listing, notice
from ..tables.ids import plain_ids
from . import limits
from .decoding import decode
from .spelling import as_text, choose, find_name

if TYPE_CHECKING:
    import geopandas as gpd

_FORMATS = "a shapefile (zipped or not), GeoPackage, GeoJSON or TopoJSON"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SINGLE_FILES = (".gpkg", ".geojson", ".topojson", ".json")


def read_map(
    path: str | os.PathLike[str], *, area: str | None = None, layer: str | None = None
) -> gpd.GeoDataFrame:
    """Read the boundaries of areas from a local file.

    Parameters
    ----------
    path : str or path
        A shapefile (zipped or not), GeoPackage, GeoJSON or TopoJSON file of up to 2 GB.
    area : str, optional
        The column of area ids, in any letter case. ``"id"`` also finds the feature ids of GeoJSON
        and TopoJSON. Rows that share an id become one area, with a notice if their polygons
        differ; columns on which they disagree become missing there.
    layer : str, optional
        The layer, or the shapefile within a zip, if there are several.

    Returns
    -------
    GeoDataFrame
        Given ``area``, one row per area, indexed by the ids as text under the name ``area``.
        GeoJSON whose coordinates cannot be degrees has no CRS, unless it names a projected one.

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
    file = limits.local_file(path, limits.MOST_MAP_BYTES)
    with tempfile.TemporaryDirectory() as folder:
        if zipfile.is_zipfile(file):
            file, layer = _unzip(file, layer, Path(folder))
        if file.suffix.lower() in _SHAPEFILE_PARTS:
            frame = _read_layer(_shapefile(file), layer)
        elif _start(file).startswith(b"SQLite format 3"):
            frame = _read_layer(file, layer)
        else:
            frame = _read_json(file, layer, Path(folder))
    if area is None:
        return frame
    column = _id_column(frame, area, truncated=file.suffix.lower() in _SHAPEFILE_PARTS)
    ids = [as_text(value) for value in frame[column].tolist()]
    frame[column] = ids
    frame.index = plain_ids(ids, f"The map's column {column!r}")
    # pandas cannot group or merge by a name that is both the index and a column.
    if "area" in frame.columns:
        renamed = frame.rename(columns={"area": "area_"})
        frame = frame.drop(columns="area") if column == "area" else renamed
    return frame if frame.index.is_unique else _merge_parts(frame)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(4096)


def _choose(names: list[str], layer: str | None, file: Path) -> int:
    if not names:
        raise ValueError(f"{file.name} holds no map. Use {_FORMATS}.")
    return choose(names, layer, file, "layers", "layer")


def _unzip(file: Path, layer: str | None, folder: Path) -> tuple[Path, str | None]:
    """Copy one map out of a zip; return it, and the layer that is still to be chosen in it."""
    with zipfile.ZipFile(file) as archive:
        # Older Windows tools write backslashes, and macOS adds a hidden twin of each file.
        members = {PurePosixPath(name.replace("\\", "/")): name for name in archive.namelist()}
        members = {path: name for path, name in members.items() if not path.name.startswith(".")}
        maps = [path for path in members if path.suffix.lower() == ".shp"]
        maps = maps or [path for path in members if path.suffix.lower() in _SINGLE_FILES]
        names = [path.stem for path in maps]
        if len(set(names)) < len(names):
            names = [str(path) for path in maps]
        position = 0
        if len(maps) != 1:
            position, layer = _choose(names, layer, file), None
        chosen = maps[position]
        target = folder / "".join(c for c in chosen.name if c != ":")
        for path, name in members.items():
            beside = str(path.with_suffix("")).lower() == str(chosen.with_suffix("")).lower()
            if path == chosen or (beside and path.suffix.lower() in _SHAPEFILE_PARTS):
                copy = target.with_suffix(path.suffix.lower())
                try:
                    with archive.open(name) as source, copy.open("wb") as sink:
                        shutil.copyfileobj(source, sink)
                except Exception as error:  # Each compression method has errors of its own.
                    raise ValueError(f"{file.name} could not be unzipped: {error}") from error
    return target.with_suffix(chosen.suffix.lower()), layer


def _shapefile(file: Path) -> Path:
    """Return the .shp of a complete shapefile, given any of its parts."""
    parts = {p.suffix.lower(): p for p in file.parent.iterdir() if p.stem == file.stem}
    missing = [file.stem + suffix for suffix in _SHAPEFILE_PARTS[:3] if suffix not in parts]
    if missing:
        raise ValueError(
            f"The shapefile lacks {listing(missing)}. Keep its .shp, .shx and .dbf together."
        )
    size = parts[".shp"].stat().st_size
    limits.check_size(file, size + parts[".dbf"].stat().st_size, limits.MOST_MAP_BYTES, "bytes")
    start = _start(parts[".shp"])
    if not start.startswith(b"\0\0\x27\x0a"):
        raise ValueError(f"{file.name} is not a map. Use {_FORMATS}.")
    # GDAL reads on past either fault, and gives areas no polygon or another's.
    if size < 2 * int.from_bytes(start[24:28], "big"):
        raise ValueError(f"{parts['.shp'].name} is cut short. Copy or download it again.")
    shapes = (parts[".shx"].stat().st_size - 100) // 8
    records = int.from_bytes(_start(parts[".dbf"])[4:8], "little")
    if shapes != records:
        raise ValueError(
            f"{file.stem}.shx lists {shapes} shapes but {file.stem}.dbf has {records} rows, "
            "so they do not belong together. Export the map again."
        )
    return parts[".shp"]


def _read_layer(file: Path, layer: str | None, **options: Any) -> gpd.GeoDataFrame:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        names = [name for name, kind in pyogrio.list_layers(file) if kind is not None]
        name = names[_choose(names, layer, file)]
        frame = pyogrio.read_dataframe(file, layer=name, **options)
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException, UnicodeError) as error:
        reason = str(error).partition(";")[0]
        raise ValueError(f"{file.name} could not be read as a map: {reason}") from error
    if frame.geometry.isna().all():
        raise ValueError(f"{file.name} holds no shapes. Use {_FORMATS}.")
    return frame


def _read_json(file: Path, layer: str | None, folder: Path) -> gpd.GeoDataFrame:
    if not _start(file).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        raise ValueError(f"{file.name} is not a map. Use {_FORMATS}.")
    text = decode(file.read_bytes(), None, file.name, remedy="Save the map as UTF-8.")
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{file.name} is not valid JSON: {error}.") from error
    kind, features = document.get("type"), [document]
    if kind == "Topology" and isinstance(objects := document.get("objects"), dict):
        name = list(objects)[_choose(list(objects), layer, file)]
        chosen = objects[name] if isinstance(objects[name], dict) else {}
        features = chosen.get("geometries", [chosen])
        document["objects"] = {name: {"type": "GeometryCollection", "geometries": features}}
    elif kind == "FeatureCollection":
        features = document.get("features", [])
    elif kind != "Feature":
        raise ValueError(f"{file.name} is JSON but not a map. Use {_FORMATS}.")
    if not isinstance(features, list) or not all(
        isinstance(feature, dict) and isinstance(feature.get("properties") or {}, dict)
        for feature in features
    ):
        raise ValueError(f"The features of {file.name} are malformed. Export the map again.")
    # GDAL hides whole-number feature ids, and renumbers those that repeat.
    for feature in features:
        if kind == "FeatureCollection":
            feature["type"] = "Feature"  # GDAL skips any other spelling.
        properties = feature["properties"] = feature.get("properties") or {}
        if "id" in feature:
            properties.setdefault("id", as_text(feature.pop("id")))
        if properties.get("id") is not None:
            properties["id"] = as_text(properties["id"])
    # GDAL would fetch a CRS given as a link.
    crs = document.pop("crs", None)
    if isinstance(crs, dict) and str(crs.get("type")).lower() in ("name", "epsg"):
        document["crs"] = crs
    copy = folder / "plain" / file.name
    copy.parent.mkdir()
    copy.write_text(json.dumps({"type": kind} | document), encoding="ascii")
    options = {} if kind == "Topology" else {"DATE_AS_STRING": "YES"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Several features with id")
        frame = _read_layer(copy, None, **options)
    if len(frame) != len(features):
        raise ValueError(
            f"Only {len(frame)} of the {len(features)} features of {file.name} could be read. "
            "Export the map again."
        )
    for number, (feature, lost) in enumerate(zip(features, frame.geometry.isna(), strict=True), 1):
        if lost and feature.get("geometry"):
            raise ValueError(f"The geometry of feature {number} of {file.name} is malformed.")
    return _settle_crs(frame, file.name)


def _settle_crs(frame: gpd.GeoDataFrame, name: str) -> gpd.GeoDataFrame:
    west, south, east, north = frame.total_bounds
    degrees = max(-west, east) <= 360.01 and max(-south, north) <= 90.01
    if frame.crs is None and degrees:
        notice(f"{name} names no CRS; its coordinates were taken for longitude and latitude.")
        return frame.set_crs(4326)
    if not degrees and (frame.crs is None or frame.crs.is_geographic):
        notice(
            f"The coordinates of {name} cannot be longitude and latitude, so the map has no CRS. "
            "If you know it, use set_crs."
        )
        return frame.set_crs(None, allow_override=True)
    return frame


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
    shapes, in_parts = merged.geometry.to_numpy().copy(), []
    for name, group in repeats.geometry.groupby(level=0, sort=False):
        parts = group[~(group.is_empty | pd.isna(group.to_numpy()))].to_numpy()
        if len(parts) == 0:
            continue
        valid = shapely.make_valid(parts, method="structure", keep_collapsed=False)
        whole = parts[0]
        if not shapely.equals(valid, valid[0]).all():
            whole = shapely.union_all(valid)
            in_parts.append(name)
        shapes[merged.index.get_loc(name)] = whole
    merged = merged.set_geometry(shapes, crs=frame.crs)
    if in_parts:
        notice(f"Merged the different polygons that share an id, for areas {listing(in_parts)}.")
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
