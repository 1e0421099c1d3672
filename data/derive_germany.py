"""Derive germany.geojson and germany_edges.csv from Debian's r-cran-spam.

    apt-get download r-cran-spam && dpkg-deb -x r-cran-spam_*.deb spam
    python data/derive_germany.py spam

README.md, beside this script, lists the changes and the terms.
"""

import argparse
import json
import zlib
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import rdata
import shapely

LIBRARY = "usr/lib/R/site-library/spam"


def lazy_load(folder: Path, name: str) -> Any:
    """Read one object from an R package's lazy-load database."""
    start, length = rdata.read_rds(folder / "Rdata.rdx")["variables"][name]
    # The first four bytes of an entry hold its unzipped length.
    entry = zlib.decompress((folder / "Rdata.rdb").read_bytes()[start + 4 : start + length])
    return rdata.conversion.convert(rdata.parser.parse_data(entry, extension=".rds"))


def outline(points: np.ndarray) -> shapely.Geometry:
    """Join rings that are parted by rows of NaN. A ring inside another is a hole."""
    pieces = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    rings = [piece[~np.isnan(piece[:, 0])] for piece in pieces]
    parts = [
        shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
        for ring in rings
        if len(ring)
    ]
    return shapely.set_precision(reduce(shapely.symmetric_difference, parts), 1)


def features(folder: Path) -> list[dict]:
    """Return one GeoJSON feature per district, in the order of the map and the graph."""
    matrices = [np.asarray(matrix) for matrix in lazy_load(folder, "germany")]
    codes = [matrix[0, 0] for matrix in matrices]
    # The table is sorted by code throughout, but the map is not in Saxony-Anhalt.
    rows = lazy_load(folder, "Oral").set_axis(sorted(codes)).loc[codes].itertuples()
    result = []
    for area, (row, matrix) in enumerate(zip(rows, matrices, strict=True), 1):
        shape = shapely.orient_polygons(outline(matrix[:, 1:]))
        properties = {
            "area": area,
            "code": f"{int(matrix[0, 0]):05}",
            "cases": int(row.Y),
            "expected": row.E,
        }
        geometry = json.loads(shapely.to_geojson(shape), parse_float=lambda x: int(float(x)))
        result.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return result


def edges(path: Path) -> list[tuple[int, int]]:
    """Read the adjacency file, whose lines hold a district from 0, a count and the neighbours."""
    lines = [[int(word) + 1 for word in line.split()] for line in path.read_text().splitlines()[1:]]
    return sorted((area, other) for area, _, *others in lines for other in others if area < other)


def main() -> None:
    """Write the files, one district or edge to a line."""
    parser = argparse.ArgumentParser(description="Derive the German files from r-cran-spam.")
    parser.add_argument("package", type=Path, help="the folder that the package was unpacked into")
    library = parser.parse_args().package / LIBRARY
    lines = ",\n".join(json.dumps(one, separators=(",", ":")) for one in features(library / "data"))
    pairs = edges(library / "demodata" / "germany.adjacency")
    files = {
        "germany.geojson": f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n',
        "germany_edges.csv": "area,neighbour\n" + "".join(f"{a},{b}\n" for a, b in pairs),
    }
    for name, text in files.items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
