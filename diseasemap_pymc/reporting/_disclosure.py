"""Tables as they may be published."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._messages import check_whole, counted, listing, notice
from ..tables import columns
from ._margins import withheld

_WHOLE = ["trials", "population", "controls"]
# Beside the mean, the sd gives the count away in a gamma posterior.
_SMOOTHED = r"(mean|median|lower|upper|exceedance|marginal_risk|zero_probability|rate|ratio)(_|$)"
_JUDGED = ["status", "reason", "hot"]


def suppress(
    tables: Any,
    below: int = 5,
    *,
    cases: str = "cases",
    zeros: bool = False,
    totals: Mapping[Any, Any] | None = None,
    regions: pd.Series | None = None,
) -> Any:
    """Withhold small counts from tables, with enough others that none can be worked out.

    Give all the tables that will be published together. Cells are withheld until linear
    programming shows that each could take at least three values.

    Parameters
    ----------
    tables : DataFrame, or list or dict of them
        Each is indexed by what its rows are, such as area, sex and period. A table that lacks a
        level is the sum over it, and a number is the sum over them all. Tables with the very same
        levels and different counts are taken for the parts of one, such as men, women and persons.
    below : int
        The smallest count that may be shown. With a column ``trials``, so many must be left over.
    cases : str
        The column of counts.
    zeros : bool
        Show the counts of 0.
    totals : dict, optional
        For a level, the label that is the sum of its others and perhaps of more, as in
        ``{"cause": "Any cancer"}``. One that is exactly their sum, or is called "All", "Total",
        "Persons" or "Both", is found without this. A level can have only one, so put a subtotal
        in a table of its own, with a level, such as the group of causes, that the others share.
    regions : Series, optional
        Each area's region, if some tables have the level ``region`` and others ``area``.

    Returns
    -------
    DataFrame, or list or dict of them
        The same tables, with a column ``withheld``. Those rows keep only their text and any
        smoothed estimates. Figures are rounded to three significant digits, and an ``smr`` to two.
        ``expected`` and a standardised ``observed`` rate are blank, since with a census they give
        the counts by age.

    Examples
    --------
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"cases": [3, 20, 41]}, pd.Index(["a", "b", "c"], name="area"))
    >>> shown, total = dm.suppress([areas, 64])
    >>> shown["withheld"].tolist(), total
    ([True, True, False], 64)
    """
    check_least(below, zeros, name="below")
    several = isinstance(tables, list | tuple)
    named = dict(enumerate(tables if several else [tables]))
    named = dict(tables) if isinstance(tables, Mapping) else named
    if not named or below is None:
        raise ValueError("dm.suppress needs at least one table, and a whole number for below.")
    given = {name: _as_table(table, cases) for name, table in named.items()}
    found = _audited(
        {n: _counts(t, cases) for n, t in given.items()}, below, zeros, totals, regions
    )
    say_withheld(pd.concat(found.values(), ignore_index=True), below)
    shown: dict[Any, Any] = {}
    for name, table in given.items():
        table = blanked(table, found[name]["hidden"].to_numpy(), cases)
        if "expected" in table:
            table["expected"] = np.nan
        if "smr" in table:
            table["smr"] = rounded(table["smr"], 2)
        if np.ndim(named[name]) == 0:
            table = np.nan if table["withheld"].item() else named[name]
        shown[name] = table
    return shown if isinstance(tables, Mapping) else [*shown.values()] if several else shown[0]


def check_least(
    least: int | None, zeros: bool = False, refit: bool = False, name: str = "suppress_below"
) -> None:
    """Raise unless this can be the smallest count that is published."""
    check_whole(name, least, 2)
    if least is None and (zeros or refit):
        raise ValueError(f"{'zeros' if zeros else 'refit'}=True needs suppress_below=.")
    if zeros and least == 2:
        raise ValueError(f"With zeros=True, every count under 2 is 1. Make {name} larger.")


def say_withheld(found: pd.DataFrame, below: int) -> None:
    """Say how many counts were withheld."""
    if small := int(found["small"].sum()):
        more = int(found["hidden"].sum()) - small
        notice(
            f"Withheld {counted(small, 'count')} under {below}"
            + f", and {more:,} more from which they could be worked out" * bool(more)
            + ". Smoothed estimates are still given."
        )


def blanked(table: pd.DataFrame, hidden: np.ndarray, cases: str = "cases") -> pd.DataFrame:
    """Round a table, and blank in the hidden rows whatever follows from the count."""
    shown, keys = table.assign(withheld=hidden), _key_columns(table, cases)
    smoothed = "mean" in table or "exceedance" in table
    kept = table.filter(regex=f"^{_SMOOTHED}").columns if smoothed else []
    for name, values in table.drop(columns=keys).items():
        if values.dtype.kind == "f" and name not in (cases, *_WHOLE):
            values = values.round(3) if str(name).startswith("exceedance") else rounded(values)
        telling = values.dtype.kind in "fiu" or name in (cases, *_JUDGED)
        if name != "withheld":
            shown[name] = values.mask(hidden) if telling and name not in kept else values
    if table.attrs.get("standardised") and "observed" in table:
        # With the populations by age, it often has only one set of counts by age.
        shown["observed"] = np.nan
    return shown


def rounded(values: pd.Series, digits: int = 3) -> pd.Series:
    """Round to so many significant digits."""
    return values.map(lambda value: float(f"{value:.{digits}g}"), na_action="ignore")


def _as_table(table: Any, cases: str) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        return table.to_frame(cases)
    if isinstance(table, int | float | np.number):
        return pd.DataFrame({cases: [table]})
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise TypeError("dm.suppress takes tables with rows, such as those of dm.rate_table.")
    return table


def _key_columns(table: pd.DataFrame, cases: str) -> list[Any]:
    """Return the columns that say what a row is, in a table whose index does not."""
    if any(name is not None for name in table.index.names):
        return []
    others = table.drop(columns=[cases, "expected", *_WHOLE], errors="ignore")
    return [name for name, values in others.items() if values.dtype.kind not in "fb"]


def _counts(table: pd.DataFrame, cases: str) -> pd.DataFrame:
    """Return a table as `withheld` takes it."""
    if keys := _key_columns(table, cases):
        notice(f"The rows are taken to be by {listing(keys)}, which are published as they are.")
        table = table.set_index(keys)
    if len(table) > 1 and (None in table.index.names or table.index.has_duplicates):
        raise ValueError(
            "A table's rows are not told apart by an index with names. Put the columns that do so "
            "there, as with table.set_index(['area', 'sex'])."
        )
    found = pd.DataFrame({"cases": columns.counts(table, cases, "cases=")}, table.index)
    for name, column in (("trials", "trials"), ("size", "expected"), ("size", "population")):
        if column in table:
            found[name] = columns.numbers(table, column, column)
    return found


def _audited(tables: dict[Any, pd.DataFrame], *rules: Any) -> dict[Any, pd.DataFrame]:
    """Audit tables; those that have the same levels and other counts, as the parts of one."""
    first, *others = tables.values()
    alike = others and all(table.index.names == first.index.names for table in others)
    if alike and None not in first.index.names:
        whole = pd.concat(tables.values(), keys=list(map(str, tables)), names=["table"])
        if whole["cases"].groupby(level=first.index.names).nunique().max() > 1:
            found = withheld({0: whole}, *rules)[0]
            return {name: found.xs(str(name)) for name in tables}
    return withheld(tables, *rules)
