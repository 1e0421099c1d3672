"""Proposals for many hyperparameters at once, by Hamiltonian dynamics on their Gaussian marginal.

The trajectory is reversible and keeps volume whatever force it follows. So the force may be
rough, and the chain stays exact, since the end is accepted by the true posterior.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...linalg.kernels import kernel
from ..gaussian.conditional import Conditional
from ..gaussian.latent import LatentModel
from ..gaussian.stand_in import StandIn

_DIFFERENCE = 1e-5
_TARGET_ACCEPT, _SHORTEST, _LONGEST = 0.75, 0.2, 0.9
# The approximation at the mode counts as so many draws.
_PRIOR_DRAWS = 40


@kernel
def _subtract_products(
    rows: np.ndarray, columns: np.ndarray, vectors: np.ndarray, entries: np.ndarray
) -> None:
    """Take V V' from the entries of a matrix."""
    for p in range(entries.size):
        left, right, total = vectors[rows[p]], vectors[columns[p]], 0.0
        for k in range(left.size):
            total += left[k] * right[k]
        entries[p] -= total


def marginal_gradient(model: LatentModel, stand_in: StandIn, theta: np.ndarray) -> np.ndarray:
    """Return the gradient of the log marginal, as that of the prior averaged over x."""
    conditional, pattern = Conditional(model, model.prior_at(theta), stand_in), model.cholesky
    mean, factor = conditional.mean, conditional.factor
    squares = factor.inverse_entries() + mean[pattern.rows] * mean[pattern.columns]
    removed = np.ascontiguousarray(factor.colour(conditional.normals).T)
    _subtract_products(pattern.rows, pattern.columns, removed, squares)
    by_weight = mean @ model.pull - (pattern.multiplicity * squares) @ model.structure / 2
    near = model.priors(theta + _DIFFERENCE * np.eye(theta.size + 1, theta.size))
    rises = (near.weights[:-1] - near.weights[-1]) @ by_weight
    return (rises + near.constant[:-1] - near.constant[-1]) / _DIFFERENCE


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Steps of the angle ``step``, which are exact for independent normals of these moments."""

    mean: np.ndarray
    sd: np.ndarray
    step: float = 0.45

    def propose(
        self, model: LatentModel, stand_in: StandIn, theta: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """Return the end of about a quarter turn, and the kinetic energy that it has lost."""
        angle, longest = np.pi * rng.uniform(0.3, 0.6), self.step * rng.uniform(0.6, 1.4)
        steps = int(angle / longest + rng.random()) or 1
        step, momentum = angle / steps, rng.standard_normal(theta.size)
        # Position and momentum as one complex number, which a turn multiplies.
        point, half = (theta - self.mean) / self.sd + 1j * momentum, np.exp(-0.5j * step)
        try:
            for _ in range(steps):
                point = point * half
                gradient = marginal_gradient(model, stand_in, self.mean + self.sd * point.real)
                point = (point + 1j * step * (self.sd * gradient + point.real)) * half
        except np.linalg.LinAlgError:
            return theta, -np.inf
        lost = (momentum @ momentum - point.imag @ point.imag) / 2
        return (self.mean + self.sd * point.real, lost) if np.isfinite(lost) else (theta, -np.inf)

    def retuned(self, accepted: float, draws: np.ndarray | None) -> "Dynamics":
        """Suit the step to this rate of acceptance, and the moments to any draws."""
        change = np.sqrt((1 - _TARGET_ACCEPT) / max(1 - accepted, 1e-3)).clip(0.7, 1.3)
        tuned = replace(self, step=float(np.clip(self.step * change, _SHORTEST, _LONGEST)))
        if draws is None:
            return tuned
        variance = (len(draws) * draws.var(axis=0) + _PRIOR_DRAWS) / (len(draws) + _PRIOR_DRAWS)
        return replace(tuned, mean=draws.mean(axis=0), sd=np.sqrt(variance))
