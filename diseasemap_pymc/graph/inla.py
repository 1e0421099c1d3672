"""INLA graph files: the number of nodes, then each node, its count and its neighbours."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from .records import Line, Records, neighbour_lists, split_lines, stated_size, whole_number


def read_inla(text: str) -> Records:
    """Read nodes numbered from 0 or 1, in any order and with any line breaks."""
    lines = split_lines(re.sub(r"#.*", "", text))
    if not lines:
        raise ValueError("The file holds only comments. Export the graph again.")
    words = [(word, line) for line, found in lines for word in found]
    size = stated_size(*words[0], len(words) - 1)
    numbers = [whole_number(*word) for word in words]
    try:
        return _records(numbers, [line for _, line in words], size)
    except ValueError:
        _check_counts(lines[1:])
        raise


def binary_as_text(raw: bytes) -> str | None:
    """Write out a binary file, a line to a node; None if it is not one.

    R-INLA writes -1 and then the numbers of the text form, as 4-byte integers in the byte order
    of its machine.
    """
    if not raw.startswith(b"\xff" * 4):
        return None
    if len(raw) % 4 or len(raw) < 8:
        raise ValueError("It is a binary INLA file that is cut short. Copy it again.")
    orders = (np.frombuffer(raw, kind, offset=4) for kind in ("<u4", ">u4"))
    numbers = min(orders, key=np.max).tolist()
    lines, at = [numbers[:1]], 1
    while at < len(numbers):
        lines.append(numbers[at : at + 2 + sum(numbers[at + 1 : at + 2])])
        at += len(lines[-1])
    return "\n".join(" ".join(map(str, line)) for line in lines)


def _records(numbers: list[int], lines: list[int], size: int) -> Records:
    starts, at = {}, 1
    for done in range(size):
        if at + 2 > len(numbers) or at + 2 + numbers[at + 1] > len(numbers):
            raise ValueError(
                f"The file ends at line {lines[-1]}, after {done} of its {size} nodes. Correct "
                "the counts or, if it is truncated, copy it again."
            )
        if numbers[at] in starts:
            raise ValueError(
                f"Line {lines[at]} starts node {numbers[at]} a second time. Give each node one "
                "record, and check the count of the node before."
            )
        starts[numbers[at]] = at
        at += 2 + numbers[at + 1]
    if at < len(numbers):
        raise ValueError(
            f"Line {lines[at]} goes on after the {size} nodes that line {lines[0]} states. "
            "Correct that number or the counts, or remove the rest."
        )
    base = 0 if 0 in starts else 1
    rows, columns = [], []
    for node, at in starts.items():
        stop = at + 2 + numbers[at + 1]
        for place in (at, *range(at + 2, stop)):
            if not base <= numbers[place] < base + size:
                raise ValueError(
                    f"Line {lines[place]} names node {numbers[place]}, but the nodes run from "
                    f"{base} to {base + size - 1}. Correct it; if these are ids in a GAL file, "
                    "pass format='gal'."
                )
        rows += [node] * numbers[at + 1]
        columns += numbers[at + 2 : stop]
    nodes = pd.Index(np.arange(base, base + size), name="area")
    return Records(nodes, np.array(rows, np.int64) - base, np.array(columns, np.int64) - base)


def _check_counts(lines: list[Line]) -> None:
    """Where each node has a line, blame a wrong count and not the confusion that follows it."""
    wrong = [
        (line, words)
        for line, words in lines
        if len(words) < 2 or whole_number(words[1], line) != len(words) - 2
    ]
    if wrong and 2 * len(wrong) <= len(lines) and len(wrong[0][1]) >= 2:
        line, (node, count, *others) = wrong[0]
        raise ValueError(
            f"Line {line} says that node {node} has {count} neighbours, but lists {len(others)}. "
            "Correct the line or, if the file is truncated, copy it again."
        ) from None


def write_inla(adjacency: sparse.csr_array, base: int) -> str:
    """Return the text of a file with a line for each node."""
    names = [str(base + position) for position in range(adjacency.shape[0])]
    lists = zip(names, neighbour_lists(adjacency, names), strict=True)
    lines = [" ".join([name, str(len(others)), *others]) for name, others in lists]
    return "\n".join([str(len(names)), *lines, ""])
