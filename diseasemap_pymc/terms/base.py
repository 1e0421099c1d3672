"""What every term is: a plain value that knows how to place itself on a study."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._messages import check_choice
from .effects.base import Effect
from .margins import Margin

if TYPE_CHECKING:
    from .setting import Setting

# Names that are dimensions of every fit that has them.
_AXES = ("area", "time", "outcome")
_COMMON = ("name", "by", "correlated")


@dataclass(frozen=True, repr=False)
class Term(ABC):
    """An addend of the log risk. Terms are plain values, which print and compare.

    Parameters
    ----------
    name : str, optional
        The effect's name in the posterior; by default, its column's. Its scale is ``sigma_NAME``,
        which is also its key in ``priors=``.
    by : str, optional
        A column. Each of its levels gets an independent copy of the effect, with the one scale.
    correlated : str, optional
        In place of ``by``, a column whose levels get copies that borrow from each other. Each
        has its own scale, and ``correlation_NAME`` has an LKJ prior.

    Examples
    --------
    >>> dm.terms.Walk("month", cyclic=True, by="region", name="season")
    Walk('month', cyclic=True, name='season', by='region')
    """

    _: KW_ONLY
    name: str | None = None
    by: Any = None
    correlated: Any = None

    def __post_init__(self) -> None:
        if self.name is not None and (not isinstance(self.name, str) or not self.name.strip()):
            raise TypeError(f"name must be text; got {self.name!r}.")
        if not all(pd.api.types.is_hashable(column) for column in self.columns):
            raise TypeError(
                f"{type(self).__name__} takes the names of columns. Put the values in the table, "
                "so that they stay with their rows."
            )
        if self.by is not None and self.correlated is not None:
            raise ValueError(f"{self} takes by= or correlated=, and not both. Use two terms.")
        if self.columns.count(self.copies) > 1:
            argument = "by" if self.correlated is None else "correlated"
            raise ValueError(
                f"In {self}, {argument}= must name another column than the term's own."
            )
        check_choice("missing", getattr(self, "missing", "error"), ("error", "zero"))

    def __repr__(self) -> str:
        shown = [
            repr(value) if field.default is MISSING else f"{field.name}={value!r}"
            for field in sorted(fields(self), key=lambda field: field.name in _COMMON)
            if repr(value := getattr(self, field.name)) != repr(field.default)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def copies(self) -> Any:
        """The column whose levels each get a copy, if any."""
        return self.by if self.correlated is None else self.correlated

    @property
    def columns(self) -> list[Any]:
        """The columns that it uses."""
        named = (getattr(self, key, None) for key in ("column", "se", "slope", "copies"))
        return [column for column in named if column is not None]

    @property
    def main(self) -> Any:
        """The column to which it gives an overall effect, if any."""
        return None if getattr(self, "slope", None) is not None else getattr(self, "column", None)

    @property
    def needs_graph(self) -> bool:
        """Whether it smooths over neighbours."""
        return False

    @property
    def stem(self) -> str:
        """Its name, if none is given."""
        return str(self.columns[0])

    @property
    def label(self) -> str:
        """Its name in the posterior."""
        stem = self.stem.replace("/", "_")
        return self.name or (f"{stem}_effect" if stem in _AXES else stem)

    @property
    def ordered(self) -> list[Any]:
        """The columns over which it is a curve."""
        return []

    def order_in_time(self, setting: Setting) -> int | None:
        """Return the order of its walk, if it is an interaction of the areas with the periods."""
        return None

    def outline(self, setting: Setting) -> dict[str, Any]:
        """Return what a figure needs to know of it, as plain data."""
        slope = getattr(self, "slope", None)
        return {
            "ordered": [setting.axis_of(c) or str(c).replace("/", "_") for c in self.ordered],
            "slope": None if slope is None else str(slope),
            "departs": slope is not None and setting.has_overall_effect(slope),
        }

    @abstractmethod
    def words(self) -> str:
        """Return its phrase for a methods section, without its copies."""

    @abstractmethod
    def margin(self, setting: Setting) -> Margin:
        """Return its levels and their prior, as a factor of a `Product`."""

    @abstractmethod
    def effects(self, setting: Setting) -> list[Effect]:
        """Return what it adds to each row. The first has its hyperparameters."""

    def place(self, setting: Setting) -> list[Effect]:
        """Return its effects, with their phrase."""
        effects = self.effects(setting)
        effects[0].words = [self.phrase(self.words())]
        return effects

    def phrase(self, words: str) -> str:
        """Add its copies and its name to what is said of it."""
        copies = "" if self.by is None else f", separately for each “{self.by}”"
        if self.correlated is not None:
            copies = f", for each “{self.correlated}” and correlated between them"
        return f"{words}{copies} ({self.label})"
