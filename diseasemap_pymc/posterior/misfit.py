"""A quick check for gross misfit, cheap enough to follow every fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._compat import Fit
from ..likelihoods import Predictive
from .counts import Counts
from .draws import require_group
from .quantities import RISK, quantity_of
from .remedies import unvarying, varying
from .residuals import over_cells
from .rows import FittedRows
from .structure import graph_of

_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 20, 6, 1_000_000
# Misfit is gross if it is beyond chance by so many sds, and also large: a ratio or a correlation.
_SDS = 4
_LARGE = {"rows": 2.0, "cells": 1.5, "over time": 0.2, "between neighbours": 0.2}
_RATIOS = ("rows", "cells")


def misfit(fit: Fit) -> pd.DataFrame:
    """Compare a fit's residuals with those of counts simulated from it, as `dm.fit` does.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`, or from ``pm.sample`` on a factory's model.

    Returns
    -------
    pandas.DataFrame
        The ``observed`` and ``simulated`` value of each measure, and whether the gap is ``gross``.
        ``rows`` is the mean squared residual. A fit over areas and periods adds the same for those
        ``cells``, and their residuals' correlation ``over time`` and ``between neighbours``.

    Notes
    -----
    It uses up to 20 draws. A gap is gross if it is four standard deviations beyond chance, and also
    passes a limit:

    - ``rows``: twice the simulated value. Add an area effect; then, with strata, ``varying=``, and
      without, ``family="negative_binomial"``.
    - ``cells``: 1.5 times the simulated value. Add ``interaction="IV"``.
    - The correlations: 0.2 above the simulated value, with the same remedy.

    Examples
    --------
    >>> bool(dm.checks.misfit(scotland_fit)["gross"].any())
    False
    """
    counts, rng = Counts(fit), np.random.default_rng(0)
    rows, total = counts.observed, counts.risk.shape[0] * counts.risk.shape[1]
    number = np.clip(_MOST_VALUES // rows.size, _FEWEST_DRAWS, _DRAWS)
    draws = np.linspace(0, total - 1, number).astype(int)
    values = {name: v.reshape(-1, 1)[draws] for name, v in counts.parameters().items()}
    law = Predictive(counts.family, counts.predictors(rows, draws), counts.exposure[rows], values)
    simulated, moments = law.draw(rng), law.moments()
    # A suppressed count is a simulated one, brought within its bounds.
    both = np.array([simulated.clip(counts.observations, counts.upper), simulated])
    residuals = pearson if law.continuous else _residuals
    found = {"rows": (residuals(both, *moments) ** 2, np.ones(rows.size, bool))}
    if {"area", "time"} <= set(counts.risk.dims):
        found |= _by_cell(counts, both, moments, residuals)
    table = {}
    for name, (terms, used) in found.items():
        if used.sum() > 1:
            observed, expected = terms[..., used].mean(axis=(1, 2))
            # From the terms themselves, as so few draws would give a rough sd.
            noise = terms[1][:, used].std() / np.sqrt(used.sum())
            size = observed / max(expected, 1e-300) if name in _RATIOS else observed - expected
            gross = size > _LARGE[name] and observed - expected > _SDS * noise
            table[name] = observed, expected, gross
    columns = ["observed", "simulated", "gross"]
    return pd.DataFrame(table.values(), pd.Index(table, name="measure"), columns)


def _residuals(cases: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return residuals of square roots, whose tails are light even for small counts."""
    scale = 2 * np.sqrt((mean + 1e-100) / (variance + 1e-100))
    return scale * (np.sqrt(cases + 0.375) - np.sqrt(mean + 0.375))


def pearson(cases: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return Pearson residuals. A variance may have underflowed to 0."""
    return (cases - mean) / np.sqrt(np.maximum(variance, 1e-100))


def _by_cell(
    counts: Counts, both: np.ndarray, moments: tuple[np.ndarray, ...], residuals: Callable[..., Any]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return the terms of the measures over areas and periods, and which of them exist."""
    shape, cell = counts.risk.shape[2:], counts.cell[counts.observed]
    total = sparse.csr_array(
        (np.ones(cell.size), (np.arange(cell.size), cell)), (cell.size, np.prod(shape))
    )
    used = total.sum(axis=0) > 0
    cases, (mean, variance) = np.array([v @ total for v in both]), (v @ total for v in moments)
    found = {"cells": (residuals(cases, mean, variance) ** 2, used)}
    # Pearson's residuals have a mean of 0, so products of unrelated ones do too.
    plain = pearson(cases, mean, variance + (0 if residuals is pearson else 0.25))
    plain /= np.sqrt((plain[..., used] ** 2).mean(axis=-1, keepdims=True)) + 1e-100
    cells = np.arange(used.size).reshape(shape)
    pairs = {"over time": (cells[..., 1:], cells[..., :-1])}
    if (graph := graph_of(counts.fit)) is not None:
        first, second = sparse.triu(graph.adjacency, format="coo").coords
        pairs["between neighbours"] = cells[first], cells[second]
    for name, ends in pairs.items():
        a, b = (end.ravel() for end in ends)
        found[name] = plain[..., a] * plain[..., b], used[a] & used[b]
    return found


def misfit_advice(fit: Fit) -> str:
    """Say what the gross misfit is and how to mend it; or nothing, if there is none."""
    table = misfit(fit)
    if not (gross := table.index[table["gross"].astype(bool)]).size:
        return ""
    posterior, counts = require_group(fit, "posterior"), Counts(fit)
    ratio = table["observed"] / table["simulated"]
    data = "counts" if quantity_of(fit) is RISK else "values"
    signs = [
        f"The {data} vary {ratio[name]:.1f} times as much as the model allows."
        for name in gross.intersection(_RATIOS)[:1]
    ]
    if related := [name for name in gross if name not in _RATIOS]:
        signs.append(f"What the model misses is correlated {' and '.join(related)}.")
    remedies = []
    interactions = over_cells(fit, "interaction")
    if set(gross) - {"rows"} and all(term.kind != "IV" for term in interactions):
        lacks = not any(term.title for term in interactions)
        remedies.append(
            f"let each area take its own course, with {'space_time and ' * lacks}interaction='IV'"
        )
    elif "area" in posterior.dims and not over_cells(fit, "field"):
        remedies.append("add an area effect, as in dm.models.bym2")
    rows = FittedRows(fit) if "rows" in gross and data == "counts" else None
    if rows and (alike := unvarying(rows, list(rows.levels), ["area", "time"])):
        remedies.append(
            f"let the strata differ between areas or periods, with {varying(rows, alike)}"
        )
    # More noise would hide a pattern from this check, and leave it in the tables.
    if not remedies or (not related and counts.cell.size == counts.risk[0, 0].size):
        noise = {
            "poisson": "family='negative_binomial'",
            "negative_binomial": "dm.models.zero_inflated",
            "binomial": "family='beta_binomial'",
        }
        remedies.append(
            f"allow more noise, with {noise.get(counts.family, 'dm.terms.Independent')}"
        )
    return (
        f"This model fits badly, so its intervals are too narrow. {' '.join(signs)} To mend it, "
        f"{'; or '.join(remedies)}."
    )
