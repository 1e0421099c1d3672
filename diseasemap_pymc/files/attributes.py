"""Read the table inside a map file, without its shapes."""

import shutil
import sqlite3
import struct
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from . import limits
from .formats import choose_table, opening
from .map_files import open_map
from .shapefiles import first_bytes
from .spelling import find_name


def attribute_table(
    file: Path, sheet: str | None, encoding: str | None, wanted: list[str]
) -> pd.DataFrame:
    """Return a row for each feature of a shapefile, .dbf, GeoPackage, GeoJSON or TopoJSON file."""
    table = None
    if first_bytes(file).startswith(b"SQLite format 3"):
        sheet, table = _package_table(file, sheet)
    if table is None:
        with tempfile.TemporaryDirectory() as folder:
            source = _as_shapefile(file, Path(folder)) if file.suffix.lower() == ".dbf" else file
            layer = open_map(source, sheet, encoding)
        table = pd.DataFrame(layer.frame.drop(columns=layer.frame.active_geometry_name))
        if layer.short_names:
            return _full_names(table, wanted)
        if layer.key is None:
            return table
    # The key that GDAL adds by default only counts the rows.
    asked = find_name("fid", wanted, "columns") is not None
    return table if asked else table.drop(columns="fid", errors="ignore")


def _package_table(file: Path, sheet: str | None) -> tuple[str, pd.DataFrame | None]:
    """Choose among a GeoPackage's layers and plain tables, and read the choice if it is plain."""
    with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as package:
        with opening(file, "GeoPackage"):
            kinds = dict(package.execute("SELECT table_name, data_type FROM gpkg_contents"))
        kinds.pop("layer_styles", None)  # QGIS keeps its colours there.
        names = [name for name, kind in kinds.items() if kind in ("features", "attributes")]
        name = choose_table(names, sheet, file, "layers")
        if kinds[name] == "features":
            return name, None
        query = 'SELECT * FROM "{}" LIMIT ?'.format(name.replace('"', '""'))
        with opening(file, "GeoPackage"):
            width = len(package.execute(query, [0]).description)
            return name, pd.read_sql(query, package, params=[limits.MOST_CELLS // width + 1])


def _as_shapefile(file: Path, folder: Path) -> Path:
    """Give a .dbf a point for each row: opened alone, GDAL would guess its format by content."""
    from pyogrio import raw

    start = first_bytes(file)
    rows, header, width = struct.unpack_from("<4xIHH", start.ljust(12))
    if header < 65 or width < 2 or header + rows * width > file.stat().st_size:
        raise ValueError(f"{file.name} could not be read: it is cut short, or is no dBase table.")
    limits.check_size(file, rows * (header // 32 - 1), limits.MOST_CELLS, "cells")
    if not rows:
        raise ValueError(f"{file.name} has no rows of data.")
    points = np.repeat(shapely.to_wkb([shapely.Point(0, 0)]), rows)
    raw.write(str(folder / "points.shp"), points, [], [], geometry_type="Point", crs="EPSG:4326")
    target = Path(tempfile.mkdtemp(dir=folder), file.name)
    for suffix in (".shp", ".shx"):
        (folder / f"points{suffix}").rename(target.with_suffix(suffix))
    for part in file.parent.iterdir():
        if part == file or part.name.casefold() == f"{file.stem}.cpg".casefold():
            shutil.copyfile(part, target.with_suffix(part.suffix.lower()))
    return target.with_suffix(".shp")


def _full_names(table: pd.DataFrame, wanted: list[str]) -> pd.DataFrame:
    """Give back the wanted names that the format has cut to 10 characters."""
    headers = list(table.columns)
    for name in wanted:
        position = find_name(name.strip()[:10], headers, "columns")
        # Names that collide when cut are numbered, and the first may not be the one meant.
        twin = find_name(name.strip()[:8] + "_1", table.columns, "columns")
        if position is not None and twin is None:
            headers[position] = name
    return table.set_axis(headers, axis=1)
