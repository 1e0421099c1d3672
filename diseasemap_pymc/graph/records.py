"""What the graph formats share: lists of neighbours, checked before they become a matrix."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._messages import listing, notice
from .weights import pair_listing, symmetric_weights

Line = tuple[int, list[str]]  # its number, from 1, and its words


class Records(NamedTuple):
    """A file's nodes, and the positions at both ends of each neighbour that it lists."""

    nodes: pd.Index
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray | None = None

    def adjacency(self, symmetrize: bool) -> sparse.csr_array:
        """Return the symmetric weights, or name the nodes at fault."""
        nodes, rows, columns, weights = self
        if (loops := rows == columns).any():
            raise ValueError(
                f"Nodes {listing(nodes[rows[loops]].unique())} list themselves as neighbours. "
                "Remove those entries and lower the counts."
            )
        codes = pd.Index(rows * len(nodes) + columns)
        if (twice := codes.duplicated()).any():
            raise ValueError(
                "A node lists a neighbour twice, in the pairs "
                f"{pair_listing(nodes, rows[twice], columns[twice])}. "
                "Remove the repeats and lower the counts."
            )
        if (lone := ~pd.Index(columns * len(nodes) + rows).isin(codes)).any():
            pairs = pair_listing(nodes, rows[lone], columns[lone])
            if not symmetrize:
                raise ValueError(
                    f"In the pairs {pairs}, the first node lists the second but is not listed by "
                    "it. Correct the file or, if these are k nearest neighbours, pass "
                    "symmetrize=True to join each pair in which either lists the other."
                )
            notice(f"Made the one-way neighbours {pairs} mutual. Every weight is 1.")
        values = np.ones(len(rows)) if weights is None else weights
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(nodes),) * 2)
        return symmetric_weights(matrix, nodes, symmetrize)


def split_lines(text: str) -> list[Line]:
    """Return the lines that are not blank."""
    lines = enumerate((line.split() for line in text.split("\n")), start=1)
    return [line for line in lines if line[1]]


def whole_number(word: str, line: int) -> int:
    """Read a count or a node's number; R writes 100000 as 1e+05."""
    try:
        value = float(word)
    except ValueError:
        value = -1.0
    if value < 0 or not value.is_integer():
        raise ValueError(
            f"Line {line} has {word[:30]!r} where a whole number, 0 or more, belongs. Correct it, "
            "and check that this is an INLA, GeoBUGS, GAL or GWT file."
        )
    return int(value)


def stated_size(word: str, line: int, words: int) -> int:
    """Read the number of nodes, which the ``words`` after it must be enough to describe."""
    size = whole_number(word, line)
    if size == 0:
        raise ValueError(f"Line {line} states 0 nodes. It must give the number of areas.")
    if 2 * size > words:
        raise ValueError(
            f"Line {line} states {word[:30]} nodes, but the rest could hold at most {words // 2}. "
            "Correct that number or, if the file is truncated, copy it again."
        )
    return size


def neighbour_lists(adjacency: sparse.csr_array, names: list[str]) -> list[list[str]]:
    """Return the names of each node's neighbours."""
    parts = np.split(adjacency.indices, adjacency.indptr[1:-1])
    return [[names[position] for position in part] for part in parts]
