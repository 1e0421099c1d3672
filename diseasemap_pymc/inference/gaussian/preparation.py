"""The form of a model that the sparse engines work on, and its mode."""

from dataclasses import replace

from ...assembly.description import Description
from .coupling import Coupling
from .latent import LatentModel
from .mode import Mode, conditional_at, find_mode

# In the units of `coupled_cost`: a factorisation of under a millisecond, and of about 0.1 s.
_TRIFLING, AFFORDABLE = 2e5, 1e8
# Beyond this ratio of the Gaussian's worst errors in precision, separate bands save no time.
_WORST_CONDITION = 20


def coupled_cost(description: Description) -> float:
    """Return the order of the work in a factor that couples all the periods of a planar map."""
    areas, periods = description.rows.shape
    if description.bands is None:
        return min(areas**1.5 * periods**3, areas**3 * periods)
    # Bands also tie each count to every pair of them, which takes memory.
    return max(areas**1.5 * periods**3, 5 * description.observed.size * periods**2)


def prepare(description: Description) -> tuple[LatentModel, Mode]:
    """Separate any bands, unless that is needless or, as with gaps among huge counts, poor."""
    if description.bands is not None and (cost := coupled_cost(description)) > _TRIFLING:
        model = LatentModel(description, separate=True)
        mode = find_mode(model)
        coupling = Coupling(conditional_at(model, mode.theta, mode.stand_in))
        if coupling.highest < _WORST_CONDITION * coupling.lowest or cost > AFFORDABLE:
            return model, replace(mode, slowest=min(coupling.lowest, 1) ** 0.5)
    model = LatentModel(description)
    return model, find_mode(model)
