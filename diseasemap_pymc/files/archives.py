"""Take a table out of a gzip, bzip2, xz or zip file, within the limits on size."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from .._messages import listing, notice
from . import limits
from .formats import SUFFIXES, choose_table, is_workbook, opening
from .shapefiles import first_bytes
from .spelling import find_name

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ENDINGS = re.compile(r"(?<=.)\.(gz|gzip|bz2|xz)$", re.IGNORECASE)
_ABOUT = re.compile(r"read.?me|licen[cs]e|meta.?data|lisez|liesmich|leeme", re.IGNORECASE)


def unpack(file: Path, sheet: str | None, folder: Path) -> tuple[Path, str | None]:
    """Return the plain file, copied to ``folder`` if need be, and the sheet still to be chosen."""
    if first_bytes(file).startswith(b"PK\3\4") and zipfile.is_zipfile(file):
        file, sheet = _unzip(file, sheet, folder / "unzipped")
    if opener := _opener(file):
        target = folder / _ENDINGS.sub("", file.name)
        _copy(partial(opener, file), target, file)
        file = target
        # The reader of R data would unpack it again, with no limit.
        if _opener(file):
            raise ValueError(f"{file.name} is compressed twice. Unpack it first.")
    return limits.local_file(file, limits.MOST_TABLE_BYTES), sheet


def _opener(file: Path) -> Callable[..., Any] | None:
    start = first_bytes(file)
    return next((use for magic, use in _COMPRESSED.items() if re.match(magic, start)), None)


def _copy(source: Callable[[], Any], target: Path, file: Path) -> None:
    with opening(file, "compressed"), source() as stream:
        data = stream.read(limits.MOST_TABLE_BYTES + 1)
    limits.check_size(file, len(data), limits.MOST_TABLE_BYTES, "or more bytes once unpacked")
    target.write_bytes(data)


def _unzip(file: Path, sheet: str | None, folder: Path) -> tuple[Path, str | None]:
    with zipfile.ZipFile(file) as archive:
        if is_workbook(archive):
            return file, sheet
        # Older Windows tools write backslashes, and macOS adds a hidden twin of each file.
        members = {
            path: member
            for member in archive.infolist()
            if not member.is_dir()
            and (path := PurePosixPath(member.filename.replace("\\", "/"))).name[:1] not in "."
        }
        chosen, sheet = _choose_member(list(members), sheet, file)
        folder.mkdir()
        stem = str(chosen.with_suffix("")).lower()
        for path, member in members.items():
            suffix = path.suffix.lower()
            # A .cpg gives the encoding of a .dbf, and a SAS catalogue holds value labels.
            beside = suffix == ".cpg" and str(path.with_suffix("")).lower() == stem
            if path == chosen or beside or (suffix == ".sas7bcat" and path.parent == chosen.parent):
                _copy(partial(archive.open, member), folder / path.name.replace(":", ""), file)
    return folder / chosen.name.replace(":", ""), sheet


def _choose_member(
    paths: list[PurePosixPath], sheet: str | None, file: Path
) -> tuple[PurePosixPath, str | None]:
    """Return the file that holds the table, and ``sheet`` unless it named that file."""
    suffixes = {path: PurePosixPath(_ENDINGS.sub("", path.name)).suffix.lower() for path in paths}
    # The table of a shapefile is its .dbf.
    tables = [path for path in paths if suffixes[path] in SUFFIXES.keys() - {".shp"}]
    tables = tables or [path for path in paths if len(paths) == 1 or suffixes[path] == ".json"]
    if sheet is not None:
        spellings = [[str(path) for path in tables], [path.name for path in tables]]
        # A lone workbook may have the name of one of its sheets.
        if len(tables) != 1 or SUFFIXES.get(suffixes[tables[0]]) == "text":
            spellings.append([path.stem for path in tables])
        for spelled in spellings:
            position = find_name(sheet, spelled, f"files in {file.name}")
            if position is not None:
                return tables[position], None
    likely = [path for path in tables if not _ABOUT.search(path.name)] or tables
    if len(likely) != 1:
        choose_table(list(map(str, likely)), sheet, file, "tables")
    if others := [str(path) for path in tables if path != likely[0]]:
        notice(f"Read {str(likely[0])!r} in {file.name}, and skipped {listing(others)}.")
    return likely[0], sheet
