"""Which levels of a column are the sums of others, judged by arithmetic.

Evidence is in nats: minus the log of the chance that unrelated numbers would agree so well.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .amounts import Amounts, coarsest_unit, rounding_of

SURE, DOUBTFUL = 9.0, 3.0
_MOST_CELLS, _MOST_VALUES, _MOST_PAIRS = 300, 1_000_000, 20_000
# Populations are estimated, and their published totals may be a little off.
_SIZE_SLACK = 0.002


class Sum(NamedTuple):
    """A level that may be the sum of the levels ``parts``."""

    level: int
    parts: np.ndarray
    evidence: float


class Grid:
    """The fullest cells of a table by the levels of one column. They bound the cost."""

    def __init__(self, level: np.ndarray, cell: np.ndarray, amounts: Amounts, levels: int) -> None:
        fullness = np.bincount(cell) + np.tanh(np.bincount(cell, amounts.low) / 1e4)
        most = max(1, min(_MOST_CELLS, _MOST_VALUES // levels, fullness.size))
        place = np.full(fullness.size, -1)
        place[np.argpartition(-fullness, most - 1)[:most]] = np.arange(most)
        rows = place[cell] >= 0
        entry = place[cell[rows]] * levels + level[rows]
        sums = amounts[rows].summed(entry, most * levels)
        self.low, self.high, self.size = (
            values.reshape(most, levels) for values in (sums.low, sums.high, sums.size)
        )
        self.present = np.bincount(entry, minlength=most * levels).reshape(most, levels) > 0
        self.rounding = rounding_of(amounts.low[rows])
        self.unit = coarsest_unit(amounts.size[rows])

    def candidates(self) -> np.ndarray:
        """Return the levels that are worth trying as totals, smallest first."""
        cells = np.maximum(self.present.sum(axis=0), 1)
        sizes, cases = np.nansum(self.size, axis=0) / cells, self.low.sum(axis=0) / cells
        # A total's rank is at least that of each of its parts on both scales.
        rank = cases / max(cases.max(), 1e-300) + sizes / max(sizes.max(), 1e-300)
        order = np.argsort(rank, kind="stable")
        return order[self.present[:, order].any(axis=0)][-max(2, _MOST_PAIRS // rank.size) :]

    def below(self, level: int) -> np.ndarray:
        """Mark the other levels that nowhere exceed this one."""
        own = self.present[:, level]
        high, size = (values[own, level, None] for values in (self.high, self.size))
        exceeds = self.low[own] > high + self.rounding
        exceeds |= self.size[own] > size * (1 + _SIZE_SLACK) + self.unit
        below = ~exceeds.any(axis=0) & self.present[own].any(axis=0)
        below[level] = False
        return below

    def holds(self, level: int, others: np.ndarray) -> bool:
        """Tell whether a level always has as many cases as these others together."""
        own = self.present[:, level]
        return bool((self.high[own, level] >= self.low[own][:, others].sum(axis=1)).all())

    def best_sum(self, level: int, among: np.ndarray) -> Sum | None:
        """Return the levels, of those marked ``among``, that add up best to this one."""
        among = np.flatnonzero(among)
        cells = self.present[:, level] & self.present[:, among].any(axis=1)
        if not cells.any():
            return None
        low, size = (
            np.nan_to_num(values[cells][:, [level, *among]]) for values in (self.low, self.size)
        )
        choices = np.vstack(list(_choices(low, size)))
        slack = (choices.sum(axis=1) + 1) / 2
        agreeing = np.abs(low[:, :1] - low[:, 1:] @ choices.T) <= self.rounding * slack
        near = np.maximum(self.unit * slack, _SIZE_SLACK * size[:, :1])
        fitting = np.abs(size[:, :1] - size[:, 1:] @ choices.T) <= near
        score = agreeing.sum(axis=0) + fitting.sum(axis=0) * (choices.sum(axis=1) > 1)
        best = int(np.argmax(score + choices.mean(axis=1) / 2))
        parts = among[choices[best] > 0]
        evidence = self.evidence(level, parts)
        # The more that was tried, the likelier a match by chance.
        tried = self.present.shape[1] * (1 if parts.size == among.size else len(choices))
        return None if evidence is None else Sum(level, parts, evidence - np.log(tried))

    def evidence(self, level: int, parts: np.ndarray) -> float | None:
        """Weigh whether a level is the sum of these; None if the numbers rule that out."""
        cells = self.present[:, level] & self.present[:, parts].any(axis=1)
        columns = np.ix_(np.flatnonzero(cells), np.r_[level, parts])
        whole = np.asarray(self.present[columns].all(axis=1))
        size = self.size[columns]
        from_cases = self._from_cases(self.low[columns], self.high[columns], whole)
        from_size = self._from_size(size[whole])
        # Causes of death, say, share one population.
        shared = (
            not (np.ptp(size[whole], axis=1) > 0).any() and not (size[:, 1:] > size[:, :1]).any()
        )
        if parts.size == 1:
            # A copy with more people may be both sexes for prostate cancer. It is never sure.
            low = self.low[columns]
            varied = np.unique(size[:, 1] / np.maximum(size[:, 0], 1e-300)).size > 2
            same = np.unique(low[low[:, 0] == low[:, 1], 0])
            copy = -np.log(np.minimum(1 / np.sqrt(4 * np.pi * same[same > 0]), 1)).sum()
            return None if from_cases is None else min(copy * (varied and not shared), SURE)
        if from_size is None:
            return None if from_cases is None else from_cases - 5 * (not shared)
        if from_cases is None:
            # As when a total includes cases of unknown age.
            return from_size if from_size > 2 * SURE else None
        return from_cases + from_size

    def _from_cases(self, low: np.ndarray, high: np.ndarray, whole: np.ndarray) -> float | None:
        slack = self.rounding * low.shape[1] / 2
        rest, most = low[:, 1:].sum(axis=1), np.where(whole, high[:, 1:].sum(axis=1), np.inf)
        if ((high[:, 0] < rest - slack) | (low[:, 0] > most + slack)).any():
            return None
        exact = (low == high).all(axis=1) & (low[:, 0] > 0)
        agree = exact & (np.abs(low[:, 0] - rest) <= slack)
        # Cells in the same proportions, as in made-up data, are one piece of evidence.
        first = np.unique((low[agree] / low[agree, :1]).round(9), axis=0, return_index=True)[1]
        chance = (2 * slack + 1) / np.sqrt(4 * np.pi * low[agree, 0][first])
        return max(-np.log(np.minimum(chance, 1)).sum() - 0.7 * (exact & ~agree).sum(), 0.0)

    def _from_size(self, size: np.ndarray) -> float | None:
        size = size[np.isfinite(size).all(axis=1) & (size[:, 0] > 0)]
        gap = np.abs(size[:, 0] - size[:, 1:].sum(axis=1))
        rounding = self.unit * size.shape[1] / 2
        if not size.size or (gap > np.maximum(rounding, _SIZE_SLACK * size[:, 0])).any():
            return None
        # Round numbers add up by chance, and so do fixed shares of one population.
        digits = np.log(size[:, 0].max() / max(coarsest_unit(size), 2 * gap.max()))
        spread = (size[:, 1:] / size[:, :1]).std(axis=0).max()
        each = np.log(np.maximum(spread * size[:, 0] / np.maximum(gap.max(), rounding), 1))
        return float(np.clip(digits, 0, 5) + each[1:].sum())


def _choices(*measures: np.ndarray) -> Iterator[np.ndarray]:
    """Yield sets of parts to try, as rows of 0 and 1. Each measure's first column is the total."""
    count = measures[0].shape[1] - 1
    if count <= 10:
        yield (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1).astype(float)
        return
    yield np.ones((1, count))
    if count <= 30:
        # Neighbours in the table, such as age groups.
        first, last = np.triu_indices(count)
        yield ((np.arange(count) >= first[:, None]) & (np.arange(count) <= last[:, None])) * 1.0
    for values in measures if count <= 200 else ():
        scaled = values / np.sqrt(values[:, :1] + 1)
        try:
            chosen = optimize.nnls(scaled[:, 1:], scaled[:, 0])[0] > 0.5
        except RuntimeError:
            continue
        if chosen.any():
            yield chosen[None] * 1.0
