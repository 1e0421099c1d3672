"""The methods paragraph. It states only what the fit records."""

import json
import re
from collections.abc import Iterable
from typing import Any

from .._compat import Fit, group
from .._messages import counted
from ..posterior.draws import require_group
from ..posterior.hot_spots import rule_in_words
from ..posterior.quantities import MEAN, PREVALENCE, RISK, quantity_of
from ..posterior.views import View
from ..record.contents import Record
from ..tables.columns import names
from ._estimates import bearing, curved, in_words, is_logit, meaning_of, rounded
from ._results import Results

_FAMILIES = {
    "poisson": "Counts were modelled as Poisson",
    "negative_binomial": "Counts were modelled as negative binomial",
    "binomial": "Counts were modelled as binomial",
    "beta_binomial": "Counts were modelled as beta-binomial",
    "bernoulli": "Each person's status was modelled as Bernoulli",
}
_ENGINES = {
    "block": "by Markov chain Monte Carlo, with a block sampler for latent Gaussian models",
    "nuts": "by Markov chain Monte Carlo, with the No-U-Turn sampler",
    "laplace": "from a Laplace approximation, so the results are approximate",
}
_LIBRARIES = {
    "python": "Python",
    "pymc": "PyMC",
    "pytensor": "PyTensor",
    "arviz": "ArviZ",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "numba": "Numba",
}
_NUMBER = r"([\d.e+-]+)"
_PENALISED = {"PC": "above", "PCMixing": "below", "PCRange": "below"}


def methods(results: Results, record: Record) -> str:
    """Describe the likelihood, expected counts, model, graph, priors, engine and software."""
    fit, threshold, view = results.fit, results.threshold, results.view
    # With the seed, a reader could repeat the fit for each guess at a withheld count.
    public = results.least is not None
    sentences = [
        *_likelihood(fit, record),
        *_expected(fit, record),
        *_model(fit, record),
        *_graph(record),
        *(map(rounded, _priors(record)) if public else _priors(record)),
        _engine(fit, seed=not public),
        *_basis(view),
        "We report posterior means, equal-tailed 95% credible intervals, and the posterior "
        f"probability that each {quantity_of(fit).noun} exceeds {threshold:g}.",
        *_reported(results),
        *_software(fit),
    ]
    return " ".join(sentences)


def _basis(view: View) -> Iterable[str]:
    if view.adjusted:
        yield "Risks were adjusted for the strata, by giving every area the study's mix of them."
    if view.regional:
        yield (
            "In each draw, risks were divided by their mean over all areas in the same period or "
            "disease, weighted by expected count."
        )


def _reported(results: Results) -> Iterable[str]:
    if (spots := results.spots) is not None:
        yield f"Areas were named as high or low by {rule_in_words(spots['rule'], spots['level'])}."
    if results.rates is not None and results.rates["standardised"]:
        yield "Rates were directly standardised in each posterior draw."
    if (suppression := results.suppression) is not None:
        yield (
            f"Counts {'from 1 to' if suppression.zeros else 'under'} "
            f"{suppression.least - suppression.zeros} are withheld, with any others from which "
            "they could be worked out."
        )
        if suppression.refitted:
            yield "The model was given only a range for each withheld count, and not its value."
        else:
            yield "The model was fitted to all the counts, including those withheld."


def _spelled_out(prior: str) -> str:
    """Put a penalised-complexity prior in words, and shorten long decimals."""
    text = re.sub(r"\d+\.\d{7,}", lambda match: f"{float(match[0]):.3g}", prior)
    match = re.fullmatch(rf"(PC\w*)\(u={_NUMBER}, alpha={_NUMBER}(?:, inla=(\w+))?\)(.*)", text)
    if not match or match[1] not in _PENALISED:
        return text
    kind, limit, chance, inla, rest = match.groups()
    form = " (as in R-INLA)" if inla == "True" else ""
    statement = f"probability {chance} of being {_PENALISED[kind]} {limit}"
    return f"a penalised-complexity prior{form}{rest} with {statement}"


def _and(parts: Iterable[Any], comma: str = ", ") -> str:
    *most, last = map(str, parts)
    return f"{comma.join(most)}{' ' if comma == ', ' else comma}and {last}" if most else last


def _quoted(columns: Any) -> str:
    return _and(f"“{name}”" for name in names(columns))


def _likelihood(fit: Fit, record: Record) -> Iterable[str]:
    if (quantity := quantity_of(fit)) is not RISK:
        values = "logits of the estimates" if quantity is PREVALENCE else "values"
        noise = "one unknown standard deviation"
        if (se := record.options.get("se")) is not None:
            noise = f"the known standard errors in the column {_quoted(se)}"
            noise += ", carried to that scale by the delta method" * (quantity is PREVALENCE)
        yield f"The {values} were modelled as normal, with {noise}."
    elif family := _FAMILIES.get(record.family or ""):
        mean = ", with mean equal to the expected count times the relative risk"
        yield f"{family}{'' if is_logit(fit) else mean}."
    data, observed = require_group(fit, "constant_data"), require_group(fit, "observed_data")
    if "cases_upper" in data:
        hidden = int((data["cases_upper"].to_numpy() > observed["cases"].to_numpy()).sum())
        yield f"Suppressed counts ({hidden:,} in all) were treated as interval-censored."


def _expected(fit: Fit, record: Record) -> Iterable[str]:
    options = record.options
    if quantity_of(fit) is not RISK:
        return
    if record.methods.get("odds"):
        yield "Relative risks are the odds of being a case, relative to the pooled odds."
    elif is_logit(fit):
        within = " in each age group" if options.get("age") else ""
        yield f"Expected counts and relative risks refer to the pooled proportion{within}."
    elif options.get("expected") is not None:
        yield f"Expected counts were taken from the column {_quoted(options['expected'])}."
    elif options.get("population") is not None:
        strata = names(options.get("strata"))
        within = f" within strata of {_quoted(strata)}" if strata else ""
        if any(re.search(rf"(?<!\w){re.escape(str(s))}(?!\w)", record.formula) for s in strata):
            within += " (except those in the formula)"
        yield (
            "Expected counts were obtained by internal indirect standardisation, applying "
            f"{'disease-specific ' if options.get('outcome') else ''}rates pooled over all areas"
            f"{' and periods' if options.get('time') else ''}{within} to the population in the "
            f"column {_quoted(options['population'])}."
        )
    elif options:
        yield "Every expected count was taken to be 1, so a relative risk is a mean count."


def _covariate(term: str) -> str:
    """Name what a column of the design is made from, without the formula's functions."""
    if column := curved(term):
        return f"a curve in “{column}”"
    if (plain := bearing(term)) != term:
        return f"the {plain}"
    bare = re.sub(r"[\w.]+\(|,[^()]*|\[.*?\]+|[()`]", "", term)
    return " by ".join(f"“{part}”" for part in bare.split(":"))


def _regressors(fit: Fit, dimension: str) -> str:
    terms = require_group(fit, "posterior").indexes.get(dimension, [])
    return f" on {_and(dict.fromkeys(map(_covariate, map(str, terms))))}" if len(terms) else ""


def _model(fit: Fit, record: Record, formulas: bool = False) -> Iterable[str]:
    if not record.methods:
        yield "The fit does not record its model."
        return
    options, variables = record.options, set(require_group(fit, "posterior"))
    formula = f" ({record.formula})" if record.formula else ""
    formula = formula if formulas else _regressors(fit, "covariate")
    regression = "a regression" if "beta" in variables else "an intercept"
    parts = [regression + formula] if {"beta", "intercept"} & variables else []
    if options.get("offset") is not None:
        parts.append(f"the offset {_quoted(options['offset'])}")
    parts += record.methods["risk"]
    scale = "log odds were" if is_logit(fit) else "log relative risk was"
    scale = "mean was" if quantity_of(fit) is MEAN else scale
    if len(parts) > 2:
        yield f"The {scale} the sum of: {_and(parts, '; ')}."
    elif parts:
        yield f"The {scale} modelled as {' plus '.join(parts)}."
    if record.methods["zero_inflated"]:
        field = " and ".join(record.methods["zeros"])
        formula = f" ({options['zero_formula']})" if options.get("zero_formula") else ""
        formula = formula if formulas else _regressors(fit, "zero_covariate")
        yield (
            "The model was zero-inflated: the probability of a structural zero followed a logistic "
            f"regression{formula}{f' with {field}' if field else ''}. Relative risks exclude "
            "structural zeros."
        )
    if options.get("forecast"):
        yield f"Risks were forecast {counted(options['forecast'], 'period')} ahead."
    if not record.unchanged:
        yield "The model was then changed, in ways that are not described here."


def _graph(record: Record) -> Iterable[str]:
    graph, options = record.graph, record.options
    if options and not record.on_graph:
        yield "No neighbourhood graph was used."
    elif graph:
        islands = len(graph["islands"])
        lone = f", counting {counted(islands, 'area')} with no neighbour" if islands else ""
        yield (
            f"The neighbourhood graph had {counted(graph['areas'], 'area')}, "
            f"{counted(graph['edges'], 'pair')} of neighbours and "
            f"{counted(graph['components'], 'connected component')}{lone}."
        )
        if options.get("scaled"):
            yield "The ICAR was scaled to a typical marginal variance of 1."
        if islands and options.get("islands") == "zero":
            yield "The spatial effect of an area with no neighbour was fixed at zero."


def _parameter(name: str) -> str:
    """Put the name of a parameter that has a prior in words."""
    base, _, term = name.partition("[")
    zeros = "structural zeros' " * base.startswith("zero_")
    if base.removeprefix("zero_") == "beta":
        return f"the {zeros}coefficients" + (f" of {_covariate(term[:-1])}" if term else "")
    meaning = meaning_of(base.removeprefix("zero_")) or in_words(base.removeprefix("zero_"))
    return f"the {zeros}{meaning[0].lower()}{meaning[1:].partition(';')[0]}"


def _priors(record: Record) -> Iterable[str]:
    sharing: dict[str, list[str]] = {}
    for name, prior in record.priors.items():
        words = re.sub(r"(?<=\w)=", " ", _spelled_out(str(prior)))
        sharing.setdefault(words, []).append(_parameter(name))
    if sharing:
        parts = [f"for {_and(dict.fromkeys(who))}, {prior}" for prior, who in sharing.items()]
        yield f"The priors were: {_and(parts, '; ')}."
    if any(re.match(r"Normal\([-\d]", prior) for prior in sharing):
        yield "Normal priors are given by their mean and standard deviation."


def _engine(fit: Fit, seed: bool = True) -> str:
    posterior = require_group(fit, "posterior")
    sizes, attrs, method = posterior.sizes, posterior.attrs, posterior.attrs.get("method", "")
    details = [f"{counted(sizes['chain'], 'chain')} of {sizes['draw']:,} after warm-up"]
    stats = group(fit, "sample_stats")
    if stats is not None and (thinning := stats.attrs.get("thinning", 1)) > 1:
        details.append(f"keeping 1 iteration in {thinning:.3g}")
    details = [] if method == "laplace" else details
    details += [f"seed {attrs['seed']}"] if seed and "seed" in attrs else []
    words = [
        f"We took {counted(sizes['chain'] * sizes['draw'], 'posterior draw')}",
        f"({', '.join(details)})" if details else "",
        _ENGINES.get(method, ""),
    ]
    return " ".join(filter(None, words)) + "."


def _software(fit: Fit) -> Iterable[str]:
    attrs = require_group(fit, "posterior").attrs
    versions = json.loads(attrs.get("versions") or "{}")
    ours = f"diseasemap-pymc {attrs.get('diseasemap_version', '')}".strip()
    others = [f"{_LIBRARIES.get(name, name)} {number}" for name, number in versions.items()]
    yield f"The analysis used {ours}{f', with {_and(others)}' if others else ''}."
