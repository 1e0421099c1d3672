"""The form of a model that the sparse engines work on, and its mode."""

from dataclasses import replace

import numpy as np

from ...assembly.description import Description
from ...graph.walk import coupling_costs
from .coupling import Coupling
from .latent import LatentModel
from .mode import Mode, conditional_at, find_mode
from .periods import bands_at
from .workers import Workers

# In the units of `coupled_cost`: a factorisation of under a millisecond, and of about 0.1 s.
_TRIFLING, AFFORDABLE = 2e5, 1e8
# Beyond this ratio of the Gaussian's worst errors in precision, separate bands save no time.
_WORST_CONDITION = 20
_MOST_BASES = 4
# Numbers in a factor, plus counts. Below that, time goes to Python, where threads collide.
_SMALLEST_PARALLEL = 15_000


def coupled_cost(description: Description) -> float:
    """Return the order of the work in a factor that couples all the periods of a planar map."""
    (series, periods), areas = description.panel_shape, description.rows.shape[0]
    together, by_period = coupling_costs(areas, periods, series // areas)
    if description.bands is None:
        return min(together, by_period)
    # Bands also tie each count to every pair of them, which takes memory.
    return max(together, 5 * description.observed.size * periods**2)


def prepare(
    description: Description, workers: Workers | None = None, exact: bool = True
) -> tuple[LatentModel, Mode]:
    """Separate the periods, unless that is needless or, as with gaps among huge counts, poor.

    An autoregression can be separated only for an ``exact`` engine, which corrects for it.
    """
    workers, banded = workers or Workers(), description.bands is not None
    factored = any(b.factors for term in description.predictors[0] for b in term.blocks or ())
    cost = coupled_cost(description) if banded or factored else 0
    if cost > _TRIFLING and (banded or exact):
        if banded:
            model, mode = _with_mode(LatentModel(description, separate=True), workers)
        else:
            model, mode = _separate_autoregression(description, workers)
        coupling = Coupling(conditional_at(model, mode.theta, mode.stand_in))
        if coupling.highest < _WORST_CONDITION * coupling.lowest or cost > AFFORDABLE:
            return model, replace(mode, slowest=min(coupling.lowest, 1) ** 0.5)
    return _with_mode(LatentModel(description), workers)


def _with_mode(
    model: LatentModel, workers: Workers, near: Mode | None = None
) -> tuple[LatentModel, Mode]:
    workers.threaded = model.cholesky.stored + model.offset.size >= _SMALLEST_PARALLEL
    return model, find_mode(model, workers, near)


def _separate_autoregression(
    description: Description, workers: Workers
) -> tuple[LatentModel, Mode]:
    """Alternate the mode with the basis that suits it."""
    block = next(b for term in description.predictors[0] for b in term.blocks or () if b.factors)
    period = description.rows.position["time"][description.observed]
    information = np.bincount(
        period, description.likelihood.crude()[1][0], description.panel_shape[1]
    )
    pairs = (p.constrain(p.start())[0].items() for p in description.hyperparameters)
    values, mode = dict(item for items in pairs for item in items), None
    for _ in range(_MOST_BASES):
        before, basis = mode, bands_at(block, values, information)
        model, mode = _with_mode(LatentModel(description, True, basis), workers, before)
        values = model.hyperprior(mode.theta)[0]
        if before and np.linalg.norm(np.linalg.solve(mode.basis, mode.theta - before.theta)) < 1:
            break
    assert mode
    return model, mode
