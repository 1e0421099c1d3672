"""Writing a file whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """Give a temporary path, and move what is written there to ``path`` if all goes well."""
    path = Path(path).expanduser()

    def check() -> None:
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
        if not overwrite and os.path.lexists(path):
            raise FileExistsError(f"{path} exists. Choose another name, or pass overwrite=True.")

    check()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to write {path.name} in.")
    # A folder, so that the file keeps its name and gets the usual permissions.
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as folder:
        temporary = Path(folder) / path.name
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        check()
        temporary.replace(path)
