"""A rough fit of each effect, which sets the coordinates in which NUTS moves."""

from collections.abc import Iterator
from typing import Any, TypeGuard

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from ..distributions.guide import Guide
from ..terms.effects.base import Effect, Indexed, Part, spreading
from ..terms.effects.regression import Regression
from ..terms.effects.source import Sources
from ..terms.effects.temporal import Slope
from ..terms.hyperparameters import Values
from .description import Description

_ROUNDS = 8


def guides(description: Description, values: Values) -> Iterator[tuple[Effect, Guide | None]]:
    """Yield each effect on the risk, and what the counts leave to it after those before it.

    Build each before asking for the next. The first with levels also follows the
    coefficients, for otherwise a narrow ridge would join it to the intercept. For the same
    reason the intercept follows the level of any sources.
    """
    rows, effects = description.observed, description.predictors[0]
    spreads = {id(e): _spread(e)[rows] for e in effects if _has_levels(e)}
    if stratified := np.bincount(description.rows.cell[rows]).max() > 1:
        # Strata differ far more than areas do, so their effects are taken out first.
        spreads = dict(sorted(spreads.items(), key=lambda item: item[1].shape[1]))
    parts = [part for e in effects if isinstance(e, Regression) for part in e.parts()]
    pooling = [*spreads.values()] if stratified else []
    estimate, weights = _working_response(description, parts, pooling)
    estimate, left = _without_lines(description, parts, estimate, weights)

    found = {}
    for key, spread in spreads.items():
        information = weights @ spread.power(2)
        mean = sparse.diags_array(1 / np.maximum(information, 1e-300)) @ (spread.T * weights)
        found[key] = information, mean @ left, mean
        left = left - spread @ (mean @ left)
    plain = {id(e) for e in effects if isinstance(e, Indexed) and e.factor is None}
    first = next((key for key in spreads if key in plain), None)
    sources = [e.by_area(values)[e.area[rows]] for e in effects if isinstance(e, Sources)]

    for effect in effects:
        if isinstance(effect, Regression) and sources:
            level = -(sum(sources) * (weights / weights.sum())).sum()
            yield effect, Guide(weights.sum(keepdims=True), np.zeros(()), level)
        elif id(effect) in found:
            (information, rough, mean), moving = found[id(effect)], None
            if parts and id(effect) == first:
                moving = _less(parts[-1], rows, mean, mean @ estimate)
                for source in sources:
                    moving -= _sparse_product(mean, source)
            yield effect, Guide(information, rough, moving) if information.any() else None
        else:
            yield effect, None


def _working_response(
    description: Description, parts: list[Part], spreads: list[sparse.csr_array]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each count's estimate of its predictor less the offsets, and its precision."""
    rows = description.observed
    offset = np.full(rows.size, sum(effect.offset for effect in description.predictors[0]), float)
    if description.offset is not None:
        offset += description.offset[rows]
    (estimate, *_), (weights, *_) = description.likelihood.crude()
    if spreads:
        design = np.hstack(
            [np.ones((rows.size, 1)), *(p.block.loading[rows].toarray() for p in parts)]
        )
        estimate, weights = _pooled(description, offset, design, spreads, estimate, weights)
    return estimate - offset, weights


def _without_lines(
    description: Description, parts: list[Part], estimate: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimate less the terms' lines; and less the regression's ``parts`` too."""
    effects = description.predictors[0]
    lines = [e for e in effects if isinstance(e, Indexed) and isinstance(e.effect, Slope)]
    if not (fixed := parts + [part for line in lines for part in line.parts()]):
        return estimate, estimate
    # Extra-Poisson variation caps the weight of large counts.
    root = (1 / weights + 0.1) ** -0.5
    design = sparse.hstack([part.block.loading[description.observed] for part in fixed]).toarray()
    best = np.linalg.lstsq(design * root[:, None], estimate * root)[0]
    own = sum(part.block.size for part in parts)
    return estimate - design[:, own:] @ best[own:], estimate - design @ best


def _less(part: Part, rows: np.ndarray, mean: sparse.csr_array, estimate: np.ndarray) -> Any:
    """Return the levels' estimates, less what the coefficients of the model in context add."""
    # Constants, and not the model's data: new data must not make PyMC redraw the effect.
    design, total = mean @ part.block.loading[rows], pt.as_tensor(estimate)
    for name, matrix in part.source.items():
        total -= ((design @ matrix).toarray() * pm.modelcontext(None)[name].ravel()).sum(axis=1)
    return total


def _sparse_product(matrix: sparse.csr_array, vector: Any) -> Any:
    entries = sparse.coo_array(matrix)
    return pt.zeros(matrix.shape[0])[entries.row].inc(entries.data * vector[entries.col])


def _pooled(
    description: Description,
    offset: np.ndarray,
    design: np.ndarray,
    spreads: list[sparse.csr_array],
    estimate: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the working response and weights of a rough fit, if the family has them.

    Each count's own estimate is far too high on average where most counts are zero.
    """
    likelihood = description.likelihood
    if likelihood.parameters or likelihood.natural({}) is None:
        return estimate, weights
    eta = offset + np.average(estimate - offset, weights=weights)
    levels = dict[int, Any]()

    def working() -> tuple[np.ndarray, np.ndarray]:
        slope, beyond = (likelihood.gradient(eta[None] + h, {})[0] for h in (0, 1e-4))
        return slope, np.maximum((slope - beyond) / 1e-4, 1e-10)

    for _ in range(_ROUNDS):
        slope, curvature = working()
        root = np.sqrt(curvature)
        change = design @ np.linalg.lstsq(design * root[:, None], slope / root)[0]
        eta = eta + change / np.abs(change).max(initial=1)
        for k, spread in enumerate(spreads[:-1]):
            (slope, curvature), held = working(), levels.get(k, 0.0)
            step = ((slope @ spread - held) / (curvature @ spread.power(2) + 1)).clip(-1, 1)
            eta, levels[k] = eta + spread @ step, held + step
    slope, curvature = working()
    return eta + slope / curvature, curvature


def _spread(effect: Indexed) -> sparse.csr_array:
    blocks = effect.effect.blocks
    levels = blocks[0].outer.shape[0] if blocks else effect.index.max() + 1
    return spreading(effect.index, effect.factor, levels)


def _has_levels(effect: Effect) -> TypeGuard[Indexed]:
    """Whether each row takes one of its levels, and those are one variable's random effects."""
    return (
        isinstance(effect, Indexed)
        and effect.index.ndim == 1
        and effect.effect.takes_guide
        and not effect.shifts
    )
