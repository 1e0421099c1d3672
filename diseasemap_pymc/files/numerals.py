"""Numbers written with either decimal mark and any thousands separator."""

import math
import re
from collections.abc import Iterable
from typing import Any

_PLAIN = str.maketrans("\xa0\u202f\u2009\u2019\u2212", "   '-")
_PLAIN |= {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}  # Full-width digits and signs.
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]*|[1-9][0-9]{{0,2}}([{other} '])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in _OTHER.items()
}


def readings(cell: Any) -> dict[str, float]:
    """Return the cell's value under each decimal mark with which it is a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(_OTHER, float(cell))
    text, found = cell.translate(_PLAIN), {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            try:
                value = float((text.replace(match[1], "") if match[1] else text).replace(mark, "."))
            except ValueError:
                continue
            if math.isfinite(value):
                found[mark] = value
    return found


def marks_shown(values: Iterable[dict[str, float]]) -> set[str]:
    """Return the decimal marks that some cell cannot be read without."""
    return {next(iter(value)) for value in values if len(value) == 1}


def stated_mark(decimal: str | None, thousands: str | None) -> str | None:
    """Return the decimal mark that the options give or imply."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}.")
    if thousands is not None and thousands.translate(_PLAIN) not in ("", ".", ",", " ", "'"):
        raise ValueError(f"thousands must be ',', '.', a space or \"'\"; got {thousands!r}.")
    if decimal is not None and decimal == thousands:
        raise ValueError(f"decimal and thousands must differ; both are {decimal!r}.")
    return decimal or _OTHER.get(thousands or "")
