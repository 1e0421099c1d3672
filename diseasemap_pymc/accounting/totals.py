"""Rows that add up other rows, and would be counted twice or taken for an area."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._messages import counted, listing, notice, warn
from .account import Account
from .amounts import Amounts, coarsest_unit, rounding_of
from .labels import says_total
from .margins import Margins, difference, matters


def drop_totals(
    areas: np.ndarray,
    keys: Mapping[Any, pd.Series],
    amounts: Amounts,
    account: Account,
    *,
    strata: Collection[Any],
    periods: Collection[Any] = (),
    hidden: float = 0,
    is_real: Callable[[Any], bool] | None = None,
    real: Mapping[Any, Callable[[Any], bool]] | None = None,
    reading: bool = False,
) -> tuple[np.ndarray, Account]:
    """Mark the rows that are no totals, and add to the account those that are.

    Parameters
    ----------
    areas, amounts
        By row. A blank id is "".
    keys
        The other columns that tell rows apart. Totals are sought among ``strata`` and ``periods``.
    hidden, reading, real
        As for `Margins`.
    is_real
        Whether an id is that of an area, if a map or another table says.
    """
    area, names = pd.factorize(areas)
    labelled = np.array(
        [says_total(name, stratum=False) and not (is_real and is_real(name)) for name in names]
    )
    labelled &= not labelled.all()
    margins = Margins(areas, keys, amounts, account, ~labelled[area], hidden, reading, real or {})
    margins.drop(strata, periods)
    kept, account = margins.kept, margins.account

    by_area = amounts[kept].summed(area[kept], len(names))
    if labelled.any():
        gone = labelled[area]
        verdict = _reconcile(names[labelled], area[gone], amounts[gone], amounts[kept])
    else:
        found = _sum_of_the_rest(by_area, names, {int(area[0]), int(area[-1])}, is_real)
        if found is None:
            return kept, account
        gone, verdict = kept & (area == found), "the sum of the other areas"
        labelled[found] = True
    what = listing([name if name != "" else "(no id)" for name in names[labelled]], 4)
    notice(f"Dropped {counted(gone.sum(), 'row')} of totals: {what}, {verdict}.")
    note = f"{what}, {verdict}"
    return kept & ~gone, account.add("totals", -gone.sum(), -amounts[gone].cases, note)


def _reconcile(names: np.ndarray, area: np.ndarray, totals: Amounts, rest: Amounts) -> str:
    """Compare the rows with the areas that call themselves totals, and say how they stand."""
    exact = totals.low == totals.high
    stated, area = totals.low[exact], area[exact]
    # The grand total may be one row, one area's rows, or all the subtotals. With margins of
    # their own, those rows hold it twice or four times.
    sums = np.r_[np.bincount(area, stated), stated.sum()]
    readings = np.r_[stated.max(initial=0), sums, sums / 2, sums / 4]
    readings = readings[readings >= max(rest.low.max(initial=0), 1)]
    if not readings.size:
        return "with no count to check"
    slack = rounding_of(rest.low) * np.sqrt(rest.low.size)
    short = np.maximum(readings - rest.high.sum() - slack, 0)
    over = np.maximum(rest.low.sum() - readings - slack, 0)
    if not (short + over).all():
        return "which the other areas add up to"
    best = int(np.argmin((short + over)[: 1 + sums.size]))
    verdict = f"with {difference(short[best], over[best])}"
    (warn if matters(short[[best]] + over[[best]], readings[[best]]) else notice)(
        f"The areas do not add up to {listing(names, 4)}, {verdict}. Rows may be absent or "
        "overlap, or some cases may have no known area. If rows were left out, set absent=; if "
        "the total is of something else, delete it."
    )
    return verdict


def _sum_of_the_rest(
    by_area: Amounts, names: np.ndarray, edges: set[int], is_real: Callable[[Any], bool] | None
) -> int | None:
    """Return the area whose numbers are the sums of all the others, if there is one."""
    size = np.nan_to_num(by_area.size)
    blank = np.flatnonzero(names == "").tolist()
    for own in dict.fromkeys([*blank, int(by_area.low.argmax()), int(size.argmax())]):
        rest = np.arange(len(names)) != own
        if rest.sum() < 2 or (is_real and is_real(names[own])):
            continue
        cases, low, high = by_area.low[own], by_area.low[rest].sum(), by_area.high[rest].sum()
        slack = rounding_of(by_area.low) * np.sqrt(rest.sum())
        if by_area.high[own] < low - slack or cases > high + slack:
            continue
        near = min(coarsest_unit(size) * np.sqrt(size.size), 0.005 * size[own])
        sized = (size[rest] > 0).sum() > 1 and abs(size[own] - size[rest].sum()) <= near
        exact = abs(cases - low) <= slack and (by_area.low[rest] > 0).sum() > 1
        equal = [value for value, agrees in ((cases, exact), (size[own], sized)) if agrees]
        if not equal:
            continue
        # Small or round numbers add up by chance. A total kept in error fails to match the
        # map, whereas an area dropped in error would be predicted and look plausible.
        unlikely = any(value >= 100 and value % 10 for value in equal)
        suggestive = own in edges and max(equal) >= 20
        if sized:
            sure = rest.sum() > 2 or unlikely
        else:
            sure = suggestive and rest.sum() > 2 and not size[own]
        if sure or own in blank or (is_real and (sized or not size[own])):
            return own
        if suggestive and not size[own]:
            notice(
                f"Kept {listing([names[own]])}, though its count is the sum of the rest. "
                "Delete it if it is a total."
            )
    return None
