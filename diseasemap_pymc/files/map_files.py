"""Open a map file so that GDAL reads the local file that was named, and nothing else."""

from __future__ import annotations

import codecs
import json
import os
import re
import shutil
import tempfile
import warnings
import zipfile
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, NamedTuple

import shapely

from .._messages import notice
from . import limits, shapefiles
from .decoding import decode
from .shapefiles import first_bytes
from .spelling import as_text, choose

if TYPE_CHECKING:
    import geopandas as gpd

_FORMATS = "a shapefile (zipped or not), GeoPackage, GeoJSON or TopoJSON"
_SINGLE_FILES = (".gpkg", ".geojson", ".topojson", ".json")
# Any other address might be fetched.
_LOCAL_CRS = re.compile(
    r"(?i)(https?://(www\.)?opengis\.net/def/crs/[\w./]+|(?!.*(://|/vsi)).*)", re.S
)


class MapFile(NamedTuple):
    """A layer as it is in its file.

    Attributes
    ----------
    frame
        A row for each feature.
    short_names
        Whether the format cuts the names of columns to 10 characters.
    key
        The column that is a GeoPackage's primary key.
    """

    frame: gpd.GeoDataFrame
    short_names: bool = False
    key: str | None = None


def open_map(
    path: str | os.PathLike[str], layer: str | None = None, encoding: str | None = None
) -> MapFile:
    """Read one layer of a shapefile (zipped or not), GeoPackage, GeoJSON or TopoJSON file."""
    file = limits.local_file(path, limits.MOST_MAP_BYTES)
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if zipfile.is_zipfile(file):
            file, layer = _unzip(file, layer, folder)
        # GDAL is given a plain name: it takes ! and ; for parts of an address, and minds case.
        plain = Path(tempfile.mkdtemp(dir=folder), "map")
        if file.suffix.lower() in shapefiles.PARTS:
            return MapFile(_read_shapefile(file, layer, encoding, plain), short_names=True)
        if first_bytes(file).startswith(b"SQLite format 3"):
            return _read_layer(_alias(file, plain.with_suffix(".gpkg")), file, layer, keyed=True)
        return MapFile(_read_json(file, layer, encoding, plain.with_suffix(".json")))


def _alias(file: Path, alias: Path) -> Path:
    try:
        alias.symlink_to(file)
    except OSError:  # Windows keeps links for administrators.
        shutil.copyfile(file, alias)
    return alias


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
            if path == chosen or (beside and path.suffix.lower() in shapefiles.PARTS):
                copy = target.with_suffix(path.suffix.lower())
                try:
                    with archive.open(name) as source, copy.open("wb") as sink:
                        shutil.copyfileobj(source, sink)
                except Exception as error:  # Each compression method has errors of its own.
                    raise ValueError(f"{file.name} could not be unzipped: {error}") from error
    return target.with_suffix(chosen.suffix.lower()), layer


def _read_shapefile(
    file: Path, layer: str | None, encoding: str | None, plain: Path
) -> gpd.GeoDataFrame:
    parts = shapefiles.find_parts(file)
    _choose([file.stem], layer, file)
    for suffix in parts.keys() - {".cpg"}:
        _alias(parts[suffix], plain.with_suffix(suffix))
    source = plain.with_suffix(".shp")
    frame = _read_layer(source, file, encoding=shapefiles.BYTES).frame
    decoded = shapefiles.recode(frame, parts, encoding)
    return _read_layer(source, file).frame if decoded is None else decoded


def _read_layer(
    source: Path, file: Path, layer: str | None = None, keyed: bool = False, **options: Any
) -> MapFile:
    """Read ``source``, which stands for the user's ``file``."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        names = [name for name, kind in pyogrio.list_layers(source) if kind is not None]
        name = names[_choose(names, layer, file)]
        frame = pyogrio.read_dataframe(source, layer=name, fid_as_index=keyed, **options)
        key = pyogrio.read_info(source, layer=name)["fid_column"] if keyed else None
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException, UnicodeError) as error:
        reason = str(error).replace(str(source), file.name).partition(";")[0]
        raise ValueError(f"{file.name} could not be read as a map: {reason}") from error
    if frame.geometry.isna().all():
        raise ValueError(f"{file.name} holds no shapes. Use {_FORMATS}.")
    if not key or key in frame:
        return MapFile(frame.reset_index(drop=True))
    return MapFile(frame.rename_axis(key).reset_index(), key=key)


def _read_json(file: Path, layer: str | None, encoding: str | None, copy: Path) -> gpd.GeoDataFrame:
    if not first_bytes(file).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        raise ValueError(f"{file.name} is not a map. Use {_FORMATS}.")
    text = decode(file.read_bytes(), encoding, file.name)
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
    _keep_local_crs(document, features, file.name)
    copy.write_text(json.dumps({"type": kind} | document), encoding="ascii")
    options: dict[str, Any] = {} if kind == "Topology" else {"DATE_AS_STRING": "YES"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Several features with id")
        frame = _read_layer(copy, file, **options).frame
    if len(frame) != len(features):
        raise ValueError(
            f"Only {len(frame)} of the {len(features)} features of {file.name} could be read. "
            "Export the map again."
        )
    for number, (feature, lost) in enumerate(zip(features, frame.geometry.isna(), strict=True), 1):
        if lost and feature.get("geometry"):
            raise ValueError(f"The geometry of feature {number} of {file.name} is malformed.")
    return _settle_crs(frame, file.name)


def _keep_local_crs(document: dict[str, Any], features: list[dict[str, Any]], name: str) -> None:
    """Leave at most one CRS, given by name at the top: GDAL fetches a link at any depth."""
    # A column may be called crs, and coordinates are many and hold none.
    columns = {id(feature["properties"]) for feature in features}
    found: list[Any] = []
    pending: list[Any] = [document]
    while pending:
        node = pending.pop()
        if isinstance(node, list):
            pending += node
        elif isinstance(node, dict) and id(node) not in columns:
            # GDAL ignores letter case in keys, and ends them at a null.
            keys = {key: key.partition("\0")[0].lower() for key in node}
            if node is not document.get("objects"):
                found += [node.pop(key) for key in keys if keys[key] == "crs"]
            pending += [node[key] for key in node if key not in ("coordinates", "arcs")]
    names = [_crs_name(crs) for crs in found if crs is not None]
    if names and names[0] is None:
        notice(
            f"{name} names no known CRS, and a link to one is never followed. Check the map's "
            ".crs, and correct it with set_crs."
        )
    elif len(set(names) - {None}) > 1:
        raise ValueError(f"{name} names several coordinate systems. Export the map in one.")
    elif names:
        document["crs"] = {"type": "name", "properties": {"name": names[0]}}


def _crs_name(crs: Any) -> str | None:
    import pyproj

    if not isinstance(crs, dict) or not isinstance(properties := crs.get("properties"), dict):
        return None
    forms = {"name": properties.get("name"), "epsg": f"EPSG:{properties.get('code')}"}
    name = forms.get(str(crs.get("type")).lower())
    if not isinstance(name, str) or not _LOCAL_CRS.fullmatch(name):
        return None
    try:
        pyproj.CRS(name)
    except pyproj.exceptions.CRSError:  # GDAL would take it for longitude and latitude.
        return None
    return name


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
