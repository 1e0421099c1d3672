"""What an atlas shows of each fit, and of all of them together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import listing
from ..plot._periods import period_names
from ..posterior.counts import Counts, counted_span, predicted
from ..posterior.draws import fitted
from ..posterior.quantities import require_counts
from ..posterior.rates import rate_table
from ..posterior.risks import risk_table
from ..record.contents import POPULATION
from ..record.reading import record_of
from ..reporting._disclosure import rounded

LEVELS = ["cause", "sex", "time", "area"]
RATES = {"mean": "rate", "lower": "rate_lower", "upper": "rate_upper"}
RATIOS = {"mean": "ratio", "lower": "ratio_lower", "upper": "ratio_upper"}


@dataclass(frozen=True, eq=False)
class Part:
    """All that is kept of one fit.

    Attributes
    ----------
    areas, whole
        The estimates by period and area, and by period. Without periods, the one is "".
    cells, shown
        The index of the fit's risks; and whether each is among ``areas``, as no forecast is.
    rates
        The attributes of its table of rates, if it has populations.
    one_trend
        Whether the model gives every area the same course over time.
    """

    areas: pd.DataFrame
    whole: pd.DataFrame
    cells: pd.Index
    shown: np.ndarray
    rates: dict[Any, Any] | None
    one_trend: bool


def tabulate(fit: Fit, standard: Any, per: float | None) -> Part:
    """Return a fit's counts, rates and ratios, for the periods from its first count to its last."""
    require_counts(fit, "dm.atlas")
    axes, data = list(fitted(fit).dims[2:]), Counts(fit).data
    if axes not in (["area"], ["area", "time"]):
        raise ValueError(
            f"An atlas needs one fit for each cause, by area; this one is by {listing(axes)}."
        )
    risks = risk_table(fit, adjusted=True, reference="region")
    cells, timed, binomial = risks.index, "time" in axes, "trials" in data
    table = risks[["cases", *RATIOS, "exceedance"]].rename(columns=RATIOS)
    reliable = risks["median"] >= risks["upper"] - risks["lower"]
    periods = cells.get_level_values("time") if timed else pd.Index([""] * len(cells))
    counted = fitted(fit).indexes["time"][counted_span(fit)] if timed else periods[:1]
    made, overall = None, pd.DataFrame(np.nan, counted, list(RATES))
    rates = pd.DataFrame(np.nan, cells, list(RATES))
    if binomial or POPULATION in data or standard is not None or per is not None:
        how = {"standard": standard, "per": (100 if binomial else 100_000) if per is None else per}
        rates, overall = rate_table(fit, **how), rate_table(fit, ["time"] * timed, **how)
        made, rates = dict(rates.attrs), rates.reindex(cells)
        overall = overall.reindex(counted) if timed else overall.set_axis(counted)
        reliable, table["population"] = rates["reliable"].eq(True), rates["population"]
    table[list(RATES.values())] = rates[list(RATES)]
    table["reliable"] = reliable & ~predicted(fit, cells)
    if binomial:
        table["trials"] = rates["population"]
    shown = periods.isin(counted)
    index = pd.MultiIndex.from_arrays([periods, cells.get_level_values("area")], names=LEVELS[2:])
    table = table.set_axis(index)[shown]
    counts = table.filter(["cases", "trials"])
    # A total of only the counts that are known would pass for that of all.
    lacking = counts.isna().groupby(level="time").any()
    whole = counts.groupby(level="time").sum().mask(lacking).reindex(counted)
    whole[list(RATES.values())] = overall[list(RATES)].to_numpy()
    own = (
        t.role in ("interaction", "trend") or set(axes) <= set(t.axes) for t in record_of(fit).terms
    )
    return Part(table, whole.rename_axis("time"), cells, shown, made, timed and not any(own))


def check_alike(parts: Mapping[Any, Part]) -> None:
    """Raise unless the fits can share one page's selectors and units."""

    def kind(part: Part) -> str:
        time = "by period" if "time" in part.cells.names else "for one period"
        if part.rates is None:
            return f"expected counts {time}"
        noun = "prevalences" if part.rates["prevalence"] else "rates"
        return f"{noun} {part.rates['period']}, {time}"

    kinds = {kind(part): name for name, part in reversed(list(parts.items()))}
    if len(kinds) > 1:
        found = "; ".join(f"{name!r} has {words}" for words, name in kinds.items())
        raise ValueError(
            f"The fits of one atlas must be alike, but {found}. Make an atlas of each."
        )


def period_labels(parts: Mapping[Any, Part]) -> pd.Series:
    """Return the name of every period that any fit has, in order of time."""
    first, *rest = sorted((part.whole.index for part in parts.values()), key=len, reverse=True)
    labels = first.append(rest).unique()
    # Text says nothing of its order, so that of the longest series stands.
    if labels.dtype.kind in "iufM" or isinstance(labels, pd.PeriodIndex):
        labels = labels.sort_values()
    return pd.Series(period_names(labels), labels, dtype=object)


def stacked(tables: Mapping[tuple[str, ...], pd.DataFrame], periods: pd.Series) -> pd.DataFrame:
    """Put the tables of (cause, sex) one under another, with their periods as text."""
    named = []
    for (cause, sex), table in tables.items():
        flat = table.reset_index().assign(cause=cause, sex=sex)
        named.append(flat.assign(time=periods.to_numpy()[periods.index.get_indexer(flat["time"])]))
    joined = pd.concat(named, ignore_index=True)
    return joined.set_index([level for level in LEVELS if level in joined])


def for_display(table: pd.DataFrame, periods: pd.Series) -> pd.DataFrame:
    """Round the estimates to three digits, and sort so that each level comes in its own order."""
    table = table.drop(columns="trials", errors="ignore")
    for name in table.columns.intersection([*RATES.values(), *RATIOS.values(), "exceedance"]):
        table[name] = rounded(table[name])
    given = [table.index.get_level_values(name) for name in table.index.names]
    levels = [pd.Index(periods) if one.name == "time" else one.unique() for one in given]
    codes = [level.get_indexer(one) for level, one in zip(levels, given, strict=True)]
    table = table.set_axis(pd.MultiIndex(levels, codes, names=table.index.names))
    columns = ["cases", "withheld", *RATES.values(), *RATIOS.values(), "exceedance", "reliable"]
    return table.iloc[np.lexsort(codes[::-1])].filter(columns)
