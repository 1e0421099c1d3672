"""Somewhere for other libraries' caches, when the home folder cannot be written in."""

import atexit
import os
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path


def _writable(folder: str) -> bool:
    """Whether a folder can be written in, or made."""
    path = Path(os.path.expanduser(folder))
    nearest = next(filter(os.path.exists, (path, *path.parents)), path)
    return path.is_absolute() and os.access(nearest, os.W_OK | os.X_OK)


@cache
def _spare() -> str:
    """Return a private folder that lasts as long as this process."""
    import shutil
    import tempfile

    folder = tempfile.mkdtemp(prefix="diseasemap-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _names_compiledir(flags: str) -> bool:
    """Whether the user has told PyTensor where to compile."""
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep):
        with suppress(OSError):
            flags += Path(os.path.expanduser(name)).read_text("latin-1")
    return "compiledir" in flags.replace("compiledir_format", "")


def redirect_unwritable() -> None:
    """Send to a temporary folder each cache that its library could not make when imported."""
    if os.name != "posix":
        return
    environ = os.environ
    flags = environ.get("PYTENSOR_FLAGS", "")
    if not _writable("~/.pytensor") and not _names_compiledir(flags):
        environ["PYTENSOR_FLAGS"] = f'{flags},base_compiledir="{_spare()}"'
    usual = environ.get("XDG_CACHE_HOME")
    caches, settings = usual or "~/.cache", environ.get("XDG_CONFIG_HOME") or "~/.config"
    if not environ.get("MPLCONFIGDIR") and not all(
        _writable(f"{folder}/matplotlib") for folder in (caches, settings)
    ):
        environ["MPLCONFIGDIR"] = _spare()
    if not _writable(f"{caches}/arviz"):
        # ArviZ may write there as it loads. Only for so long, as downloaded data live there too.
        environ["XDG_CACHE_HOME"] = _spare()
        try:
            import_module("._compat", __package__)
        finally:
            del environ["XDG_CACHE_HOME"]
            environ.update({} if usual is None else {"XDG_CACHE_HOME": usual})
