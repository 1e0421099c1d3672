"""Chains of the block sampler, a few at a time and in step.

With x = x(theta, z) from a `Conditional`, the exact posterior of (theta, z) is

    exp(log_marginal(theta)) N(z; 0, I) exp(r),

where r is the true log-likelihood minus what the Gaussian assumed in its place. Chains in step
share the lengths of their trajectories, which do not depend on their states, and nothing else.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..gaussian.latent import Priors
from ..gaussian.stand_in import StandIn
from .drift import Drift
from .dynamics import Dynamics
from .proposal import Proposal, Trial
from .state import State

_MOST_STEPS = 48
_MIRROR_SHARE = 0.3
# Proposals are drawn, and their priors evaluated, so many sweeps or numbers at a time.
_AHEAD, _MOST_AHEAD = 1000, 500_000
Offer = tuple[np.ndarray, np.ndarray, Priors]


@dataclass(frozen=True, eq=False)
class Tuning:
    """What warm-up chooses, and all chains share.

    Attributes
    ----------
    centre
        A central theta, towards which a chain is drawn if it cannot start where it is.
    proposal, dynamics
        How theta moves, if it is short or if it is long.
    step
        The angle of one leapfrog step. Beyond a quarter turn, some moves have none, and only turn.
    walk
        Whether each sweep also takes a random-walk step in theta, which frees a chain from
        places that the proposal seldom visits or where z pins theta down.
    reach
        How many times longer half of the trajectories are, for directions in which the
        Gaussian is too narrow.
    interval
        Theta moves in one sweep out of so many, on average.
    drift
        How the stand-in follows theta, if it does. It changes only with the stand-in.
    leaps
        Steps from one mode of theta to another, which are tried either way.
    """

    stand_in: StandIn
    centre: np.ndarray
    step: float
    proposal: Proposal | None = None
    dynamics: Dynamics | None = None
    walk: bool = False
    reach: float = 1.0
    interval: float = 1.0
    drift: Drift | None = None
    leaps: Sequence[np.ndarray] = ()


class Sweep(NamedTuple):
    """The latest trials of theta, and the log acceptance ratios of z's move, by chain."""

    trials: list[Trial]
    log_ratio: np.ndarray


class Chains:
    """A `State`, its own stream of random numbers, and the theta from which it starts."""

    def __init__(self, state: State, rng: np.random.Generator, start: np.ndarray) -> None:
        self.state, self.model, self.rng, state.theta = state, state.model, rng, start
        self._stand_in: StandIn | None = None

    def _begin(self, tuning: Tuning) -> None:
        """Carry on under this tuning, from the same theta or as near to it as will do."""
        state, width = self.state, self.state.width
        if self._stand_in is tuning.stand_in:
            return
        state.drift = tuning.drift
        centre, theta = tuning.centre, state.theta.copy()
        z, shrink = self.rng.standard_normal((self.model.size, width)), np.ones(width)
        if tuning.drift:
            # Among so many sparse counts, a new z would take long to settle.
            z = state.z.copy()
        for less in (0.5, 0.1, 0, 0):
            near = centre + shrink[:, None] * (theta - centre)
            middle, found = (state.place(tuning.stand_in, near, s * z) for s in (0, shrink))
            # Far up the likelihood's exponential wall, no step would be accepted.
            usable = found > middle - 10 - self.model.size / 10
            if usable.all():
                self._stand_in = tuning.stand_in
                return
            shrink[~usable] = less
        raise np.linalg.LinAlgError("No point to start from has a finite density.")

    def _offers(self, proposal: Proposal, count: int) -> Iterator[Offer]:
        """Yield candidates, their log densities under the proposal, and their priors."""
        width, model = self.state.width, self.model
        ahead = int(np.clip(_MOST_AHEAD // (width * model.structure.shape[1]), 1, _AHEAD))
        for done in range(0, count, ahead):
            drawn = proposal.draw(self.rng, min(ahead, count - done) * width)
            densities, priors = proposal.log_density(drawn), model.priors(drawn)
            for start in range(0, len(drawn), width):
                part = slice(start, start + width)
                yield drawn[part], densities[part], priors.part(part)

    def _log_uniform(self) -> np.ndarray:
        return -self.rng.standard_exponential(self.state.width)

    def _step_to(self, theta: np.ndarray) -> None:
        """Try a symmetric proposal."""
        self.state.move_theta(theta, self.model.priors(theta), self._log_uniform())

    def _independent(self, proposal: Proposal, count: int) -> Iterator[list[Trial]]:
        """Try so many independent proposals, one each time that it is asked."""
        state, known, here = self.state, None, np.empty(0)
        for end, offered, priors in self._offers(proposal, count):
            # Any other move that is accepted replaces the array.
            if (start := state.theta) is not known:
                here = proposal.log_density(start)
            threshold = self._log_uniform() - (log_odds := here - offered)
            gain = state.move_theta(end, priors, threshold)
            known, here = state.theta, np.where(gain > threshold, offered, here)
            yield [Trial(start, end, gain, gain + log_odds)]

    def _following(self, dynamics: Dynamics) -> Iterator[list[Trial]]:
        """Follow a trajectory each time that it is asked, and try each group's end in turn."""
        state = self.state
        while True:
            (ends, lost), trials = dynamics.propose(state.theta, self.rng), []
            for group in dynamics.groups:
                start, loss = state.theta, lost[:, group].sum(axis=1)
                end = np.where(group, ends, start)
                gain = state.move_theta(end, self.model.priors(end), self._log_uniform() - loss)
                trials.append(Trial(start, end, gain, gain + loss))
            yield trials

    def _step_about(self, tuning: Tuning) -> None:
        """Try the symmetric proposals that the model or its warm-up calls for."""
        state, rng, shape = self.state, self.rng, self.state.theta.shape
        if tuning.walk and tuning.proposal:
            length = np.exp(rng.uniform(-1, 0.7, (state.width, 1))) / np.sqrt(shape[1])
            steps = length * rng.standard_normal(shape) @ tuning.proposal.bases[0].T
            self._step_to(state.theta + steps)
        if self.model.mirrored and rng.random() < _MIRROR_SHARE:
            theta = state.theta.copy()
            theta[:, self.model.mirrored] *= -1
            self._step_to(theta)
        for leap in tuning.leaps:
            self._step_to(state.theta + rng.choice((-1, 1), (state.width, 1)) * leap)

    def _move_z(self, tuning: Tuning) -> np.ndarray:
        """Take about a quarter turn of Hamiltonian dynamics."""
        turn, longer, finer, rounding = self.rng.random(4).tolist()
        angle = (0.4 + 0.2 * turn) * np.pi
        if tuning.reach > 1.3 and longer < 0.5:
            angle *= tuning.reach
        # Now and then finer steps, to get out of places where the likelihood is stiff.
        steps = int(angle / tuning.step * (3 if finer < 0.05 else 1) + rounding)
        if not steps and tuning.step > np.pi / 2:
            return self.state.move_z(self.rng, 0, 2 * angle, self._log_uniform())
        steps = steps or 1
        threshold = self._log_uniform()
        return self.state.move_z(self.rng, min(steps, _MOST_STEPS), angle / steps, threshold)

    def sweeps(self, tuning: Tuning, count: int) -> Iterator[Sweep]:
        """Run, yielding after each sweep."""
        self._begin(tuning)
        moves: Iterator[list[Trial]] = repeat([])
        if tuning.dynamics:
            moves = self._following(tuning.dynamics)
        elif tuning.proposal:
            moves = self._independent(tuning.proposal, int(count / tuning.interval) + 1)
        for index in range(count):
            if index % tuning.interval < 1:
                trials = next(moves)
                self._step_about(tuning)
            yield Sweep(trials, self._move_z(tuning))
