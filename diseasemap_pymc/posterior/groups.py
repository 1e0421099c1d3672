"""The groups of a fit's rows."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from ..record.reading import record_of
from ..tables.grouping import Grouping
from ..tables.ids import match_ids
from .rows import FittedRows


class Keys(Grouping):
    """All that a fit's rows can be grouped by."""

    def __init__(self, rows: FittedRows, regions: Any = None) -> None:
        self.rows, axes = rows, [str(dim) for dim in rows.risk.dims[2:]]
        keys = {
            name: (column.cat.codes.to_numpy()[rows.stratum], column.cat.categories)
            for name, column in rows.levels.items()
        }
        for axis in axes:
            keys[axis] = rows.position(axis), pd.Index(rows.risk.indexes[axis].tolist())
        aliases = {column: axis for axis, column in record_of(rows.fit).columns.items()}
        super().__init__(keys, axes, aliases, regions, "fit")

    def locate(self, name: str, values: Any, source: str) -> np.ndarray:
        """Return the positions of a user's values among a key's labels."""
        labels, values = self._keys[name][1], pd.Index(values)
        if name == "area":
            return match_ids(values, labels, source=source, target="fit")
        if labels.dtype.kind in "iufM":
            convert = pd.to_datetime if labels.dtype.kind == "M" else pd.to_numeric
            plain = values.to_timestamp() if isinstance(values, pd.PeriodIndex) else values
            plain = plain.tz_localize(None) if isinstance(plain, pd.DatetimeIndex) else plain
            plain = plain.astype(str) if convert is pd.to_datetime else plain.astype(object)
            found = labels.get_indexer(convert(plain, errors="coerce"))
        else:
            found = labels.astype(str).get_indexer(values.astype(str))
        if (found < 0).any():
            raise ValueError(
                f"In {source}, {listing(values[found < 0].unique())} is no level of {name!r}, "
                f"which has {listing(labels, 12)}."
            )
        return found
