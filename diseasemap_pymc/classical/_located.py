"""The checked counts of a cluster test, one for each area, with its place."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import counted, listing, notice, warn
from ..accounting.amounts import group_codes
from ..study.absent import Absent
from ..study.counts import CountColumns
from ..study.intake import take_in
from ..study.order import canonical_order
from ..study.outcomes import read_bounds, read_exposure
from ..study.periods import Periods
from ..study.rows import Rows, join_rows
from ..tables import columns
from ..tables.standardise import pooled_rates
from ._positions import Positions

_MOST_CASES = 2_000_000_000  # Replicates are summed in 32 bits.


class Located:
    """The areas that have a count and people at risk, in an order that their ids alone decide.

    The arguments are those of `scan` and `besag_newell`.

    Attributes
    ----------
    cases, expected
        By area. Each sums to ``total``.
    periods, by_period
        The labels of any periods; and the cases and expected counts, as (area, period).
    strata
        For each group of rows that shares its cases out under the null hypothesis: the positions
        of its areas and periods, flattened; their shares; and its number of cases. If the periods
        are ``permuted``, the shares are the cases themselves.
    reach
        The longest chord of a circle.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        cases: Any,
        *,
        expected: Any,
        population: Any,
        area: Any,
        strata: Any,
        absent: Absent,
        coordinates: Any,
        crs: Any,
        fractional: bool = False,
        time: Any = None,
        permuted: bool = False,
    ) -> None:
        if not isinstance(data, pd.DataFrame):
            raise TypeError(f"data must be a pandas or GeoPandas table; got {type(data)}.")
        if data.empty:
            raise ValueError("The table has no rows.")
        if permuted and (time is None or (expected, population) != (None, None)):
            raise ValueError("model='permutation' needs time=, and no expected= or population=.")
        if not permuted and (expected is None) == (population is None):
            raise ValueError("Give one of expected= and population=, as the name of a column.")
        columns.require_column(data, cases, "cases=")
        role, size = ("population", population) if expected is None else ("expected", expected)
        strata = columns.names(strata)
        counts = CountColumns(data, area, cases, size, strata, time)
        taken, review = take_in(
            counts, None if permuted else absent, role="person" if permuted else role
        )
        axes = {} if time is None else {"time": Periods(time, 0, [cases])}
        rows = join_rows(taken.table, area, None, strata, axes, people=permuted)
        count = _exact_counts(rows, cases, taken.censored, fractional)
        if permuted:
            remedy = "Permuting needs every count. Set absent=0 if those are zeros."
            blank = np.isnan(count) & ~rows.added & (absent != 0)
            columns.refuse(rows.table, blank, cases, "is missing", remedy)
            count, at_risk = np.nan_to_num(count), 1.0 * ~rows.added
        else:
            at_risk = read_exposure(rows, count, size, f"{role}=")

        self.periods, self.permuted, self.reach = rows.axes.get("time"), permuted, np.inf
        order = canonical_order(rows)
        used = order[(~np.isnan(count) & (at_risk > 0))[order]]
        self.total = float(count[used].sum())
        if not 1 <= self.total <= _MOST_CASES:
            raise ValueError(
                f"Column {cases!r} has {self.total:,.0f} cases in all, and a cluster test needs "
                f"from 1 to {_MOST_CASES:,}. Check that it is the column of counts."
            )
        place, period = rows.position["area"], rows.position.get("time", 0 * rows.cell)
        position, cells = pd.factorize(place[used])
        self.areas, shape = rows.axes["area"][cells], (cells.size, period.max() + 1)
        placed = rows.table.set_axis(rows.axes["area"][place])[np.isin(place, cells) & ~rows.added]
        self.positions = Positions(placed, self.areas, coordinates, crs)

        keys = [rows.table[name].iloc[used] for name in strata if expected is None]
        cell, stratum = position * shape[1] + period[used], group_codes(keys, used.size)
        self._standardise(cell, shape, count[used], at_risk[used], stratum)
        review()
        if not permuted:
            _say_what_is_left_out(rows, count, at_risk, cases, size, absent)
        if expected is not None and abs((factor := self.total / at_risk[used].sum()) - 1) > 0.01:
            notice(
                f"Column {expected!r} is multiplied by {factor:.3g}, so that it sums to the cases: "
                "areas are compared with the rest of this map."
            )

    def _standardise(
        self, cell: np.ndarray, shape: Any, count: np.ndarray, at_risk: np.ndarray, stratum: Any
    ) -> None:
        def grid(values: np.ndarray, rows: Any = ...) -> np.ndarray:
            return np.bincount(cell[rows], values[rows], shape[0] * shape[1]).reshape(shape)

        groups = pd.Series(stratum).groupby(stratum).indices.values()
        if self.permuted:
            seen = (grid(count, own) for own in groups)
            means = sum(np.outer(g.sum(axis=1), g.sum(axis=0)) / max(g.sum(), 1) for g in seen)
        else:
            means = grid(at_risk * pooled_rates(count, at_risk, pd.DataFrame({"stratum": stratum})))
        # On this grid every sum is exact, so a set of areas scores the same from any centre.
        unit = np.spacing(2 * self.total)
        self.by_period = grid(count), unit * np.maximum(np.round(means / unit), 1)
        self.cases, self.expected = (values.sum(axis=1) for values in self.by_period)
        self.strata = [
            (
                cell[own],
                count[own] if self.permuted else at_risk[own] / at_risk[own].sum(),
                round(count[own].sum()),
            )
            for own in groups
        ]


def _exact_counts(rows: Rows, name: Any, censored: Any, fractional: bool) -> np.ndarray:
    """Return the counts, with NaN where they are unknown."""
    table = rows.table
    count = columns.numbers(table, name, "cases=")
    if not fractional:
        remedy = (
            "Give counts, not rates. If cases were shared out between areas, round them, or use "
            "besag_newell with fractional=True."
        )
        columns.refuse(table, columns.fractional(count), name, "is not a whole number", remedy)
        count = count.round()
    if censored is None:
        return count
    count, upper = read_bounds(table, count, censored)
    remedy = (
        "A cluster test needs exact counts, and leaving out the small ones would make false "
        "clusters. Get counts for larger areas or longer periods, or fit a model, which takes "
        "the bounds, and use dm.hot_spots."
    )
    columns.refuse(table, upper > count, name, "is suppressed", remedy)
    return count


def _say_what_is_left_out(
    rows: Rows, count: np.ndarray, at_risk: np.ndarray, cases: Any, size: Any, absent: Absent
) -> None:
    if (unknown := np.isnan(count) & (at_risk != 0)).any():
        found = (
            f"Column {cases!r} has no count in {counted(unknown.sum(), 'row')} "
            f"({listing(rows.table.index[unknown])}), which the test leaves out."
        )
        if absent == "unknown":
            notice(found)
        else:
            warn(
                f"{found} If those are zeros or suppressed counts, the clusters are wrong. Set "
                'absent=0 for zeros, or absent="unknown" if they are missing for another reason.'
            )
    if (empty := np.bincount(rows.position["area"], at_risk != 0) == 0).any():
        notice(
            f"Column {size!r} is 0 for {listing(rows.axes['area'][empty])}. With nobody at risk, "
            "those areas are left out of the test."
        )
