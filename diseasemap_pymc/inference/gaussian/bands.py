"""The loading of a space-time model, factored through a basis over time.

A = L F, where y = F x holds each area's coefficients on the bands, and then what tells the
strata of a cell apart. F has a few entries in each row. L'WL is nearly diagonal if the weights W
are nearly a product over areas and periods, as expected counts are.
"""

import numpy as np
from scipy import sparse

from ...assembly.description import Description


class Bands:
    """L and F for a description, given the basis and its loading for all rows.

    Attributes
    ----------
    inner
        F.
    gather
        What L does after the basis: the map from cells, and then strata, to the observations.
    """

    def __init__(
        self, description: Description, basis: np.ndarray, loading: sparse.csr_array
    ) -> None:
        self.basis, rows, observed = basis, description.rows, description.observed
        self.shape = areas, periods = description.panel_shape[0], len(self.basis)
        fitted = np.flatnonzero(rows.position["time"] < periods)
        cell = description.series * periods + rows.position["time"]
        self.cell, self.cells = cell[observed], areas * periods

        weights = np.full(cell.size, 1e-100)
        weights[observed] += description.likelihood.crude()[1][0]
        shares = weights[fitted] / np.bincount(cell[fitted], weights[fitted])[cell[fitted]]
        by_cell = (
            sparse.csr_array((shares, (cell[fitted], fitted)), (self.cells, cell.size)) @ loading
        )
        largest = abs(loading).max(axis=0).toarray().ravel()
        analysis = sparse.kron(sparse.eye_array(areas), np.linalg.inv(self.basis), "csr")
        parts = [_pruned(analysis @ by_cell, largest)]
        within = _pruned(loading[observed] - by_cell[self.cell], largest)
        self.stratified = within.nnz > 0
        self.inner = sparse.vstack([*parts, *[within] * self.stratified], "csr")
        own = [sparse.eye_array(self.cell.size)] * self.stratified
        cells = sparse.eye_array(self.cells, format="csr")[self.cell]
        self.gather = sparse.csr_array(sparse.hstack([cells, *own], "csr"))

    def lift(self, y: np.ndarray) -> np.ndarray:
        """Return L y, along the last axis."""
        by_cell = y[..., : self.cells].reshape(-1, self.shape[1]) @ self.basis.T
        eta = by_cell.reshape(*y.shape[:-1], -1).take(self.cell, axis=-1)
        return eta + y[..., self.cells :] if self.stratified else eta

    def lower(self, g: np.ndarray) -> np.ndarray:
        """Return L'g."""
        y = (np.bincount(self.cell, g, self.cells).reshape(self.shape) @ self.basis).ravel()
        return np.concatenate([y, g]) if self.stratified else y

    def outer(self) -> sparse.csr_array:
        """Return L."""
        synthesis = sparse.kron(sparse.eye_array(self.shape[0]), self.basis, "csr")[self.cell]
        own = [sparse.eye_array(self.cell.size)] * self.stratified
        return sparse.csr_array(sparse.hstack([synthesis, *own], "csr"))


def _pruned(matrix: sparse.csr_array, largest: np.ndarray) -> sparse.csr_array:
    """Drop the entries that are rounding errors, given the size of each column."""
    matrix.data[np.abs(matrix.data) < 1e-10 * largest[matrix.indices]] = 0
    matrix.eliminate_zeros()
    return matrix
