"""The calendar time that periods cover, and which period of one table holds each of another."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import listing
from .period_labels import PER_YEAR, Reading
from .periods import period_keys
from .written_dates import date_readings, dates_in_doubt
from .written_periods import label_text, likelier, meanings, week_calendars, week_start

_DAY = pd.Timedelta(days=1)


class _Span(NamedTuple):
    """From ``start`` to just before ``end``.

    A ``calendar`` other than "" has years of unknown start, which are laid out from 1 January.
    """

    start: pd.Timestamp
    end: pd.Timestamp
    calendar: str = ""


def period_bounds(labels: pd.Index) -> pd.IntervalIndex | None:
    """Return the time that each distinct label covers, or None unless that is known for all.

    A date covers its day. A split or fiscal year has the right length, but is laid out from
    1 January of the year that it names first, since labels do not say when it starts.

    Examples
    --------
    >>> period_bounds(pd.Index(["2001-2005", "2019/20", "Feb 2020"])).length.days.tolist()
    [1826, 365, 29]
    """
    options = _spans(labels)
    spans = [span for span in options[0] if span]
    if options[1:] or not spans or len(spans) < len(labels):
        return None
    return pd.IntervalIndex.from_arrays(*_ends(spans), closed="left")


def match_periods(ours: pd.Series, theirs: pd.Series) -> pd.Series:
    """Give each period of the counts the label of the populations' that equals or holds it."""
    mine, other = (pd.Index(column.unique()) for column in (ours, theirs))
    positions = {key: position for position, key in enumerate(period_keys(other))}
    found = np.array([positions.get(key, -1) for key in period_keys(mine)], int)
    if (found < 0).any():
        found = _placed(mine, other, found, ours.name)
    if (found < 0).any():
        raise ValueError(
            f"Column {ours.name!r} of the counts has {listing(mine[found < 0])}, for which there "
            f"is no population. The populations have {listing(other, 12)}. Spell them alike, or "
            "choose the rows to fit, as with where= in dm.read_table. For years between censuses, "
            "set fill='linear'."
        )
    return pd.Series(other.take(found[mine.get_indexer(ours)]), ours.index, name=ours.name)


def _placed(mine: pd.Index, other: pd.Index, equal: np.ndarray, name: Any) -> np.ndarray:
    """Complete the positions of equal labels with those of the periods that hold the rest."""
    inner, outer = _spans(mine, instants=True), _spans(other, guess=True)
    ways = [_holders(own, spans) for own in inner for spans in outer]
    # Which part of a date is the day does not matter if all that is wanted is its year.
    if any((way != ways[0]).any() for way in ways):
        texts = [label_text(label) for label in (mine if inner[1:] else other).tolist()]
        raise dates_in_doubt(texts, date_readings(texts), name)
    # The text 01/02/2019 may be one day in one table, and another in the other.
    dates = np.array([bool(span and span.start == span.end) for span in inner[0]])
    found = np.where((equal < 0) | dates, ways[0], equal)
    calendars = [{span.calendar for span in spans if span} for spans in (inner[0], outer[0])]
    if (found < 0).any() and all(calendars) and calendars[0] != calendars[1]:
        raise ValueError(
            f"Column {name!r} of the counts has {listing(mine[found < 0])}, for which there is no "
            f"population. The populations have {listing(other, 12)}, and the label of a split or "
            "fiscal year does not say when it starts. Give both tables the same labels, or pandas "
            "periods: .dt.to_period('Y-MAR') gives years that end in March."
        )
    placed = sorted((found[i], span, i) for i, span in enumerate(inner[0]) if span)
    for (holder, first, i), (same, second, j) in pairwise(placed):
        if holder == same >= 0 and first != second and second.start < first.end:
            raise ValueError(
                f"In column {name!r} of the counts, {listing(mine[[i, j]])} overlap, so their "
                f"cases would count twice in {listing(other[[holder]])}. Keep periods of one kind, "
                "as with where= in dm.read_table."
            )
    return found


def _ends(spans: list[_Span]) -> tuple[np.ndarray, np.ndarray]:
    times = np.array([span[:2] for span in spans], "datetime64[us]").reshape(-1, 2)
    return times[:, 0], times[:, 1]


def _holders(inner: list[_Span | None], outer: list[_Span | None]) -> np.ndarray:
    """Return the position of the one shortest period that holds each, or -1."""
    found, own = np.full(len(inner), -1), [span for span in inner if span]
    rows = np.flatnonzero([bool(span) for span in inner])
    (start, end), calendar = _ends(own), np.array([span.calendar for span in own], str)
    day = np.timedelta64(1, "D")
    weeks, best = end - start == 7 * day, np.full(len(own), np.inf)
    for position, span in enumerate(outer):
        if not span:
            continue
        low, high = span.start.to_datetime64(), span.end.to_datetime64()
        days = (high - low) / day
        # A week belongs to the year of its fourth day. Months would get four weeks or five.
        trim = 3 * day * (weeks & (days >= 365))
        holds = (low <= start + trim) & (start < high) & (end - trim <= high)
        holds &= calendar == span.calendar
        # In whole months, so that a leap day does not choose between two rolling spans.
        size = round(days / 30.44) or days / 30.44
        found[rows[holds & (size == best)]] = -1
        found[rows[holds & (size < best)]] = position
        best[holds] = np.minimum(best[holds], size)
    return found


def _spans(
    labels: pd.Index, instants: bool = False, guess: bool = False
) -> list[list[_Span | None]]:
    """Return each way to read the labels; only dates have several. None is no known period.

    With ``instants`` a date has no length. With ``guess`` a lone 2001-02 is a month.
    """
    values = labels.tolist()
    # The number 2001.08 is no August.
    texts = ["" if isinstance(v, float) and v % 1 else label_text(v) for v in values]
    options = date_readings(texts)
    undated = ["" if options and pd.notna(options[0][i]) else t for i, t in enumerate(texts)]
    written = _written([text for text in dict.fromkeys(undated) if text], guess)

    def span(value: Any, text: str, date: Any) -> _Span | None:
        if isinstance(value, pd.Period):
            return _Span(value.start_time, (value + 1).start_time)
        if pd.isna(date):
            return written.get(text)
        return _Span(date, date) if instants else _Span(date.normalize(), date.normalize() + _DAY)

    return [list(map(span, values, texts, dates)) for dates in options or [[None] * len(values)]]


def _written(texts: list[str], guess: bool) -> dict[str, _Span | None]:
    """Return the spans of those labels that are written periods."""
    periods = {
        text: likelier(found)
        for text, found in zip(texts, meanings(texts), strict=True)
        if len(found) == 1 or (found and guess)
    }
    calendars = week_calendars([period for period in periods.values() if period.unit == "week"])
    years = [period for period in periods.values() if period.unit == "year"]

    def span(period: Reading) -> _Span | None:
        if period.unit == "week":
            if period.fiscal or not calendars:
                return None
            start = pd.Timestamp(week_start(period, calendars[0]))
            return _Span(start, start + 7 * _DAY)
        count = _years_named(period, years)
        if count is None:
            return None
        months = 12 * count // PER_YEAR[period.unit]
        start = pd.Timestamp(period.year, 1 + months * (period.number - 1), 1)
        calendar = "split" if period.extra == count else "fiscal" if period.fiscal else ""
        return _Span(start, start + pd.DateOffset(months=months), calendar)

    return {text: span(period) for text, period in periods.items()}


def _years_named(period: Reading, years: list[Reading]) -> int | None:
    """Count the years in a label such as 2001-2002, from its neighbours if they must decide."""
    if not period.extra:
        return 1
    gaps = {abs(other.year - period.year) for other in years if other.extra == period.extra}
    if period.extra > 1:
        # 2000-2005 beside 2005-2010 is five years or six.
        return None if min(gaps - {0}, default=0) == period.extra else period.extra + 1
    if period.unit != "year" or period.fiscal or "/" in period.match.string:
        return 1
    if any(b.year - a.year == a.extra == b.extra == 1 for a in years for b in years):
        return 1
    ends = (period.year - 1, period.year + 2)
    return 2 if any(ends[0] == y.year + y.extra or ends[1] == y.year for y in years) else None
