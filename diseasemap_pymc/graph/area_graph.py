"""The neighbour graph of a map."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._messages import listing
from ..tables.ids import match_ids
from .edge_list import read_edges, undirected
from .pysal import read_libpysal, write_libpysal
from .weights import labelled_matrix, symmetric_weights

if TYPE_CHECKING:
    import geopandas as gpd
    from libpysal.graph import Graph
    from libpysal.weights import W
    from numpy.typing import ArrayLike


class AreaGraph:
    """Areas and which of them are neighbours: undirected, weighted and sparse.

    Build one with `from_polygons`, `from_edges`, `from_sparse` or `from_libpysal`. It never
    changes afterwards: its attributes are copies. Two graphs are equal if they have the same
    areas in the same order, and the same weights.

    Examples
    --------
    >>> graph = AreaGraph.from_edges([("a", "b"), ("b", "c")], areas=["a", "b", "c", "d"])
    >>> graph
    <AreaGraph: 4 areas, 2 edges, 2 components, 1 island ('d')>
    >>> len(graph)
    4
    >>> graph.components.to_dict()
    {'a': 0, 'b': 0, 'c': 0, 'd': 1}
    >>> graph.edges
      area neighbour  weight
    0    a         b     1.0
    1    b         c     1.0
    """

    _adjacency: sparse.csr_array
    _areas: pd.Index

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "Build an AreaGraph with AreaGraph.from_polygons, from_edges, from_sparse or "
            "from_libpysal."
        )

    @classmethod
    def _from_checked(cls, adjacency: sparse.csr_array, areas: pd.Index) -> Self:
        graph = cls.__new__(cls)
        adjacency.sort_indices()
        graph._adjacency, graph._areas = adjacency, areas
        return graph

    @classmethod
    def from_polygons(
        cls,
        polygons: gpd.GeoDataFrame | gpd.GeoSeries,
        *,
        area: str | None = None,
        contiguity: Literal["queen", "rook"] = "queen",
        tolerance: float = 0,
    ) -> Self:
        """Join the areas whose polygons touch or overlap, with weight 1.

        Parameters
        ----------
        polygons : GeoDataFrame or GeoSeries
            The map. An area's polygon may be repeated on several rows. Invalid polygons are
            repaired, with a notice.
        area : str, optional
            The column or index level of ids. By default, the index.
        contiguity : {"queen", "rook"}
            Queen neighbours share at least a point; rook neighbours, a stretch of border.
            Neither needs a shared vertex.
        tolerance : float
            Also join areas across gaps up to this wide. It is in the units of the coordinates,
            except that it is in metres if the CRS says they are longitude and latitude. Under
            "rook", a gap must also be longer than this.

        Returns
        -------
        AreaGraph
            With areas in order of first appearance.

        Examples
        --------
        >>> import geopandas as gpd
        >>> from shapely import box
        >>> squares = gpd.GeoSeries({"a": box(0, 0, 1, 1), "b": box(1, 1, 2, 2)})
        >>> AreaGraph.from_polygons(squares)
        <AreaGraph: 2 areas, 1 edge, 1 component>
        >>> AreaGraph.from_polygons(squares, contiguity="rook").islands.tolist()
        ['a', 'b']
        """
        from ..tables.polygons import area_polygons
        from .contiguity import contiguous_pairs

        shapes = area_polygons(polygons, area)
        pairs = contiguous_pairs(shapes, contiguity, tolerance)
        return cls._from_checked(undirected(pairs, np.ones(len(pairs)), len(shapes)), shapes.index)

    @classmethod
    def from_edges(
        cls,
        pairs: Iterable[Any] | pd.DataFrame,
        *,
        areas: Iterable[Hashable] | None = None,
        weights: ArrayLike | None = None,
    ) -> Self:
        """Join the listed pairs of areas.

        Parameters
        ----------
        pairs : iterable of pairs, or DataFrame
            The ids at the two ends of each edge; a pair listed twice, or both ways, is one edge.
            A table has two columns of ids and, like `edges`, may have a third named "weight".
        areas : sequence, optional
            Every id, in the order wanted; the only way to include islands. By default, the ids
            in `pairs` in order of first appearance.
        weights : array_like, optional
            A positive number for each pair; 1 by default.

        Returns
        -------
        AreaGraph

        Examples
        --------
        >>> AreaGraph.from_edges([(1, 2), (2, 3)], weights=[1, 0.5])
        <AreaGraph: 3 areas, 2 weighted edges, 1 component>
        """
        return cls._from_checked(*read_edges(pairs, areas, weights))

    @classmethod
    def from_sparse(
        cls, matrix: Any, *, areas: Iterable[Hashable] | None = None, symmetrize: bool = False
    ) -> Self:
        """Take the neighbours and their weights from a square matrix.

        Parameters
        ----------
        matrix : sparse array, array_like or DataFrame
            Positive for neighbours, and 0 elsewhere and on the diagonal. A DataFrame brings its
            own ids, by which its columns are aligned with its rows.
        areas : sequence, optional
            The id of each row; 0, 1, 2, ... by default.
        symmetrize : bool
            Asymmetric or row-standardised weights are an error unless this is True. They are then
            replaced by weight 1 wherever either area lists the other. Other weights are kept.

        Returns
        -------
        AreaGraph

        Examples
        --------
        >>> standardised = [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]]
        >>> AreaGraph.from_sparse(standardised, areas=["a", "b", "c"], symmetrize=True)
        <AreaGraph: 3 areas, 2 edges, 1 component>
        """
        weights, ids = labelled_matrix(matrix, areas)
        return cls._from_checked(symmetric_weights(weights, ids, symmetrize), ids)

    @classmethod
    def from_libpysal(cls, graph: Graph | W, *, symmetrize: bool = False) -> Self:
        """Take the ids, neighbours and weights of a libpysal object.

        Parameters
        ----------
        graph : libpysal.graph.Graph or libpysal.weights.W
            Its weights are read as currently transformed.
        symmetrize : bool
            As in `from_sparse`; needed for row-standardised and k-nearest weights.

        Returns
        -------
        AreaGraph

        Examples
        --------
        >>> from libpysal.weights import lat2W
        >>> AreaGraph.from_libpysal(lat2W(3, 3))
        <AreaGraph: 9 areas, 12 edges, 1 component>
        """
        matrix, areas = read_libpysal(graph)
        return cls.from_sparse(matrix, areas=areas, symmetrize=symmetrize)

    def to_libpysal(self) -> Graph:
        """Convert to libpysal, keeping ids, order, weights and islands.

        Returns
        -------
        libpysal.graph.Graph

        Examples
        --------
        >>> AreaGraph.from_edges([("a", "b")]).to_libpysal().neighbors
        {'a': ('b',), 'b': ('a',)}
        """
        return write_libpysal(self._adjacency, self.areas)

    @property
    def areas(self) -> pd.Index:
        """The ids, in the order in which they were given."""
        return self._areas.copy(deep=True)

    @property
    def adjacency(self) -> sparse.csr_array:
        """The symmetric matrix of weights, in the order of `areas`, with a zero diagonal."""
        return self._adjacency.copy()

    @property
    def edges(self) -> pd.DataFrame:
        """Each pair of neighbours once, in columns area, neighbour and weight."""
        upper = sparse.triu(self._adjacency, format="coo")
        ids = self._areas
        return pd.DataFrame(
            {"area": ids[upper.row], "neighbour": ids[upper.col], "weight": upper.data}
        )

    def neighbours(self, area: Hashable, /) -> pd.Index:
        """List the neighbours of one area.

        Parameters
        ----------
        area : hashable
            Its id.

        Returns
        -------
        pandas.Index
            Their ids, in the order of `areas`.

        Examples
        --------
        >>> AreaGraph.from_edges([("a", "b"), ("b", "c")]).neighbours("b").tolist()
        ['a', 'c']
        """
        row = self._rows.get(area)
        if row is None:
            row = match_ids([area], self._areas, source="request", target="graph")[0]
        start, stop = self._adjacency.indptr[row : row + 2]
        return self._areas[self._adjacency.indices[start:stop]]

    @property
    def components(self) -> pd.Series:
        """Each area's connected component: 0 is the largest, and ties go by first appearance."""
        return pd.Series(self._labels.copy(), index=self.areas, name="component")

    @property
    def islands(self) -> pd.Index:
        """The ids of the areas with no neighbour."""
        return self._areas[np.diff(self._adjacency.indptr) == 0]

    @property
    def scaling_factors(self) -> np.ndarray:
        """The geometric mean of the ICAR marginal variances in each component, largest first.

        A unit ICAR field divided by the root of this has a typical variance of 1. An island's
        factor is 1.

        Examples
        --------
        >>> AreaGraph.from_edges([("a", "b")], areas=["c", "a", "b"]).scaling_factors
        array([0.25, 1.  ])
        """
        return self._scaling_factors.copy()

    @cached_property
    def _rows(self) -> dict[Hashable, int]:
        return {name: row for row, name in enumerate(self._areas.tolist())}

    @cached_property
    def _labels(self) -> np.ndarray:
        _, labels = connected_components(self._adjacency, directed=False)
        _, first, sizes = np.unique(labels, return_index=True, return_counts=True)
        return np.argsort(np.lexsort((first, -sizes)))[labels]

    @cached_property
    def _scaling_factors(self) -> np.ndarray:
        from .intrinsic import scaling_factors  # loads numba

        return scaling_factors(self.adjacency, self._labels)

    def __len__(self) -> int:
        return len(self._areas)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, AreaGraph):
            return NotImplemented
        return (
            self._areas.tolist() == other._areas.tolist()
            and (self._adjacency != other._adjacency).nnz == 0
        )

    def __hash__(self) -> int:
        return hash((tuple(self._areas.tolist()), self._adjacency.nnz))

    def __repr__(self) -> str:
        edge = "edge" if (self._adjacency.data == 1).all() else "weighted edge"
        parts = [
            _counted(len(self), "area"),
            _counted(self._adjacency.nnz // 2, edge),
            _counted(self._labels.max() + 1, "component"),
        ]
        if len(islands := self.islands):
            parts.append(f"{_counted(len(islands), 'island')} ({listing(islands)})")
        return f"<AreaGraph: {', '.join(parts)}>"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
