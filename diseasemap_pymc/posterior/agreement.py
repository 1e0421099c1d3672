"""Whether the counts of a table's own groups could have come from the fitted model.

A group's figure is a weighted sum of counts. It is set against the law of that sum at the fitted
means, which is wider than that of its residual, since the model has seen those counts.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from .._messages import MisfitWarning, warn
from ..record.reading import record_of
from ..tables.grouping import totals
from .draws import chunks
from .remedies import remedy_for
from .rows import FittedRows

_DRAWS = 50
# The chances of a false alarm in a table: by its worst group, and by all its groups together.
_WORST, _TOGETHER = 0.01, 0.005
# Among very many groups, a smaller mean squared residual is beyond chance but of no account.
_LEAST_EXCESS = 1.1
_FIGURES = " The worst is "


class Agreement:
    """The fitted law of each count, to be summed over any groups."""

    def __init__(self, rows: FittedRows) -> None:
        self.rows = rows

    @cached_property
    def _cumulants(self) -> np.ndarray:
        """The first three of each row, or 0 if it has no count."""
        rows, counted = self.rows, np.flatnonzero(self.rows.counted)
        family, read, draws = rows.family, rows.reader(counted), rows.some_draws(_DRAWS)
        unit, zero = np.zeros((2, counted.size))
        for some in chunks(draws.size, counted.size):
            eta = read(draws[some])
            unit += rows.unit_mean(eta).sum(axis=0) / draws.size
            zero += (family.zero_probability(eta) + 0 * eta[0]).sum(axis=0) / draws.size
        values = {name: np.median(v) for name, v in rows.counts.parameters().items()}
        out = np.zeros((3, rows.cell.size))
        with np.errstate(all="ignore"):
            law = family.law(family.link.forward(unit), rows.exposure[counted], values)
            mean, variance, skew = law.stats("mvs")
            # A structural zero is no surprise, so a zero counts only as far as it is not one.
            share = np.ones(counted.size)
            if family.zero_inflated:
                plain = (1 - zero) * law.cdf(0)
                share = np.where(rows.low[counted] == 0, plain / (zero + plain), 1)
            out[:, counted] = np.nan_to_num(
                share * np.array([mean, variance, skew * variance**1.5])
            )
        return out

    def table(self, group: np.ndarray, index: pd.Index, weights: Any = 1.0) -> pd.DataFrame:
        """Set each group's weighted count against the model's. Rows with no count are left out."""
        rows, (mean, variance, third) = self.rows, self._cumulants
        whole = totals(group, np.isnan(rows.cases) & (weights != 0), len(index)) == 0
        group = np.where(rows.counted, group, -1)

        def total(values: np.ndarray, power: int = 1) -> np.ndarray:
            return totals(group, values * weights**power, len(index))

        fitted, spread = total(mean), total(variance, 2)
        spread = np.where(spread > 0, spread, np.nan)
        # A suppressed count is taken at its least extreme.
        observed = fitted.clip(total(rows.low), total(rows.high))
        sd, step = np.sqrt(spread), total(variance, 3) / spread
        z = np.sign(observed - fitted) * (np.abs(observed - fitted) - step / 2).clip(0) / sd
        skew = total(third, 3) / sd**3
        # A shifted gamma has the long tail, but cuts the other short.
        p = np.maximum(special.ndtr(-np.abs(z)), stats.pearson3.sf(np.abs(z), np.sign(z) * skew))
        p = (2 * p).clip(max=1)
        table = {"observed": observed + 0 * sd, "fitted": fitted + 0 * sd, "sd": sd}
        table |= {"observed_se": np.sqrt(total(rows.low, 2)) + 0 * sd, "p_value": p, "whole": whole}
        return pd.DataFrame(table, index).assign(contradicted=lambda t: _beyond(t["p_value"]))

    def hold(self, group: np.ndarray, index: pd.Index, weights: Any = 1.0, keys: Any = ()) -> None:
        """Warn if the counts contradict these groups, which differ in their index and ``keys``."""
        if self.possible:
            self.judge(self.table(group, index, weights), [*index.names, *keys])

    @property
    def possible(self) -> bool:
        """Whether the fit records its likelihood."""
        return record_of(self.rows.fit).family is not None

    def judge(self, table: pd.DataFrame, keys: list[Any], more: str = "") -> None:
        """Do the same for a `table` that is made already, adding ``more`` about its worst row."""
        p = table["p_value"].dropna()
        squares = special.ndtri(p.clip(lower=1e-300) / 2) ** 2
        many = squares.mean() > _LEAST_EXCESS and special.chdtrc(p.size, squares.sum()) < _TOGETHER
        if not (many or _beyond(p).any()):
            return
        row = table.iloc[worst(table)]
        label = in_words(table.index.names, row.name)
        label += "" if row["whole"] else ", in the part of it that has counts"
        warn(
            "The counts contradict this table, so its intervals are too narrow. To mend it, "
            f"{remedy_for(self.rows, keys)}.{_FIGURES}{label}: the counts give "
            f"{_short(row['observed'])} and the model {_short(row['fitted'])}, where chance "
            f"would explain a gap of about {_short(2 * row['sd'], 2)}.{more} dm.checks.groups "
            "shows every group.",
            MisfitWarning,
        )


def _beyond(p: pd.Series) -> pd.Series:
    return p * p.count() < _WORST


def worst(table: pd.DataFrame) -> int:
    """Return the position of the group that is least likely, or of those the furthest."""
    gap = (table["observed"] - table["fitted"]).abs() / table["sd"]
    return int(np.lexsort((-gap.fillna(0), table["p_value"].fillna(1)))[0])


def in_words(names: Any, label: Any) -> str:
    """Name a group by its keys and their levels."""
    levels = label if len(names) > 1 else [label]
    return ", ".join(f"{name or ''} {one}".strip() for name, one in zip(names, levels, strict=True))


def _short(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def without_figures(message: str) -> str:
    """Cut from a warning what it says of any one group's counts."""
    return message.partition(_FIGURES)[0]
