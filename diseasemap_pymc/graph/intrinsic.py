"""The intrinsic Gaussian field on a graph: its precision, variances and draws."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..linalg import Cholesky, Factor

if TYPE_CHECKING:
    from .area_graph import AreaGraph


def laplacian(adjacency: sparse.sparray) -> sparse.csr_array:
    """Return D - W."""
    return sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)


def scaling_factors(adjacency: sparse.sparray, labels: np.ndarray) -> np.ndarray:
    """Return the geometric mean of the marginal variances of each component."""
    variances = IntrinsicField(adjacency, labels).variances
    return np.exp(np.bincount(labels, np.log(variances)) / np.bincount(labels))


def field_on(graph: "AreaGraph", scaled: bool, zero_islands: bool = False) -> "IntrinsicField":
    """Return the intrinsic field of a graph."""
    scales = graph.scaling_factors if scaled else None
    return IntrinsicField(graph.adjacency, graph.components.to_numpy(), scales, zero_islands)


def independent_field(size: int) -> "IntrinsicField":
    """Return the field of a graph with no edges, which is standard normal noise."""
    return IntrinsicField(sparse.csr_array((size, size)), np.arange(size))


class IntrinsicField:
    """A field with density exp(-sum of w (x[i] - x[j])^2 / 2) over the edges of a graph.

    It sums to zero on each connected component. An island is standard normal.

    Parameters
    ----------
    adjacency
        Symmetric weights w.
    labels
        The number of each node's component.
    scales
        One factor per component, by which its variances are divided.
    zero_islands
        Hold islands at zero.
    """

    def __init__(
        self,
        adjacency: sparse.sparray,
        labels: np.ndarray,
        scales: np.ndarray | None = None,
        zero_islands: bool = False,
    ) -> None:
        if scales is not None:
            adjacency = sparse.diags_array(scales[labels]) @ adjacency
        edges = sparse.triu(adjacency, format="coo")
        self.left, self.right, self.weights = edges.row, edges.col, edges.data
        self.labels, self.size = labels, labels.size
        self.sizes = np.bincount(labels)
        self.islands = np.flatnonzero(self.sizes[labels] == 1)
        self.constrained = (self.sizes > 1) | zero_islands
        self.rank = self.size - int(self.constrained.sum())
        self.anchors = np.unique(labels, return_index=True)[1][self.constrained]

        alone = (self.sizes[labels] == 1).astype(float)
        self.precision = sparse.csr_array(laplacian(adjacency) + sparse.diags_array(alone))
        members = sparse.csr_array((np.ones(self.size), (labels, np.arange(self.size))))
        self.constraints = members[self.constrained]

    @cached_property
    def cholesky(self) -> Cholesky:
        """The ordering shared by every matrix on this graph."""
        return Cholesky(self.precision)

    @cached_property
    def _anchored(self) -> Factor:
        # Tying one node of each component to zero makes the precision definite, and
        # leaves the law of all differences, hence of the centred field, exactly as it is.
        entries = self.cholesky.entries(self.precision)
        entries[self.cholesky.diagonal[self.anchors]] *= 2
        return self.cholesky.factor(entries)

    @cached_property
    def log_determinant(self) -> float:
        """The log of the product of the precision's eigenvalues on the constrained space."""
        # Kirchhoff's theorem; an island held at zero has no eigenvalue to count.
        linked = self.anchors[self.sizes[self.labels[self.anchors]] > 1]
        ties = np.log(self.sizes[self.labels[linked]] / self.precision.diagonal()[linked]).sum()
        held = self.anchors.size - linked.size
        return self._anchored.log_determinant + float(ties) - held * np.log(2)

    @property
    def log_normaliser(self) -> float:
        """The log density at zero."""
        return (self.log_determinant - self.rank * np.log(2 * np.pi)) / 2

    def with_few_constraints(self, most: int) -> tuple[sparse.csr_array, sparse.csr_array, float]:
        """Write the field as B y, where C y = 0 and C has ``most`` rows at most.

        On all but the first components, B's columns are differences along a spanning tree,
        which sum to zero by themselves. Returns B, C and log det(B'B).
        """
        chosen = self.constrained & (np.cumsum(self.constrained) > most)
        inside = chosen[self.labels]
        edges = inside[self.left]
        links = (np.ones(edges.sum()), (self.left[edges], self.right[edges]))
        tree = csgraph.minimum_spanning_tree(
            sparse.csr_matrix(links, (self.size, self.size))
        ).tocoo()
        axes = sparse.eye_array(self.size, format="csr")
        basis = sparse.csr_array(sparse.vstack([axes[~inside], axes[tree.row] - axes[tree.col]]).T)
        sums = self.constraints[~chosen[self.constrained]] @ basis
        return basis, sums, float(np.log(self.sizes[chosen]).sum())

    def _means(self, x: np.ndarray) -> np.ndarray:
        """Each node's component mean, or zero where there is no constraint."""
        flat = x.reshape(-1, self.size)
        means = (self.constraints @ flat.T) / self.sizes[self.constrained, None]
        return (self.constraints.T @ means).T.reshape(x.shape)

    @cached_property
    def variances(self) -> np.ndarray:
        """The marginal variances."""
        share = self.constrained[self.labels] / self.sizes[self.labels]
        with_mean = self._anchored.solve(share)
        return self._anchored.variances() - 2 * with_mean + self._means(with_mean)

    def largest_variance(self) -> float:
        """Estimate the covariance's largest eigenvalue from below, by power iteration."""
        x = self.draw(np.random.default_rng(0))
        for _ in range(10):
            x = self._anchored.solve(x / np.linalg.norm(x))
            x -= self._means(x)
        return float(np.linalg.norm(x))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> np.ndarray:
        """Return independent draws, of shape ``(*shape, size)``."""
        x = self._anchored.colour(rng.standard_normal((*shape, self.size)))
        return x - self._means(x)


def detached_groups(field: IntrinsicField) -> sparse.csr_array:
    """Return the areas-by-groups indicator of components, bar the largest and islands."""
    members = sparse.csr_array((np.ones(field.size), (np.arange(field.size), field.labels)))
    return members[:, 1 : (field.sizes > 1).sum()]


def spread_levels(levels: Any, field: IntrinsicField) -> Any:
    """Return each area's level, along the last axis; zero outside the detached groups."""
    has_level = (field.labels > 0) & (field.sizes[field.labels] > 1)
    return levels[..., (field.labels - 1) * has_level] * has_level
