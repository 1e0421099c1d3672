"""Leave-group-out scores from one fit.

All the latent effects are integrated out at each of some draws of the hyperparameters. Those
draws are then weighted by 1 / p(group | the rest, hyperparameters).
"""

from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from ..._compat import Fit
from ...assembly.description import Description
from ...inference.gaussian.stand_in import Marginals
from ...likelihoods import Likelihood, Predictive
from ...likelihoods.gaussian import Gaussian
from ...posterior.draws import variable
from ...terms.hyperparameters import Values
from .groups_cavity import Cavities, too_large
from .groups_membership import Groups
from .pareto import smooth
from .shifts import NormalShift, integrate

_MOST_DRAWS, _FEWEST_DRAWS = 256, 32
# In the units of `Cavities.cost`, for all the draws: about 20 seconds, and about 20 minutes.
_BUDGET, _MOST_WORK = 4e10, 2.5e12
_QUANTILES = 8
# A log risk with a standard deviation of 5 is held by nothing but a vague prior.
_WIDEST_VARIANCE = 25.0
# Effective shares of the draws above which weights are sound, and below which they are not.
_SOUND, _POOR = 0.3, 0.08
_FEWEST_EFFECTIVE = 8


def approximate(
    fit: Fit, description: Description, groups: Groups, rng: np.random.Generator
) -> np.ndarray:
    """Return the elpd, Pareto k and Pr(fewer cases) of each of the model's observations."""
    draws = _hyperparameter_draws(fit, description)
    columns = [values.reshape(len(values), -1) for values in draws.values()]
    table = np.hstack(columns) if columns else np.empty((_FEWEST_DRAWS, 0))

    def values_at(draw: int) -> Values:
        return {name: values[draw] for name, values in draws.items()}

    # Ranks put every hyperparameter on one scale.
    ranks = table[:, np.ptp(table, axis=0) > 0].argsort(axis=0).argsort(axis=0)
    central = np.abs(ranks - len(ranks) / 2).sum(axis=1).argmin()
    cavities = Cavities(description, groups, values_at(int(central)))
    if cavities.cost * _FEWEST_DRAWS > _MOST_WORK:
        raise too_large("it would take longer than refitting the model many times")
    wanted = int(np.clip(_BUDGET / max(cavities.cost, 1), _FEWEST_DRAWS, _MOST_DRAWS))
    # With no unknown hyperparameter the draws are alike, and differ only in the PIT's nodes.
    chosen = stratified(ranks, min(wanted if ranks.size else _FEWEST_DRAWS, len(ranks)), rng)

    parts, evidence = [], []
    for values in map(values_at, chosen):
        cavity, of_groups = cavities.at(values)
        variance = cavity.covariance[:, 0, 0] / description.likelihood.reach**2
        parts.append(
            [
                _log_predictive(description.likelihood, cavity, values),
                _fewer(description.likelihood, cavity, values, rng),
                (variance < -1e-8) | (variance > _WIDEST_VARIANCE),
            ]
        )
        evidence.append(of_groups)
    log_weights, k = importance_weights(np.array(evidence))
    log_weights = log_weights[:, groups.member]
    density, fewer, vague = np.moveaxis(np.array(parts), 1, 0)
    elpd, weights = special.logsumexp(log_weights + density, axis=0), np.exp(log_weights)
    k[groups.member[~np.isfinite(elpd) | ((weights * vague).sum(axis=0) > 0.5)]] = np.inf
    return np.array([elpd, k[groups.member], (weights * fewer).sum(axis=0)])


def _hyperparameter_draws(fit: Fit, description: Description) -> dict[str, np.ndarray]:
    """Return each hyperparameter by name, with the chains laid end to end."""
    names = [name for parameter in description.hyperparameters for name in parameter.dims]
    arrays = {name: variable(fit, name).to_numpy().astype(float) for name in names}
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in arrays.items()}


def stratified(points: np.ndarray, count: int, rng: np.random.Generator) -> list[int]:
    """Choose one point from each of so many compact cells of equal size.

    So few draws then stand for all of them far better than thinning would.
    """

    def choose(among: np.ndarray, count: int) -> list[int]:
        if count == 1:
            return [int(rng.choice(among))]
        if points.size:
            among = among[np.argsort(points[among, points[among].std(axis=0).argmax()])]
        half = count // 2
        cut = among.size * half // count
        return choose(among[:cut], half) + choose(among[cut:], count - half)

    return choose(np.arange(len(points)), count)


def importance_weights(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return normalised log weights and each k, from log p(group | the rest) as (draw, group).

    From so few draws k is noisy, and blind to the weights' scale. So it is overruled where
    their effective number leaves no doubt.
    """
    log_weights = special.log_softmax(-evidence, axis=0)
    share = 1 / np.exp(2 * log_weights).sum(axis=0) / len(evidence)
    k = np.where(share > _SOUND, 0.5, np.inf)
    known = np.isfinite(share)
    if known.any():
        k[known] = np.fmin(k[known], smooth(evidence[:, known], 1.0).k)
    poor = share < max(_POOR, _FEWEST_EFFECTIVE / len(evidence))
    return log_weights, np.where(poor, np.maximum(k, 1.0), k)


def _given_second(cavity: Marginals, z: np.ndarray) -> tuple[NormalShift, list[np.ndarray]]:
    """Return the first predictor's law, with the second, if any, z sds from its mean."""
    mean, variance = cavity.mean[0] + 0 * z, cavity.variance[0]
    others = []
    if len(cavity.mean) > 1:
        sd = np.sqrt(cavity.variance[1].clip(1e-16))
        lean = cavity.covariance[:, 0, 1] / sd
        mean, variance, others = mean + lean * z, variance - lean**2, [cavity.mean[1] + sd * z]
    return NormalShift(mean, variance.clip(1e-16)), others


def _log_predictive(likelihood: Likelihood, cavity: Marginals, values: Values) -> np.ndarray:
    """Return the log of each count's likelihood, averaged over its cavity."""
    if isinstance(likelihood, Gaussian):
        return likelihood.averaged(cavity.mean[0], cavity.variance[0], values)
    nodes, weights = hermegauss(9 if len(cavity.mean) > 1 else 1)
    first, others = _given_second(cavity, nodes[:, None])

    def height(eta: np.ndarray) -> Any:
        return likelihood.log_density(np.array(np.broadcast_arrays(eta, *others)), values)

    by_node = integrate(height, first, likelihood.crude()[0][0])
    return special.logsumexp(by_node, axis=0, b=weights[:, None] / weights.sum())


def _fewer(
    likelihood: Likelihood, cavity: Marginals, values: Values, rng: np.random.Generator
) -> np.ndarray:
    """Estimate the probability of a count below each one that was seen."""
    # For a large count the distribution function is a step, which fixed nodes would misplace.
    shape = _QUANTILES, cavity.mean.shape[1]
    z = special.ndtri((np.arange(_QUANTILES)[:, None] + rng.random(shape)) / _QUANTILES)
    first, others = _given_second(cavity, rng.standard_normal(shape))
    far = np.inf if likelihood.continuous else 100
    eta = np.array([(first.mean + np.sqrt(first.variance) * z).clip(-far, far), *others])
    predictive = Predictive(likelihood.name, eta, likelihood.exposure, values)
    return predictive.fewer(likelihood.cases).mean(axis=0)
