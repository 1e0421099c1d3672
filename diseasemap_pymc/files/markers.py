"""What stands in a cell for a number that is unknown or withheld."""

import re
from typing import Any

from .spelling import folded

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>", "missing", ".", ".."}
_MISSING |= {"...", "…", ":", "not available", "not applicable", "unknown"}
_WITHHELD = re.compile(
    r"[\[(]?(\*+|x+|[cds^~†‡#]|np|n\.p\.|supp?r?\.?|(data |value )?suppressed|censored|"
    r"confidential|masked|redacted|withheld)[\])]?"
)
_BELOW = re.compile(r"(<=|=<|≤|<|less than|fewer than) ?([0-9]{1,9})")
_RANGE = re.compile(r"([0-9]{1,9}) ?(?:[-\u2010-\u2014\u2212]|to) ?([0-9]{1,9})")
_DASH = re.compile(r"[-\u2010-\u2014\u2212]+")


def is_missing(cell: Any) -> bool:
    """Tell whether a cell says that the value is unknown."""
    return folded(cell) in _MISSING


def is_withheld(cell: Any) -> bool:
    """Tell whether a cell hides a count without giving its bounds."""
    return bool(_WITHHELD.fullmatch(folded(cell)))


def is_dash(cell: Any) -> bool:
    """Tell whether a cell is a dash, which publishers use for zero, unknown and withheld alike."""
    return bool(_DASH.fullmatch(folded(cell)))


def upper_bound(cell: Any) -> int | None:
    """Return the largest count that '<5' or '<=4' allows."""
    found = _BELOW.fullmatch(folded(cell))
    return int(found[2]) - (found[1] not in ("<=", "=<", "≤")) if found else None


def interval(cell: Any) -> tuple[int, int] | None:
    """Return the ends of a range such as '1-9'."""
    found = _RANGE.fullmatch(folded(cell))
    return (int(found[1]), int(found[2])) if found else None


def is_marker(cell: Any) -> bool:
    """Tell whether a cell stands for a count that may be censored."""
    bounded = upper_bound(cell) is not None or interval(cell) is not None
    return bounded or is_withheld(cell) or is_dash(cell)
