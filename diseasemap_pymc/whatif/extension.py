"""A study with further rows after its own, on which the terms can be placed again."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..study.formula import Formula
from ..study.lags import History
from ..study.rows import Rows
from ..terms.setting import Specification


@dataclass(frozen=True, eq=False)
class NewRows:
    """Rows to be predicted.

    Attributes
    ----------
    table
        The study's rows and then these, in the same columns.
    base
        For each, the fitted row from which it departs: that of its area and nearest period.
    period, periods
        Each one's position in time, and the labels of all periods, if some are later ones.
    history
        How each finds its past, among the rows of ``table``.
    places, place
        Points on the map's plane that are no fitted area; and which is each row's, or -1.
    held
        The columns that were set, and so are known without error.
    blank
        Whether each has no prediction, for want of its lags.
    """

    table: pd.DataFrame
    base: np.ndarray
    period: np.ndarray | None = None
    periods: pd.Index | None = None
    history: History | None = None
    places: np.ndarray | None = None
    place: np.ndarray | None = None
    held: tuple[Any, ...] = ()
    blank: np.ndarray | None = None


def stacked(own: pd.DataFrame, base: np.ndarray, given: dict[Any, Any]) -> pd.DataFrame:
    """Return the study's rows, and then those at ``base`` with some columns replaced."""
    own = pd.DataFrame(own).select_dtypes(exclude="geometry")
    table = own.iloc[np.r_[: len(own), base]].reset_index(drop=True)
    for name, values in given.items():
        table[name] = joined(own[name], pd.Series(values, name=name))
    return table


def joined(own: pd.Series, new: pd.Series) -> pd.Series:
    """Append values to a column, keeping its type so that its levels keep their names and order."""
    if isinstance(own.dtype, pd.CategoricalDtype):
        # A saved fit may hold the levels as text.
        known = {str(level): level for level in own.cat.categories}
        new = new.astype(object).map(lambda value: known.get(str(value), value))
        own = own.cat.add_categories(new[~new.isin(own.cat.categories)].dropna().unique())
        new = new.astype(own.dtype)
    elif own.dtype.kind in "biuf":
        numbers = pd.to_numeric(new.astype(object), errors="coerce").astype(float)
        if (text := numbers.isna() & new.notna()).any():
            raise ValueError(
                f"Column {own.name!r} was fitted as numbers, but has {new[text].iloc[0]!r}. Use "
                "numbers, and NaN where a value is unknown."
            )
        whole = numbers.isin([0, 1]) if own.dtype.kind == "b" else numbers % 1 == 0
        if own.dtype.kind != "f" and whole.all():
            new = numbers.astype(own.dtype if own.dtype.kind == "b" else "int64")
        else:
            own, new = own.astype(float), numbers
    elif own.dtype.kind == "M":
        new = pd.to_datetime(new)
    else:
        own, new = own.astype(object), new.astype(object)
    return pd.concat([own, new], ignore_index=True)


class Extended(Specification):
    """The counts are the same, so each term has the same knots, centres and priors as before."""

    def __init__(self, setting: Specification, new: NewRows, labels: Any) -> None:
        cached = ("covariates", "regression", "information")
        vars(self).update({k: v for k, v in vars(setting).items() if k not in cached})
        old, self.new, self._extended = setting.rows, new, dict[str, pd.DataFrame]()
        self.inputs, self.priors = {}, copy(setting.priors)
        axes, every = dict(old.axes), np.r_[: old.cell.size, new.base]
        position = {name: values[every] for name, values in old.position.items()}
        if new.periods is not None:
            axes["time"], position["time"][old.cell.size :] = new.periods, new.period
            self.periods = copy(setting.periods)
            self.periods.ahead = len(new.periods) - self.periods.fitted
        cell = np.ravel_multi_index([*position.values()], [*map(len, axes.values())])
        # Errors name a row by its label.
        table = new.table.set_axis(pd.Index([*old.table.index, *labels], tupleize_cols=False))
        self.rows = Rows(axes, table, cell, np.r_[old.added, np.zeros(new.base.size, bool)])
        name = setting.arguments.get("offset")
        self.offset = None if name is None else self.complete(name, "offset=")

    def geometry(self) -> Any:
        """Return the shapes that the terms were given."""
        return self._shapes

    def design(self, formula: Formula) -> pd.DataFrame:
        """Return a formula's covariates for all the rows, from its saved trees."""
        if formula.text not in self._extended:
            saved, new, own = self._designs[formula.text], self.new, self.counted.size

            def history(lag: int) -> np.ndarray:
                assert self.history
                assert new.history
                return np.r_[self.history(lag), new.history(lag)[own:]]

            self._extended[formula.text] = formula.extend(
                saved, self.rows.table, new.base, history if self.lags else None
            )
        return self._extended[formula.text]
