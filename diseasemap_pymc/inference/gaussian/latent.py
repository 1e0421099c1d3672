"""A description as one latent Gaussian vector, for the sparse engines.

The terms' blocks are stacked into x, with eta = A x + offset(theta), prior precision Q(theta)
and constraints C x = 0. theta holds the hyperparameters on unconstrained scales.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...assembly.description import Description
from ...linalg import Cholesky
from ...linalg.constraints import Constraints
from ...linalg.products import Sparse
from ...terms.effects.base import Variables
from ...terms.effects.blocks import Block
from ...terms.hyperparameters import Values
from .. import plan
from .bands import Bands
from .curvature import Full, curvature_terms
from .periods import OnBands, folded, time_order

# Relative to the diagonal. It keeps the matrix definite along the constrained directions.
_JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class PriorAt:
    """The prior at one theta.

    Attributes
    ----------
    values
        The hyperparameters, by name.
    entries
        Those of Q, on the pattern of the model's Cholesky.
    linear
        The coefficients of x in its log density.
    log_hyperprior
        The log density of theta.
    log_normaliser
        The log density of x, given theta, at x = 0.
    """

    theta: np.ndarray
    values: dict[str, Any]
    entries: np.ndarray
    linear: np.ndarray
    log_hyperprior: float
    log_normaliser: float


class Priors(NamedTuple):
    """The prior at each of several theta: its ``weights``, and the sum of its two log densities."""

    values: dict[str, Any]
    weights: np.ndarray
    constant: np.ndarray

    def part(self, chosen: slice) -> "Priors":
        """Return some of them."""
        values = {name: value[chosen] for name, value in self.values.items()}
        return Priors(values, self.weights[chosen], self.constant[chosen])


class LatentModel:
    """The arrays that stay fixed during a fit.

    To ``separate`` a description's bands is to leave the curvature between them out of the
    Gaussian. Its factor then costs as much as a map per period, and not the cube of the periods.
    An autoregression has no bands of its own, and is separated on the ``basis`` given.

    Attributes
    ----------
    separated
        The bands, if they are.
    structure, pull
        The maps from all the blocks' weights to the entries of Q, and to what the prior's linear
        term has beyond the constant ``linear``.
    full
        The regression's columns, if they are so many that they are held densely.
    neglects
        Whether the Gaussian also leaves out a part of the prior, which `neglected` gives.
    log_volume
        The constant in the integral of a Gaussian over C x = 0.
    mirrored
        The positions in theta of coefficients that may have a second mode, of opposite sign.
    """

    def __init__(
        self, description: Description, separate: bool = False, basis: np.ndarray | None = None
    ) -> None:
        self.description, self.likelihood = description, description.likelihood
        self.hyperparameters = description.hyperparameters
        self._theta_parts = slices(parameter.size for parameter in self.hyperparameters)
        pairs = zip(self.hyperparameters, self._theta_parts, strict=True)
        self.mirrored = [part.start for parameter, part in pairs if parameter.mirrored]
        self.start = np.concatenate([[], *(p.start() for p in self.hyperparameters)])

        by_predictor = [
            [block for term in terms for block in term.blocks or ()]
            for terms in description.predictors
        ]
        self._on_bands = {
            k: OnBands(block, basis)
            for k, block in enumerate(by_predictor[0])
            if block.factors and basis is not None
        }
        for k, rebased in self._on_bands.items():
            by_predictor[0][k] = rebased.block
        self.neglects = bool(self._on_bands)
        self.shifting = [term for term in description.predictors[0] if term.nonlinear]
        self.blocks = [block for blocks in by_predictor for block in blocks]
        self._parts = slices(block.size for block in self.blocks)
        self.size = self._parts[-1].stop
        self.linear = np.concatenate(
            [np.zeros(b.size) if b.linear is None else b.linear for b in self.blocks]
        )
        sums = [block.sums for block in self.blocks]
        self.constraints = sparse.csr_array(sparse.block_diag(sums))
        self.jitter = np.concatenate([np.full(c.shape[1], _JITTER * bool(c.nnz)) for c in sums])
        volume = np.linalg.slogdet((self.constraints @ self.constraints.T).toarray())[1]
        self.log_volume = (volume + (self.size - self.constraints.shape[0]) * np.log(2 * np.pi)) / 2

        predictors, rows = len(by_predictor), description.rows.cell.size
        self._by_predictor = by_predictor
        self._outer = Sparse.of(self._stacked("outer"))
        known = [sum(term.offset for term in terms) for terms in description.predictors]
        self._all_offsets = np.outer(known, np.ones(rows))
        if description.offset is not None:
            self._all_offsets[0] += description.offset
        self._observed = (np.arange(predictors)[:, None] * rows + description.observed).ravel()
        self.offset = np.ascontiguousarray(self._all_offsets[:, description.observed])
        # The blocks whose x the engines hold, and the map from that to the terms' own.
        self._held = self.blocks
        self._change: Sparse | None = None
        if predictors == 1 and basis is None and description.bands is None:
            self._fold()
        basis = description.bands if basis is None else basis
        bands = None if basis is None else Bands(description, basis, self._stacked("loading"))
        self.separated = bands if separate else None
        self._lay_out_precision(bands)
        self.sums = Constraints.of(self.constraints, self.cholesky)

    def _fold(self) -> None:
        rows = self.description.rows
        if "area" in rows.axes and (found := folded(self.blocks, rows.position["area"])):
            block, change = found
            self._held, self._by_predictor, self._change = [block], [[block]], Sparse.of(change)
            self.linear, self.constraints = self.linear @ change, self.constraints @ change

    def _stacked(self, name: str) -> sparse.csr_array:
        """Join one matrix of each block, for all the rows of all the predictors."""
        none = sparse.csr_array((self.description.rows.cell.size, 0))
        each = [
            sparse.hstack([none, *(getattr(block, name) for block in blocks)], "csr")
            for blocks in self._by_predictor
        ]
        return sparse.csr_array(each[0] if len(each) == 1 else sparse.block_diag(each, "csr"))

    @cached_property
    def loading(self) -> sparse.csr_array:
        """A, for the observed rows."""
        return self._stacked("loading")[self._observed]

    def _lay_out_precision(self, bands: Bands | None) -> None:
        """Find the pattern of Q + A'WA, and the linear map from W to its entries."""
        placed = list(zip(self._held, slices(block.size for block in self._held), strict=True))
        rows = np.concatenate([block.rows + part.start for block, part in placed])
        columns = np.concatenate([block.columns + part.start for block, part in placed])
        first = self._held[0]
        plain = not bands and len(self.offset) == 1
        full = first.size if plain and plan.is_full(first.outer) else 0
        self.inner_weights, (left, right, weight, product) = curvature_terms(
            bands or self.loading, len(self.offset), bool(self.separated), full
        )
        self.full, pairs = Full(self.loading, full) if full else None, np.triu_indices(full)
        coordinates = np.r_[rows, left, pairs[0]], np.r_[columns, right, pairs[1]]
        self.cholesky = cholesky = Cholesky(
            sparse.coo_array((np.ones(coordinates[0].size), coordinates), (self.size, self.size)),
            None if bands else time_order(self.description, self.loading),
            full * self.offset.size,
        )
        self._full_places = cholesky.positions(*pairs)
        own = sparse.block_diag([block.structure for block in self._held], "coo")
        self.structure = sparse.csr_array(
            (own.data, (cholesky.positions(rows, columns)[own.row], own.col)),
            (cholesky.rows.size, own.shape[1]),
        )
        pulls = [(b.size, b.structure.shape[1]) if b.pull is None else b.pull for b in self._held]
        self.pull = sparse.csr_array(sparse.block_diag([*map(sparse.csr_array, pulls)]))
        self._weight_parts = slices(block.structure.shape[1] for block in self._held)
        self._curvature_map = sparse.csr_array(
            (product, (cholesky.positions(left, right), weight)),
            (cholesky.rows.size, self.inner_weights.shape[0]),
        )

    def hyperprior(self, theta: np.ndarray) -> tuple[dict[str, Any], Any]:
        """Return the hyperparameters by name, and the log density of theta, along its last axis."""
        values: dict[str, Any] = {}
        log_hyperprior = np.zeros(theta.shape[:-1])
        for parameter, part in zip(self.hyperparameters, self._theta_parts, strict=True):
            named, log_density = parameter.constrain(theta[..., part])
            values.update(named)
            log_hyperprior += log_density
        return values, log_hyperprior[()]

    def weights(self, values: Values, shape: tuple[int, ...] = ()) -> tuple[np.ndarray, Any]:
        """Return what `structure` takes, and the log density of x at 0."""
        weights, constant = np.empty((*shape, self.structure.shape[1])), 0.0
        for block, part in zip(self._held, self._weight_parts, strict=True):
            weights[..., part], own = block.weights(values)
            constant = constant + own
        return weights, constant

    def terms(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries of Q, and the prior's linear term."""
        return self.structure @ weights, self.linear + self.pull @ weights

    def prior_at(self, theta: np.ndarray) -> PriorAt:
        """Evaluate the prior."""
        values, log_hyperprior = self.hyperprior(theta)
        if not np.isfinite(log_hyperprior):
            raise np.linalg.LinAlgError("The hyperparameters are outside their range.")
        weights, constant = self.weights(values)
        return PriorAt(theta, values, *self.terms(weights), log_hyperprior, constant)

    def priors(self, theta: np.ndarray) -> Priors:
        """Evaluate it at each row of theta. Where that is impossible, the constant is -inf."""
        try:
            values, constant = self.hyperprior(theta)
            weights, more = self.weights(values, constant.shape)
        except np.linalg.LinAlgError:
            if len(theta) == 1:
                usual, ones = self.hyperprior(self.start[None])[0], np.ones(self.structure.shape[1])
                return Priors(usual, ones[None], np.array([-np.inf]))
            (first, second), *halves = zip(*map(self.priors, np.array_split(theta, 2)), strict=True)
            values = {name: np.concatenate([first[name], second[name]]) for name in first}
            return Priors(values, *map(np.concatenate, halves))
        constant += more + self.log_volume
        return Priors(values, weights, np.where(np.isfinite(constant), constant, -np.inf))

    def neglected(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the gradient of the log prior's terms between bands, for each row of both.

        Those terms are quadratic, and so are half its product with x.
        """
        force = np.zeros(x.shape)
        for k, rebased in self._on_bands.items():
            part = self._parts[k]
            force[:, part] = rebased.neglected(weights[:, self._weight_parts[k]], x[:, part])
        return force

    def offset_at(self, values: Values) -> np.ndarray:
        """Return the part of eta that does not depend on x, after any axis of draws."""
        if not self.shifting:
            return self.offset
        shift = sum(
            term.nonlinear_part(values)[..., None, self.description.observed]
            for term in self.shifting
        )
        return self.offset + shift * np.eye(len(self.offset), 1)

    def curvature_entries(self, curvature: np.ndarray) -> np.ndarray:
        """Return the entries of A'WA, for W as (observation, predictor, predictor)."""
        return self._entries(self.inner_weights @ curvature.ravel())

    def inner_entries(self, curvature: np.ndarray) -> np.ndarray:
        """Return the same for each column of a stand-in's inner curvatures."""
        return self._entries(curvature if self.separated else self.inner_weights @ curvature)

    def _entries(self, weights: np.ndarray) -> np.ndarray:
        entries = self._curvature_map @ weights
        if self.full:
            entries[self._full_places] += self.full.entries(weights)
        return entries

    def predictor_covariance(self, inverse_entries: np.ndarray) -> np.ndarray:
        """Return each observation's block of A S A', from the entries of S on the pattern."""
        predictors = len(self.offset)
        entries = inverse_entries * self.cholesky.multiplicity
        flat = entries @ self._curvature_map @ self.inner_weights
        if self.full:
            flat += self.full.transposed(entries[self._full_places])
        blocks = flat.reshape(-1, predictors, predictors)
        return (blocks + blocks.transpose(0, 2, 1)) / 2

    def spread(self, x: np.ndarray) -> np.ndarray:
        """Return A x as (predictor, draw, observation), for x as (draw, element)."""
        if self.separated:
            return self.separated.lift(self._inner.times(x))[None]
        return self._inner.times(x).reshape(len(x), *self.offset.shape).swapaxes(0, 1)

    @cached_property
    def _inner(self) -> Sparse:
        return Sparse.of(self.separated.inner if self.separated else self.loading)

    def log_joint(self, prior: PriorAt, x: np.ndarray) -> float:
        """Return log p(counts, x | theta), for x that meets the constraints, to hold to PyMC's."""
        products = self.cholesky.multiplicity * x[self.cholesky.rows] * x[self.cholesky.columns]
        eta = self.spread(x[None])[:, 0] + self.offset_at(prior.values)
        log_likelihood = self.likelihood.log_density(eta, prior.values).sum()
        return (
            prior.log_normaliser + prior.linear @ x - prior.entries @ products / 2 + log_likelihood
        )

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """Return each block's own part of each row of x."""
        x = self._change.times(x) if self._change else x
        return [x[:, part] for part in self._parts]

    def report(self, theta: np.ndarray, x: np.ndarray) -> Variables:
        """Turn draws of theta and of x into the model's variables."""
        values = self.hyperprior(theta)[0]
        out: Variables = {
            name: (dims, values[name])
            for parameter in self.hyperparameters
            for name, dims in parameter.dims.items()
        }
        expanded = [*map(Block.expand, self.blocks, self.split(x))]
        parts = iter(expanded)
        for term in self.description.effects:
            out |= term.report([next(parts) for _ in term.blocks or ()], values)
        plain = not self._change and all(block.along is None for block in self.blocks)
        whole = x if plain else np.hstack(expanded)
        eta = self._outer.times(whole).reshape(len(x), *self._all_offsets.shape).swapaxes(0, 1)
        eta += self._all_offsets[:, None]
        for term in self.shifting:
            eta[0] += term.nonlinear_part(values)
        draws = {name: values for name, (_, values) in out.items()}
        out |= self.description.derive(draws)
        return out | self.description.report(eta, draws)


def slices(sizes: Iterable[int]) -> list[slice]:
    """Return where parts of these sizes lie, end to end."""
    lengths = list(sizes)
    return [
        slice(int(end) - n, int(end)) for n, end in zip(lengths, np.cumsum(lengths), strict=True)
    ]
