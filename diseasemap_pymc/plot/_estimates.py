"""The rows that a chart of estimates draws, and their names."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._messages import listing
from ..posterior.counts import Counts
from ..posterior.quantities import require_counts
from ..posterior.views import View
from . import _values
from ._periods import Periods, Time, has_time

Names: TypeAlias = Mapping[Any, Any] | pd.Series | None


def estimates(
    fit: Any,
    view: View,
    outcome: Hashable | None,
    time: Time,
    names: Names = None,
    level: float = 0.95,
) -> tuple[pd.DataFrame, str]:
    """Return a fit's chosen risks, each with a ``name``, and a title for them."""
    return _choose(_values.risk_table(fit, view, level=level), fit, outcome, time, names, False)


def counted(
    fit: Any, view: View, outcome: Hashable | None, time: Time, names: Names = None
) -> tuple[pd.DataFrame, str]:
    """Do the same for a fit or a table with SMRs, adding ``trials``: infinite unless binomial."""
    if isinstance(fit, pd.DataFrame):
        if absent := [name for name in ("cases", "expected", "smr") if name not in fit]:
            raise TypeError(
                f"Expected the result of dm.fit or dm.smr; this table has no {listing(absent)}."
            )
        _values.refuse_view(view)
        table = fit.astype(dict.fromkeys(("cases", "expected", "smr"), float)).assign(trials=np.inf)
    else:
        table, counts = _values.risk_table(fit, view), Counts(fit)
        require_counts(fit, "This figure")
        table["trials"] = counts.by_cell(counts.exposure) if "trials" in counts.data else np.inf
    table, title = _choose(table, fit, outcome, time, names, True)
    _values.smr(table, fit)
    return table[table["expected"] > 0], title


def _choose(
    table: pd.DataFrame,
    fit: Any,
    outcome: Hashable | None,
    time: Time,
    names: Names,
    observed: bool,
) -> tuple[pd.DataFrame, str]:
    table, title = _values.select(table, outcome), "" if outcome is None else str(outcome)
    if not has_time(table):
        _values.refuse_time(time)
        return table.assign(name=named(table.index, names)), title
    periods = Periods(table.index, fit)
    positions = periods.choose(time, len(periods.labels), observed=observed)
    table = table[table.index.get_level_values("time").isin(periods.labels[positions])]
    when = [
        periods.title(p) for p in periods.labels.get_indexer(table.index.get_level_values("time"))
    ]
    if table.index.nlevels == 1:
        return table.assign(name=when), title
    where = named(table.index.droplevel("time"), names)
    if len(positions) == 1:
        return table.assign(name=where), when[0]
    return table.assign(name=[f"{a}, {t}" for a, t in zip(where, when, strict=True)]), title


def named(ids: pd.Index, names: Names) -> list[str]:
    """Return the label of each area: its name if it has one, and otherwise its id."""
    if names is not None and not isinstance(names, Mapping | pd.Series):
        raise TypeError(
            "names must be a dict or Series from area ids to names, such as areas['name']; "
            f"got a {type(names).__name__}."
        )
    known = {} if names is None else {str(k): v for k, v in names.items() if pd.notna(v)}
    if known and not any(str(one) in known for one in ids):
        raise ValueError(
            f"names is by {listing(known, 3)}, but the areas are {listing(ids, 3)}. "
            "Index it by area id."
        )
    return [str(known.get(str(one), one)) for one in ids]


def unit(table: pd.DataFrame) -> str:
    """Say what the rows are."""
    if not has_time(table) or len(table.index.unique("time")) == 1:
        return "areas"
    return "periods" if table.index.nlevels == 1 else "area-periods"
