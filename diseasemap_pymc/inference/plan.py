"""Every threshold of size at which the engines change course, each as a question about a model.

Tolerances, step sizes and acceptance targets stay with their algorithms. Sizes alone decide the
answers, and never the machine, so that a seed gives the same draws on any number of cores.
"""

from typing import TYPE_CHECKING, Any

from ..assembly.description import Description
from ..graph.walk import coupling_costs

if TYPE_CHECKING:
    from .gaussian.latent import LatentModel


def suits_block(description: Description) -> bool:
    """Whether "auto" tries the block sampler."""
    return description.hyperparameter_count <= 100


def suits_nuts(description: Description) -> bool:
    """Whether NUTS may take over. On more rows it would take longer, and mix no better."""
    return description.rows.cell.size <= 2000


def reruns_cheaply(gradients: float, parameters: int) -> bool:
    """Whether a run of NUTS took under about ten seconds."""
    return gradients * parameters <= 2e8


def stores_compactly(description: Description | None, draws: int) -> bool:
    """Whether a fit of so many draws in all stores float32, and no log-likelihood."""
    return description is not None and draws * description.rows.cell.size > 20_000_000


def proposes_together(hyperparameters: int) -> bool:
    """Whether independent proposals for them all are accepted often enough to beat trajectories."""
    return hyperparameters <= 17


def has_whole_hessian(hyperparameters: int) -> bool:
    """Whether to seek correlation among them all, and not only within each effect."""
    return hyperparameters <= 24


def orders_by_period(description: Description) -> bool:
    """Whether the periods are so many for the map that the factor is best made a band."""
    series, periods = description.panel_shape
    return periods**2 >= 4 * series


def folds_area_effects(weights: int) -> bool:
    """Whether the blocks' precisions have few enough weights to be rewritten as one."""
    return weights <= 20


def is_full(loading: Any) -> bool:
    """Whether a block has so many entries in each row that their products are best made densely."""
    return loading.nnz >= max(16, loading.shape[1] / 4) * loading.shape[0]


def couples_cheaply(description: Description) -> bool:
    """Whether a factorisation that couples all the periods takes under a millisecond."""
    return _coupled_cost(description) <= 2e5


def can_couple(description: Description) -> bool:
    """Whether it takes no more than about 0.1 s."""
    return _coupled_cost(description) <= 1e8


def _coupled_cost(description: Description) -> float:
    """Return the order of the work in a factor that couples all the periods of a planar map."""
    (series, periods), areas = description.panel_shape, description.rows.shape[0]
    together, by_period = coupling_costs(areas, periods, series // areas)
    if description.bands is None:
        return min(together, by_period)
    # Bands also tie each count to every pair of them, which takes memory.
    return max(together, 5 * description.observed.size * periods**2)


def uses_threads(model: "LatentModel") -> bool:
    """Whether threads pay. In a smaller model the time goes to Python, where they collide."""
    return model.cholesky.stored + model.offset.size >= 15_000 or spares_force(model)


def spares_force(model: "LatentModel") -> bool:
    """Whether a gradient costs so much that z should move without one where that is accepted."""
    return model.full is not None and model.full.matrix.size >= 100_000


def most_lanes(model: "LatentModel", chains: int) -> int:
    """Return the most chains in a thread. On a big factor, two threads of two beat one of four."""
    # Trajectories of a long theta are worked out in Python, which threads cannot share.
    big = 20_000 if proposes_together(model.start.size) else 200_000
    work = model.cholesky.stored + (model.full.matrix.size if model.full else 0)
    return 1 if model.cholesky.dense else 2 if work > big and chains < 8 else 4


def warms_up_briefly(model: "LatentModel") -> bool:
    """Whether the map is so large that the approximation at the mode is a good proposal."""
    return model.size >= 3000


def rations_theta(model: "LatentModel") -> bool:
    """Whether a factorisation costs so much that theta moves only as often as its ESS needs."""
    return model.cholesky.stored >= 20_000


def prefers_drift(model: "LatentModel") -> bool:
    """Whether a stand-in that follows theta is tried before a random walk doubles the work."""
    return model.cholesky.stored >= 100_000


def takes_minutes(model: "LatentModel") -> bool:
    """Whether sweeps cost so much that none should be made to spare."""
    return model.cholesky.stored >= 2e6 or model.cholesky.operations > 1e8


def most_thinning(model: "LatentModel") -> int:
    """Return the most sweeps that an extended run makes for each draw that it keeps."""
    least = 4 if proposes_together(model.start.size) else 8
    return min(max(40_000 // model.size, least), 16)


def has_slow_nodes(model: "LatentModel") -> bool:
    """Whether the fifty or more nodes of the Laplace engine's grid are a noticeable wait."""
    return model.size > 2000
