"""One order for row labels, whatever the order or spelling of the table that gave them."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .ids import spelling


def _parts(labels: pd.Index) -> list[Sequence[Any]]:
    """Split row labels into a column for the area, and one for each further key."""
    if isinstance(labels, pd.MultiIndex):
        return [labels.get_level_values(level).tolist() for level in range(labels.nlevels)]
    pieces = (tuple(str(label).split(" | ")) for label in labels.tolist())
    return list(zip_longest(*pieces, fillvalue=""))


def _key(value: Any) -> str:
    """Return text that sorts whole numbers by value, and is the same for ids that would join."""
    text = spelling(value)
    return f"\0{len(text):03}{text}" if text.isdecimal() else text


class _Column:
    """One part of the labels: each row's rank among its sorted, distinct keys."""

    def __init__(self, values: Sequence[Any]) -> None:
        codes, distinct = pd.factorize(np.array(values, dtype=object))
        keys = [_key(value) for value in distinct]
        # Ids that differ only in spelling may be different areas of one map.
        order = sorted(range(len(keys)), key=list(map(str, distinct)).__getitem__)
        order.sort(key=keys.__getitem__)
        self.rank = np.argsort(order)[codes]
        self.keys = [keys[position] for position in order]


def _columns(labels: pd.Index) -> list[_Column]:
    area, *others = map(_Column, _parts(labels))
    # By their levels, since strata can be listed in any order, and a period can be one of them.
    return [area, *sorted(others, key=lambda column: list(filter(None, column.keys)))]


def label_order(labels: pd.Index) -> np.ndarray:
    """Return the positions that sort row labels: by area, and then by their other parts."""
    if labels.dtype.kind in "iu" and labels.min() >= 0:
        return labels.argsort(kind="stable")
    return np.lexsort([column.rank for column in reversed(_columns(labels))])


def respelled(labels: pd.Index, reference: pd.Index) -> pd.Index:
    """Return ``labels`` as ``reference`` spells them, if both name the same rows; else as given."""
    if len(labels) != len(reference) or labels.isin(reference).all():
        return labels
    ours, theirs = label_order(labels), label_order(reference)
    pairs = zip_longest(_columns(labels), _columns(reference))
    if all(
        a and b and a.keys == b.keys and (a.rank[ours] == b.rank[theirs]).all() for a, b in pairs
    ):
        return reference[theirs[np.argsort(ours)]]
    return labels
