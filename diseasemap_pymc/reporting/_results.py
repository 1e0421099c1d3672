"""The tables that a page draws on, with nothing in them that it must withhold."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit
from .._messages import MisfitWarning, overheard, quietly
from ..plot import _values
from ..plot._periods import Periods, has_time
from ..plot._rates import rate_label
from ..posterior.agreement import without_figures
from ..posterior.counts import Counts
from ..posterior.draws import fitted
from ..posterior.hot_spots import hot_spots
from ..posterior.quantities import RISK, quantity_of
from ..posterior.rates import RELIABLE_FROM, rate_table
from ..posterior.views import View
from ._suppression import Suppression


def default_reference(fit: Fit) -> str | None:
    """Compare an area with its own period, or a trend would pass for a map of hot spots."""
    sizes = fitted(fit).sizes
    panel = "time" in sizes and sizes.get("area", 1) > 1
    return "region" if panel and quantity_of(fit) is RISK else None


class Results:
    """What a fit says of each area, and the views (periods and diseases) that a page offers.

    Attributes
    ----------
    table
        The risks, with whether each is ``withheld``, and any ``status``, ``reason`` and ``rate``.
    rates, spots
        The attributes of the tables of rates and hot spots; None if there are none.
    sides
        Whether areas can stand out as "high", and as "low".
    lasting
        The status of each area over all its periods, if there are several and none is withheld.
    cautions, contradictions, doubts, remarks
        The warnings about the rates; those of tables that the counts contradict; and the warnings
        and notices about the areas that stand out.
    selector, titles, first
        The name of the choice between views, their titles, and the one to open on.
    views
        The view of each row of the table.
    """

    def __init__(
        self,
        fit: Fit,
        view: View,
        threshold: float,
        standard: Any,
        per: float | None,
        suppression: Suppression | None,
        reliable_from: float = RELIABLE_FROM,
    ) -> None:
        self.suppression, self._reliable_from = suppression, reliable_from
        self.least = suppression.least if suppression else None
        self.fit, self.view, self.threshold = fit, view, threshold
        self.quantity = quantity_of(fit)
        table = _values.risk_table(fit, view, threshold)
        if "area" not in table.index.names:
            raise ValueError(
                "This fit is one series, with no areas to map. Use dm.plot.trends and "
                "dm.trend_table."
            )
        self.counts, self.sparse = Counts(fit), _values.too_few_people(table, fit)
        self.selector, self.titles, self.views, self.first = _views(table, fit)
        self.rates: dict[Any, Any] | None = None
        self.spots: dict[Any, Any] | None = None
        self.cautions, self.contradictions, self.doubts = list[str](), list[str](), list[str]()
        self.remarks: list[str] = []
        self.lasting: pd.Series | None = None
        usual = 100 if "trials" in self.counts.data else 100_000
        self._standard, self._per = standard, usual if per is None else per
        try:
            rates = self.rate_table(None)
        except ValueError:
            # A fit with no populations has no rates, which is a fault only if they were asked for.
            if standard is not None or per is not None:
                raise
        else:
            self.rates, rates = rates.attrs, rates.reindex(table.index)
            table[["rate", "rate_lower", "rate_upper"]] = rates[["mean", "lower", "upper"]]
            table["unreliable"] = rates["reliable"].eq(False) & rates["mean"].notna()
        # To be under a high threshold, or over a low one, is not to stand out.
        risks = self.quantity is RISK
        self.sides = {"high": not (risks and threshold < 1), "low": not (risks and threshold > 1)}
        if not self.sparse:
            self._judge(table)
        self.table = table.assign(withheld=False)
        if self.suppression is not None:
            self.table = self.suppression.table(table)
            if self.spots is not None:
                # The test is of the area's own count.
                self.table["status"] = table["status"].mask(self.table["withheld"])
                self.table["reason"] = table["reason"].mask(self.table["withheld"], "")

    def _judge(self, table: pd.DataFrame) -> None:
        """Add each area's status, as -1, 0 or 1, and the reason for any that would surprise."""
        judge = partial(hot_spots, self.fit, self.threshold, **vars(self.view))
        with overheard(None) as self.remarks, overheard() as self.doubts:
            spots = judge()
        self.spots = spots.attrs
        codes = {"low": -self.sides["low"], "uncertain": 0, "high": +self.sides["high"]}
        table["status"], table["reason"] = spots["status"].map(codes), spots.get("reason", "")
        beyond = [table["mean"] > self.threshold, table["mean"] < self.threshold]
        for side, rows in zip(("high", "low"), beyond, strict=True):
            if not self.sides[side]:
                table.loc[rows, "reason"] = ""
        if spots.attrs["rule"] != "tests":
            return
        tested = np.bincount(self.counts.cell[self.counts.observed], minlength=len(table))
        table["status"] = table["status"].where(tested > 0)
        if self.selector == "Period" and self.quantity is RISK and self.least is None:
            with quietly():
                self.lasting = judge(pooled=True)["status"].map(codes)

    @property
    def rate_name(self) -> str:
        """What the rates are, in one line."""
        assert self.rates is not None
        name = rate_label(self.rates, None).replace("\n", " ")
        return name if self.rates["standardised"] else f"{name}, crude"

    def rate_table(self, by: list[str] | None) -> pd.DataFrame:
        """Tabulate rates, keeping any warning for the page, where the rates are."""
        with self.listening():
            least = self._reliable_from
            return rate_table(self.fit, by, self._standard, per=self._per, reliable_from=least)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Keep for the page what a table warns of, without any count that must be withheld."""
        with overheard() as said, overheard(MisfitWarning) as misfits:
            yield
        misfits = misfits if self.least is None else list(map(without_figures, misfits))
        self.cautions = list(dict.fromkeys([*self.cautions, *said]))
        self.contradictions = list(dict.fromkeys([*self.contradictions, *misfits]))


def _views(table: pd.DataFrame, fit: Fit) -> tuple[str, list[str], np.ndarray, int]:
    """Return the selector's label and choices, the choice of each row, and the one to open on."""
    if has_time(table):
        periods = Periods(table.index, fit)
        titles = [periods.title(position) for position in range(len(periods.labels))]
        view = periods.labels.get_indexer(table.index.get_level_values("time"))
        if diseases := _values.outcomes(table):
            view += len(titles) * table.index.get_level_values("outcome").factorize()[0]
            titles = [f"{disease}, {title}" for disease in diseases for title in titles]
            return "Disease and period", titles, view, int(periods.fitted) - 1
        return "Period", titles, view, int(periods.fitted) - 1
    if _values.outcomes(table):
        view, names = table.index.get_level_values("outcome").factorize()
        return "Disease", [str(one) for one in names], view, 0
    return "", [""], np.zeros(len(table), int), 0
