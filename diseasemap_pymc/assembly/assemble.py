"""From a factory's list of terms to its model."""

from collections.abc import Sequence

import pymc as pm

from ..terms import Term
from ..terms.effects.base import Effect
from ..terms.setting import Setting
from .description import Description
from .pymc_model import to_pymc
from .record import snapshot
from .twins import Placed, check_apart, check_noise_apart, check_strata_have_effects


def assemble(
    name: str,
    setting: Setting,
    *terms: Term | Effect,
    zeros: Sequence[Effect] = (),
    odds: bool = False,
) -> pm.Model:
    """Return the model that sums the regression, a factory's own ``terms`` and the user's.

    ``zeros`` are the effects on the probability of a structural zero.
    """
    own: list[Placed] = [("the formula's covariates", [setting.regression])]
    for term in terms:
        effects = term.place(setting) if isinstance(term, Term) else [term]
        words = next((words for effect in effects for words in effect.words), "its trend")
        own.append((f"what {name} has already ({words})", effects))
    users: list[Placed] = [(repr(term), term.place(setting)) for term in setting.terms]
    if users:
        check_apart(setting, own, users)
        check_strata_have_effects(setting, setting.terms)
    effects = [effect for _, effects in (*own, *users) for effect in effects]
    dispersion = [
        (setting.priors.scale if key.startswith("sigma") else setting.priors.shape)(key)
        for key in setting.likelihood.parameters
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
            portable=snapshot(setting.portable(arguments)),
            on_graph=setting.on_graph,
            outlines={term.label: term.outline(setting) for term in setting.terms},
            odds=odds,
        )
    )
