"""Predicted counts, and the excess of observed ones over them."""

from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import listing, notice, warn
from ..likelihoods import Predictive
from ..record.reading import record_of
from ..tables import columns
from ..tables.grouping import totals, whole_if_known
from ..tables.summaries import tail
from .accounts import account_of
from .agreement import Agreement
from .counts import fitted_periods
from .draws import summarise
from .groups import Keys
from .rates import By
from .remedies import warn_if_assumed
from .rows import FittedRows
from .several import for_several


@for_several
def count_table(
    fit: Fit,
    by: By = None,
    regions: pd.Series | None = None,
    observed: pd.Series | pd.DataFrame | str | None = None,
    *,
    level: float = 0.95,
    seed: int | None = None,
    known: bool = False,
) -> pd.DataFrame:
    """Predict counts, with intervals that include their own chance variation.

    Rows with no count are predicted like any other. For excess deaths, fit the model with the
    counts of the periods in question set to NaN, and pass the real ones as ``observed``.

    Parameters
    ----------
    fit, by, regions, level
        As in `rate_table`.
    observed : Series, DataFrame or str, optional
        Counts to set against the prediction: a Series indexed by area, period and any strata, or
        by as few as ``by`` needs; a table with those columns and the counts; or the name of a
        column in the model's table. A group is then summed over just the rows that these cover.
    seed : int, optional
        For the chance variation.
    known : bool
        Take the counts that are known as they are, and predict only the rest: a nowcast. A
        suppressed count is predicted within its bounds.

    Returns
    -------
    pandas.DataFrame
        Indexed as ``by``: the fitted ``cases``, which are NaN if any is unknown; and the ``mean``,
        ``median``, ``sd``, ``lower`` and ``upper`` of a new count. With ``observed``, also that
        column; its mean ``excess`` over the prediction, with ``excess_lower`` and
        ``excess_upper``; and ``exceedance``, the probability that the excess is above 0.

    Warns
    -----
    DiseaseMapWarning
        If a row has no expected count, or the observed counts were also fitted; and as
        `rate_table` does.

    Examples
    --------
    >>> total = dm.count_table(scotland_fit, by=[], seed=1).iloc[0]
    >>> bool(total["lower"] < total["cases"] < total["upper"])
    True
    """
    tail(level)
    if known and observed is not None:
        raise ValueError("known=True keeps the known counts, so it has no use for observed=.")
    rows = FittedRows(fit)
    keys, rng = Keys(rows, regions), np.random.default_rng(seed)
    by, exposure, ahead = keys.chosen(by), rows.exposure, np.zeros(rows.cell.size, bool)
    if "time" in keys.axes:
        ahead = np.isnan(exposure) & (rows.position("time") >= fitted_periods(fit))
        exposure = np.where(ahead, rows.nearest(exposure), exposure)
    group, index = keys.group(by)
    rows.warn_of_unlisted()
    used, count = ~ahead | ("time" in by), len(index)
    if observed is not None:
        real = _by_row(keys, by, observed)
        covered = ~np.isnan(real)
        compared = np.bincount(group, covered) > 0
        if (compared[group] & used & ~covered).any():
            notice("Where observed= covers only some of a group's rows, it is the total of those.")
        used = np.where(compared[group], covered, used)
        _warn_if_fitted(rows, covered, group)
    group = np.where(used, group, -1)
    low, high = _bounds(rows) if known else (np.nan * exposure,) * 2
    guessed = np.where(np.isin(group, group[low != high]), group, -1)
    if (guessed >= 0).any():
        warn_if_assumed(rows, by)
        Agreement(rows).hold(guessed, index)
    lacking = _unknown_sizes(rows, exposure, ahead & used, group, index)

    def draw(eta: np.ndarray, draws: np.ndarray, at: np.ndarray) -> np.ndarray:
        values, counts = rows.counts.parameters_at(draws), np.tile(low[at], (draws.size, 1))
        free, bounded = np.isnan(low[at]), low[at] < high[at]
        if free.any():
            law = Predictive(rows.family, eta[..., free], exposure[at][free], values)
            counts[:, free] = law.draw(rng)
        if bounded.any():
            law = Predictive(rows.family, eta[..., bounded], exposure[at][bounded], values)
            counts[:, bounded] = law.draw_between(rng, low[at][bounded], high[at][bounded])
        return counts

    if observed is not None:
        seen = np.where(compared, totals(group, np.nan_to_num(real), count), np.nan)
    parts, start = [], 0
    for draws in rows.sums(rows.matrix(group, exposure > 0, count), draw):
        part = summarise(draws, level)
        # A count is a whole number, so its limits are too.
        part |= {"lower": np.floor(part["lower"]), "upper": np.ceil(part["upper"])}
        if observed is not None:
            here = seen[start : (start := start + draws.shape[1])]
            part |= {"observed": here, "excess": here - part["mean"]}
            part |= {"excess_lower": here - part["upper"], "excess_upper": here - part["lower"]}
            part["exceedance"] = (here > draws).mean(axis=0) + 0 * here
        parts.append(pd.DataFrame(part))
    table = pd.concat(parts).set_axis(index)
    table.loc[lacking, table.columns != "observed"] = np.nan
    table.insert(0, "cases", whole_if_known(totals(group, rows.cases, count)))
    return table


def _bounds(rows: FittedRows) -> tuple[np.ndarray, np.ndarray]:
    """Return what is known of each count, even of one that was left out of the likelihood."""
    if not account_of(rows.fit).has("left out"):
        return rows.low, rows.high
    given = rows.column(record_of(rows.fit).response, "")
    return np.fmin(rows.low, given), np.fmax(rows.high, given)


def _unknown_sizes(
    rows: FittedRows, exposure: np.ndarray, carried: np.ndarray, group: np.ndarray, index: pd.Index
) -> np.ndarray:
    """Say which rows have no size of their own, and mark the groups that cannot be predicted."""
    remedy = "Add rows with the population or expected count, and a NaN count."
    if (carried & ~np.isnan(exposure)).any():
        warn(f"The forecast counts assume that each area stays as large as it last was. {remedy}")
    lacking = np.isnan(totals(group, exposure, len(index)))
    if lacking.any():
        warn(
            f"No count can be predicted for {listing(index[lacking])}, for want of a size. {remedy}"
        )
    return lacking


def _warn_if_fitted(rows: FittedRows, covered: np.ndarray, group: np.ndarray) -> None:
    fitted, fresh = (
        group[covered & rows.counted],
        group[covered & ~rows.counted & (rows.exposure != 0)],
    )
    if fitted.size and not fresh.size:
        warn(
            "The model was fitted to these very rows, so it has absorbed their excess. Set their "
            "counts to NaN, and fit again."
        )
    elif np.intersect1d(fitted, fresh).size:
        warn(
            "These totals include rows that were fitted as well as rows that were not. For the "
            "excess in the latter, give observed= for them alone, indexed by their period."
        )
    elif fitted.size:
        notice("Some of the observed rows were fitted too, and their excess has been absorbed.")


def _by_row(keys: Keys, by: list[str], observed: Any) -> np.ndarray:
    """Lay observed counts on the rows, with NaN where there is none.

    A count that covers several rows goes on the first, and the others get 0.
    """
    if isinstance(observed, str):
        real = keys.rows.column(observed, "observed=")
        return np.where(keys.rows.unlisted, np.nan, real)
    table, values = _tidy(keys, by, observed)
    names = list(table)
    needed = [n for n in by if n not in names and not (n == "region" and "area" in names)]
    if needed:
        raise ValueError(
            f"observed= is by {listing(names) or 'nothing'}, so it cannot be split by "
            f"{listing(needed)}. Index it by those too, or leave them out of by=."
        )
    unit, index = keys.group(names)
    places = [keys[n][1][keys.locate(n, table[n], "observed=")] for n in names]
    found = index.get_indexer(pd.MultiIndex.from_arrays(places) if len(names) > 1 else places[0])
    if (found < 0).any():
        absent = listing(table[found < 0].itertuples(index=False, name=None))
        raise ValueError(f"The model has no row for {absent}. Add it, with a NaN count.")
    if (twice := pd.Index(found).duplicated()).any():
        raise ValueError(
            f"observed= has several counts for {listing(index[found[twice]])}. Sum them first."
        )
    by_unit = np.full(len(index), np.nan)
    by_unit[found] = values
    real = 0 * by_unit[unit]
    real[np.unique(unit, return_index=True)[1]] = by_unit
    return real


def _tidy(keys: Keys, by: list[str], observed: Any) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the keys of the observed counts under the fit's names, and the checked counts."""
    if isinstance(observed, pd.Series):
        if not any(observed.index.names) and observed.index.nlevels == len(by):
            observed = observed.rename_axis(by)
        observed = observed.rename_axis(
            [keys.name(n, "The index of observed=") for n in observed.index.names]
        )
        observed = observed.to_frame(response := "observed")
    elif isinstance(observed, pd.DataFrame):
        usual = record_of(keys.rows.fit).response
        others = [n for n in observed.select_dtypes("number") if keys.find(n) is None]
        named = [n for n in ("observed", usual) if n in observed] or others
        if not named or (named is others and len(others) > 1):
            raise ValueError("In the table of observed=, name the column of counts 'observed'.")
        response = named[0]
    else:
        raise TypeError(
            f"observed= takes a Series, a table or a column's name; got {type(observed)}."
        )
    values = columns.counts(observed, response, "observed=")
    if np.isnan(values).all():
        raise ValueError(
            f"In observed=, {response!r} has no count. Pass the real ones as a Series, or in a "
            "column named 'observed'."
        )
    sources = {n: observed.index.get_level_values(n) for n in observed.index.names if n is not None}
    sources |= dict(observed.items())
    table = {key: np.asarray(v) for n, v in sources.items() if (key := keys.find(n)) is not None}
    if not table:
        raise ValueError(
            f"observed= needs columns that say where its counts belong: {listing(keys.axes)}."
        )
    return pd.DataFrame(table), values
