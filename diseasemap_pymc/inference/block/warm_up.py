"""Choosing the block sampler's proposals and step, from all its chains together."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import plan
from ..gaussian.latent import LatentModel
from ..gaussian.mode import Mode, settle
from ..gaussian.rivals import leaps
from ..gaussian.workers import Workers
from ..settings import Settings
from ..stopping import first_length
from .chain import Chains, Sweep, Tuning
from .drift import ROUNDS, Drift
from .dynamics import Dynamics
from .proposal import Proposal, Tilted, Trial, chance

_TUNE, _BRIEF_TUNE = 80, 40
# High, since leapfrog steps cost less than the factorisation that a sweep also pays for.
_TARGET_ACCEPT = 0.92
# Below this acceptance of theta, warm-up goes on and a random walk is added. That doubles the
# factorisations, but a large panel that goes without can need several times as many sweeps.
_POOR_ACCEPTANCE = 0.55
# The same, once the stand-in follows theta.
_POOR_WITH_DRIFT = 0.35
# The effective draws of theta that are enough, where its moves are rationed.
_AMPLE_ESS = 1200
_LONGEST_REACH = 6.0


def acceptance(sweeps: list[Sweep]) -> np.ndarray:
    """Return the chances of theta's and z's moves, as (chain, sweep, move)."""
    z = chance(np.array([sweep.log_ratio for sweep in sweeps]))
    ratios = np.array([[trial.log_ratio for trial in sweep.trials] for sweep in sweeps])
    return np.stack([chance(ratios).mean(axis=1) if ratios.size else np.ones_like(z), z]).T


class WarmUp:
    """Tunes the moves of some chains."""

    def __init__(
        self,
        model: LatentModel,
        settings: Settings,
        workers: Workers,
        teams: list[Chains],
        rng: np.random.Generator,
    ) -> None:
        self.model, self.settings, self.workers = model, settings, workers
        self.teams, self.rng = teams, rng
        self.tune = settings.tune or (_BRIEF_TUNE if plan.warms_up_briefly(model) else _TUNE)

    def first(self, mode: Mode) -> Tuning:
        """Start from the Gaussian approximation at the mode."""
        self.workers.stage("Warming up", self.tune * self.settings.chains)
        step = min(1.0, 3.5 * self.model.size**-0.25)
        reach = min(1 / mode.slowest, _LONGEST_REACH)
        tuning = Tuning(mode.stand_in, mode.theta, step, reach=reach, leaps=leaps(mode))
        if mode.likeness:
            tuning = replace(tuning, dynamics=Dynamics.at(mode))
            self.workers.expect(3 * self.tune * self.settings.chains)
            return self._adapt(tuning, 3 * self.tune)[0]
        if mode.theta.size:
            tuning = replace(tuning, proposal=Proposal([mode.theta], [mode.basis], [1]))
        tuning, theta, accepted = self._adapt(tuning, self.tune)
        if accepted < _POOR_ACCEPTANCE and self._suits_drift(tuning):
            tuning = self._resettled(tuning, theta, 2 * self.tune)
            tuning, theta, accepted = self._adapt(tuning, 2 * self.tune)
            return tuning if accepted > _POOR_WITH_DRIFT else self.again(tuning, theta)
        if accepted < _POOR_ACCEPTANCE:
            return self.again(tuning, theta)
        if not plan.rations_theta(self.model):
            return tuning
        sweeps = self.settings.chains * first_length(self.settings, self.model.size)
        effective = sweeps * accepted / (2 - accepted)
        wanted = _AMPLE_ESS if self.settings.ess is None else max(1.5 * self.settings.ess, 600)
        return replace(tuning, interval=float(np.clip(effective / wanted, 1, 3)))

    def again(self, tuning: Tuning, theta: np.ndarray) -> Tuning:
        """Refit the stand-in and the proposal to draws of theta, and warm up at more length."""
        tuning = replace(self._resettled(tuning, theta, 4 * self.tune), walk=True, interval=1)
        return self._adapt(tuning, 4 * self.tune, theta)[0]

    def _suits_drift(self, tuning: Tuning) -> bool:
        return bool(tuning.proposal) and plan.prefers_drift(self.model) and Drift.suits(self.model)

    def _resettled(self, tuning: Tuning, theta: np.ndarray, sweeps: int) -> Tuning:
        """Begin a stage of so many sweeps, with the stand-in and proposal fitted to these draws."""
        drifts, centre = self._suits_drift(tuning), np.median(theta, axis=0)
        refits = drifts * ROUNDS * (centre.size + 1)
        self.workers.stage("Warming up again", sweeps * self.settings.chains + refits)
        prior, tuning = self.model.prior_at(centre), self._refitted(tuning, theta)
        stand_in = settle(self.model, prior, tuning.stand_in.marginals, 0.05)[0].stand_in
        if drifts and tuning.proposal:
            drift = Drift.fitted(stand_in, centre, tuning.proposal.bases[0], self.workers)
            tuning = replace(tuning, drift=drift)
        return replace(tuning, stand_in=stand_in, centre=centre)

    def _refitted(self, tuning: Tuning, theta: np.ndarray) -> Tuning:
        return replace(
            tuning, proposal=tuning.proposal and tuning.proposal.refitted(theta, self.rng)
        )

    def _adapt(
        self, tuning: Tuning, sweeps: int, earlier: np.ndarray | None = None
    ) -> tuple[Tuning, np.ndarray, float]:
        """Run windows of growing length, pooling the chains to retune after each."""
        history = [] if earlier is None else [earlier]
        trials: list[Trial] = []
        target = self.settings.target_accept or _TARGET_ACCEPT
        longest = np.pi / 2 * (10 if plan.spares_force(self.model) else 1)
        ends = np.unique(np.ceil(sweeps * np.array([0, 0.07, 0.16, 0.33, 0.6, 1])).astype(int))
        for window, length in enumerate(np.diff(ends)):

            def run(team: Chains, tuning: Tuning = tuning, length: int = length) -> Any:
                made, theta = [], []
                for sweep in team.sweeps(tuning, length):
                    made.append(sweep)
                    theta.append(team.state.theta)
                    self.workers.tick(team.state.width)
                return made, np.vstack(theta)

            made, theta = zip(*self.workers.map(run, self.teams), strict=True)
            of_theta, of_z = np.vstack([acceptance(own) for own in made]).mean(axis=(0, 1))
            trials += (latest := [t for own in made for sweep in own for t in sweep.trials])
            # Rejections grow about as the square of the step.
            change = np.sqrt((1 - target) / max(1 - of_z, 1e-3)).clip(0.5, 1.6)
            tuning = replace(tuning, step=float(np.clip(tuning.step * change, 0.01, longest)))
            history += theta
            if tuning.dynamics:
                draws = np.vstack(history) if window >= 2 else None
                tuning = replace(tuning, dynamics=tuning.dynamics.retuned(latest, draws))
            elif window >= 2:
                tuning = self._refitted(tuning, np.vstack(history))
        if proposal := tuning.proposal:
            # It rests on few draws, and may have no random walk to reach the tails.
            if tuning.drift or plan.takes_minutes(self.model):
                proposal = proposal.stretched()
            start, end, gain, _ = map(np.concatenate, zip(*trials, strict=True))
            tuning = replace(tuning, proposal=Tilted(proposal, start, end, gain))
        return tuning, np.vstack(history), of_theta
