"""The atlas's folder, which is written whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._interrupts import interruptible, stop_if_interrupted, uninterrupted
from .._messages import listing
from .._writing import scratch_folder

CONTENTS = ".atlas-files"
"""The list of the files that were written, which are all that may ever be replaced."""
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def _files(folder: Path) -> set[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in found if path.name not in _LITTER}


def check_folder(folder: Path, overwrite: bool) -> None:
    """Raise unless an atlas may take this place."""
    if not os.path.lexists(folder):
        return
    if not folder.is_dir():
        raise FileExistsError(f"{folder} is a file, and an atlas is a folder. Choose another name.")
    if Path.cwd().is_relative_to(folder.resolve()):
        raise FileExistsError(f"You are working in {folder}. Give the atlas a folder of its own.")
    if not any(folder.iterdir()):
        return
    if not (folder / CONTENTS).is_file():
        raise FileExistsError(f"{folder} is neither empty nor an atlas. Choose another folder.")
    if not overwrite:
        raise FileExistsError(f"{folder} has an atlas. Choose another, or pass overwrite=True.")
    ours = (folder / CONTENTS).read_text("utf-8").splitlines()
    if others := sorted(_files(folder) - {CONTENTS, *ours}):
        raise FileExistsError(
            f"Replacing {folder} would delete {listing(others)}, which the atlas did not write. "
            "Move that away, or choose another folder."
        )


@contextmanager
def atomic_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Give an empty folder, and put it in the place of ``folder`` if all goes well."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with interruptible(), scratch_folder(folder.parent) as scratch:
        new, old = scratch / "new", scratch / "old"
        new.mkdir()
        yield new
        (new / CONTENTS).write_text("\n".join(sorted(_files(new))), "utf-8")
        check_folder(folder, overwrite)
        stop_if_interrupted()
        with uninterrupted():
            if folder.exists():
                folder.rename(old)
            try:
                new.rename(folder)
            except OSError:
                if old.exists():
                    old.rename(folder)
                raise
