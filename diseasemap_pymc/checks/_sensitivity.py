"""Refits under other priors and graphs."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from .._compat import Fit, is_fit
from ..assembly.description import Description
from ..assembly.variants import model_of, require_description, with_arguments
from ..inference.fitting import fit
from ..posterior.draws import flat
from ..posterior.hot_spots import hot_spots, read_rule
from ..posterior.quantities import threshold_of
from ..posterior.views import Risks, View
from ..tables.ids import match_ids
from ..tables.summaries import USUAL, check_threshold

_BASE = "base"
_BATCHES = 20


def sensitivity(
    model: pm.Model | Fit,
    *,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    graphs: Mapping[str, Any] | None = None,
    threshold: float = USUAL,
    rule: str | float = "0.8",
    adjusted: bool | None = None,
    reference: str | None = None,
    **fit_options: Any,
) -> pd.DataFrame:
    """Refit a model under other priors or graphs, and show whose conclusion changes.

    Parameters
    ----------
    model : pymc.Model, InferenceData or DataTree
        From `dm.models`, unchanged, or a fit of one. It is fitted afresh, and called "base".
    priors : dict, optional
        By name, priors to merge over the model's own: ``{"wide": {"sigma": PC(3, 0.01)}}``.
    graphs : dict, optional
        By name, other graphs of the same areas: ``{"rook": graph}``.
    threshold, rule, adjusted, reference
        As for `dm.hot_spots`.
    **fit_options
        For `dm.fit`.

    Returns
    -------
    pandas.DataFrame
        Indexed as `dm.risk_table` is. ``risk`` (the posterior mean), ``exceedance`` and
        ``status`` each hold a column for every fit. ``changed`` marks the areas whose status
        differs from the base in any fit. ``within_noise`` marks those of them where each such
        fit moves the exceedance by under three Monte Carlo standard errors.

    Notes
    -----
    More draws settle most changes that are within noise. Under the rules "tests", "fdr" and
    "joint", a status also depends on the other areas, so it can truly change while the area's own
    exceedance does not.

    Examples
    --------
    >>> model = dm.models.lognormal("cases ~ aff", dm.datasets.scotland(), expected="expected")
    >>> wide = {"wide": {"sigma": dm.priors.PC(3, 0.01)}}
    >>> table = dm.checks.sensitivity(model, priors=wide, seed=1, progress=False)
    >>> table["status"].loc[2].to_dict()
    {'base': 'high', 'wide': 'high'}
    """
    read_rule(rule)
    view = View(False, adjusted, reference)
    model = model_of(model, None, "sensitivity") if is_fit(model) else model
    description = require_description(model, "sensitivity")
    if not description.likelihood.continuous:
        check_threshold(threshold)
    # Every model is made before any is fitted, so that a mistake shows at once.
    models = {_BASE: model} | {
        name: with_arguments(description, **changes)
        for name, changes in _alternatives(description, priors, graphs).items()
    }
    orders = {name: _order(name, description, other) for name, other in models.items()}
    tables = {}
    for name, other in models.items():
        tables[name] = _conclusions(fit(other, **fit_options), threshold, rule, view).iloc[
            orders[name]
        ]
        tables[name].index = tables[_BASE].index
    risk, chance, status, error = (
        pd.DataFrame({name: table[column] for name, table in tables.items()})
        for column in ("risk", "exceedance", "status", "error")
    )
    differs = status.ne(status[_BASE], axis=0)
    noise = 3 * np.sqrt((error**2).add(error[_BASE] ** 2, axis=0))
    moved = chance.sub(chance[_BASE], axis=0).abs() > noise
    table = pd.concat({"risk": risk, "exceedance": chance, "status": status}, axis=1)
    table["changed", ""] = differs.any(axis=1)
    table["within_noise", ""] = differs.any(axis=1) & ~(differs & moved).any(axis=1)
    return table


def _alternatives(description: Description, priors: Any, graphs: Any) -> dict[str, dict[str, Any]]:
    """Return the arguments that each alternative changes."""
    priors, graphs = ({} if given is None else given for given in (priors, graphs))
    if not isinstance(priors, Mapping) or not all(isinstance(p, Mapping) for p in priors.values()):
        raise TypeError("priors must name each alternative: {'wide': {'sigma': PC(3, 0.01)}}.")
    if not isinstance(graphs, Mapping):
        raise TypeError("graphs must name each alternative: {'rook': graph}.")
    names = [_BASE, *priors, *graphs]
    if len(names) == 1:
        raise ValueError("Give at least one alternative, in priors= or graphs=.")
    if len(set(names)) < len(names):
        raise ValueError(f"Give each alternative a name of its own, other than {_BASE!r}.")
    if graphs and (description.graph is None or "graph" not in description.arguments):
        raise ValueError("This model was not given a graph to vary. Leave out graphs=.")
    own = description.arguments.get("priors")
    own = {} if own is None else own
    changes: dict[str, dict[str, Any]] = {n: {"priors": _merge(own, p)} for n, p in priors.items()}
    return changes | {name: {"graph": graph} for name, graph in graphs.items()}


def _merge(own: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay priors over others; those of ``beta`` go covariate by covariate."""
    # A copy keeps the defaults that a loaded fit had.
    merged = copy(own) if isinstance(own, dict) else dict(own)
    for name, prior in changes.items():
        nested = isinstance(prior, Mapping) and isinstance(own.get(name), Mapping)
        merged[name] = _merge(own[name], prior) if nested else prior
    return merged


def _order(name: str, base: Description, model: pm.Model) -> np.ndarray:
    """Return where each of the base's cells is in a model whose graph may be in another order."""
    other = require_description(model, "sensitivity").rows
    cells = np.arange(np.prod(other.shape)).reshape(other.shape)
    if other.shape != base.rows.shape:
        raise ValueError(f"{name!r} has other areas than the model. Give a graph of the same ones.")
    if "area" in other.axes:
        cells = cells[match_ids(base.rows.axes["area"], other.axes["area"], source="model")]
    return cells.ravel()


def _conclusions(result: Fit, threshold: float, rule: str | float, view: View) -> pd.DataFrame:
    threshold = threshold_of(result, threshold)
    table = hot_spots(result, threshold, rule=rule, **vars(view))
    draws = flat(Risks(result, replace(view, adjusted=bool(view.adjusted))).draws)
    pooled, chance = draws.reshape(-1, draws.shape[2]), table["exceedance"].to_numpy()
    batches = np.array_split(pooled, min(_BATCHES, len(pooled)))
    spread = np.var([(batch > threshold).mean(axis=0) for batch in batches], axis=0, ddof=1)
    # So few batches can understate the error; take at least that of independent draws.
    variance = np.maximum(spread / len(batches), chance * (1 - chance) / len(pooled))
    return table.assign(risk=pooled.mean(axis=0, dtype=float), error=np.sqrt(variance))
