"""Which files are opened at all: local ones, of a size that fits in memory."""

import os
import zipfile
from pathlib import Path

MOST_TABLE_BYTES = 200_000_000
MOST_MAP_BYTES = 2_000_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_CELLS = 20_000_000


def local_file(path: str | os.PathLike[str], most: int) -> Path:
    """Return the absolute path of an existing file of at most ``most`` bytes."""
    if "://" in os.fspath(path):
        raise ValueError(f"{os.fspath(path)!r} is not a local file. Download it first.")
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {str(file)!r}.")
    if not file.is_file():
        raise ValueError(f"{str(file)!r} is not a file. If it is a folder, name a file inside it.")
    if file.stat().st_size == 0:
        raise ValueError(f"{file.name} is empty.")
    check_size(file, file.stat().st_size, most, "bytes")
    if zipfile.is_zipfile(file):
        try:
            with zipfile.ZipFile(file) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
        except zipfile.BadZipFile as error:
            raise ValueError(f"{file.name} is damaged: {error}.") from error
        check_size(file, unpacked, MOST_UNPACKED_BYTES, "bytes once unpacked")
    return file.absolute()


def check_size(file: Path, size: int, most: int, unit: str) -> None:
    """Refuse a file that has more than ``most`` of something."""
    if size > most:
        raise ValueError(
            f"{file.name} has {size:,} {unit}, above the limit of {most:,}. "
            "Save only the areas and columns that you need."
        )
