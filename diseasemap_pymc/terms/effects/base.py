"""What a latent term offers to PyMC and to the sparse engines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...graph.intrinsic import IntrinsicField
from ..hyperparameters import Hyperparameter, Values

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""Posterior variables by name: their dimensions, and values whose first axis is the draw."""

Scale = Callable[[Values], Any]
"""A function of the hyperparameters that works on numbers and on tensors."""

# Constraints cost as their number squared, so all but a few give way to a denser basis.
_MOST_SUMS = 3


@dataclass(frozen=True, eq=False)
class Block:
    """A Gaussian vector x with log density c + shift'x - x'Qx / 2 where ``constraints`` x = 0.

    Attributes
    ----------
    loading
        The block adds ``loading @ x`` to its term.
    rows, columns
        The upper-triangular pattern of Q.
    precision
        From the hyperparameters to the entries of Q on that pattern, and c.
    """

    loading: sparse.csr_array
    rows: np.ndarray
    columns: np.ndarray
    precision: Callable[[Values], tuple[np.ndarray, float]]
    constraints: sparse.csr_array | None = None
    shift: np.ndarray | None = None

    @property
    def size(self) -> int:
        """The length of x."""
        return self.loading.shape[1]

    def spread(self, x: np.ndarray) -> np.ndarray:
        """Return what the block adds, for each row of x."""
        return x @ self.loading.T

    def through(self, matrix: sparse.sparray) -> "Block":
        """Return the block that adds ``matrix @ loading @ x``."""
        return replace(self, loading=sparse.csr_array(matrix @ self.loading))


def weighted_block(
    loading: sparse.sparray,
    structures: Sequence[Any],
    weights: Callable[[Values], tuple[Any, float]],
    constraints: sparse.csr_array | None = None,
    shift: np.ndarray | None = None,
) -> Block:
    """Return a block whose Q is a weighted sum of fixed matrices; ``weights`` also gives c."""
    matrices = [sparse.csr_array(structure) for structure in structures]
    pattern = sum((abs(m) for m in matrices), sparse.eye_array(loading.shape[1]))
    rows, columns = sparse.triu(pattern, format="coo").coords
    entries = np.array([matrix[rows, columns] for matrix in matrices])

    def precision(values: Values) -> tuple[np.ndarray, float]:
        factors, constant = weights(values)
        return np.dot(factors, entries), constant

    return Block(sparse.csr_array(loading), rows, columns, precision, constraints, shift)


def independent_block(loading: sparse.sparray, scale: Scale) -> Block:
    """Return a block of independent N(0, scale^2) effects."""
    size = loading.shape[1]

    def weights(values: Values) -> tuple[list[float], float]:
        sd = scale(values)
        return [sd**-2], -size * np.log(sd * np.sqrt(2 * np.pi))

    return weighted_block(loading, [sparse.eye_array(size)], weights)


def intrinsic_block(field: IntrinsicField, scale: Scale) -> Block:
    """Return an intrinsic field times a scale."""
    basis, sums, volume = field.with_few_constraints(_MOST_SUMS)
    constant = field.log_normaliser + volume / 2

    def weights(values: Values) -> tuple[list[float], float]:
        sd = scale(values)
        return [sd**-2], constant - field.rank * np.log(sd)

    return weighted_block(basis, [basis.T @ field.precision @ basis], weights, sums)


class Term(ABC):
    """One addend of the linear predictor.

    Attributes
    ----------
    hyperparameters
        Those that the term introduces.
    blocks
        Its Gaussian vectors, or None if it is not Gaussian and so needs NUTS.
    coords
        Labels of the dimensions that it introduces.
    data
        Its inputs, which a fit keeps: their dimensions and values, by name.
    stated
        Priors other than those of its hyperparameters, as text.
    offset
        A known constant that it adds beyond its blocks.
    shifts
        Whether it also adds a `shift`, which depends on the hyperparameters.
    derived
        Further variables: their dimensions, and a function of the model's other variables that
        works on tensors and on arrays of draws.
    bands
        The basis over time in which its blocks hold it, if any.
    couples_periods
        Whether its prior ties neighbours across periods in a way that no such basis undoes.
    """

    def __init__(self) -> None:
        self.offset, self.shifts, self.couples_periods = 0.0, False, False
        self.derived: dict[str, tuple[tuple[str, ...], Callable[[Values], Any]]] = {}
        self.bands: np.ndarray | None = None
        self.hyperparameters: list[Hyperparameter] = []
        self.blocks: list[Block] | None = []
        self.coords: dict[str, Any] = {}
        self.data: Variables = {}
        self.stated: dict[str, str] = {}

    @abstractmethod
    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context; ``values`` also holds its data."""

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        raise NotImplementedError

    def shift(self, values: Values) -> np.ndarray:
        """Return what the term adds beyond its blocks, at these hyperparameters."""
        raise NotImplementedError


class Indexed(Term):
    """A term over areas or periods, spread over the rows, each of which may have a ``factor``."""

    def __init__(self, term: Term, index: np.ndarray, factor: np.ndarray | None = None) -> None:
        vars(self).update(vars(term))
        self.term, self.index, self.factor = term, index, factor
        if term.blocks:
            entries = np.ones(index.size) if factor is None else factor
            shape = index.size, term.blocks[0].loading.shape[0]
            spread = sparse.csr_array((entries, (np.arange(index.size), index)), shape)
            self.blocks = [block.through(spread) for block in term.blocks]

    def build(self, values: Values) -> Any:
        """Add the term to the PyMC model in context."""
        by_row = take(self.term.build(values), self.index)
        return by_row if self.factor is None else by_row * self.factor

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        return self.term.report(latent, values)

    def shift(self, values: Values) -> np.ndarray:
        """Return what the term adds to each row beyond its blocks."""
        return self.term.shift(values)[self.index]


def take(vector: Any, index: np.ndarray) -> Any:
    """Index a tensor, unless that would change nothing."""
    same = vector.type.shape == index.shape and (index == np.arange(index.size)).all()
    return vector if same else vector[index]
