"""BUGS data lists, and the GeoBUGS adjacency in them: num, adj, weights and sumNumNeigh."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from .._messages import listing, notice
from .records import Records, neighbour_lists
from .weights import pair_listing

_NAME = re.compile(r"(?<![\w.])([A-Za-z][\w.]*)[\"'`]?\s*(?:=|<-)\s*")
_VALUE = re.compile(
    r"(?:structure\s*\(\s*(?:\.Data\s*=\s*)?)?c\s*\(([^()]*)\)|([^,;()\n]+)(?=[,;)\n]|$)"
)
_RANGE = re.compile(r"(\d{1,9})\s*:\s*(\d{1,9})")
_LONGEST = 20_000_000


class BugsList:
    """The named vectors in BUGS or R text, parsed on request. A matrix comes flat, as written."""

    def __init__(self, text: str) -> None:
        self._text = re.sub(r"#.*", "", text)
        self.starts: dict[str, list[int]] = {}
        for found in _NAME.finditer(self._text):
            self.starts.setdefault(found[1], []).append(found.end())

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.starts:
            raise ValueError(
                f"The BUGS list has no vector {name!r}, only {listing(self.starts) or 'text'}. "
                "Rename the right one or, if the file is truncated, copy it again."
            )
        start, *again = self.starts[name]
        if again:
            raise ValueError(f"Line {self._line(again[0])} gives {name} again. Keep one of them.")
        found = _VALUE.match(self._text, start)
        if found is None:
            raise ValueError(
                f"{name}, from line {self._line(start)}, is not a complete c(...) of numbers. "
                "Write them out or, if the file is truncated, copy it again."
            )
        numbers: list[float] = []
        at = found.start(found.lastindex or 0)
        for item in found[found.lastindex or 0].split(","):
            word = item.strip()
            try:
                numbers += _numbers(word, _LONGEST - len(numbers))
            except ValueError:
                raise ValueError(
                    f"Line {self._line(at + item.index(word))} has {word[:30]!r} in {name}. "
                    "It must hold numbers, with commas between them."
                ) from None
            at += len(item) + 1
        return np.array(numbers, dtype=float)

    def _line(self, at: int) -> int:
        return self._text.count("\n", 0, at) + 1


def _numbers(word: str, room: int) -> list[float]:
    if run := _RANGE.fullmatch(word):
        first, last = int(run[1]), int(run[2])
        if abs(last - first) > room:
            raise ValueError(word)
        step = 1 if last >= first else -1
        return list(range(first, last + step, step))
    return [float(word.removesuffix("L"))] if word else []


def read_geobugs(text: str) -> Records:
    """Read the adjacency, and ignore the rest of the list."""
    vectors = BugsList(text)
    counts, others = vectors["num"], vectors["adj"]
    size = len(counts)
    if size == 0:
        raise ValueError("num is empty. It must give each area's number of neighbours.")
    nodes = pd.Index(np.arange(1, size + 1), name="area")
    if (bad := ~np.isin(counts, np.arange(size + 1))).any():
        raise ValueError(
            f"num is not a whole number from 0 to {size - 1} for nodes {listing(nodes[bad])}. "
            "Correct it."
        )
    totals = {"adj has a length of": [len(others)]}
    if "sumNumNeigh" in vectors.starts:
        totals["sumNumNeigh is"] = vectors["sumNumNeigh"].tolist()
    weights = vectors["weights"] if "weights" in vectors.starts else None
    if weights is not None:
        totals["weights has a length of"] = [len(weights)]
    for what, total in totals.items():
        if total != [counts.sum()]:
            raise ValueError(
                f"num adds up to {counts.sum():.0f}, but {what} "
                f"{', '.join(f'{value:.10g}' for value in total)}. Correct whichever is wrong."
            )
    rows = np.repeat(np.arange(size), counts.astype(np.int64))
    if (bad := ~np.isin(others, nodes)).any():
        raise ValueError(
            f"In adj, node {nodes[rows[bad][0]]} has the neighbour {others[bad][0]:.10g}, but the "
            f"nodes run from 1 to {size}. Correct it; a node with no neighbour has no entry."
        )
    columns = others.astype(np.int64) - 1
    if weights is None:
        if unused := [name for name in vectors.starts if "weight" in name.lower()]:
            notice(f"Ignored {listing(unused)}: only a vector named 'weights' weights the graph.")
    elif (bad := ~(np.isfinite(weights) & (weights > 0))).any():
        raise ValueError(
            f"weights is not positive for {pair_listing(nodes, rows[bad], columns[bad])}. "
            "Correct it, or leave those neighbours out."
        )
    return Records(nodes, rows, columns, weights)


def write_geobugs(adjacency: sparse.csr_array) -> str:
    """Return the text of a list for car.normal, with a line of adj for each node."""
    lists = neighbour_lists(adjacency, [str(node + 1) for node in range(adjacency.shape[0])])
    weights = [_bugs_number(weight) for weight in adjacency.data]
    vectors = {
        "num": _wrapped([str(len(others)) for others in lists]),
        "adj": [others for others in lists if others],
        "weights": _wrapped(weights),
    }
    parts = [
        f"{name} = c(\n" + ",\n".join(", ".join(line) for line in lines) + "\n),\n"
        for name, lines in vectors.items()
    ]
    return f"list(\n{''.join(parts)}sumNumNeigh = {adjacency.nnz}\n)\n"


def _wrapped(words: list[str]) -> list[list[str]]:
    return [words[start : start + 10] for start in range(0, len(words), 10)]


def _bugs_number(value: float) -> str:
    """Spell a number exactly; BUGS wants a decimal point and a capital E."""
    return "1" if value == 1 else np.format_float_scientific(value, trim="0").upper()
