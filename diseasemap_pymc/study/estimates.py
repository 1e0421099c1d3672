"""Measurements and survey estimates, in place of counts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..tables import columns
from .order import canonical_order
from .outcomes import Outcomes
from .rows import Rows


def standard_errors(table: pd.DataFrame, name: Any, argument: str, needed: np.ndarray) -> Any:
    """Return a column of standard errors, which the ``needed`` rows must have."""
    errors = columns.numbers(table, name, argument, signed=True)
    for bad, fault, remedy in (
        (errors < 0, "is negative", "A standard error cannot be: correct it."),
        (np.isnan(errors) & needed, "is missing", "Give each estimate its standard error."),
        (
            (errors == 0) & needed,
            "is 0",
            "That would make the estimate certain. Give a positive standard error, such as that "
            "of a simple random sample.",
        ),
    ):
        columns.refuse(table, bad, name, fault, remedy)
    return errors


def on_logit_scale(
    table: pd.DataFrame, name: Any, shares: np.ndarray, errors: np.ndarray, otherwise: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the logits of proportions, and their standard errors by the delta method."""
    remedy = (
        "With logit=True it must be a proportion: divide percentages, and their errors, by 100."
    )
    columns.refuse(table, (shares < 0) | (shares > 1), name, "is outside 0 to 1", remedy)
    remedy = f"That has no logit. {otherwise}"
    columns.refuse(table, (shares == 0) | (shares == 1), name, "is exactly 0 or 1", remedy)
    return special.logit(shares), errors / (shares * (1 - shares))


def read_estimates(
    rows: Rows, response: Any, se: Any, logit: bool, population: Any, unused: dict[str, Any]
) -> Outcomes:
    """Read and check the columns of a Gaussian model. The ``unused`` arguments are for counts."""
    for argument in (name for name, value in unused.items() if value is not None):
        raise ValueError(
            f"family='gaussian' takes no {argument}=, which is for counts. Name any standard "
            "errors in se=."
        )
    table = rows.table
    values = columns.numbers(table, response, "The formula", signed=True)
    known, errors = ~np.isnan(values), np.ones(values.size)
    if logit:
        otherwise = (
            "Set it to NaN, to have it predicted; or fit the counts with family='beta_binomial'."
        )
        values, errors = on_logit_scale(table, response, values, errors, otherwise)
    if se is None:
        errors = np.ones(values.size)
    else:
        errors = errors * standard_errors(table, se, "se=", known)
    if np.unique(values[known]).size < 2:
        raise ValueError(f"Column {response!r} needs at least two different values to fit.")
    people = None if population is None else columns.numbers(table, population, "population=")
    if people is not None:
        columns.refuse(
            table, np.isnan(people) & ~rows.added, population, "is missing", "Fill it in."
        )
    fitted = "prevalence" if logit else "fitted_mean"
    return Outcomes(values, values, errors, None, canonical_order(rows), None, people, (), fitted)
