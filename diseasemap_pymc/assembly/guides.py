"""A rough fit of each effect, which sets the coordinates in which NUTS moves."""

from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from ..distributions.guide import Guide
from ..terms.effects.base import GUIDE, Effect, Indexed, Part, spreading
from ..terms.effects.regression import Regression
from ..terms.effects.source import Sources
from ..terms.effects.temporal import Slope
from ..terms.hyperparameters import Values
from .description import Description

_ROUNDS = 8


def guided_sum(description: Description, values: Values) -> Any:
    """Add each effect on the risk to the model in context, guided by what the counts leave to it.

    The first with levels also follows the coefficients and any shifts, for otherwise a narrow
    ridge would join it to them. For the same reason the intercept follows the level of any sources.
    """
    rows, effects = description.observed, description.predictors[0]
    parts = [part for e in effects if isinstance(e, Regression) for part in e.parts()]
    estimate, weights, found = _rough_fit(description, parts)
    first = next((e for e, _, _ in found if _is_plain(e)), None)
    shifts = [e.by_area(values)[e.area[rows]] for e in effects if isinstance(e, Sources)]
    loose = first.effect.level_variance(values) if first else None
    level = -(sum(shifts) * (weights / weights.sum())).sum() if shifts else None

    total = pt.zeros(description.rows.cell.size)
    for effect in effects:
        guide, mean = next(((g, m) for e, g, m in found if e is effect), (None, None))
        if isinstance(effect, Regression) and (shifts or loose is not None):
            guide = Guide(weights.sum(keepdims=True), np.zeros(()), level, loose)
        elif guide and parts and (effect is first or effect.nonlinear or effect.vague):
            moving = _less(parts[-1], rows, mean, mean @ estimate)
            guide = replace(guide, moving=moving - sum(_sparse_product(mean, s) for s in shifts))
        added = effect.build({**values, GUIDE: guide})
        if guide and effect.nonlinear:
            shifts.append(added[rows])
        total += added
    return total


def _rough_fit(
    description: Description, parts: list[Part]
) -> tuple[np.ndarray, np.ndarray, list[tuple[Indexed, Guide | None, sparse.csr_array]]]:
    """Fit the effects with levels in turn, each to what those before it leave.

    Returns each count's estimate and weight, and each effect with its guide and the matrix that
    averages the counts into its levels.
    """
    rows = description.observed
    spreads = [(e, _spread(e)[rows]) for e in description.predictors[0] if _has_levels(e)]
    if stratified := np.bincount(description.rows.cell[rows]).max() > 1:
        # Strata differ far more than areas do, so their effects are taken out first.
        spreads.sort(key=lambda item: item[1].shape[1])
    pooling = [spread for effect, spread in spreads if stratified and not effect.nonlinear]
    estimate, weights = _working_response(description, parts, pooling)
    estimate, left = _without_lines(description, parts, estimate, weights)
    found: list[tuple[Indexed, Guide | None, sparse.csr_array]] = []
    for effect, spread in spreads:
        information = weights @ spread.power(2)
        mean = sparse.diags_array(1 / np.maximum(information, 1e-300)) @ (spread.T * weights)
        rough, level = mean @ left, 0.0
        if information.any() and _is_plain(effect) and any(_is_plain(e) for e, _, _ in found):
            # Its prior centres the levels alike, however unequal their counts. What that
            # leaves over belongs to the first effect.
            level = np.average(rough, weights=_capped(information))
            estimate = estimate + level
        found.append(
            (effect, Guide(information, rough - level) if information.any() else None, mean)
        )
        if not effect.nonlinear:
            left = left - spread @ rough
    return estimate, weights, found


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
        design = np.c_[np.ones(rows.size), _design(parts, rows)]
        estimate, weights = _pooled(description, offset, design, spreads, estimate, weights)
    return estimate - offset, weights


def _capped(weights: np.ndarray) -> np.ndarray:
    """Allow for extra-Poisson variation, which caps the weight of large counts."""
    return weights / (1 + 0.1 * weights)


def _is_plain(effect: Indexed) -> bool:
    return effect.factor is None and not effect.nonlinear


def _design(parts: list[Part], rows: np.ndarray) -> np.ndarray:
    columns = (part.block.loading[rows].toarray() for part in parts)
    return np.hstack([np.empty((rows.size, 0)), *columns])


def _without_lines(
    description: Description, parts: list[Part], estimate: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimate less the terms' lines; and less the regression's ``parts`` too."""
    effects = description.predictors[0]
    lines = [e for e in effects if isinstance(e, Indexed) and isinstance(e.effect, Slope)]
    if not (fixed := parts + [part for line in lines for part in line.parts()]):
        return estimate, estimate
    root = _capped(weights) ** 0.5
    design = _design(fixed, description.observed)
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
    return isinstance(effect, Indexed) and effect.index.ndim == 1 and effect.effect.takes_guide
