"""The rows of the tables of coefficients and hyperparameters."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from ..posterior import coefficients, hyperparameters
from ..posterior.draws import flat, require_group, summarise, variable
from ..posterior.parameters import coefficient_names
from ..posterior.quantities import as_shown, effect_name, quantity_of
from ..record.reading import record_of

# A column of a curve's basis, whose coefficient means nothing alone, and the curve's covariate.
_BASIS = re.compile(
    r"(?:\b|(?<=zero_))(?:ns|bs|cr|cs|cc|poly|harmonics)\((?:[\w.]*\()*`?((?<=`)[^`]+|[\w.]+).*\]"
)
_MEANINGS = {
    "sigma": "Scale of the area effects",
    "phi": "Spatial share of the variance",
    "rho": "Strength of the spatial dependence",
    "rho_time": "Correlation between successive periods",
    "alpha": "Inverse variance of the gamma effects",
    "range": "Distance at which correlation is about 0.13",
    "correlation": "Correlation between the diseases' effects",
    "dispersion": "Dispersion; large means little extra variation",
    "sigma_noise": "Standard deviation of the measurements' noise",
    "sigma_shared": "Scale of the shared effects",
    "sigma_specific": "Scale of a disease's own effects",
    "weight": "Weight of the shared effects",
    "shared_fraction": "Shared part of the variance across areas",
    "excess": "Excess relative risk at the source",
    "decay": "Rate at which the excess falls with distance",
    "sigma_spatial": "Scale of the spatial effects",
    "sigma_unstructured": "Scale of the independent effects",
    "sigma_time": "Scale of the random walk in time",
    "sigma_time_unstructured": "Scale of the independent period effects",
    "sigma_slope": "Scale of the areas' trends",
    "sigma_interaction": "Scale of the space-time interaction",
    "sigma_age": "Scale of the age curve",
    "sigma_cohort": "Scale of the cohort curve",
    "sigma_exposure": "Standard deviation of the exposure",
    "range_exposure": "Range of the exposure's correlation",
    "sigma_measurement": "Standard deviation of the monitors' errors",
}


def is_logit(fit: Fit) -> bool:
    """Tell whether the coefficients are of odds."""
    return effect_name(fit) == "Odds ratio"


def curved(term: str) -> str | None:
    """Return the covariate of a spline or other curve, if this term is part of one."""
    found = _BASIS.search(term)
    return found[1] if found else None


def curved_columns(fit: Fit) -> list[str]:
    """List the covariates that the formula of the risk makes curves of."""
    terms = require_group(fit, "posterior").indexes.get("covariate", ())
    return list(dict.fromkeys(filter(None, map(curved, map(str, terms)))))


def coefficient_rows(fit: Fit) -> list[list[str]]:
    """Return each term's name, ratio, interval and probability of being above 1; curves apart."""
    posterior, rows = require_group(fit, "posterior"), []
    if coefficient_names(fit):
        for label, row in coefficients(fit, readable=True).iterrows():
            *outcome, term = label if isinstance(label, tuple) else (label,)
            if curved(str(term)):
                continue
            name = ": ".join(map(str, [*outcome, _term(term, fit)]))
            chance = "" if term in ("intercept", "zero_intercept") else f"{row['exceedance']:.3f}"
            rows.append([name, *estimate(row), chance])
    for key, name in (item for term in record_of(fit).terms for item in term.slopes.items()):
        if key in posterior and posterior[key].ndim == 2:
            draws = flat(variable(fit, key))
            row = pd.DataFrame(summarise(as_shown(fit, draws, False), 0.95)).iloc[0]
            rows.append([name, *estimate(row), f"{(draws > 0).mean():.3f}"])
    return rows


def _term(term: str, fit: Fit) -> str:
    if term == "intercept":
        return f"Intercept (baseline {'odds' if is_logit(fit) else quantity_of(fit).noun})"
    if term == "zero_intercept":
        return "Structural zero (baseline odds)"
    zeros = require_group(fit, "posterior").indexes.get("zero_covariate", ())
    if term in [f"zero_{name}" for name in zeros]:
        return f"Structural zero: {term.removeprefix('zero_')} (odds ratio)"
    return bearing(term)


def bearing(term: str) -> str:
    """Spell out a covariate for the direction from a source; any other is left as it is."""
    found = re.fullmatch(r"bearing_(sin|cos)_?(.*)", term)
    return (
        f"{'east' if found[1] == 'sin' else 'north'}ward bearing {found[2]}".strip()
        if found
        else term
    )


def meaning_of(name: str) -> str:
    """Say what a hyperparameter of a standard model is; or nothing, for any other."""
    plain = name.removeprefix("zero_")
    return "Structural zeros: " * (plain != name) + _MEANINGS[plain] if plain in _MEANINGS else ""


def in_words(name: str) -> str:
    """Spell out the name of a parameter that has no standard meaning."""
    return re.sub("^sigma_", "scale of ", name).replace("_", " ")


def hyperparameter_rows(fit: Fit, symbols: bool = True) -> list[list[str]]:
    """Return each hyperparameter's meaning, with its name if ``symbols``, mean and interval."""
    rows, terms = [], record_of(fit).terms
    slopes = [name for term in terms for name in term.slopes]
    # The names of these are the user's, and mean nothing.
    theirs = [
        name
        for term in terms
        if not term.title
        for name in (f"sigma_{term.name}", *term.hyperparameters)
    ]
    for label, row in hyperparameters(fit).iterrows():
        name, symbol = str(label).partition("[")[0], str(label).replace("[", " [", 1)
        if name not in slopes:
            meaning = "" if name in theirs else meaning_of(name)
            if symbols:
                title = f"{meaning} ({symbol})" if meaning else symbol
            else:
                title = (meaning or in_words(name)) + symbol.removeprefix(name)
            rows.append([title[0].upper() + title[1:] if not symbols else title, *estimate(row)])
    return rows


def rounded(text: str) -> str:
    """Cut every number in a text to three significant digits."""

    def shorter(number: re.Match[str]) -> str:
        if len(re.sub(r"\D", "", number[0]).lstrip("0")) <= 3:
            return number[0]
        value = float(f"{float(number[0].replace(',', '')):.3g}")
        return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"

    return re.sub(r"\d+(,\d{3})*(\.\d+)?", shorter, text)


def estimate(row: Mapping[str, Any]) -> list[str]:
    """Write a mean and its interval, with the decimals that the interval's width calls for."""
    values = np.array([row["mean"], row["lower"], row["upper"]])
    if not np.isfinite(values).all():
        return ["out of range", ""]
    width = values[2] - values[1]
    if width <= 1e-12 * abs(values[0]):
        return [f"{values[0]:.4g}", "fixed"]
    decimals = max(1 - int(np.floor(np.log10(width))), 2 if width < 10 else 0)
    form = f",.{decimals}f" if decimals <= 6 and np.abs(values).max() < 1e6 else ".3g"
    # A small limit must not read as 0.
    texts = (
        f"{v:{'.1g' if 0 < abs(v) < 10.0**-decimals and 'f' in form else form}}" for v in values
    )
    mean, lower, upper = (text.replace("-", "\N{MINUS SIGN}") for text in texts)
    return [mean, f"{lower} to {upper}"]
