"""How one level of a constrained part can move alone.

Adding the unit vector e to the part breaks its constraints C by c = Ce. Subtracting Nc, with
N = C'(CC')^-1, mends them at no cost, since the rows of C are in the null space of the prior's
precision. That changes the predictor by -ANc, where A is the part's loading. Coarser parts,
with the loading B, put it back by moving y = Mc, the least-squares solution of By = ANc. So a
sum to zero drags the intercept, and an interaction drags the main effects.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._threads import in_threads
from ...posterior.draws import chunks
from .parts import FittedPart
from .solver import Solver

# The squared size of what may be left on other rows: as for one of ten areas that sum to zero.
_MOST_LEFT = 0.1 + 1e-6
_RIDGE = 1e-5
_MOST_ELEMENTS = 4_000_000


class Compensation:
    """What the ``coarser`` parts add to the derivatives of a constrained part's energy."""

    def __init__(self, part: FittedPart, coarser: Sequence[FittedPart]) -> None:
        self.part, self.pieces = part, _small_pieces(part)
        self.broken = sparse.csr_array(part.constraints.T)
        self.movers = [(other, np.arange(other.size)) for other in coarser]
        self.movers += [(part, self.pieces)] * bool(self.pieces.size)
        self.ends = np.cumsum([0, *(levels.size for _, levels in self.movers)])
        nothing = sparse.csr_array((part.loading.shape[0], 0))
        self.loading = sparse.hstack([nothing, *(p.loading[:, s] for p, s in self.movers)], "csr")
        spread = part.loading @ self.broken
        self.overlap, self.gram = sparse.csr_array(self.loading.T @ spread), spread.T @ spread
        self.ridge = sparse.csr_array((0, 0))
        self.unmix = Solver(part.constraints @ self.broken)
        self.solve = self._least_squares() if self.movers else np.asarray
        expansions = [p.expansion(levels) for p, levels in self.movers]
        self.weights = np.hstack([np.empty((part.draws.count, 0)), *(w for w, _ in expansions)])
        self.energies, self.left = self._by_level([matrices for _, matrices in expansions])
        self.pull = self._pull()

    def _least_squares(self) -> Callable[[np.ndarray], np.ndarray]:
        """Return the solver for y. A slight ridge picks the y that the priors mind least."""
        normal = self.loading.T @ self.loading
        priors = [p.typical[levels][:, levels] for p, levels in self.movers]
        seen = np.split(normal.diagonal(), self.ends[1:-1])
        stiffest = max(q.trace() / max(s.sum(), 1) for q, s in zip(priors, seen, strict=True))
        self.ridge = _RIDGE / (stiffest or 1) * sparse.block_diag(priors, "csr")
        self.ridge += sparse.diags_array(1e-10 * (normal + self.ridge).diagonal())
        matrix = normal + self.ridge
        sums = sparse.block_diag([p.constraints[:, levels] for p, levels in self.movers], "csr")
        sums = sparse.csr_array(sums)[np.flatnonzero(np.diff(sums.indptr))]
        solve = Solver(sparse.block_array([[matrix, sums.T], [sums, None]]))
        return lambda right: solve(np.pad(right, [(0, sums.shape[0]), (0, 0)]))[: len(right)]

    def _by_level(self, matrices: list[list[sparse.csr_array]]) -> tuple[np.ndarray, np.ndarray]:
        """Return each level's extra energy under each matrix, and the squared norm of By - ANc."""
        count, size = self.part.constraints.shape
        energies, left = np.zeros((self.weights.shape[1], size)), np.zeros(size)
        # Levels that share their narrowest constraint go together, so a batch touches few.
        level, constraint = self.broken.tocoo().coords
        widths = np.diff(self.part.constraints.indptr)
        narrowest = np.full(size, -1)
        order = np.argsort(-widths[constraint], kind="stable")
        narrowest[level[order]] = constraint[order]
        step = int(np.clip(_MOST_ELEMENTS // max(self.overlap.shape), 16, 128))
        batches = [np.flatnonzero(narrowest // step == n) for n in range(count // step + 1)]

        def fill(levels: np.ndarray) -> None:
            touched = np.unique(self.broken[levels].indices)
            c = self.broken[levels][:, touched]
            mixed = self.unmix((np.arange(count)[:, None] == touched).astype(float))
            right = self.overlap @ mixed
            y = self.solve(right)
            # By the normal equations, which spares a product with every row of the data.
            explained = y.T @ (right + self.ridge @ y)
            left[levels] = _quadratic(c, mixed.T @ (self.gram @ mixed) - explained)
            found = []
            for (part, own), group, moved in zip(
                self.movers, matrices, np.split(y, self.ends[1:])[:-1], strict=True
            ):
                for matrix in group:
                    force = matrix @ moved
                    found.append(_quadratic(c, moved.T @ force))
                    if part is self.part and (inside := np.isin(levels, own)).any():
                        cross = force[np.searchsorted(own, levels[inside])]
                        found[-1][inside] += 2 * c[inside].multiply(cross).sum(axis=1)
            energies[:, levels] = np.reshape(found, (-1, levels.size))

        in_threads("Preparing LOO", fill, [levels for levels in batches if levels.size])
        # A constraint on one level alone holds it at zero.
        left[level[widths[constraint] == 1]] = np.inf
        return energies, left

    def _pull(self) -> np.ndarray:
        """Return M' times the gradient of the coarser parts' energy, as (constraint, draw)."""
        count = self.part.draws.count
        out = np.zeros((self.broken.shape[1], count))
        gradients = [p.derivatives(levels)[0] for p, levels in self.movers]
        for draws in chunks(count, max(self.overlap.shape)) if gradients else ():
            gradient = np.vstack([g[:, draws] for g in gradients])
            out[:, draws] = self.unmix(self.overlap.T @ self.solve(gradient))
        return out

    def derivatives(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what is added to each of `FittedPart.derivatives`."""
        return self.broken[levels] @ self.pull, self.energies[:, levels].T @ self.weights.T

    def succeeds(self, levels: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Say which levels leave the other rows nearly still, when their own move by 1."""
        return self.left[levels] <= _MOST_LEFT * factor**2


def _small_pieces(part: FittedPart) -> np.ndarray:
    """Return the levels, such as islands, that are cut off from the part's largest pieces."""
    links = sparse.block_array([[part.pattern, part.constraints.T], [part.constraints, None]])
    labels = csgraph.connected_components(abs(links), directed=False)[1][: part.size]
    sizes = np.bincount(labels)
    return np.flatnonzero(sizes[labels] < sizes.max())


def _quadratic(rows: sparse.csr_array, matrix: np.ndarray) -> np.ndarray:
    return rows.multiply(rows @ matrix).sum(axis=1)
