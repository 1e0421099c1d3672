"""What may be wrong with a graph, or with the map it came from."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._messages import listing

if TYPE_CHECKING:
    from .area_graph import AreaGraph

_SHOWN = 5
_LEAST_SHARE = 1e-9  # smaller overlaps are rounding along a shared border


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The findings of `AreaGraph.audit`. Those that need the polygons are None without them.

    Attributes
    ----------
    islands : pandas.Index
        The areas with no neighbour.
    components : DataFrame
        The ``size`` and the ``areas`` of each connected component, largest first.
    near_misses : DataFrame or None
        Each ``area`` and ``neighbour`` that the graph does not join, with the small ``gap`` between
        them and a ``tolerance`` with which `AreaGraph.from_polygons` would; narrowest first.
    overlaps : DataFrame or None
        Each ``area`` and ``neighbour`` that overlap, with the ``share`` of the smaller one that is
        covered; largest first.
    unjoined : DataFrame or None
        Each ``area`` and ``neighbour`` that touch on the map but are not joined in the graph.
    tolerance : float or None
        The widest gap that was looked for.
    unit : str
        That of gaps and tolerances.

    Examples
    --------
    >>> dm.AreaGraph.from_edges([("a", "b")], areas=["a", "b", "c"]).audit().islands.tolist()
    ['c']
    """

    islands: pd.Index
    components: pd.DataFrame
    near_misses: pd.DataFrame | None = None
    overlaps: pd.DataFrame | None = None
    unjoined: pd.DataFrame | None = None
    tolerance: float | None = None
    unit: str = "map units"

    def __repr__(self) -> str:
        return "\n".join([*self._graph_lines(), *self._map_lines()])

    def _graph_lines(self) -> list[str]:
        sizes = self.components["size"]
        if len(sizes) == 1:
            return [f"The graph is connected: one component of size {sizes.sum():,}."]
        lines = [f"The {sizes.sum():,} areas form {len(sizes):,} components."]
        if len(self.islands):
            lines.append(f"Islands, with no neighbour: {listing(self.islands, 20)}.")
        groups = self.components["areas"][sizes > 1].iloc[1:]
        lines += [f"A detached group of {len(ids)}: {listing(ids)}." for ids in groups[:_SHOWN]]
        if len(groups) > _SHOWN:
            lines.append(f"There are {len(groups) - _SHOWN} more detached groups.")
        return [*lines, "Models allow for these; to join them instead, use link."]

    def _map_lines(self) -> list[str]:
        near, overlaps, unjoined = self.near_misses, self.overlaps, self.unjoined
        if near is None or overlaps is None or unjoined is None:
            return ["Pass the polygons to look for near misses and overlaps too."]
        lines = [f"Near misses, within {self.tolerance:g} {self.unit}: {len(near) or 'none'}."]
        lines += _pair_lines(near, " are {gap:.3g} apart: tolerance={tolerance:g} joins them")
        if len(near) > 1:
            lines.append(f"  In from_polygons, tolerance={near['tolerance'].max():g} joins all.")
        lines.append(f"Overlaps: {len(overlaps) or 'none'}.")
        percent = overlaps.assign(share=100 * overlaps["share"])
        lines += _pair_lines(percent, " share {share:.3g}% of the smaller")
        if len(unjoined):
            lines.append(
                f"Pairs that touch but are not neighbours: {len(unjoined)}. Rook contiguity leaves "
                "a few; many suggest that the graph's areas are in the wrong order."
            )
        return lines + _pair_lines(unjoined, "")


def _pair_lines(table: pd.DataFrame, ending: str) -> list[str]:
    lines = [
        f"  {listing([row['area']])} and {listing([row['neighbour']])}{ending.format(**row)}"
        for row in table.head(_SHOWN).to_dict("records")
    ]
    return lines + [f"  and {len(table) - _SHOWN} more"] * (len(table) > _SHOWN)


def audit_graph(
    graph: AreaGraph, polygons: Any, area: str | None, tolerance: float | None
) -> Audit:
    """Examine a graph and, if they are given, its polygons."""
    ids = graph.areas
    members = [tuple(ids[rows].tolist()) for rows in _members(graph.components.to_numpy())]
    components = pd.DataFrame({"size": [len(group) for group in members], "areas": members})
    components = components.rename_axis("component")
    if polygons is None:
        if area is not None or tolerance is not None:
            raise ValueError("area= and tolerance= describe the map. Pass the polygons too.")
        return Audit(graph.islands, components)

    from ..tables.polygons import area_polygons
    from .contiguity import gaps_and_overlaps, typical_width
    from .places import in_graph_order

    shapes = in_graph_order(area_polygons(polygons, area), ids)
    if tolerance is None:
        tolerance = _round_up(typical_width(shapes) / 100)
    found = gaps_and_overlaps(shapes, tolerance)
    first, second = found.pop("first").to_numpy(), found.pop("second").to_numpy()
    rows, columns = np.array(graph.adjacency.nonzero(), dtype=np.int64)
    apart = ~np.isin(first * len(ids) + second, rows * len(ids) + columns)
    found = pd.DataFrame({"area": ids[first], "neighbour": ids[second], **found})
    near = found[apart & (found["gap"] > 0)].sort_values("gap", kind="stable")
    near = near.drop(columns="share").assign(tolerance=near["gap"].map(_round_up))
    overlaps = found[found["share"] > _LEAST_SHARE].drop(columns="gap")
    return Audit(
        graph.islands,
        components,
        near.reset_index(drop=True),
        overlaps.sort_values("share", ascending=False, kind="stable", ignore_index=True),
        found.loc[apart & (found["gap"] == 0), ["area", "neighbour"]].reset_index(drop=True),
        float(tolerance),
        _unit(shapes.crs),
    )


def _members(labels: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _round_up(value: float) -> float:
    """Return the next number of two digits that is safely above ``value``."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(float(value) * 1.001))


def _unit(crs: Any) -> str:
    metres = crs is not None and (crs.is_geographic or crs.axis_info[0].unit_name == "metre")
    return "metres" if metres else "map units"
