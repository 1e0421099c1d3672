"""The cases that a covariate accounts for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from .._compat import Fit
from .._messages import counted, listing, notice
from ..posterior.draws import chunks, interval
from ..posterior.groups import Keys
from ..posterior.quantities import require_counts
from ..posterior.rates import By
from ..posterior.rows import FittedRows
from ..posterior.several import for_several
from ..tables.summaries import tail
from .change import Change, Fitted
from .extension import NewRows, joined, stacked
from .matching import warn_if_outside
from .responses import require_covariate

_AT_ONCE, _MOST_HELD = 2_000_000, 20_000_000


@for_several
def attributable(
    fit: Fit,
    values: Mapping[Any, Any],
    by: By = None,
    regions: pd.Series | None = None,
    between: tuple[float | None, float | None] | None = None,
    *,
    level: float = 0.95,
    seed: int | None = None,
    model: pm.Model | None = None,
) -> pd.DataFrame:
    """Tabulate the cases that would not have occurred, had some covariates been at other values.

    A row's share is 1 - exp(-b), where b is what its own values, at all their lags, add to its log
    risk beyond these. That is a causal claim only if all that confounds them is in the model.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit` or `dm.load`.
    values : dict
        From each column to the one value at which it is held, such as ``{"ozone": 20}``.
    by, regions
        As in `rate_table`, but by default there is one row for the whole study, or for each
        disease and region.
    between : (low, high), optional
        Change only the values in this range, with both its ends: for the cases due to heat, say.
        None leaves an end open. It is for one column.
    level, seed, model
        As for `predict`.

    Returns
    -------
    pandas.DataFrame
        The posterior means of ``cases`` and of their ``fraction`` of all, each with ``_lower`` and
        ``_upper``. They are negative where the covariates prevented cases. Rows with no count, or
        with incomplete lags, are in neither sum. A suppressed count stands at its fitted mean,
        within its bounds.

    Examples
    --------
    >>> share = dm.attributable(scotland_fit, {"aff": 0}).loc["all"]
    >>> bool(0 < share["fraction_lower"] < share["fraction"] < 0.5)
    True
    """
    tail(level)
    require_counts(fit, "dm.attributable", "dm.response")
    fitted, rows = Fitted(fit, model, "dm.attributable"), FittedRows(fit)
    keys = Keys(rows, regions)
    usual = ["region"] * keys.regional + ["outcome"] * ("outcome" in keys.axes)
    group, index = keys.group(keys.chosen(usual if by is None else by), ~rows.added)
    new, description = _changed(fitted, values, between), fitted.description
    change = Change(fitted, new, np.random.default_rng(seed), fitted.table.index)
    observed, family, outcomes = description.observed, description.likelihood, description.outcomes
    group = group[np.searchsorted(rows._own, observed)]
    if lacking := int((~fitted.setting.counted & (outcomes.exposure > 0)).sum()):
        notice(f"These sums leave out {counted(lacking, 'row')} with no count.")

    count, tables = fitted.draws.count, []
    for some in chunks(len(index), count, _MOST_HELD):
        inside = np.flatnonzero((group >= some.start) & (group < some.stop))
        cases, total = sums = np.zeros((2, count, len(index[some])))
        for part in (inside[part] for part in chunks(inside.size, count, _AT_ONCE)):
            at = observed[part]
            eta, other = fitted.counts.predictors(at), change.of(at)
            mean = family.mean(eta)
            # Among cases and controls, the odds ratio stands for the rate ratio.
            ratio = np.exp(other[0]) if description.odds else family.mean(eta + other) / mean
            seen = (mean * outcomes.exposure[at]).clip(outcomes.cases[at], outcomes.upper[at])
            members = rows.matrix(group[part] - some.start, 1, sums.shape[2]).T
            cases += seen * (1 - ratio) @ members
            total += seen @ members
        with np.errstate(invalid="ignore"):
            table = interval("cases", cases, level) | interval("fraction", cases / total, level)
        tables.append(pd.DataFrame(table))
    table = pd.concat(tables).set_axis(index)
    table[np.bincount(group, minlength=len(index)) == 0] = np.nan
    return table


def _changed(fitted: Fitted, values: Any, between: Any) -> NewRows:
    """Return all the study's rows again, with the columns set."""
    if not isinstance(values, Mapping) or not values:
        raise TypeError(f"Give each column's value in a dict, as {{'ozone': 20}}; got {values!r}.")
    given, own = {}, len(fitted.table)
    for column, value in values.items():
        seen, old = require_covariate(fitted, column), fitted.table[column]
        if not pd.api.types.is_scalar(value) or pd.isna(value):
            raise ValueError(
                f"Give one value for {column!r}; got {type(value).__name__}. For a value in each "
                "row, use dm.predict."
            )
        both, changed = joined(old, pd.Series([value])), old.notna()
        warn_if_outside(fitted, column, both[own:])
        if between is not None:
            changed = _within(old, between, len(values) == 1 and seen.dtype.kind in "iuf")
        given[column] = both.iloc[np.where(changed, own, np.arange(own))]
    base, past = np.arange(own), fitted.setting.history

    def history(lag: int) -> np.ndarray:
        assert past
        return np.r_[base, np.where(past(lag) < 0, -1, past(lag) + own)]

    held = tuple(values) if between is None else ()
    return NewRows(stacked(fitted.table, base, given), base, history=history, held=held)


def _within(values: pd.Series, between: Any, possible: bool) -> pd.Series:
    ends = [*between] if pd.api.types.is_list_like(between) else []
    if possible and len(ends) == 2 and all(e is None or pd.api.types.is_number(e) for e in ends):
        low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
        if low <= high:
            return values.between(low, high)
    raise ValueError(
        "between= takes the two ends of a range of one numeric column, as (25, None); got "
        f"{listing(ends) or between!r}."
    )
