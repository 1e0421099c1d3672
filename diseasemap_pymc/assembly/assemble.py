"""From a factory's list of terms to its model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from ..record.contents import ListedTerm
from ..terms import Exposure, Source, Term, Zeros
from ..terms.effects.base import Effect
from ..terms.hyperparameters import Hyperparameter, Recorded
from ..terms.setting import Specification
from .description import Description
from .identifiability import Placed, check_apart, check_noise_apart, check_strata_have_effects
from .pymc_model import to_pymc

_REGRESSION = {"role": "regression", "title": "Covariates", "coefficients": ["intercept", "beta"]}


def assemble(name: str, setting: Specification) -> pm.Model:
    """Return the model that sums the regression, a factory's own terms and the user's."""
    terms = [*setting.own, *setting.terms]
    placed, regression = [term.place(setting) for term in terms], setting.regression
    setting.placed = [*zip(terms, placed, strict=True)]
    if setting.terms:
        own: list[Placed] = [("the formula's covariates", [regression])]
        users: list[Placed] = []
        for term, effects in zip(terms, placed, strict=True):
            words = next((words for effect in effects for words in effect.words), "its trend")
            on_risk = [effect for effect in effects if not effect.predictor]
            if any(term is given for given in setting.terms):
                users.append((repr(term), on_risk))
            else:
                own.append((f"what {name} has already ({words})", on_risk))
        check_apart(setting, own, users)
        check_strata_have_effects(setting, setting.terms)
    every = [regression, *(effect for effects in placed for effect in effects)]
    effects, zeros = ([e for e in every if e.predictor == k] for k in (0, 1))
    dispersion = [
        (setting.priors.scale if setting.likelihood.continuous else setting.priors.shape)(key)
        for key in setting.likelihood.parameters
    ]
    listed = [
        _listed("intercept", _REGRESSION, [regression]),
        *(_listed(t.label, t.outline(setting), e) for t, e in zip(terms, placed, strict=True)),
        _listed("cases", {"role": "family", "title": "Noise"}, [], dispersion),
    ]
    check_noise_apart(setting, effects)
    setting.priors.check_all_used()
    setting.review()
    setting.announce_added_rows()
    graph, arguments = setting.graph, snapshot(setting.arguments)
    return to_pymc(
        Description(
            name=name,
            formula=setting.formula.text,
            response=str(setting.formula.response),
            strata=setting.strata,
            rows=setting.rows,
            outcomes=setting.outcomes,
            offset=setting.offset,
            likelihood=setting.likelihood,
            dispersion=dispersion,
            predictors=[effects, zeros] if zeros else [effects],
            arguments=arguments,
            graph=graph if graph and graph.adjacency.nnz else None,
            portable=snapshot(_portable(setting, arguments)),
            on_graph=setting.on_graph,
            terms=listed,
            asked=setting.asked,
            inputs=setting.inputs,
            setting=setting,
            odds=setting.odds,
        )
    )


def _listed(
    name: str, outline: Any, effects: Sequence[Effect], more: Sequence[Hyperparameter] = ()
) -> ListedTerm:
    parameters = [*(p for effect in effects for p in effect.hyperparameters), *more]
    stated: list[Any] = [*effects, *parameters]
    return ListedTerm(
        name,
        **outline,
        hyperparameters={key: kind for p in parameters for key, kind in p.kinds.items()},
        priors={key: text for part in stated for key, text in part.stated.items()},
        words=[words for effect in effects for words in effect.words],
    )


def _portable(setting: Specification, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return arguments that make the model again, with no text to run."""
    portable, terms, priors = setting.portable(arguments), arguments["terms"], arguments["priors"]
    if "zero_formula" in setting.asked and terms:
        portable["terms"] = [
            replace(term, formula=setting.evaluated(term.formula))
            if isinstance(term, Zeros)
            else term
            for term in ([terms] if isinstance(terms, Term) else terms)
        ]
    return portable | {"priors": priors.given if isinstance(priors, Recorded) else priors}


def snapshot(value: Any) -> Any:
    """Copy whatever the user could go on to edit."""
    if isinstance(value, Exposure | Source):
        return replace(value, **snapshot(vars(value)))
    if isinstance(value, Mapping) and not isinstance(value, Recorded):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(snapshot, value))
    return value.copy() if isinstance(value, pd.DataFrame | pd.Series | np.ndarray) else value
