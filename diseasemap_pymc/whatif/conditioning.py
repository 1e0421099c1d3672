"""New levels of a Gaussian effect, drawn from its prior given the fitted ones."""

from typing import Any

import numpy as np
from scipy import sparse

from ..linalg import Cholesky
from ..terms.effects.blocks import Block

# Relative to the diagonal. It keeps the matrix definite along the constrained directions.
_JITTER = 1e-9


def drawn_given(
    block: Block,
    unknown: np.ndarray,
    sources: list[tuple[Any, np.ndarray]],
    values: dict[str, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the ``unknown`` elements of x by draw. The others are a sum of matrices times draws.

    They have the precision Q_uu, and the mean -Q_uu^-1 Q_uk x_k. A constraint that takes in any
    fitted element only fixed the level of those, so only the others hold.
    """
    entries = block.symmetric(np.arange(1.0, block.rows.size + 1))[unknown]
    own = sparse.triu(entries[:, unknown], format="coo")
    cross = sparse.coo_array(entries @ sparse.diags_array(1.0 * ~unknown))
    cross.eliminate_zeros()
    near, column = np.unique(cross.col, return_inverse=True)
    given: Any = sum(draws @ matrix[near].T for matrix, draws in sources)
    inner, outer = (block.structure[part.data.astype(int) - 1] for part in (own, cross))
    sums = block.sums[(abs(block.sums) @ ~unknown == 0) & (abs(block.sums) @ unknown > 0)]
    sums, cholesky = sums[:, unknown].toarray(), Cholesky(own)
    places, size = cholesky.positions(own.row, own.col), int(unknown.sum())

    out, last = np.empty((len(given), size)), np.empty(0)
    for draw, x in enumerate(given):
        weights = block.weights({name: value[draw] for name, value in values.items()})[0]
        scale = np.abs(weights).max()
        # With one scale, one factor serves all the draws.
        if not np.array_equal(weights := weights / scale, last):
            matrix, last = np.bincount(places, inner @ weights, cholesky.rows.size), weights
            matrix[cholesky.diagonal] *= 1 + _JITTER * bool(len(sums))
            factor = cholesky.factor(matrix)
            spread = factor.solve(sums)
            back = np.linalg.solve(spread @ sums.T, spread)
        pull = np.bincount(cross.row, -(outer @ weights) * x[column], size)
        free = factor.colour(factor.whiten(pull) + rng.standard_normal(size) / np.sqrt(scale))
        out[draw] = free - sums @ free @ back
    return out
