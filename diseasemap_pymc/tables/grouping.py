"""The groups of rows that ``by=`` and ``regions=`` make."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, suggestion
from .columns import names
from .ids import match_ids


class Grouping:
    """All that some rows can be grouped by: their ``axes``, their strata, and any regions.

    ``keys`` has each row's position among the labels of each. ``aliases`` are other names for
    them, and ``source`` is what messages call the rows.
    """

    def __init__(
        self,
        keys: dict[Any, tuple[np.ndarray, pd.Index]],
        axes: list[str],
        aliases: Mapping[str, str],
        regions: Any,
        source: str,
    ) -> None:
        self._keys, self.axes, self._aliases, self._source = keys, axes, aliases, source
        self.regional, self.size = regions is not None, keys[axes[0]][0].size
        if self.regional:
            if "region" in self._keys:
                raise ValueError(f"This {source} has a stratum named 'region'. Leave out regions=.")
            self._keys["region"] = self._regions(regions)

    def _regions(self, regions: Any) -> tuple[np.ndarray, pd.Index]:
        if not isinstance(regions, pd.Series | Mapping):
            raise TypeError(
                "regions= takes a Series from area ids to regions, such as areas['region']; got "
                f"a {type(regions).__name__}."
            )
        if "area" not in self.axes:
            raise ValueError("This is one series, with no areas. Leave out regions=.")
        pairs = pd.Series(regions).dropna().rename("region").rename_axis("area").reset_index()
        pairs = pairs.drop_duplicates()
        if (twice := pairs["area"].duplicated()).any():
            raise ValueError(
                f"regions= gives several for {listing(pairs['area'][twice])}. Keep one each."
            )
        position, areas = self._keys["area"]
        found = match_ids(areas, pd.Index(pairs["area"]), source=self._source, target="regions")
        codes, labels = pd.factorize(pairs["region"].iloc[found], sort=True)
        return codes[position], pd.Index(labels.tolist())

    def __getitem__(self, name: str) -> tuple[np.ndarray, pd.Index]:
        """Return each row's position among a key's labels, and those labels."""
        return self._keys[name]

    def find(self, name: Any) -> str | None:
        """Return the key that a name stands for, which may be that of the user's own column."""
        return str(name) if str(name) in self._keys else self._aliases.get(str(name))

    def name(self, name: Any, argument: str = "by=") -> str:
        """Return the same, or raise."""
        if (found := self.find(name)) is not None:
            return found
        if name == "region":
            raise ValueError("To group by 'region', pass regions=, a Series from area to region.")
        raise ValueError(
            f"{argument} takes {listing(self._keys, 20)}; got {name!r}."
            + suggestion(name, self._keys)
        )

    def chosen(self, by: Any) -> list[str]:
        """Return the keys of ``by=``: by default the axes, with any regions in place of areas."""
        if by is None:
            return ["region" if axis == "area" and self.regional else axis for axis in self.axes]
        return list(dict.fromkeys(self.name(name) for name in names(by)))

    def group(self, by: list[str], used: np.ndarray | None = None) -> tuple[np.ndarray, pd.Index]:
        """Return each row's group, or -1 if it is not ``used``; and the groups' labels."""
        used = np.ones(self.size, bool) if used is None else used
        group = np.full(used.size, -1)
        if not by:
            return np.where(used, 0, group), pd.Index(["all"])
        codes, labels = zip(*(self._keys[name] for name in by), strict=True)
        shape = tuple(map(len, labels))
        cell = np.asarray(np.ravel_multi_index(codes, shape))
        flat, group[used] = np.unique(cell[used], return_inverse=True)
        index = pd.MultiIndex(labels, np.unravel_index(flat, shape), names=by)
        return group, index if len(by) > 1 else index.get_level_values(0)


def totals(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Sum values by group. Any NaN makes its group's sum NaN."""
    return np.bincount(group[group >= 0], values[group >= 0], count)


def whole_if_known(values: np.ndarray) -> np.ndarray:
    """Return counts as integers, unless some are unknown."""
    return values if (values % 1 != 0).any() else values.astype(int)
