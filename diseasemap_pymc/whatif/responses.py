"""The ratio of rates between values of one covariate."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import sparse

from .._compat import Fit
from .._messages import listing, notice, suggestion, warn
from ..posterior.draws import summarise
from ..posterior.quantities import as_shown
from ..posterior.several import for_several
from ..study.formula import CENTROID
from ..tables import columns
from ..tables.summaries import tail
from ..terms import Cohorts, Measured
from .change import Change, Fitted
from .extension import NewRows, joined, stacked
from .kriging import is_over_areas
from .matching import covariates_of, formulas_of, warn_if_outside

_POINTS, _MOST_ENTRIES, _MOST_ROWS = 60, 5_000_000, 50_000


def require_covariate(fitted: Fitted, column: Any) -> pd.Series:
    """Return the values that have counts, of a column that can be set."""
    known = covariates_of(fitted)
    ages = [term.age for term, _ in fitted.setting.placed if isinstance(term, Cohorts)]
    if not pd.api.types.is_hashable(column) or column not in known or column in ages:
        axis = pd.api.types.is_hashable(column) and fitted.setting.axis_of(column)
        raise ValueError(
            f"{column!r} is no covariate of the model, which has "
            f"{listing(n for n in known if n not in ages) or 'none'}.{suggestion(column, known)} "
            + ("For areas and periods, use dm.predict." if axis else "Fit it with that column.")
        )
    return fitted.table[column][fitted.setting.counted].dropna()


@for_several
def response(
    fit: Fit,
    column: Any,
    at: Any = None,
    reference: Any = None,
    *,
    by: Any = None,
    level: float = 0.95,
    seed: int | None = None,
    model: pm.Model | None = None,
) -> pd.DataFrame:
    """Tabulate the rate ratio of holding a covariate at each value, against a reference.

    It goes through every covariate and term that uses the column, and is summed over any lags. It
    is an association, unless all that confounds it is in the model.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit` or `dm.load`.
    column : str
        A column that the formula or a term reads.
    at : value or list, optional
        By default the column's values, or about 60 of them, evenly spread.
    reference : value, optional
        Within the range that was fitted. By default the median, or the first category.
    by : str or list of str, optional
        "lag" gives the ratio for each lag alone. Other columns, such as "area", give a curve for
        each of their levels. Where the ratio differs between rows, as with an interaction, it is
        otherwise their geometric mean, weighted by expected count.
    level, seed, model
        As for `predict`.

    Returns
    -------
    pandas.DataFrame
        Indexed by any ``by``, and by the column: ``mean``, ``median``, ``sd``, ``lower``,
        ``upper``, and ``exceedance``, the probability that the ratio is above 1. Under a logit link
        they are odds ratios, and for a Gaussian mean differences. ``attrs`` has the reference.

    Notes
    -----
    Rows with incomplete lags are not fitted, and their risk is that of the average covariates. A
    coefficient that only such rows inform is dropped from the model, with a notice.

    Examples
    --------
    >>> dm.response(scotland_fit, "aff", at=[0, 5], reference=0)["median"].round(1).tolist()
    [1.0, 1.2]
    """
    tail(level)
    fitted, rng = Fitted(fit, model, "dm.response"), np.random.default_rng(seed)
    values = _values(fitted, column, at, reference)
    by, setting = columns.names(by), fitted.setting
    longest = max((lags for names, lags in setting.lags if column in names), default=None)
    if (each_lag := "lag" in by and "lag" not in fitted.table) and longest is None:
        raise ValueError(f"by='lag' needs lagged({column}, ...) in the formula. Leave it out.")
    if any(zeros.reads(column) for zeros in formulas_of(fitted)[1:]):
        warn(
            f"These ratios leave out what {column!r} does to the structural zeros. Use dm.predict."
        )
    lags = [*range((longest or 0) + 1)] if each_lag else [-1]
    rows, weights, groups = _rows(fitted, column, [n for n in by if n != "lag" or not each_lag])

    most = min(_MOST_ROWS, _MOST_ENTRIES // max(setting.covariates.shape[1], 1))
    step, parts = max(most // (rows.size * (1 + len(lags))), 1), []
    for start in range(1, len(values), step):
        some = pd.concat([values[:1], values[start : start + step]])
        new = _held(fitted, rows, column, some, lags)
        change = Change(fitted, new, rng, new.table[column][len(fitted.table) :])
        contrast = np.c_[-np.ones(len(some) - 1), np.eye(len(some) - 1)]
        blocks = sparse.eye_array(len(lags), len(lags) + each_lag, k=int(each_lag))
        logs = change.times(sparse.kron(sparse.kron(blocks, contrast), weights, "csr"))[0]
        logs[np.abs(logs) < 1e-12] = 0
        table = summarise(as_shown(fit, logs, False), level) | {"exceedance": (logs > 0).mean(0)}
        parts.append(
            pd.DataFrame(
                table,
                pd.MultiIndex.from_product(
                    [range(len(lags)), range(start, start + len(some) - 1), range(weights.shape[0])]
                ),
            )
        )
    table = pd.concat(parts).reorder_levels([2, 1, 0]).sort_index()
    group, value, lag = (table.index.get_level_values(k) for k in range(3))
    index = groups.iloc[group].reset_index(drop=True)
    index[column] = values.iloc[value].reset_index(drop=True)
    index = index.assign(lag=lag) if each_lag else index
    table = table.set_index([index[name] for name in index])
    table.attrs["reference"] = values.tolist()[0]
    return table


def _values(fitted: Fitted, column: Any, at: Any, reference: Any) -> pd.Series:
    """Return the reference, and then the values to set against it."""
    seen = require_covariate(fitted, column).sort_values()
    distinct, numeric = seen.drop_duplicates(), seen.dtype.kind in "iuf"
    if reference is None:
        reference = seen.iloc[(len(seen) - 1) // 2 if numeric else 0]
    if at is None and numeric and len(distinct) > _POINTS:
        grid = np.linspace(seen.iloc[0], seen.iloc[-1], _POINTS)
        at = np.union1d(
            distinct.iloc[distinct.searchsorted(grid).clip(max=len(distinct) - 1)], [reference]
        )
    at = distinct if at is None else at if pd.api.types.is_list_like(at) else [at]
    values = joined(distinct, pd.Series([reference, *at]))[len(distinct) :].reset_index(drop=True)
    if len(values) < 2 or values.isna().any():
        raise ValueError(f"at= and reference= take values of {column!r}; got {at} and {reference}.")
    if not (
        seen.iloc[0] <= values[0] <= seen.iloc[-1] if numeric else values[:1].isin(distinct).all()
    ):
        known = f"{seen.iloc[0]:g} to {seen.iloc[-1]:g}" if numeric else listing(distinct)
        raise ValueError(
            f"reference={reference!r} is outside the fitted values of {column!r} ({known}). Choose "
            "one of those, such as the median."
        )
    warn_if_outside(fitted, column, values)
    return values


def _rows(fitted: Fitted, column: Any, by: list[Any]) -> tuple[np.ndarray, Any, pd.DataFrame]:
    """Return a row of each kind that has its own ratio; and each group's weights and labels."""
    setting, observed, rows = fitted.setting, fitted.description.observed, fitted.setting.rows
    every = dict(fitted.table.items()) | {a: rows.axes[a][p] for a, p in rows.position.items()}
    by = [
        *dict.fromkeys(
            [setting.axis_of(n) or n for n in by] + ["outcome"] * ("outcome" in rows.axes)
        )
    ]
    if unknown := [name for name in by if name not in every or name == column]:
        raise ValueError(
            f"by= takes 'lag' or another column of the model's table; got {unknown[0]!r}."
            + suggestion(unknown[0], every)
        )
    crossed = [n for n in (*fitted.table, *CENTROID) if setting.formula.crosses(column, n)]
    crossed = ["area" if name not in every else name for name in crossed]
    for term, _ in setting.placed:
        if column in term.columns and not isinstance(term, Measured):
            crossed += term.columns + ["area"] * is_over_areas(setting, term)
    crossed = [
        n for n in dict.fromkeys(setting.axis_of(n) or n for n in crossed) if n not in (column, *by)
    ]
    if crossed:
        notice(
            f"The ratio differs with {listing(crossed)}, and this is its average over the rows. "
            "by= gives one for each level."
        )
    table = pd.DataFrame(
        {n: pd.Series(every[n]).array[observed] for n in (*by, *crossed)}, observed
    )

    def kinds(names: list[Any]) -> tuple[np.ndarray, np.ndarray]:
        keys = [0 * observed, *(pd.factorize(table[name], sort=True)[0] for name in names)]
        kind = pd.Series(observed).groupby(keys).ngroup().to_numpy()
        return kind, np.unique(kind, return_index=True)[1]

    (group, named), (kind, first) = kinds(by), kinds([*by, *crossed])
    size = fitted.counts.expected[observed] + 1e-150
    weights = sparse.csr_array((size / np.bincount(group, size)[group], (group, kind)))
    return observed[first], weights, table[by].iloc[named]


def _held(
    fitted: Fitted, rows: np.ndarray, column: Any, values: pd.Series, lags: list[int]
) -> NewRows:
    """Return the rows at each value through all their past; then at one lag only, for each lag.

    A lag of -1 asks for the first block alone.
    """
    blocks = np.array([-1, *lags] if lags[0] >= 0 else lags)
    lag, value, row = (
        a.ravel() for a in np.meshgrid(blocks, range(len(values)), range(rows.size), indexing="ij")
    )
    own = len(fitted.table)

    def value_at(k: int) -> np.ndarray:
        return np.where((lag < 0) | (lag == k), value, 0)

    def history(k: int) -> np.ndarray:
        return np.r_[:own, own + value_at(k) * rows.size + row]

    table = stacked(fitted.table, rows[row], {column: values.iloc[value_at(0)]})
    return replace(NewRows(table, rows[row]), history=history, held=(column,))
