"""The terms that a formula can hold: (1 | g), (x | g) and s(x). They are read, and never run."""

import ast
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .formula_functions import QUOTED

_NAME = r"(`[^`]+`|[^\W\d][\w.]*)"
_GROUPED = re.compile(rf"\(\s*(?:([01])\s*|(?:([01])\s*\+\s*)?{_NAME}\s*)\|\|?\s*{_NAME}\s*\)")
_SMOOTH = re.compile(rf"s\(\s*{_NAME}\s*((?:,\s*\w+\s*=\s*(?:{QUOTED}|[\w.]+)\s*)*)\)")
_OPTION = re.compile(rf"(\w+)\s*=\s*({QUOTED}|[\w.]+)")


class Shorthand(NamedTuple):
    """A call of a class in `dm.terms`."""

    kind: str
    column: str
    options: dict[str, Any]


def split_shorthands(text: str) -> tuple[str, list[Shorthand]]:
    """Return a formula without its shorthands, and those."""
    left, tilde, right = text.partition("~")
    kept, found = [], list[Shorthand]()
    for piece in _addends(right):
        # What follows a minus, as in s(x) - 1, is formulaic's.
        term, minus = re.fullmatch(r"(?s)\s*(.*?)\s*(-\s*1\s*)?", piece).groups("")  # type: ignore[union-attr]
        if own := _read(term):
            found += own
            kept += [f"1 {minus}"] * bool(minus)
        elif re.search(r"(?<![\w.])s\(|^\(.*\|", re.sub(QUOTED, "", term)):
            raise ValueError(
                f"Cannot read {term!r} in the formula. Write (1 | g), (0 + x | g), s(x) or "
                "s(x, knots=20, by=g), each on its own, with plain columns; or use terms=."
            )
        else:
            kept.append(piece)
    return (f"{left}{tilde}{'+'.join(kept) or ' 1'}" if found else text), found


def _addends(text: str) -> Iterator[str]:
    """Split at the plus signs that are outside brackets and quotes."""
    depth = start = 0
    for match in re.finditer(rf"{QUOTED}|[-+()\[\]{{}}]", text):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] == "+" and not depth:
            yield text[start : match.start()]
            start = match.end()
    yield text[start:]


def _read(term: str) -> list[Shorthand]:
    if (match := _GROUPED.fullmatch(term)) and match[1] != "0":
        _, intercept, slope, group = (part and part.strip("`") for part in match.groups())
        found = [Shorthand("Independent", group, {})] * (intercept != "0")
        sloped = {"slope": slope, "name": f"{slope}_by_{group}"}
        return found + [Shorthand("Independent", group, sloped)] * bool(slope)
    if match := _SMOOTH.fullmatch(term):
        options = {name: _value(value) for name, value in _OPTION.findall(match[2])}
        if "k" in options:  # As in mgcv.
            options["knots"] = options.pop("k")
        if options.keys() <= {"knots", "by", "name", "missing"}:
            return [Shorthand("Smooth", match[1].strip("`"), options)]
    return []


def _value(text: str) -> Any:
    return ast.literal_eval(text) if text.isdecimal() else text.strip("`'\"")
