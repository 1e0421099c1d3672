"""A rough fit of each effect, which sets the coordinates in which NUTS moves."""

from collections.abc import Iterator
from typing import TypeGuard

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from ..distributions.guide import Guide
from ..terms.effects.base import Copies, Effect, Indexed, spreading
from ..terms.effects.regression import Regression
from ..terms.effects.temporal import Slope
from .description import Description


def guides(description: Description) -> Iterator[tuple[Effect, Guide | None]]:
    """Yield each effect on the risk, and what the counts leave to it after those before it.

    Build each before asking for the next. The first with levels also follows the
    coefficients, for otherwise a narrow ridge would join it to the intercept.
    """
    rows, effects = description.observed, description.predictors[0]
    (estimate, *_), (weights, *_) = description.likelihood.crude()
    estimate = estimate - sum(effect.offset for effect in effects)
    if description.offset is not None:
        estimate -= description.offset[rows]
    parts = [part for e in effects if isinstance(e, Regression) for part in e.parts()]
    lines = [e for e in effects if isinstance(e, Indexed) and isinstance(e.effect, Slope)]
    left = estimate
    if fixed := parts + [part for line in lines for part in line.parts()]:
        # Extra-Poisson variation caps the weight of large counts.
        root = (1 / weights + 0.1) ** -0.5
        design = sparse.hstack([part.block.loading[rows] for part in fixed]).toarray()
        best = np.linalg.lstsq(design * root[:, None], estimate * root)[0]
        left, own = estimate - design @ best, sum(part.block.size for part in parts)
        estimate = estimate - design[:, own:] @ best[own:]

    for effect in effects:
        if not _has_levels(effect):
            yield effect, None
            continue
        blocks = effect.effect.blocks
        levels = blocks[0].loading.shape[0] if blocks else effect.index.max() + 1
        spread = spreading(effect.index, effect.factor, levels)[rows]
        information = weights @ spread.power(2)
        mean = sparse.diags_array(1 / np.maximum(information, 1e-300)) @ (spread.T * weights)
        rough, moving = mean @ left, None
        if parts and effect.factor is None:
            part, model = parts.pop(), pm.modelcontext(None)
            # Constants, and not the model's data: new data must not make PyMC redraw the effect.
            design, moving = mean @ part.block.loading[rows], pt.as_tensor(mean @ estimate)
            for name, matrix in part.source.items():
                moving -= ((design @ matrix).toarray() * model[name].ravel()).sum(axis=1)
        left = left - spread @ rough
        yield effect, Guide(information, rough, moving) if information.any() else None


def _has_levels(effect: Effect) -> TypeGuard[Indexed]:
    """Whether each row takes one of its levels, and those are one variable's random effects."""
    return (
        isinstance(effect, Indexed)
        and effect.index.ndim == 1
        and not (effect.shifts or isinstance(effect.effect, Copies | Indexed | Slope))
    )
