"""Leave-group-out cross-validation: each count, predicted from the rows outside its group."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from ..._compat import Fit, elpd_data
from ..._messages import check_choice, listing, notice
from ...assembly.description import Description
from ...assembly.variants import description_of, require_description
from ...likelihoods import Predictive
from ...posterior.counts import Counts, log_likelihoods, observations
from ...posterior.draws import require_group
from ...posterior.quantities import RISK, quantity_of
from ...tables.label_order import label_order
from .groups_approximation import approximate
from .groups_membership import read_groups
from .refits import LARGEST_K, MOST_REFITS, places_in, without
from .sums import log_mean

_PURPOSE = "Leave-group-out cross-validation"


def jumps(fit: Fit, rng: np.random.Generator, size: int) -> np.ndarray:
    """Return how far up each count's own probability its PIT lies. A measurement has none."""
    return rng.random(size) * (quantity_of(fit) is RISK)


def leave_groups_out(
    fit: Fit, group: Any, refit: bool | str = False, model: pm.Model | None = None
) -> Any:
    """Return log p(count | the rows outside its group) for each count, in the form of `loo`.

    Unless a group is refitted its scores are approximate: given the hyperparameters, the
    effects' posterior is taken as Gaussian.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, of a factory's model.
    group : str or pandas.Series
        "area"; "neighbours", which also withholds the areas around the one that is scored;
        "time"; a column of the table; or a label for each area.
    refit : bool or "all"
        Fit the model again without each unreliable group, or without each of them all.
    model : pymc.Model, optional
        The model, for a fit that does not carry it.

    Returns
    -------
    arviz.ELPDData
        With ``value``, ``p``, ``refitted`` (rows), and by row ``pointwise``, ``pit`` and
        ``pareto_k``, which is that of the row's group.
    """
    check_choice("refit", refit, (False, True, "all"))
    description = (
        description_of(fit, _PURPOSE) if model is None else require_description(model, _PURPOSE)
    )
    seen, posterior = observations(fit), require_group(fit, "posterior")
    places = places_in(description, fit)
    groups = read_groups(description, group)
    member = groups.member[places]
    rng = np.random.default_rng(int(posterior.attrs.get("seed", 0)))

    table = pd.DataFrame({"elpd": np.nan, "k": np.inf, "fewer": np.nan}, seen.index)
    blocks = [effect.blocks for effects in description.predictors for effect in effects]
    gaussian = None not in blocks and any(blocks)
    if not (gaussian or refit):
        raise ValueError(
            "Leave-group-out scores are approximated only for Gaussian effects, which this model "
            f"lacks. Pass refit='all' to fit it without each of the {len(groups.labels)} groups."
        )
    if gaussian and refit != "all":
        table[:] = approximate(fit, description, groups, rng).T[places]
    chance = jumps(fit, rng, len(table))

    redone = (table["k"] > LARGEST_K).to_numpy() & bool(refit)
    if (again := np.unique(member[redone])).size > MOST_REFITS:
        raise ValueError(
            f"{again.size} groups would need a refit, and the limit is {MOST_REFITS}. "
            "Choose fewer, larger groups, such as regions."
        )
    if again.size:
        notice(f"Refitting without each of the groups {listing(groups.labels[again])}.")
    for number in again:
        scored = np.flatnonzero(member == number)
        table.iloc[scored] = _refit(fit, description, groups.left_out[number], scored, rng)

    fitted = sum(log_mean(chunk).sum() for chunk in log_likelihoods(fit))
    total = float(table["elpd"].sum(skipna=False))
    return elpd_data(
        table["elpd"],
        label_order(table.index),
        table["k"].rename("pareto_k"),
        float(fitted - total),
        posterior.sizes["chain"] * posterior.sizes["draw"],
        LARGEST_K,
        value=-2 * total,
        pit=(table["fewer"] + chance * np.exp(table["elpd"])).clip(0, 1).rename("pit"),
        refitted=table.index[redone],
    )


def _refit(
    fit: Fit,
    description: Description,
    left_out: np.ndarray,
    scored: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Fit without some of the model's observations, and return the table's ``scored`` rows."""
    counts = Counts(without(fit, description, left_out, rng, keep=[]))
    parts = []
    for likelihood, eta, values in counts.likelihoods(scored):
        predictive = Predictive(likelihood.name, eta, likelihood.exposure, values)
        fewer = predictive.fewer(likelihood.cases).mean(axis=(0, 1))
        parts.append([log_mean(likelihood.log_density(eta, values)), 0 * fewer, fewer])
    return np.hstack(parts).T
