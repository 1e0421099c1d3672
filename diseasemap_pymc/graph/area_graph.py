"""The neighbour graph of a map."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._messages import counted, listing
from ..tables.ids import match_ids
from .audit import Audit, audit_graph
from .edge_list import read_edges, undirected
from .files import read_graph, write_graph
from .pysal import read_libpysal, write_libpysal
from .weights import labelled_matrix, styled_matrix, symmetric_weights

if TYPE_CHECKING:
    import geopandas as gpd
    from libpysal.graph import Graph
    from libpysal.weights import W
    from numpy.typing import ArrayLike

    Map: TypeAlias = gpd.GeoDataFrame | gpd.GeoSeries
    Format = Literal["inla", "geobugs", "gal"]


class AreaGraph:
    """Areas and which of them are neighbours: undirected, weighted and sparse.

    Build one with `read` or a `from_` method. It never changes: its attributes are copies. Two
    graphs are equal if they have the same areas in the same order, and the same weights.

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
    _from_map = False  # whether its edges were found on a map, so that no id can be misplaced
    _unlabelled = False  # whether no ids were named for it, so that they may be mere positions

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Build one with AreaGraph.from_polygons, another from_ method, or read.")

    @classmethod
    def _from_checked(
        cls,
        adjacency: sparse.csr_array,
        areas: pd.Index,
        from_map: bool = False,
        unlabelled: bool = False,
    ) -> Self:
        graph = cls.__new__(cls)
        adjacency.sort_indices()
        graph._adjacency, graph._areas, graph._from_map = adjacency, areas, from_map
        graph._unlabelled = unlabelled
        return graph

    @classmethod
    def from_polygons(
        cls,
        polygons: Map,
        *,
        area: str | None = None,
        contiguity: Literal["queen", "rook"] = "queen",
        tolerance: float = 0,
    ) -> Self:
        """Join the areas whose polygons touch or overlap, with weight 1, keeping their order.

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

        Notes
        -----
        In longitude and latitude, gaps are measured on a sphere, and areas meet across the date
        line. A tolerance wider than a typical area gives a warning.

        Of a geometry collection, only the polygons are kept. An area with no polygon, or with
        infinite coordinates, is an error. So is one id with different polygons, which
        ``GeoDataFrame.dissolve`` merges; and so are different ids with the same polygon, which
        usually means that `area` was left out for a table of strata.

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
        adjacency = undirected(pairs, np.ones(len(pairs)), len(shapes))
        unlabelled = area is None and polygons.index.names == [None]
        return cls._from_checked(adjacency, shapes.index, True, unlabelled)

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

        Examples
        --------
        >>> AreaGraph.from_edges([(1, 2), (2, 3)], weights=[1, 0.5])
        <AreaGraph: 3 areas, 2 weighted edges, 1 component>
        """
        return cls._from_checked(*read_edges(pairs, areas, weights), unlabelled=areas is None)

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

        Examples
        --------
        >>> standardised = [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]]
        >>> AreaGraph.from_sparse(standardised, areas=["a", "b", "c"], symmetrize=True)
        <AreaGraph: 3 areas, 2 edges, 1 component>
        """
        weights, ids = labelled_matrix(matrix, areas)
        adjacency = symmetric_weights(weights, ids, symmetrize)
        return cls._from_checked(adjacency, ids, unlabelled=areas is None)

    @classmethod
    def from_libpysal(cls, graph: Graph | W, *, symmetrize: bool = False) -> Self:
        """Take the ids, neighbours and weights of a libpysal object.

        Parameters
        ----------
        graph : libpysal.graph.Graph or libpysal.weights.W
            Its weights are read as currently transformed.
        symmetrize : bool
            As in `from_sparse`; needed for row-standardised and k-nearest weights.

        Examples
        --------
        >>> from libpysal.weights import lat2W
        >>> AreaGraph.from_libpysal(lat2W(3, 3))
        <AreaGraph: 9 areas, 12 edges, 1 component>
        """
        weights, ids = labelled_matrix(*read_libpysal(graph))
        return cls._from_checked(symmetric_weights(weights, ids, symmetrize), ids, unlabelled=True)

    @classmethod
    def from_points(
        cls,
        points: Map,
        *,
        area: str | None = None,
        method: Literal["delaunay", "knn", "distance"] = "delaunay",
        k: int | None = None,
        distance: float | None = None,
    ) -> Self:
        """Join points, or the centroids of polygons, with weight 1.

        Parameters
        ----------
        points, area
            The map and its column of ids, as in `from_polygons`.
        method : {"delaunay", "knn", "distance"}
            `k` or `distance` alone picks its method.
        k : int
            Join each area to its k nearest, and any tied with the last. The graph is the union:
            a pair is joined if either is among the other's nearest.
        distance : float
            Join areas up to this far apart: in kilometres with a CRS, else in the map's units.

        Notes
        -----
        The Delaunay triangulation also joins far-apart points around the edge of the map. Longitude
        and latitude are projected about the middle of the map, so distances are approximate across
        a continent. Row order never changes the neighbours. The limit is 10 million neighbours in
        all.

        Examples
        --------
        >>> AreaGraph.from_points(dm.datasets.scotland(), k=3).islands.size
        0
        """
        from .proximity import point_graph

        adjacency, ids = point_graph(points, area, method, k, distance)
        unlabelled = area is None and points.index.names == [None]
        return cls._from_checked(adjacency, ids, True, unlabelled)

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        *,
        areas: Iterable[Hashable] | None = None,
        format: Format | Literal["gwt"] | None = None,
        symmetrize: bool = False,
    ) -> Self:
        """Read an INLA (text or binary), GeoBUGS, GAL or GWT file.

        Parameters
        ----------
        path, format
            The file, and "inla", "geobugs", "gal" or "gwt"; by default its content decides.
        areas : sequence, optional
            The ids, in the order of the file's nodes; by default, the nodes' numbers. A GAL or
            GWT file's own ids stay text, and are matched to these by id.
        symmetrize : bool
            As in `from_sparse`; needed if some neighbours are listed one way only.

        Notes
        -----
        An INLA file may count from 0 or 1. A GeoBUGS file is any BUGS or R list of ``num``,
        ``adj``, and optionally ``weights`` and ``sumNumNeigh``. GAL and GWT files are headed by
        ``56`` or by ``0 56 layer id_column``. If they name no id column and their ids just count
        from 0 or 1, those are taken as positions; where they could be either, that is an error.

        A GWT file's third column is usually a distance, so each pair gets weight 1. Its islands
        have no line: unless its ids just count, name every area in `areas`.

        A truncated file, a wrong count, or an unknown, repeated or self neighbour is an error. A
        file may have 100 MB. Text that is not Unicode is read in its likeliest code page.

        Examples
        --------
        >>> AreaGraph.read("london.graph", areas=boroughs["code"])  # doctest: +SKIP
        """
        adjacency, ids = read_graph(path, areas, format, symmetrize)
        return cls._from_checked(adjacency, ids, unlabelled=areas is None)

    def write(
        self,
        path: str | PathLike[str],
        *,
        format: Format | None = None,
        base: int = 1,
        overwrite: bool = False,
    ) -> None:
        """Write a file, whole or not at all. Only GAL holds ids, and only GeoBUGS weights.

        Parameters
        ----------
        path, format
            By default "inla" for .graph, .adj or .inla; "geobugs" for .txt or .bugs; and "gal"
            for .gal.
        base : {1, 0}
            The first number in an INLA file. Nodes are numbered in the order of `areas`.
        overwrite : bool
            Replace an existing file, which is otherwise a FileExistsError.

        Notes
        -----
        A format that cannot hold the graph's weights is refused, and so is GAL for ids with spaces.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     AreaGraph.from_edges([("01001", "NA")]).write(f"{folder}/map.gal")
        ...     AreaGraph.read(f"{folder}/map.gal").areas.tolist()
        ['01001', 'NA']
        """
        write_graph(self._adjacency, self._areas, path, format, base, overwrite)

    def link(
        self,
        pairs: Any = None,
        *,
        nearest: Map | None = None,
        area: str | None = None,
        components: bool = False,
    ) -> Self:
        """Return a graph with more edges, by default of weight 1, and name them in a notice.

        Parameters
        ----------
        pairs : list of pairs, dict or map, optional
            The ids to join; a dict gives each island a neighbour or a list. A map is `nearest`.
        nearest, area
            A map and its column of ids: join each island left to the area with the nearest border.
        components : bool
            Also join detached groups across their shortest gaps, until the graph is connected.

        Notes
        -----
        Named pairs are joined first, and ties in distance are settled by id. Two islands may be
        nearest to each other, so only ``components=True`` ensures a connected graph.

        Examples
        --------
        >>> AreaGraph.from_edges([("a", "b")], areas=["a", "b", "c"]).link({"c": "b"})
        <AreaGraph: 3 areas, 2 edges, 1 component>
        """
        from .linking import linked

        adjacency = linked(self._adjacency, self._areas, pairs, nearest, area, components)
        return self._from_checked(adjacency, self.areas, self._from_map, self._unlabelled)

    def audit(
        self,
        polygons: Map | None = None,
        *,
        area: str | None = None,
        tolerance: float | None = None,
    ) -> Audit:
        """Name the `islands` and `components` and, given the map, `near_misses` and `overlaps`.

        Parameters
        ----------
        polygons, area, tolerance
            As in `from_polygons`. Gaps up to `tolerance` are near misses; by default, up to 1% of
            the width of a typical area.

        Examples
        --------
        >>> AreaGraph.from_edges([("a", "b")]).audit()
        The graph is connected: one component of size 2.
        Pass the polygons to look for near misses and overlaps too.
        """
        return audit_graph(self, polygons, area, tolerance)

    def to_matrix(self, style: str = "binary") -> pd.DataFrame:
        """Return the weights as a sparse table labelled by id. An island's row is zero.

        Parameters
        ----------
        style : {"binary", "weights", "row", "global"}
            1 for neighbours; the weights; those scaled so that each row sums to 1; or scaled by
            one factor, to sum to the number of areas that have neighbours.

        Examples
        --------
        >>> AreaGraph.from_edges([("a", "b"), ("b", "c")]).to_matrix("row").to_numpy()[1]
        array([0.5, 0. , 0.5])
        """
        return styled_matrix(self._adjacency, self.areas, style)

    def to_libpysal(self) -> Graph:
        """Convert to a libpysal Graph, keeping ids, order, weights and islands.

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
        ends = {"area": self._areas[upper.row], "neighbour": self._areas[upper.col]}
        return pd.DataFrame({**ends, "weight": upper.data})

    def neighbours(self, area: Hashable, /) -> pd.Index:
        """List the ids of the neighbours of the area with this id, in the order of `areas`.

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
            counted(len(self), "area"),
            counted(self._adjacency.nnz // 2, edge),
            counted(self._labels.max() + 1, "component"),
        ]
        if len(islands := self.islands):
            parts.append(f"{counted(len(islands), 'island')} ({listing(islands)})")
        return f"<AreaGraph: {', '.join(parts)}>"
