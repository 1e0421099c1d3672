"""How loops are compiled: once for all models, without the GIL, and cached on disk."""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

_COMMON = {"nogil": True, "error_model": "numpy"}
# Counting references to arrays would cost more than a small model's arithmetic.
_LEAN = _COMMON | {"_nrt": False}
_sources: dict[Any, set[str]] = {}


def _files(function: Callable[..., Any]) -> set[str]:
    """Return the files of a function, and of the compiled ones that it calls."""
    code, here = function.__code__, Path(__file__)
    found = {code.co_filename, *(str(here.with_name(f"{n}.py")) for n in ("lanes", "elementary"))}
    for name in code.co_names:
        if callable(called := function.__globals__.get(name)):
            found |= _sources.get(id(called), set())
    return found


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    files = _files(function)
    # Numba sees a change to the function's own file only, so the others go in its cache's name.
    stamps = sorted(os.path.getmtime(file) for file in files if os.path.exists(file))
    function.__qualname__ += f"_{zlib.crc32(repr(stamps).encode()):x}"
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:
        compiled = njit(**options)(function)
    _sources[id(compiled)] = files
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop, and cache it if there is anywhere to write."""
    return _cached(function, _COMMON | {"fastmath": {"reassoc", "contract"}})


def lane_kernel(function: Callable[..., Any]) -> Any:
    """Do the same for one that works on `lanes`, in arrays that its caller provides."""
    return _cached(function, _LEAN)


def routine(function: Callable[..., Any], **options: Any) -> Any:
    """Mark a function that only a `lane_kernel` calls."""
    _sources[id(function)] = _files(function)
    return register_jitable(no_cfunc_wrapper=True, **_LEAN, **options)(function)


def unrolled(function: Callable[..., Any]) -> Any:
    """Mark a `routine` that is copied into its caller."""
    return routine(function, forceinline=True)
