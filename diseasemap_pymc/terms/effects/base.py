"""What a term, once placed on a study, offers to PyMC and to the sparse engines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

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
EVERY = 2**62
"""A number of constraints that leaves a block in the coordinates of its variable."""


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

    def copies(self, number: int) -> "Block":
        """Return so many independent copies, end to end."""
        each, starts = sparse.eye_array(number), self.size * np.arange(number)[:, None]

        def precision(values: Values) -> tuple[np.ndarray, float]:
            entries, constant = self.precision(values)
            return np.tile(entries, number), number * constant

        return Block(
            sparse.kron(each, self.loading, "csr"),
            (starts + self.rows).ravel(),
            (starts + self.columns).ravel(),
            precision,
            None if self.constraints is None else sparse.kron(each, self.constraints, "csr"),
            None if self.shift is None else np.tile(self.shift, number),
        )


@dataclass(frozen=True, eq=False)
class Part:
    """A block in the coordinates of a fit's variables, with all its constraints.

    In each draw, x is the sum over ``source`` of a matrix times a flattened variable.
    """

    block: Block
    source: dict[str, sparse.csr_array]

    @classmethod
    def named(cls, name: str, block: Block) -> "Part":
        """Return the part whose x is a variable itself."""
        return cls(block, {name: sparse.eye_array(block.size, format="csr")})

    @classmethod
    def remainder(cls, name: str, block: Block, others: Sequence["Part"]) -> "Part":
        """Return the part whose x is what a variable has beyond some others."""
        source = cls.named(name, block).source
        for part in others:
            source |= {key: -(part.block.loading @ matrix) for key, matrix in part.source.items()}
        return cls(block, source)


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


def intrinsic_block(field: IntrinsicField, scale: Scale, most: int | None = None) -> Block:
    """Return an intrinsic field times a scale, with at ``most`` so many constraints."""
    basis, sums, volume = field.with_few_constraints(_MOST_SUMS if most is None else most)
    constant = field.log_normaliser + volume / 2

    def weights(values: Values) -> tuple[list[float], float]:
        sd = scale(values)
        return [sd**-2], constant - field.rank * np.log(sd)

    return weighted_block(basis, [basis.T @ field.precision @ basis], weights, sums)


class Effect(ABC):
    """One addend of the linear predictor.

    Attributes
    ----------
    hyperparameters
        Those that it introduces.
    blocks
        Its Gaussian vectors, or None if it is not Gaussian and so needs NUTS.
    words
        Its phrases for a methods section.
    coords, data
        The labels of the dimensions that it introduces; and its inputs, which a fit keeps.
    stated, vague
        Priors other than those of its hyperparameters, as text; and the coefficients whose
        default prior is too vague to simulate from.
    derived
        Further variables: their dimensions, and a function of the model's other variables that
        works on tensors and on arrays of draws.
    """

    offset = 0.0
    """A known constant that it adds beyond its blocks."""
    shifts = False
    """Whether it also adds a `shift`, which depends on the hyperparameters."""
    bands: np.ndarray | None = None
    """The basis over time in which its blocks hold it, if any."""
    couples_periods = False
    """Whether its prior ties neighbours across periods in a way that no such basis undoes."""

    def __init__(self) -> None:
        self.hyperparameters: list[Hyperparameter] = []
        self.blocks: list[Block] | None = []
        self.words: list[str] = []
        self.coords: dict[str, Any] = {}
        self.data: Variables = {}
        self.stated: dict[str, str] = {}
        self.vague: list[str] = []
        self.derived: dict[str, tuple[tuple[str, ...], Callable[[Values], Any]]] = {}

    @abstractmethod
    def build(self, values: Values) -> Any:
        """Add the effect to the PyMC model in context; ``values`` also holds its data."""

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        raise NotImplementedError

    def parts(self) -> list[Part]:
        """Return its Gaussian vectors as a fit holds them, for cross-validation."""
        return []

    def shift(self, values: Values) -> np.ndarray:
        """Return what the effect adds beyond its blocks, at these hyperparameters."""
        raise NotImplementedError

    def described(self, words: str) -> Self:
        """Give the effect its phrase."""
        self.words = [words]
        return self

    def _take_over(self, other: "Effect") -> None:
        """Answer also for all but the blocks of an effect that this one contains."""
        self.hyperparameters += other.hyperparameters
        self.words += other.words
        self.vague += other.vague
        self.coords |= other.coords
        self.data |= other.data
        self.stated |= other.stated
        self.derived |= other.derived
        self.offset += other.offset
        self.shifts |= other.shifts
        self.couples_periods |= other.couples_periods
        self.bands = other.bands if self.bands is None else self.bands


class Indexed(Effect):
    """An effect over areas, periods or other levels, spread over the rows.

    Each row takes the level at ``index`` times its ``factor``. If those have a second axis, it
    takes the sum along that.
    """

    def __init__(self, effect: Effect, index: np.ndarray, factor: np.ndarray | None = None) -> None:
        super().__init__()
        self._take_over(effect)
        self.effect, self.index, self.factor = effect, index, factor
        self.blocks = effect.blocks and [self._spread(block) for block in effect.blocks]

    def _spread(self, block: Block) -> Block:
        return block.through(spreading(self.index, self.factor, block.loading.shape[0]))

    def build(self, values: Values) -> Any:
        """Add the effect to the PyMC model in context."""
        by_row = take(self.effect.build(values), self.index.ravel())
        by_row = by_row if self.factor is None else by_row * self.factor.ravel()
        return by_row if self.index.ndim == 1 else by_row.reshape(self.index.shape).sum(axis=1)

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        return self.effect.report(latent, values)

    def parts(self) -> list[Part]:
        """Return the effect's parts, on the rows."""
        return [Part(self._spread(part.block), part.source) for part in self.effect.parts()]

    def shift(self, values: Values) -> np.ndarray:
        """Return what the effect adds to each row beyond its blocks."""
        return self.effect.shift(values)[self.index]


class Copies(Effect):
    """Independent copies of an effect along a first dimension, with the same hyperparameters.

    The effect's PyMC variables must have that dimension already; its blocks are for one copy.
    """

    def __init__(self, effect: Effect, dimension: str, number: int) -> None:
        super().__init__()
        self._take_over(effect)
        self.effect, self.dimension, self.number = effect, dimension, number
        self.blocks = effect.blocks and [block.copies(number) for block in effect.blocks]

    def build(self, values: Values) -> Any:
        """Add the effect to the PyMC model in context."""
        return self.effect.build(values).ravel()

    def report(self, latent: Sequence[np.ndarray], values: Sequence[Values]) -> Variables:
        """Turn draws of the blocks into the variables that `build` names."""
        each = [x.reshape(len(x) * self.number, -1) for x in latent]
        found = self.effect.report(each, [draw for draw in values for _ in range(self.number)])
        return {
            name: ((self.dimension, *dims), draws.reshape(-1, self.number, *draws.shape[1:]))
            for name, (dims, draws) in found.items()
        }

    def parts(self) -> list[Part]:
        """Return the copies of the effect's parts."""
        each = sparse.eye_array(self.number)
        return [
            Part(
                part.block.copies(self.number),
                {name: sparse.kron(each, matrix, "csr") for name, matrix in part.source.items()},
            )
            for part in self.effect.parts()
        ]


def spreading(index: np.ndarray, factor: np.ndarray | None, levels: int) -> sparse.csr_array:
    """Return the matrix from levels to rows that `Indexed` applies."""
    entries = np.ones(index.size) if factor is None else factor.ravel()
    rows = np.repeat(np.arange(len(index)), index.size // len(index))
    matrix = sparse.csr_array((entries, (rows, index.ravel())), (len(index), levels))
    matrix.eliminate_zeros()
    return matrix


def take(vector: Any, index: np.ndarray) -> Any:
    """Index a tensor, unless that would change nothing."""
    same = vector.type.shape == index.shape and (index == np.arange(index.size)).all()
    return vector if same else vector[index]
