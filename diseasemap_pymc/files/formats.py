"""Tell a table's format, and name the file when a library cannot read it."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .shapefiles import first_bytes
from .spelling import choose

SUFFIXES = {
    suffix: kind
    for kind, suffixes in {
        "text": ".csv .tsv .tab .txt .dat",
        "Excel": ".xlsx .xlsm .xlsb .xls .ods",
        "Parquet": ".parquet",
        "Stata": ".dta",
        "SPSS": ".sav .zsav .por",
        "SAS": ".sas7bdat .xpt",
        "R": ".rda .rdata .rds",
        "map": ".shp .dbf .gpkg .geojson .topojson",
    }.items()
    for suffix in suffixes.split()
}
_STARTS = {
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1",
    "Stata": rb"<stata_dta>",
    "SPSS": rb"\$FL[23]",
    "SAS": rb"HEADER RECORD\*{7}LIB",
    "R": rb"RD[XAB][23]\n|X\n\x00\x00",
    "map": rb'SQLite format 3|(?s:(\xef\xbb\xbf)?\s*\{.*"(Feature(Collection)?|Topology)")',
}


def file_format(file: Path) -> str:
    """Tell the format by content where possible: many an '.xls' download is really text."""
    start = first_bytes(file)
    for kind, pattern in _STARTS.items():
        if re.match(pattern, start):
            return kind
    kind = SUFFIXES.get(file.suffix.lower(), "text")
    return "text" if kind == "Excel" else kind


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Tell a workbook, which is a zip too, from a zip of files."""
    return not {"[content_types].xml", "mimetype"}.isdisjoint(map(str.lower, archive.namelist()))


@contextmanager
def opening(file: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into an error that names the file."""
    try:
        yield
    except (PermissionError, ImportError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise ValueError(f"{file.name} could not be read as {kind} data: {reason}") from error


def choose_table(names: list[str], sheet: str | None, file: Path, what: str) -> str:
    """Return the name that ``sheet`` gives, or the only one."""
    if not names:
        raise ValueError(f"{file.name} holds no table.")
    return names[choose(names, sheet, file, what, "sheet")]
