"""The rank of each true value among the posterior's draws, for data drawn from the prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import diseasemap_pymc as dm
from diseasemap_pymc.assembly.description import Description
from diseasemap_pymc.assembly.variants import require_description
from diseasemap_pymc.likelihoods import make_likelihood
from diseasemap_pymc.simulation.drawing import linear_predictors

from .cases import WATCHED, Case
from .refits import refitter

_APART = 50


def rank_truths(case: Case, replicates: int, seed: int | list[int]) -> tuple[str, pd.DataFrame]:
    """Return the engine that ran, and the ranks by replicate and quantity."""
    model, rng = case.build(), np.random.default_rng(seed)
    description = require_description(model, "Calibration")
    variables = [*model.free_RVs, *model.deterministics, model["cases"]]
    if any(effect.simulated for effect in description.effects):
        drawn = _given_measurements(case, description, variables, replicates, rng)
    else:
        # Two at least, since one draw would come without its leading axis.
        drawn = pm.draw(variables, max(replicates, 2), random_seed=rng, mode="FAST_COMPILE")
    refit, engines, ranks = (
        refitter(description, case.separated, case.dynamics, case.drift),
        set(),
        [],
    )
    for index in range(replicates):
        truth = {v.name: values[[index]] for v, values in zip(variables, drawn, strict=True)}
        (counts,) = truth.pop("cases")
        engine, draws = refit(counts, int(rng.integers(2**31)))
        engines.add(engine)
        true, found = (quantities(model, description, part, counts) for part in (truth, draws))
        ranks.append({name: int((found[name] < true[name]).sum()) for name in true})
    return " and ".join(sorted(engines)), pd.DataFrame(ranks)


def _given_measurements(
    case: Case, description: Description, variables: list[Any], count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Draw from the prior given a covariate's estimates, by NUTS with counts that say nothing."""
    silent = case.build(data=case.arguments["data"].assign(cases=0, expected=1e-9))
    settings = {"draws": _APART * count, "chains": 1, "target_accept": 0.95, "progress": False}
    found = dm.fit(silent, method="nuts", seed=int(rng.integers(2**31)), **settings).posterior
    draws = {v.name: found[v.name].to_numpy()[0, ::_APART] for v in variables[:-1]}
    means = (draws["relative_risk"] * description.outcomes.exposure)[:, description.observed]
    return [*draws.values(), rng.poisson(means)]


def quantities(
    model: pm.Model, description: Description, draws: Mapping[str, np.ndarray], counts: np.ndarray
) -> dict[str, np.ndarray]:
    """Return by name the draws of each number that is ranked."""
    out = {}
    names = {name for parameter in description.hyperparameters for name in parameter.dims}
    for name in (
        v.name for v in model.free_RVs if v.name in {*names, *description.vague, "zero_intercept"}
    ):
        axes = [model.coords[dim] for dim in model.named_vars_to_dims.get(name, ())]
        for index in np.ndindex(draws[name].shape[1:]):
            if not name.startswith("correlation") or index[0] < index[1]:
                labels = ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
                out[f"{name}[{labels}]" if labels else name] = draws[name][:, *index]

    areas = description.rows.axes["area"]
    risks = draws[description.outcomes.fitted]
    risks = risks.reshape(len(risks), len(areas), -1)
    out |= {f"risk, {role}": risks[:, areas.get_loc(area), 0] for role, area in WATCHED.items()}
    if description.arguments.get("forecast"):
        out["risk, forecast"] = risks[:, areas.get_loc(WATCHED["mainland"]), -1]

    # It depends on the counts, so it exposes an engine that ignores them and returns the prior.
    eta = linear_predictors(description, draws)[..., description.observed]
    exposure = description.likelihood.exposure
    cases = counts.astype(float)
    likelihood = make_likelihood(description.likelihood.name, cases, exposure, cases, len(eta) > 1)
    values = {name: draws[name][:, None] for name in likelihood.parameters}
    return out | {"log-likelihood": likelihood.log_density(eta, values).sum(axis=-1)}
