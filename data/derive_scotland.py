"""Derive scotland.geojson from the shapefile scot_BNG in Debian's r-cran-rgdal.

    apt-get download r-cran-rgdal && dpkg-deb -x r-cran-rgdal_*.deb rgdal
    python data/derive_scotland.py rgdal

README.md, beside this script, lists the changes and the terms.
"""

import argparse
import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

SHAPEFILE = "usr/lib/R/site-library/rgdal/vectors/scot_BNG.shp"
CRS = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::27700"}}
SPELLINGS = {"Bedenoch": "Badenoch", "Gorden": "Gordon"}
# Square metres. The largest speck is 0.99 km2 and the smallest real island 8.2 km2.
SPECK = 2e6


def without_specks(district: shapely.Geometry) -> shapely.Geometry:
    """Drop the tiny parts that lie away from the rest of their district."""
    parts = shapely.get_parts(district)
    land = shapely.MultiPolygon([part for part in parts if part.area > SPECK])
    # A sliver that touches its own district is real, and dropping it would leave a hole.
    kept = [part for part in parts if part.intersects(land)]
    return kept[0] if len(kept) == 1 else shapely.MultiPolygon(kept)


def features(source: gpd.GeoDataFrame) -> list[dict]:
    """Return one GeoJSON feature per district, in the order of the ids."""
    result = []
    for row in source.sort_values("ID_x").itertuples():
        shape = shapely.transform(without_specks(row.geometry), np.rint)
        if not shape.is_valid:
            raise ValueError(f"Rounding to the metre made {row.NAME} invalid.")
        properties = {
            "area": int(row.ID_x),
            "name": SPELLINGS.get(row.NAME, row.NAME),
            "cases": int(row.COUNT),
            "expected": round(row.EXP_, 1),
            "aff": float(row.AFF),
        }
        geometry = json.loads(shapely.to_geojson(shapely.orient_polygons(shape)), parse_float=whole)
        result.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return result


def whole(number: str) -> int:
    """Read a rounded coordinate, so that it is written without a decimal point."""
    return int(float(number))


def main() -> None:
    """Write the file, one district to a line."""
    parser = argparse.ArgumentParser(description="Derive scotland.geojson from r-cran-rgdal.")
    parser.add_argument("package", type=Path, help="the folder that the package was unpacked into")
    source = gpd.read_file(parser.parse_args().package / SHAPEFILE)
    lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features(source))
    text = f'{{"type":"FeatureCollection","crs":{json.dumps(CRS)},"features":[\n{lines}\n]}}\n'
    Path(__file__).with_name("scotland.geojson").write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
