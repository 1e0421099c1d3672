"""An atlas's numbers as files for a spreadsheet or a GIS."""

import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from ..reporting._files import write_table

# The view is a layer like any other to a GIS, yet each shape is stored once.
_REGISTER = """
CREATE VIEW estimates_map AS
    SELECT estimates.*, areas.geom AS geom FROM estimates JOIN areas USING (area);
CREATE INDEX areas_area ON areas (area);
INSERT INTO gpkg_contents (table_name, data_type, identifier)
    VALUES ('estimates', 'attributes', 'estimates');
INSERT INTO gpkg_contents (table_name, data_type, identifier, min_x, min_y, max_x, max_y, srs_id)
    SELECT 'estimates_map', data_type, 'estimates_map', min_x, min_y, max_x, max_y, srs_id
    FROM gpkg_contents WHERE table_name = 'areas';
INSERT INTO gpkg_geometry_columns
    SELECT 'estimates_map', column_name, geometry_type_name, srs_id, z, m
    FROM gpkg_geometry_columns WHERE table_name = 'areas';
"""
_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL"}
_COLUMNS = (
    *("cases", "withheld", "rate", "rate_lower", "rate_upper"),
    *("ratio", "ratio_lower", "ratio_upper", "exceedance", "reliable"),
)


def write_downloads(
    folder: Path,
    estimates: pd.DataFrame,
    whole: pd.DataFrame,
    shapes: gpd.GeoSeries,
    names: pd.Series,
    place: np.ndarray,
) -> dict[str, str]:
    """Write the downloads, and return their sizes. ``place`` is the shape of each estimate."""
    (downloads := folder / "downloads").mkdir()
    # An axis that the atlas does not have would be an empty column.
    axes = [axis for axis in whole.index.names if any(estimates.index.unique(axis))]
    table = _tidy(estimates, axes)
    table.insert(len(axes), "area", shapes.index[place])
    table.insert(len(axes) + 1, "name", names.to_numpy()[place])
    write_table(
        downloads / "estimates.csv", "estimates.csv", table.set_index([*axes, "area"]), None
    )
    totals = _tidy(whole, axes).assign(area="whole region").set_index([*axes, "area"])
    write_table(downloads / "whole.csv", "whole.csv", totals, None)
    named = names.rename_axis("area").to_frame("name")
    write_table(downloads / "atlas.gpkg", "areas.gpkg", named, shapes)
    _attach(downloads / "atlas.gpkg", table)
    return {path.name: _size(path) for path in downloads.iterdir()}


def _tidy(table: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    columns = [one for one in _COLUMNS if one in table]
    if table["rate"].isna().all():
        columns = [one for one in columns if not one.startswith("rate")]
    flat = table.reset_index()[[*axes, *columns]]
    cases = flat["cases"].astype(float).mask(flat["withheld"].astype(bool))
    return flat.assign(cases=cases.astype("Int64") if (cases.dropna() % 1 == 0).all() else cases)


def _attach(package: Path, table: pd.DataFrame) -> None:
    """Add the estimates to a GeoPackage of the areas, as a table without shapes."""
    columns = ", ".join(f'"{name}" {_TYPES.get(table[name].dtype.kind, "TEXT")}' for name in table)
    with closing(sqlite3.connect(package)) as database:
        database.execute(f"CREATE TABLE estimates (fid INTEGER PRIMARY KEY NOT NULL, {columns})")
        table.to_sql("estimates", database, if_exists="append", index=False, chunksize=50_000)
        database.executescript(_REGISTER)


def _size(path: Path) -> str:
    size = path.stat().st_size
    return f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{max(size / 1e3, 1):.0f} kB"
