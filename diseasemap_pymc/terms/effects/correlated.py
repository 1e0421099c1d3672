"""Copies of an effect, for diseases or age groups, that borrow from each other."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...distributions.correlated import Mixing
from ..covariances import Covariance
from ..hyperparameters import Hyperparameter, PriorBook, Repeated, Scalar, Values
from .base import Copies, Effect
from .blocks import Block


def _is_scale(name: str) -> bool:
    return name.startswith("sigma")


class _ByCopy(Mapping[str, Any]):
    """Hyperparameters with a last axis for the copies, along which only the scales differ."""

    def __init__(self, values: Values) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Any:
        value = np.asarray(self._values[name])
        return value if _is_scale(name) else value[..., None]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def coupled_block(base: Block, order: int, correlation: str, interleaved: bool = False) -> Block:
    """Return copies of a block, each with its own scale, that have the correlation of this name.

    They lie end to end or, if ``interleaved``, side by side for each element.
    """
    first, second = np.triu_indices(order)
    rank = base.size - base.sums.shape[0]

    def weights(values: Values) -> tuple[np.ndarray, Any]:
        matrix, (own, constant) = values[correlation], base.weights(_ByCopy(values))
        own = np.broadcast_to(own, (*matrix.shape[:-1], own.shape[-1]))
        root = np.sqrt(np.abs(own))
        between = np.linalg.inv(matrix)[..., first, second, None]
        products = np.sign(own[..., :1, :]) * root[..., first, :] * root[..., second, :] * between
        volume = rank * np.log(np.linalg.cholesky(matrix).diagonal(0, -2, -1)).sum(axis=-1)
        total = np.broadcast_to(constant, matrix.shape[:-1]).sum(axis=-1)
        return products.reshape(*products.shape[:-2], -1), total - volume

    # An entry between two copies stands on both sides of the base's diagonal.
    pair, entry, flip = (a.ravel() for a in np.indices((first.size, base.rows.size, 2)))
    needed = (flip == 0) | ((first[pair] < second[pair]) & (base.rows != base.columns)[entry])
    pair, entry, flip = pair[needed], entry[needed], flip[needed]
    ends, (by_copy, by_element) = np.array([base.rows, base.columns]), (base.size, 1)
    if interleaved:
        by_copy, by_element = 1, order
    left = first[pair] * by_copy + ends[flip, entry] * by_element
    right = second[pair] * by_copy + ends[1 - flip, entry] * by_element
    own, count = base.structure[entry].tocoo(), base.structure.shape[1]
    places = own.row, pair[own.row] * count + own.col
    structure = sparse.csr_array((own.data, places), (entry.size, first.size * count))

    def each(matrix: Any, between: Any = None) -> sparse.csr_array:
        between = sparse.eye_array(order) if between is None else sparse.csr_array(between)
        return sparse.kron(*(between, matrix)[:: -1 if interleaved else 1], "csr")

    units = np.zeros((first.size, order, order))
    units[range(first.size), first, second] = units[range(first.size), second, first] = 1
    spaces = {(k, id(a)): each(a, unit) for k, unit in enumerate(units) for a, _ in base.factors}
    return Block(
        each(base.outer),
        np.minimum(left, right),
        np.maximum(left, right),
        structure,
        weights,
        None if base.constraints is None else each(base.constraints),
        along=base.along,
        factors=[(spaces[k, id(a)], b) for k in range(first.size) for a, b in base.factors],
    )


class OwnScales(Copies):
    """Independent copies that have a scale each."""

    def __init__(self, effect: Effect, dimension: str, number: int) -> None:
        super().__init__(effect, dimension, number)
        self.hyperparameters = [
            self._by_copy(p) if isinstance(p, Scalar) and _is_scale(p.name) else p
            for p in self.hyperparameters
        ]

    def variance(self, values: Values) -> Any:
        """Return a rough variance for each copy, as a tensor."""
        scales = (n for p in self.hyperparameters for n in p.dims if _is_scale(n))
        return sum(values[name] ** 2 for name in scales) + np.zeros(self.number)

    def _by_copy(self, scale: Scalar) -> Hyperparameter:
        return Repeated(scale, self.dimension, self.number)

    def copied(self, block: Block) -> Block:
        """Return a block of one copy as that of them all."""

        def weights(values: Values) -> tuple[np.ndarray, Any]:
            own, constant = block.weights(_ByCopy(values))
            return own.reshape(*own.shape[:-2], -1), constant.sum(axis=-1)

        structure = sparse.csr_array(sparse.block_diag([block.structure] * self.number))
        return replace(super().copied(block), structure=structure, weights=weights)


class Correlated(OwnScales):
    """Copies with a scale each, and the correlation of ``covariance`` between them.

    The effect's PyMC variables must have the copies' dimension already. ``information`` is the
    precision of the data about a typical value of each copy.
    """

    def __init__(self, effect: Effect, covariance: Covariance, information: np.ndarray) -> None:
        self.covariance, self.information = covariance, information
        super().__init__(effect, covariance.pairs_of[0], covariance.order)
        self.takes_guide = effect.takes_guide

    def _by_copy(self, scale: Scalar) -> Hyperparameter:
        return self.covariance if scale.name == self.covariance.sigma else super()._by_copy(scale)

    def copied(self, block: Block) -> Block:
        """Return a block of one copy as that of them all. Coefficients stay independent."""
        if block.shift is not None:
            return block.copies(self.number)
        return coupled_block(block, self.number, self.covariance.correlation)

    def build(self, values: Values) -> Any:
        """Add the effect to the PyMC model in context."""
        with Mixing(values[self.covariance.correlation], self.information).applied():
            return super().build(values)


def covariance_of(
    effect: Effect, priors: PriorBook, dimension: str, order: int, suffix: str
) -> Covariance:
    """Return the covariance that takes the place of an effect's first scale."""
    scale = next(p for p in effect.hyperparameters if isinstance(p, Scalar) and _is_scale(p.name))
    return Covariance(priors, order, suffix, dimension, scale)
