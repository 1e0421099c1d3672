"""One chain of the block sampler.

With x = x(theta, z) from a `Conditional`, the exact posterior of (theta, z) is

    exp(log_marginal(theta)) N(z; 0, I) exp(r),

where r is the true log-likelihood minus what the Gaussian assumed in its place.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..gaussian.conditional import Conditional
from ..gaussian.latent import LatentModel
from ..gaussian.leapfrog import kick, locate, rotate
from ..gaussian.mode import conditional_at
from ..gaussian.stand_in import StandIn
from .proposal import Proposal

_MOST_STEPS = 48
_MIRROR_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Tuning:
    """What warm-up chooses, and all chains share.

    Attributes
    ----------
    groups, proposals
        The parts of theta that move together, and a proposal for each.
    step
        The angle of one leapfrog step.
    walk
        Whether each sweep also takes a random-walk step in theta, which frees a chain from
        places that the proposal seldom visits or where z pins theta down.
    sweeps
        Sweeps per kept draw.
    reach
        How many times longer half of the trajectories are, for directions in which the
        Gaussian is too narrow.
    """

    stand_in: StandIn
    groups: Sequence[np.ndarray]
    proposals: Sequence[Proposal]
    step: float
    walk: bool = False
    sweeps: int = 1
    reach: float = 1.0


class State:
    """A point (theta, z), and what follows from it. An overflow gives a remainder of -inf."""

    def __init__(self, conditional: Conditional, z: np.ndarray) -> None:
        self.conditional, self.z = conditional, z
        self.x, located, assumed = locate(*conditional.arrays, z)
        likelihood, eta = conditional.model.likelihood, conditional.model.predictors(located)
        remainder = likelihood.log_density(eta, conditional.prior.values).sum() - assumed
        self.remainder = remainder if np.isfinite(remainder) else -np.inf

    @property
    def theta(self) -> np.ndarray:
        """The hyperparameters, unconstrained."""
        return self.conditional.prior.theta


class Sweep(NamedTuple):
    """A new state and its acceptance probabilities; a trial is (from, to, gain) for a group."""

    state: State
    theta_chance: float
    z_chance: float
    trials: list[tuple[np.ndarray, np.ndarray, float]]


def _chance(log_ratio: float) -> float:
    """Return the probability of acceptance. A NaN is a rejection."""
    return 0.0 if np.isnan(log_ratio) else float(np.exp(min(log_ratio, 0.0)))


def move_theta(
    state: State, theta: np.ndarray, log_odds: float, stand_in: StandIn, rng: np.random.Generator
) -> tuple[State, float]:
    """Propose theta with z held fixed; ``log_odds`` is the log of q(old) / q(new).

    Also returns the gain in log posterior that was on offer.
    """
    try:
        proposed = State(conditional_at(state.conditional.model, theta, stand_in), state.z)
    except np.linalg.LinAlgError:
        return state, -np.inf
    gain = proposed.conditional.log_marginal - state.conditional.log_marginal
    gain += proposed.remainder - state.remainder
    return (proposed if rng.random() < _chance(gain + log_odds) else state), gain


def move_z(state: State, tuning: Tuning, rng: np.random.Generator) -> tuple[State, float]:
    """Take about a quarter turn of Hamiltonian dynamics, whose Gaussian part is exact."""
    conditional = state.conditional
    gaussian, data = conditional.arrays
    model, values = conditional.model, conditional.prior.values
    step, angle = tuning.step, rng.uniform(0.4, 0.6) * np.pi
    if tuning.reach > 1.3 and rng.random() < 0.5:
        angle *= tuning.reach
    # Now and then finer steps, to get out of places where the likelihood is stiff.
    step /= 3 if rng.random() < 0.05 else 1
    steps = int(angle / step + rng.random()) or 1
    steps, step = min(steps, _MOST_STEPS), angle / steps

    z, momentum = state.z.copy(), rng.standard_normal(state.z.size)
    energy = (z @ z + momentum @ momentum) / 2 - state.remainder
    for index in range(steps):
        rotate(z, momentum, step if index else step / 2)
        located = locate(gaussian, data, z)[1]
        kick(gaussian, data, momentum, located, model.gradient(located, values), step)
    rotate(z, momentum, step / 2)
    proposed = State(conditional, z)
    chance = _chance(energy - (z @ z + momentum @ momentum) / 2 + proposed.remainder)
    return (proposed if rng.random() < chance else state), chance


class Chain:
    """A state and its own stream of random numbers."""

    def __init__(self, model: LatentModel, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.state: State | None = None

    def _begin(self, tuning: Tuning) -> State:
        """Carry on under this tuning, or start from a dispersed point."""
        if self.state and self.state.conditional.stand_in.marginals is tuning.stand_in.marginals:
            return self.state
        centre, theta = np.zeros((2, self.model.start.size))
        for group, proposal in zip(tuning.groups, tuning.proposals, strict=True):
            centre[group] = proposal.means[0]
            theta[group] = self.state.theta[group] if self.state else proposal.draw(self.rng, 1)[0]
        z = self.rng.standard_normal(self.model.size)
        for shrink in (1, 0.5, 0.1, 0):
            with suppress(np.linalg.LinAlgError):
                near = centre + shrink * (theta - centre)
                state = State(conditional_at(self.model, near, tuning.stand_in), shrink * z)
                middle = State(state.conditional, 0 * z)
                # Far up the likelihood's exponential wall, no step would be accepted.
                if state.remainder >= middle.remainder - 10 - z.size / 10:
                    return state
        raise np.linalg.LinAlgError("No point to start from has a finite density.")

    def sweeps(self, tuning: Tuning, count: int) -> Iterator[Sweep]:
        """Run, yielding after each sweep."""
        state, rng = self._begin(tuning), self.rng
        parts = list(zip(tuning.groups, tuning.proposals, strict=True))
        candidates = [proposal.draw(rng, count) for _, proposal in parts]
        offered = [p.log_density(c) for p, c in zip(tuning.proposals, candidates, strict=True)]
        density = [proposal.log_density(state.theta[group]) for group, proposal in parts]
        for index in range(count):
            trials, chances = [], []
            for k, (group, proposal) in enumerate(parts):
                before, theta = state, state.theta.copy()
                theta[group], log_odds = candidates[k][index], density[k] - offered[k][index]
                state, gain = move_theta(state, theta, log_odds, tuning.stand_in, rng)
                density[k] = density[k] if state is before else offered[k][index]
                trials.append((before.theta[group], theta[group], gain))
                chances.append(_chance(gain + log_odds))
                if tuning.walk:
                    length, theta = (
                        np.exp(rng.uniform(-1, 0.7)) / np.sqrt(group.size),
                        state.theta.copy(),
                    )
                    theta[group] += length * proposal.bases[0] @ rng.standard_normal(group.size)
                    state = move_theta(state, theta, 0.0, tuning.stand_in, rng)[0]
                    density[k] = proposal.log_density(state.theta[group])
            if self.model.mirrored and rng.random() < _MIRROR_SHARE:
                theta = state.theta.copy()
                theta[self.model.mirrored] *= -1
                state = move_theta(state, theta, 0.0, tuning.stand_in, rng)[0]
                density = [proposal.log_density(state.theta[group]) for group, proposal in parts]
            state, z_chance = move_z(state, tuning, rng)
            self.state = state
            yield Sweep(state, sum(chances) / len(parts) if parts else 1.0, z_chance, trials)
