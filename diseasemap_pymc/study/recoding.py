"""Counts and populations on a later geography."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice, warn
from ..accounting.account import Account
from ..accounting.amounts import Amounts, group_codes
from ..tables import columns
from ..tables.grouping import whole_if_known
from ..tables.ids import area_ids, match_ids, plain_ids, spelling
from ..tables.labels import names_period
from .summing import is_constant, whole

# Published weights are rounded.
_SLACK = 0.002


def recode(
    table: pd.DataFrame,
    lookup: Any,
    area: str | None = None,
    weights: Any = None,
    *,
    cases: str | list[str] = "cases",
    population: str | list[str] | None = None,
    strata: str | list[str] | None = None,
) -> pd.DataFrame:
    """Move counts and populations to new areas, after renamings, mergers and splits.

    Mergers are exact. A split shares out people by its weights, and cases in whole numbers that
    add up. That gives the parts the same rate, so prefer to merge them where you can.

    Parameters
    ----------
    table : DataFrame
        Counts, populations or both: a row for each area, and any period and stratum.
    lookup : dict, Series or DataFrame
        From each old id to its new one. A table has those two columns, in that order, and a row for
        each part of a split. Ids that are new already stay as they are.
    area : str, optional
        The column of ids. By default, the index.
    weights : str, optional
        The look-up's column of each part's share, which sum to 1 for each old area.
    cases, population : str or list of str, optional
        The columns to add up: whole counts, and other amounts. By default "cases", "population"
        and "expected", as far as the table has them.
    strata : str or list of str, optional
        The columns that tell apart the rows of one area, the period among them. By default they are
        found, and a notice names them.

    Returns
    -------
    DataFrame
        With the new ids. A sum with an unknown count is unknown, and suppressed counts keep their
        bounds. Any other column stays if it has one value in each new row; shapes do not.

    Examples
    --------
    >>> import pandas as pd
    >>> old = pd.DataFrame({"cases": [3, 4, 5], "population": [90, 110, 150]}, index=[*"abc"])
    >>> dm.recode(old, {"a": "x", "b": "x", "c": "c"})["cases"].to_dict()
    {'x': 7, 'c': 5}
    """
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise ValueError("table must be a pandas table with at least one row.")
    ids, given = area_ids(table, area), table
    indexed = area not in table.columns
    table = (
        pd.DataFrame(table)
        .select_dtypes(exclude="geometry")
        .drop(columns=columns.names(area), errors="ignore")
    )
    table = columns.out_of_index(
        table, table.index.names[1:] if area is None else set(table.index.names) - {area}
    )
    table = table.set_axis(ids)
    counts = [name for name in columns.names(cases) if name in table or cases != "cases"]
    sizes = columns.names(population) or [
        name for name in ("population", "expected") if name in table
    ]
    if not counts + sizes:
        raise ValueError(
            f"Name the columns to add up in cases= and population=; the table has {listing(table)}."
        )
    bounds = [end for name in counts for end in columns.bound_names(name) if end in table]
    others = [name for name in table if name not in (*counts, *sizes, *bounds)]
    keys = _keys(table[others]) if strata is None else columns.names(strata)
    kind = group_codes(
        (columns.require_column(table, name, "strata=") for name in keys), len(table)
    )

    parts = _parts(lookup, weights, ids.unique())
    rows = pd.DataFrame({"old": ids.factorize()[0]}).reset_index().merge(parts, on="old")
    source, share = rows["index"].to_numpy(), rows["share"].to_numpy()
    group = group_codes([rows["new"], kind[source]], len(rows))
    first = np.unique(group, return_index=True)[1]
    kept = [name for name in others if is_constant(table[name].iloc[source], group)]
    out = table[kept].iloc[source[first]].set_axis(pd.Index(rows["new"].iloc[first], name=ids.name))
    for name in sizes:
        out[name] = whole_if_known(
            np.bincount(group, columns.numbers(table, name, "population=")[source] * share)
        )
    for name in counts:
        ends = (
            columns.counts(table, n, "cases=") if n in table else np.nan
            for n in columns.bound_names(name)
        )
        known = Amounts.from_counts(columns.counts(table, name, "cases="), *ends, np.nan)  # type: ignore[call-arg]
        sums = _shared(known, rows, table[keys]).summed(group, first.size)
        out[name] = whole(np.where(sums.low == sums.high, sums.low, np.nan))
        for end, values in zip(columns.bound_names(name), (sums.low, sums.high), strict=True):
            if end in bounds:
                out[end] = np.where((sums.low < sums.high) & np.isfinite(sums.high), values, np.nan)
        if (lost := np.isinf(sums.high) & (sums.low > 0)).any():
            warn(
                f"A blank in {name!r} blanks the sum for {listing(out.index[lost].unique())}, "
                f"so {sums.low[lost].sum():,.0f} cases go with it. Fill it in, or give its bounds."
            )
    _say(table, parts, keys * (strata is None), [name for name in others if name not in kept])
    before, after = (t[counts[0]].sum() if counts else np.nan for t in (table, out))
    note = f"from {ids.nunique():,} areas to {out.index.nunique():,}"
    account = Account.of(given, before).add("recoded", len(out) - len(table), after - before, note)
    out = out[[name for name in table if name in out]]
    return account.attach(out if indexed else out.rename_axis(area).reset_index())


def _keys(table: pd.DataFrame) -> list[Any]:
    """Return the periods, and the plainest columns that tell apart the rows of each area."""
    keys = [name for name in table if names_period(name)]
    told = group_codes([table.index, *(table[name] for name in keys)], len(table))
    for name in sorted(
        table, key=lambda n: (table[n].dtype.kind in "iuf", table[n].astype(str).nunique())
    ):
        if not is_constant(table[name], told):
            keys, told = [*keys, name], group_codes([told, table[name]], len(table))
    return keys


def _parts(lookup: Any, weights: Any, areas: pd.Index) -> pd.DataFrame:
    """Return each part's ``old`` position among the areas, its ``new`` id and its ``share``."""
    if isinstance(lookup, Mapping | pd.Series):
        lookup = pd.Series(lookup).rename("new").rename_axis("old").reset_index()
    if not isinstance(lookup, pd.DataFrame):
        raise TypeError(f"lookup takes a dict, a Series or a table; got {type(lookup)}.")
    share = 1.0 if weights is None else columns.numbers(lookup, weights, "weights=")
    pairs = lookup.drop(columns=columns.names(weights))
    pairs = pairs.reset_index() if pairs.shape[1] == 1 else pairs
    if pairs.shape[1] != 2:
        raise ValueError(
            f"The look-up has the columns {listing(lookup)}. Keep the old ids and the new, in that "
            "order, and name any column of shares in weights=."
        )
    old, new = (
        plain_ids(column, f"Column {name!r} of the look-up") for name, column in pairs.items()
    )
    parts = pd.DataFrame({"old": old, "new": new, "share": share}).drop_duplicates()
    sums = parts.groupby("old", sort=False)["share"].transform("sum")
    if (bad := ~((sums - 1).abs() <= _SLACK) | parts["share"].isna()).any():
        fault = f"have weights that sum to {listing(sums[bad].round(3).unique(), 3)}, and not to 1"
        fault = "are split" if weights is None else fault
        raise ValueError(
            f"In the look-up, {listing(parts['old'][bad].unique())} {fault}. Give each part's "
            "share of the people in a column, and name that in weights=."
        )
    parts["share"] /= sums
    own = new[~new.map(spelling).isin(old.map(spelling))].unique()
    parts = pd.concat(
        [parts[parts["share"] > 0], pd.DataFrame({"old": own, "new": own, "share": 1.0})]
    )
    codes, known = pd.factorize(parts["old"])
    try:
        found = match_ids(areas, pd.Index(known), target="look-up")
    except ValueError as error:
        raise ValueError(
            f"{error} An area that did not change needs a row from its id to itself."
        ) from None
    position = pd.DataFrame({"old": range(len(areas)), "code": found})
    return position.merge(parts.drop(columns="old").assign(code=codes)).drop(columns="code")


def _shared(known: Amounts, rows: pd.DataFrame, keys: pd.DataFrame) -> Amounts:
    """Give each part whole cases, so that its total over the rows keeps closest to its share."""
    split = (rows["share"] < 1).to_numpy()
    found = known[rows["index"].to_numpy()]
    exact = found.low == found.high
    low, high = np.where(split & ~exact, 0, found.low), found.high.copy()
    # In an order of their own, so that the table's changes nothing.
    order = (
        keys.astype(str).iloc[rows["index"]].set_axis(rows.index).agg("|".join, axis=1)
        if keys.size
        else 0
    )
    parts = rows.assign(order=order, name=rows["new"].astype(str))[split & exact].sort_values(
        ["order", "index", "name"]
    )
    for _, own in parts.groupby("old"):
        places = own.index.to_numpy().reshape(own["index"].nunique(), -1)
        shares, owed = own["share"].to_numpy()[: places.shape[1]], np.zeros(places.shape[1])
        for at in places:
            given = np.floor(due := low[at[0]] * shares + 1e-9)
            owed += due - given
            more = np.argsort(-owed.round(9), kind="stable")[: round(low[at[0]] - given.sum())]
            given[more], owed[more] = given[more] + 1, owed[more] - 1
            low[at] = high[at] = given
    return replace(found, low=low, high=high)


def _say(table: pd.DataFrame, parts: pd.DataFrame, keys: list[Any], dropped: list[Any]) -> None:
    if keys:
        notice(f"Rows are summed within each {listing(keys)}.")
    if len(split := table.index.unique()[parts["old"][parts["share"] < 1].unique()]):
        notice(f"The counts of {listing(split)} are shared out, and so are no longer exact.")
    if dropped:
        numeric = any(table[name].dtype.kind in "iuf" for name in dropped)
        (warn if numeric else notice)(
            f"Left out {listing(dropped)}, which differ between merged rows. To add one up, name "
            "it in cases= or population=; to keep its rows apart, in strata=."
        )
