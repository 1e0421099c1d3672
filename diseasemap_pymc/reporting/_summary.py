"""What a page opens with: its input, its totals, and the areas that stand out."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._messages import counted
from ..accounting.account import PERSON_YEARS
from ..plot._periods import Periods, has_time
from ..posterior.accounts import account_of
from ..posterior.hot_spots import rule_in_words
from ..posterior.quantities import RISK
from ._estimates import estimate, rounded
from ._results import Results

_MOST_NAMED, _MOST_LASTING = 12, 100


def summary(results: Results, source: str | None) -> dict[str, Any]:
    """Return the ``source`` of the data, the ``span`` of periods, and what the numbers mean."""
    span = ""
    if has_time(results.table):
        periods = Periods(results.table.index, results.fit)
        span = f"{periods.names[0]} to {periods.names[periods.fitted - 1]}"
        ahead = len(periods.names) - periods.fitted
        span += f", and a forecast of {counted(ahead, 'period')}" * bool(ahead)
    spots = results.spots
    return {
        "source": _source(results) if source is None else source,
        "span": span,
        "totals": _totals(results) if results.quantity is RISK else None,
        "baseline": _baseline(results),
        "rule": rule_in_words(spots["rule"], spots["level"]) if spots else "",
        "threshold": f"{results.threshold:g}",
        "sides": results.sides,
    }


def _source(results: Results) -> str:
    """Name the files that the counts were read from, if the fit knows them."""
    notes = (entry.note for entry in account_of(results.fit).entries if entry.step == "read")
    files = [found[1] for note in notes if (found := re.search(r"\bin (.+)$", note))]
    return ", ".join(files)


def _baseline(results: Results) -> str:
    if results.quantity is not RISK:
        return ""
    if results.view.regional:
        within = f" in the same {results.selector.lower()}" * bool(results.selector)
        return f"A relative risk of 1 is the risk of the whole region{within}."
    if has_time(results.table):
        return (
            "A relative risk of 1 means as many cases as expected. An area is not compared with "
            "the others in its period, so the maps include any trend of the whole region."
        )
    return "A relative risk of 1 means as many cases as expected."


def _totals(results: Results) -> dict[str, Any]:
    """Return the ``headings`` and ``rows`` of the totals by disease, over the known counts."""
    counts, sizes = results.counts, results.counts.risk.sizes
    diseases, periods = sizes.get("outcome", 1), sizes.get("time", 1)
    known, disease = ~np.isnan(counts.cases), counts.cell // periods % diseases
    cases, expected = (
        np.bincount(disease[known], v[known], diseases) for v in (counts.cases, counts.expected)
    )
    names = counts.risk.indexes["outcome"] if "outcome" in sizes else ["All areas"]
    table = pd.DataFrame({"": list(map(str, names))})
    table["Cases"] = [f"{value:,.0f}" for value in cases]
    suppression = results.suppression
    short = str if suppression is None else rounded
    if results.rates is None and (suppression is None or suppression.expected_shown):
        table["Expected"] = [short(f"{value:,.1f}") for value in expected]
    if results.rates is not None:
        rates = results.rate_table([])
        if rates["population"].notna().all():
            people = "Population" + ", summed over periods" * (periods > 1)
            people = "Person-years" if account_of(results.fit).has(PERSON_YEARS) else people
            table[people] = [f"{value:,.0f}" for value in rates["population"]]
        table[[f"{results.rate_name} (model)", "95% interval"]] = [
            [*map(short, estimate(row))] for _, row in rates.iterrows()
        ]
    if suppression is not None:
        table.loc[~suppression.whole, table.columns.intersection(["Cases", "Expected"])] = (
            "withheld"
        )
    unknown = results.table["cases"].isna() & ~results.table["withheld"]
    if has_time(results.table):
        unknown &= np.arange(len(unknown)) % periods < Periods(unknown.index, results.fit).fitted
    return {"headings": list(table), "rows": table.to_numpy().tolist(), "unknown": unknown.sum()}


def _few(texts: list[str], most: int = _MOST_NAMED, where: str = ", in the table below") -> str:
    more = len(texts) - most
    return "; ".join(texts[:most]) + f"; and {more:,} more{where}" * (more > 0)


def standing_out(
    results: Results,
    numbers: dict[str, np.ndarray],
    withheld: np.ndarray,
    names: list[str],
    reasons: np.ndarray | None,
) -> list[list[str]] | None:
    """Name each view's high areas, its low ones, and those that only seem so by their intervals."""
    if "status" not in numbers:
        return None
    form, threshold = ".2f" if results.quantity is RISK else ".3g", results.threshold

    short = str if results.least is None else rounded

    def listed(view: int, side: int) -> str:
        status, risks, hidden = numbers["status"][view], numbers["mean"][view], withheld[view]
        if np.isnan(status).all() and not hidden.any():
            return "There are no counts to judge by."
        chosen = np.flatnonzero(status == side)
        chosen = chosen[np.argsort(-side * risks[chosen], kind="stable")]
        among = ", among the areas whose counts are shown" * bool(hidden.any())
        named = [f"{names[i]} ({short(format(risks[i], form))})" for i in chosen]
        return f"{_few(named) or 'None' + among}."

    def seeming(view: int) -> str:
        why = np.full(len(names), "") if reasons is None else reasons[view]
        gap = np.maximum(numbers["lower"][view] - threshold, threshold - numbers["upper"][view])
        chosen = np.flatnonzero((gap > 0) & (numbers["status"][view] == 0) & (why != ""))
        chosen = chosen[np.argsort(-gap[chosen], kind="stable")]
        groups = pd.Series(np.take(names, chosen)).groupby(why[chosen])
        return (
            " ".join(f"{str(reason).capitalize()}: {_few([*some])}." for reason, some in groups)
            or "None."
        )

    return [[listed(v, 1), listed(v, -1), seeming(v)] for v in range(len(withheld))]


def lasting(results: Results, names: dict[Any, str]) -> dict[str, str]:
    """Name the areas that stand out over all the periods together, on each side."""
    if (status := results.lasting) is None:
        return {}
    found = {}
    for side, code in (("high", 1), ("low", -1)):
        if results.sides[side]:
            named = sorted(str(names[one]) for one in status.index[status == code])
            # No table on the page has the rest.
            found[side] = f"{_few(named, _MOST_LASTING, '') or 'None'}."
    return found
