"""The block sampler: exact MCMC for a model made of Gaussian terms."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ...assembly.description import Description
from ...posterior.convergence import examine_draws
from ..gaussian.latent import LatentModel
from ..gaussian.mode import Mode, settle
from ..gaussian.recorder import Recorder
from ..gaussian.workers import Workers, at_work
from ..result import Outcome
from ..settings import Settings
from .chain import Chain, Tuning
from .proposal import Tilted, bundled, first_proposals

# On a large map the approximation at the mode is already a good proposal.
_TUNE, _TUNE_IF_LARGE, _LARGE = 80, 40, 3000
# High, since leapfrog steps cost less than the factorisation that each sweep also pays for.
_TARGET_ACCEPT = 0.92
# Below this acceptance of theta, warm-up goes on and a random walk is added.
_POOR_ACCEPTANCE = 0.55
# Fewer effective draws than the first call for a rerun that aims at the second.
_POOR_ESS, _GOOD_ESS = 600, 1500
_RERUNS = 3
_LONGEST_REACH = 6.0


def sample_block(description: Description, settings: Settings) -> Outcome:
    """Warm up, sample, and if the chains mix poorly, learn from that run and sample again."""
    rng, *streams = np.random.default_rng(settings.seed).spawn(settings.chains + 1)
    with at_work(description, settings) as (model, mode, workers):
        sampler = _Sampler(model, settings, workers, [Chain(model, s) for s in streams], rng)
        tuning = sampler.warm_up(mode)
        runs = 0
        while True:
            runs += 1
            outcome, theta = sampler.sample(tuning)
            ess = np.nan_to_num(outcome.diagnosis.table["ess_bulk"].min())
            good = outcome.diagnosis.converged and ess >= _POOR_ESS
            spent = tuning.sweeps == sampler.most_sweeps or runs > _RERUNS
            if good or spent or not settings.long_enough:
                outcome.stats.attrs.update(thinning=tuning.sweeps, step_size=tuning.step)
                return outcome
            wanted = tuning.sweeps * _GOOD_ESS / max(ess, 1)
            # The random walk and a better proposal will do part of the work.
            wanted = max(wanted, 2 * tuning.sweeps) if tuning.walk else min(wanted / 2, 4)
            tuning = replace(tuning, sweeps=int(min(np.ceil(wanted), sampler.most_sweeps)))
            tuning = sampler.retune(tuning, theta)
            # Free the draws before the rerun makes more.
            del outcome


class _Sampler:
    def __init__(
        self,
        model: LatentModel,
        settings: Settings,
        workers: Workers,
        chains: list[Chain],
        rng: np.random.Generator,
    ) -> None:
        self.model, self.settings, self.workers = model, settings, workers
        self.chains, self.rng = chains, rng
        self.tune = settings.tune or (
            _TUNE if model.size < _LARGE or model.groups else _TUNE_IF_LARGE
        )
        self.most_sweeps = int(np.clip(40_000 // model.size, 4, 16))

    def warm_up(self, mode: Mode) -> Tuning:
        """Start from the Gaussian approximation at the mode."""
        self.workers.stage("Warming up", self.tune * len(self.chains))
        step = min(1.0, 3.5 * self.model.size**-0.25)
        groups, proposals = first_proposals(mode.theta, mode.basis, self.model.groups)
        reach = min(1 / mode.slowest, _LONGEST_REACH)
        tuning = Tuning(mode.stand_in, groups, proposals, step, reach=reach)
        tuning, theta, acceptance = self._adapt(tuning, self.tune)
        return self.retune(tuning, theta) if acceptance < _POOR_ACCEPTANCE else tuning

    def retune(self, tuning: Tuning, theta: np.ndarray) -> Tuning:
        """Refit the stand-in and the proposal to draws of theta, and warm up at more length."""
        self.workers.stage("Warming up again", 4 * self.tune * len(self.chains))
        prior = self.model.prior_at(np.median(theta, axis=0))
        stand_in = settle(self.model, prior, tuning.stand_in.marginals, 0.05)[0].stand_in
        tuning = replace(self._refitted(tuning, theta), stand_in=stand_in, walk=True)
        return self._adapt(tuning, 4 * self.tune, theta)[0]

    def _refitted(self, tuning: Tuning, theta: np.ndarray) -> Tuning:
        parts = zip(tuning.groups, tuning.proposals, strict=True)
        return replace(tuning, proposals=[p.refitted(theta[:, g], self.rng) for g, p in parts])

    def _adapt(
        self, tuning: Tuning, sweeps: int, earlier: np.ndarray | None = None
    ) -> tuple[Tuning, np.ndarray, float]:
        """Run windows of growing length, pooling the chains to retune after each."""
        history = [] if earlier is None else [earlier]
        trials: list[Any] = []
        target = self.settings.target_accept or _TARGET_ACCEPT
        ends = np.unique(np.ceil(sweeps * np.array([0, 0.07, 0.16, 0.33, 0.6, 1])).astype(int))
        for window, length in enumerate(np.diff(ends)):

            def run(chain: Chain, tuning: Tuning = tuning, length: int = length) -> list[Any]:
                found = []
                for state, *chances, trial in chain.sweeps(tuning, length):
                    found.append(([*chances, *state.theta], trial))
                    self.workers.tick()
                return found

            found = [item for items in self.workers.map(run, self.chains) for item in items]
            rows = np.array([row for row, _ in found])
            trials += [trial for _, trial in found]
            # Rejections grow about as the square of the step.
            change = np.sqrt((1 - target) / max(1 - rows[:, 1].mean(), 1e-3)).clip(0.5, 1.6)
            tuning = replace(tuning, step=float(np.clip(tuning.step * change, 0.01, np.pi / 2)))
            history.append(rows[:, 2:])
            if window >= 2:
                tuning = self._refitted(tuning, np.vstack(history))
        tilted = [
            Tilted(proposal, *map(np.array, zip(*moves, strict=True)))
            for proposal, *moves in zip(tuning.proposals, *trials, strict=True)
        ]
        return replace(tuning, proposals=tilted), np.vstack(history), rows[:, 0].mean()

    def sample(self, tuning: Tuning) -> tuple[Outcome, np.ndarray]:
        """Return the draws under a fixed tuning, and their unconstrained theta."""
        # Random-walk steps, which come with a rerun, do best in small groups.
        if self.model.groups and not tuning.walk:
            groups, proposals = bundled(tuning.groups, tuning.proposals)
            tuning = replace(tuning, groups=groups, proposals=proposals)
        draws, recorder = self.settings.draws, Recorder(self.model, self.settings)
        self.workers.stage("Sampling", draws * tuning.sweeps * len(self.chains))

        def run(index: int) -> np.ndarray:
            rows, values, x = [], [], []
            sweeps = self.chains[index].sweeps(tuning, draws * tuning.sweeps)
            for done, (state, *chances, _) in enumerate(sweeps, 1):
                self.workers.tick()
                if done % tuning.sweeps:
                    continue
                rows.append([*chances, *state.theta])
                values.append(state.conditional.prior.values)
                x.append(state.x)
                if len(x) == recorder.batch or len(rows) == draws:
                    end = index * draws + len(rows)
                    recorder.record(slice(end - len(x), end), values, np.array(x))
                    values, x = [], []
            return np.array(rows)

        started = time.perf_counter()
        rows = np.vstack(self.workers.map(run, range(len(self.chains))))
        attrs = {"sampling_seconds": time.perf_counter() - started}
        posterior = recorder.posterior()
        stats = recorder.statistics(hyper_acceptance=rows[:, 0], acceptance_rate=rows[:, 1])
        return Outcome(posterior, stats, examine_draws(posterior, stats), attrs), rows[:, 2:]
