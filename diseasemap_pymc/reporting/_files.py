"""Tables as files for a spreadsheet or a GIS."""

import io
import re
from pathlib import Path
from typing import Any


def _as_text(label: Any) -> Any:
    """Keep a spreadsheet from taking a label for a formula."""
    risky = isinstance(label, str) and re.match(r"\s*[=+\-@]|[\t\r]", label)
    return f"'{label}" if risky and not re.fullmatch(r"[-+][\d.]+", label) else label


def write_table(path: Path, name: str, table: Any, areas: Any) -> None:
    """Write a table as the CSV file or the GeoPackage that ``name`` calls for."""
    flat, (layer, kind) = table.reset_index(), name.split(".")
    if kind == "csv":
        texts = [*table.index.names, *table.columns.intersection(["name"])]
        safe = flat.assign(**{level: flat[level].map(_as_text) for level in texts})
        safe.to_csv(path, index=False)
        return
    shapes = areas.geometry.loc[flat["area"]].reset_index(drop=True)
    # Through memory, since pyogrio and GDAL give a meaning to "!" and ";" in a path.
    flat.set_geometry(shapes).to_file(package := io.BytesIO(), driver="GPKG", layer=layer)
    path.write_bytes(package.getbuffer())
