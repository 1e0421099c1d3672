"""A description as one latent Gaussian vector, for the sparse engines.

The terms' blocks are stacked into x, with eta = A x + offset(theta), prior precision Q(theta)
and constraints C x = 0. theta holds the hyperparameters on unconstrained scales.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...assembly.description import Description
from ...linalg import Cholesky
from ...terms.effects.base import Variables
from ...terms.hyperparameters import Values
from .bands import Bands
from .curvature import curvature_terms

# Too many hyperparameters for the Laplace engine, which needs their whole Hessian.
_MANY_PAIRS = 9


@dataclass(frozen=True, eq=False)
class PriorAt:
    """The prior at one theta.

    Attributes
    ----------
    values
        The hyperparameters, by name.
    entries
        Those of Q, on the pattern of the model's Cholesky.
    log_hyperprior
        The log density of theta.
    log_normaliser
        The log density of x, given theta, at x = 0.
    """

    theta: np.ndarray
    values: dict[str, Any]
    entries: np.ndarray
    log_hyperprior: float
    log_normaliser: float


class LatentModel:
    """The arrays that stay fixed during a fit.

    To ``separate`` a description's bands is to leave the curvature between them out of the
    Gaussian. Its factor then costs as much as a map per period, and not the cube of the periods.

    Attributes
    ----------
    separated
        The bands, if they are.
    mirrored
        The positions in theta of coefficients that may have a second mode, of opposite sign.
    groups
        Parts of theta that are nearly independent, if it has many that are known to be.
    """

    def __init__(self, description: Description, separate: bool = False) -> None:
        self.description, self.likelihood = description, description.likelihood
        self.hyperparameters = description.hyperparameters
        self._theta_parts = _slices(parameter.size for parameter in self.hyperparameters)
        pairs = zip(self.hyperparameters, self._theta_parts, strict=True)
        self.mirrored = [part.start for parameter, part in pairs if parameter.mirrored]
        self.groups = self._loose_groups()
        self.start = np.concatenate([[], *(p.start() for p in self.hyperparameters)])

        by_predictor = [
            [block for term in terms for block in term.blocks or ()]
            for terms in description.predictors
        ]
        self.shifting = [term for term in description.predictors[0] if term.shifts]
        self.blocks = [block for blocks in by_predictor for block in blocks]
        self._parts = _slices(block.size for block in self.blocks)
        self.size = self._parts[-1].stop
        self.shift = np.concatenate(
            [np.zeros(b.size) if b.shift is None else b.shift for b in self.blocks]
        )
        self.constraints = sparse.block_diag(
            [
                sparse.csr_array((0, b.size)) if b.constraints is None else b.constraints
                for b in self.blocks
            ]
        ).toarray(order="C")
        self.log_constraint_volume = np.linalg.slogdet(self.constraints @ self.constraints.T)[1] / 2

        predictors, rows = len(by_predictor), description.rows.cell.size
        none = sparse.csr_array((rows, 0))
        self._all_loadings = sparse.block_diag(
            [sparse.hstack([none, *(b.loading for b in blocks)]) for blocks in by_predictor], "csr"
        )
        known = [sum(term.offset for term in terms) for terms in description.predictors]
        self._all_offsets = np.outer(known, np.ones(rows))
        if description.offset is not None:
            self._all_offsets[0] += description.offset
        observed = np.arange(predictors)[:, None] * rows + description.observed
        self.loading = sparse.csr_array(self._all_loadings[observed.ravel()])
        self.offset = np.ascontiguousarray(self._all_offsets[:, description.observed])
        bands = None if description.bands is None else Bands(description, self._all_loadings)
        self.separated = bands if separate else None
        inner = self.separated.inner if self.separated else self.loading
        pattern = inner.indptr.astype(np.uint32), inner.indices.astype(np.uint32)
        self.loading_arrays = (*pattern, inner.data.astype(float))
        self._lay_out_precision(bands)

    def _loose_groups(self) -> list[np.ndarray] | None:
        parts = zip(self.hyperparameters, self._theta_parts, strict=True)
        pairs = [part.start + pair for parameter, part in parts for pair in parameter.pairs]
        if len(pairs) < _MANY_PAIRS:
            return None
        rest = np.setdiff1d(np.arange(self._theta_parts[-1].stop), pairs)
        return [*pairs, rest] if rest.size else pairs

    def _lay_out_precision(self, bands: Bands | None) -> None:
        """Find the pattern of Q + A'WA, and the linear map from W to its entries."""
        placed = list(zip(self.blocks, self._parts, strict=True))
        rows = np.concatenate([block.rows + part.start for block, part in placed])
        columns = np.concatenate([block.columns + part.start for block, part in placed])
        self.inner_weights, (left, right, weight, product) = curvature_terms(
            self.loading, len(self.offset), bands, bool(self.separated)
        )
        coordinates = np.r_[rows, left], np.r_[columns, right]
        self.cholesky = cholesky = Cholesky(
            sparse.coo_array((np.ones(coordinates[0].size), coordinates), (self.size, self.size))
        )
        self.prior_positions = cholesky.positions(rows, columns)
        self._curvature_map = sparse.csr_array(
            (product, (cholesky.positions(left, right), weight)),
            (cholesky.rows.size, self.inner_weights.shape[0]),
        )

    def hyperprior(self, theta: np.ndarray) -> tuple[dict[str, Any], float]:
        """Return the hyperparameters by name, and the log density of theta."""
        values: dict[str, Any] = {}
        log_hyperprior = 0.0
        for parameter, part in zip(self.hyperparameters, self._theta_parts, strict=True):
            named, log_density = parameter.constrain(theta[part])
            values.update(named)
            log_hyperprior += log_density
        return values, log_hyperprior

    def prior_at(self, theta: np.ndarray) -> PriorAt:
        """Evaluate the prior."""
        values, log_hyperprior = self.hyperprior(theta)
        if not np.isfinite(log_hyperprior):
            raise np.linalg.LinAlgError("The hyperparameters are outside their range.")
        parts, constants = zip(*(block.precision(values) for block in self.blocks), strict=True)
        entries = np.zeros(self.cholesky.rows.size)
        entries[self.prior_positions] = np.concatenate(parts)
        return PriorAt(theta, values, entries, log_hyperprior, sum(constants))

    def offset_at(self, values: Values) -> np.ndarray:
        """Return the part of eta that does not depend on x."""
        if not self.shifting:
            return self.offset
        offset = self.offset.copy()
        offset[0] += sum(term.shift(values)[self.description.observed] for term in self.shifting)
        return offset

    def curvature_entries(self, curvature: np.ndarray) -> np.ndarray:
        """Return the entries of A'WA, for W as (observation, predictor, predictor)."""
        return self._curvature_map @ (self.inner_weights @ curvature.ravel())

    def predictor_covariance(self, inverse_entries: np.ndarray) -> np.ndarray:
        """Return each observation's block of A S A', from the entries of S on the pattern."""
        predictors = len(self.offset)
        flat = (
            (inverse_entries * self.cholesky.multiplicity)
            @ self._curvature_map
            @ self.inner_weights
        )
        blocks = flat.reshape(-1, predictors, predictors)
        return (blocks + blocks.transpose(0, 2, 1)) / 2

    def spread(self, x: np.ndarray) -> np.ndarray:
        """Return A x as (predictor, draw, observation), for x as (draw, element)."""
        return (self.loading @ x.T).reshape(*self.offset.shape, len(x)).transpose(0, 2, 1)

    def predictors(self, located: np.ndarray) -> np.ndarray:
        """Return eta from what the compiled loops give: itself or, for separated bands, F x."""
        return self.separated.lift(located[0]) + self.offset if self.separated else located

    def gradient(self, located: np.ndarray, values: dict[str, Any]) -> np.ndarray:
        """Return the log-likelihood's gradient with respect to the same."""
        gradient = self.likelihood.gradient(self.predictors(located), values)
        return self.separated.lower(gradient[0])[None] if self.separated else gradient

    def log_joint(self, prior: PriorAt, x: np.ndarray) -> float:
        """Return log p(counts, x | theta), for x that meets the constraints, to hold to PyMC's."""
        products = self.cholesky.multiplicity * x[self.cholesky.rows] * x[self.cholesky.columns]
        eta = self.spread(x[None])[:, 0] + self.offset_at(prior.values)
        log_likelihood = self.likelihood.log_density(eta, prior.values).sum()
        return prior.log_normaliser + self.shift @ x - prior.entries @ products / 2 + log_likelihood

    def report(self, values: list[dict[str, Any]], x: np.ndarray) -> Variables:
        """Turn draws of the hyperparameters and of x into the model's variables."""
        out: Variables = {
            name: (dims, np.array([draw[name] for draw in values]))
            for parameter in self.hyperparameters
            for name, dims in parameter.dims.items()
        }
        parts = iter(self._parts)
        for term in self.description.effects:
            out |= term.report([x[:, next(parts)] for _ in term.blocks or ()], values)
        predictors, rows = self._all_offsets.shape
        eta = (self._all_loadings @ x.T).reshape(predictors, rows, -1).transpose(0, 2, 1)
        for term in self.shifting:
            eta[0] += [term.shift(draw) for draw in values]
        draws = {name: values for name, (_, values) in out.items()}
        out |= self.description.derive(draws)
        return out | self.description.report(eta + self._all_offsets[:, None], draws)


def _slices(sizes: Iterable[int]) -> list[slice]:
    lengths = list(sizes)
    return [
        slice(int(end) - n, int(end)) for n, end in zip(lengths, np.cumsum(lengths), strict=True)
    ]
