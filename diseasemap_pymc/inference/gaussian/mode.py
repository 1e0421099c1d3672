"""The mode of the hyperparameters, and a stand-in that suits it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .conditional import Conditional
from .latent import LatentModel, PriorAt
from .stand_in import Marginals, StandIn, crude_marginals, stand_in_over

_DIFFERENCE = 0.02
_LONGEST_STEP = 1.5
_ROUNDS = 60
# No hyperparameter is vaguer than this on its unconstrained scale, for the sake of a proposal.
_FLATTEST = 0.05


@dataclass(frozen=True, eq=False)
class Mode:
    """A Gaussian approximation to the posterior of theta: ``theta`` + ``basis`` @ normal.

    ``slowest`` is the least ratio of the Gaussian's sd for x to the stand-in's full one.
    """

    theta: np.ndarray
    basis: np.ndarray
    stand_in: StandIn
    slowest: float = 1.0


def conditional_at(model: LatentModel, theta: np.ndarray, stand_in: StandIn) -> Conditional:
    """Return the Gaussian at theta. The stand-in follows any parameter of the likelihood."""
    prior = model.prior_at(theta)
    if model.likelihood.parameters:
        stand_in = stand_in_over(model, stand_in.marginals, prior.values)
    elif model.shifting:
        stand_in = stand_in.moved(prior.values)
    return Conditional(model, prior, stand_in)


def settle(
    model: LatentModel, prior: PriorAt, start: Marginals, tolerance: float
) -> tuple[Conditional, Marginals, bool]:
    """Refit the stand-in to the Gaussian that it gives, until the two agree.

    Returns that Gaussian, its marginals, and whether they did come to agree.
    """
    over = start
    for _ in range(_ROUNDS):
        conditional = Conditional(model, prior, stand_in_over(model, over, prior.values))
        marginals = conditional.marginals()
        if over.distance(marginals) < tolerance:
            return conditional, marginals, True
        over = over.towards(marginals)
    return conditional, marginals, False


def find_mode(model: LatentModel) -> Mode:
    """Alternate a Newton step in theta with a refit of the stand-in."""
    theta, over = model.start, crude_marginals(model)
    prior = model.prior_at(theta)
    over = settle(model, prior, over, tolerance=1.0)[0].stand_in.marginals
    for _ in range(_ROUNDS):
        stand_in = stand_in_over(model, over, prior.values)
        current = Conditional(model, prior, stand_in)

        def height(point: np.ndarray, stand_in: StandIn = stand_in) -> float:
            try:
                return _corrected(conditional_at(model, point, stand_in))
            except np.linalg.LinAlgError:
                return -np.inf

        level = _corrected(current)
        gradient, hessian = _derivatives(height, theta, level, model.groups)
        values, vectors = np.linalg.eigh(-hessian)
        basis = vectors / np.sqrt(np.abs(values).clip(_FLATTEST))
        standardised = basis.T @ gradient
        step = basis @ standardised
        step *= _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
        for _ in range(8):
            if not theta.size or height(theta + step) > level:
                theta = theta + step
                break
            step /= 2
        prior = model.prior_at(theta)
        marginals = Conditional(model, prior, stand_in).marginals()
        close = over.distance(marginals) < 0.1 and np.linalg.norm(standardised) < 0.2
        over = over.towards(marginals)
        if close:
            break
    return Mode(theta, basis, stand_in_over(model, over, prior.values))


def _corrected(conditional: Conditional) -> float:
    """Return the log marginal, with the level of a stand-in that moves with theta."""
    if not conditional.model.likelihood.parameters:
        return conditional.log_marginal
    over = conditional.stand_in.marginals
    return conditional.log_marginal + over.weights @ conditional.remainder(over).sum(axis=1)


def _derivatives(
    function: Callable[[np.ndarray], float],
    point: np.ndarray,
    level: float,
    groups: list[np.ndarray] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient and Hessian by finite differences; the latter is 0 between groups."""
    steps = _DIFFERENCE * np.eye(point.size)
    up = np.array([function(point + step) for step in steps]) - level
    down = np.array([function(point - step) for step in steps]) - level
    hessian = np.diag(up + down)
    for i, j in (p for group in groups or [np.arange(point.size)] for p in combinations(group, 2)):
        both = function(point + steps[i] + steps[j]) - level
        hessian[i, j] = hessian[j, i] = both - up[i] - up[j]
    if not np.isfinite(hessian).all():
        raise np.linalg.LinAlgError("The posterior of the hyperparameters has no mode.")
    return (up - down) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2
