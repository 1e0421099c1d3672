"""Periods: choosing them by label, and naming them."""

import datetime
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._messages import listing
from ..posterior.counts import fitted_periods

Time: TypeAlias = Hashable | Sequence[Hashable] | np.ndarray | pd.Index | None

# Beyond this, a map on one page is too small to read.
MOST_PANELS = 63


class Periods:
    """The time axis of a table, and which of its periods the ``fit`` behind it only forecasts."""

    def __init__(self, index: pd.Index, fit: Any = None) -> None:
        labels = index.unique("time")
        # Text says nothing of its order, so only the table's own can be right.
        self.labels = labels.sort_values() if labels.dtype.kind in "iufM" else labels
        self.fitted = fitted_periods(fit) if hasattr(fit, "posterior") else len(labels)
        self.names = period_names(self.labels)

    def title(self, position: int) -> str:
        """Name a period, and say if it is a forecast."""
        return self.names[position] + (" (forecast)" if position >= self.fitted else "")

    def choose(self, time: Time, most: int, *, observed: bool = False) -> list[int]:
        """Return the positions of the periods to draw. ``observed`` rules out forecasts."""
        if time is None:
            chosen = list(range(self.fitted if observed else len(self.labels)))
        else:
            labels: Any = time if several(time) else [time]
            chosen = list(dict.fromkeys(self._find(label) for label in labels))
        if not chosen:
            raise ValueError("time is empty. Give at least one period, or leave it out for all.")
        if observed and (ahead := [self.names[p] for p in chosen if p >= self.fitted]):
            raise ValueError(
                f"There is no SMR for {listing(ahead)}: the last period with a count is "
                f"{self.names[self.fitted - 1]!r}. Map a forecast with risk_map or exceedance_map."
            )
        if len(chosen) > most:
            some = [self.names[chosen[i]] for i in (0, len(chosen) // 2, -1)]
            raise ValueError(
                f"{len(chosen)} periods are too many for one figure. Choose up to {most}, as in "
                f"time={some}."
            )
        return chosen

    def _find(self, label: Any) -> int:
        matches = [p for p, name in enumerate(self.names) if name == str(label)]
        matches = matches or np.flatnonzero(_matches(self.labels, label)).tolist()
        if len(matches) > 1:
            raise ValueError(
                f"time={label!r} covers several periods: "
                f"{listing(self.names[p] for p in matches)}. Give one, or a list of them."
            )
        if not matches:
            raise ValueError(
                f"time={label!r} is not among the {len(self.names)} periods, which are "
                f"{listing(self.names, 3)}, up to {self.names[-1]!r}."
            )
        return matches[0]


def has_time(values: pd.Series | pd.DataFrame) -> bool:
    """Tell whether a table is by period."""
    return "time" in values.index.names


def several(time: Time) -> bool:
    """Tell whether ``time`` asks for a panel for each period, even if that makes one."""
    return time is None or pd.api.types.is_list_like(time)


def period_names(labels: pd.Index) -> list[str]:
    """Write dates no more finely than it takes to tell them apart."""
    if isinstance(labels, pd.DatetimeIndex):
        if labels.year.is_unique and labels.month.nunique() == 1 and len(labels) > 1:
            return labels.strftime("%Y").tolist()
        if labels.is_month_end.all() or labels.day.nunique() == 1 < len(labels):
            months = labels.strftime("%b %Y")
            if months.is_unique:
                return months.tolist()
        if labels.normalize().is_unique:
            return labels.strftime("%Y-%m-%d").tolist()
    if labels.dtype.kind == "f" and labels.round(2).is_unique:
        return [f"{label:.2f}".rstrip("0").rstrip(".") for label in labels]
    return [str(label) for label in labels]


def _matches(labels: pd.Index, label: Any) -> np.ndarray:
    """Tell which periods a label of another type plainly means."""
    dated = isinstance(label, datetime.date | np.datetime64 | pd.Period)
    try:
        if labels.dtype.kind in "iuf":
            if dated:
                return np.asarray(labels == pd.Period(label, "Y").year) & _starts_a_year(label)
            return np.isclose(labels, float(label), rtol=0, atol=1e-6)
        if isinstance(labels, pd.DatetimeIndex):
            start, end = _span(label)
            return (labels >= start) & (labels <= end)
        if dated:
            # These labels were pandas periods, or are words that match no date.
            start, end = _span(label)
            return np.array([first <= start and end <= last for first, last in map(_span, labels)])
    except (TypeError, ValueError):
        pass
    return np.zeros(len(labels), bool)


def _starts_a_year(label: Any) -> bool:
    """Tell a year, or its first day, from a month or a day within it."""
    if isinstance(label, pd.Period):
        return label == label.asfreq("Y")
    return bool(pd.Timestamp(label).is_year_start)


def _span(label: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last moments of a date, a period, or the text of either."""
    if isinstance(label, str | Real):
        # A week is written as its two ends.
        ends = str(label).split("/")
        return pd.Period(ends[0]).start_time, pd.Period(ends[-1]).end_time
    if isinstance(label, pd.Period):
        return label.start_time, label.end_time
    moment = pd.Timestamp(label).tz_localize(None)
    return moment, moment
