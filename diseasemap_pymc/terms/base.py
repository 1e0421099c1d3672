"""What every term is: a plain value that knows how to place itself on a study."""

from __future__ import annotations

from dataclasses import KW_ONLY, MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from .._messages import check_choice
from .effects.base import Effect
from .kronecker import Replicates
from .margins import Margin, levels_of, with_slope
from .precision import root_of

if TYPE_CHECKING:
    from .setting import Specification

# Names that are dimensions of every fit that has them.
_AXES = ("area", "time", "outcome")
_COMMON = ("name", "by", "correlated")
_MOST_LEVELS = 300


def _brief(value: Any) -> str:
    return f"<{len(value)} rows>" if isinstance(value, pd.DataFrame | pd.Series) else repr(value)


@dataclass(frozen=True, repr=False)
class Term:
    """An addend of the log risk. Terms are plain values, which print and compare.

    For a term of your own, write a frozen dataclass below this one, with a ``column`` and a
    `precision`.

    Parameters
    ----------
    name : str, optional
        The effect's name in the posterior; by default, its column's. Its scale is ``sigma_NAME``,
        which is also its key in ``priors=``.
    by : str, optional
        A column. Each of its levels gets an independent copy of the effect, with the one scale.
    correlated : str, optional
        In place of ``by``, a column whose levels get copies that borrow from each other. Each
        has its own scale, and ``correlation_NAME`` has an LKJ prior. True means the diseases of
        ``outcome=``.

    Notes
    -----
    **Names.** A column called ``area``, ``time`` or ``outcome`` gives ``area_effect`` and so on.
    Two terms on one column need different names. The posterior's dimension is ``NAME_COLUMN``, or
    ``NAME_level`` if the two are the same, or else ``area``, ``time`` or ``outcome``. A standard
    model's own terms, such as `Period`, take no ``name``, ``by`` or ``correlated``.

    **Copies and slopes.** A walk's copies each sum to zero, so add ``C(region)`` to the formula if
    the levels of ``by="region"`` differ. A term with ``slope`` holds departures from the overall
    coefficient, which ``dm.effects(..., plus="x")`` adds back.

    **Columns.** One that a term uses counts as being in the formula. So it needs a value in rows to
    be forecast and, if it is among ``strata``, it is modelled and not standardised away.

    **Clashes.** The counts cannot tell these apart, so they are errors: the same effect twice; a
    term on a column that the formula has as categories; and `Smooth`, or a `Walk` of order 2,
    beside its column in the formula. A walk or an ICAR beside independent effects is fine.

    **Speed.** `dm.fit` takes the block sampler for up to 100 hyperparameters. A term adds one, and
    a BYM2 field two. The cost of a `Product` grows as the cube of the number of its second term's
    levels, unless it is over the areas and ``time``.

    **Your own term** may have 300 levels, and works with ``by``, ``correlated`` and `Product`. To
    refit or cross-validate a saved fit, define the class again first.

    Examples
    --------
    >>> dm.terms.Walk("month", cyclic=True, by="region", name="season")
    Walk('month', cyclic=True, name='season', by='region')

    A term of your own, for independent effects that sum to zero:

    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> @dataclass(frozen=True, repr=False)
    ... class Exchangeable(dm.terms.Term):
    ...     column: str
    ...
    ...     def precision(self, levels):
    ...         return np.eye(len(levels)) - 1 / len(levels)
    >>> areas, terms = dm.datasets.scotland(), [Exchangeable("aff")]
    >>> model = dm.models.glm("cases ~ 1", areas, expected="expected", terms=terms)
    >>> "sigma_aff" in model.named_vars
    True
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
        if self.copies is not None and self.columns.count(self.copies) > 1:
            argument = "by" if self.correlated is None else "correlated"
            raise ValueError(
                f"In {self}, {argument}= must name another column than the term's own."
            )
        check_choice("missing", getattr(self, "missing", "error"), ("error", "zero"))

    def __repr__(self) -> str:
        shown = [
            _brief(value) if field.default is MISSING else f"{field.name}={_brief(value)}"
            for field in sorted(fields(self), key=lambda field: field.name in _COMMON)
            if repr(value := getattr(self, field.name)) != repr(field.default)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def copies(self) -> Any:
        """The column whose levels each get a copy, if any."""
        if self.correlated is True:
            return None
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
    def needs_areas(self) -> bool:
        """Whether it makes no sense for one series."""
        return self.needs_graph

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

    def order_in_time(self, setting: Specification) -> int | None:
        """Return the order of its walk, if it is an interaction of the areas with the periods."""
        return None

    def _asks(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of the study that it settles, given the others."""
        return {}

    def _narrow(self, setting: Specification) -> None:
        """Leave out of the likelihood any rows that it makes useless."""

    def _covariates(self, setting: Specification) -> pd.DataFrame | None:
        """Return any columns that it adds to the regression."""
        return None

    def _band_orders(self, setting: Specification) -> tuple[int, int] | None:
        """Return what `Specification.bands` needs, if it is a space-time interaction."""
        order = self.order_in_time(setting)
        return None if order is None else (order, order)

    def outline(self, setting: Specification) -> dict[str, Any]:
        """Return what the results need to know of it, as fields of `record.ListedTerm`."""
        slope = getattr(self, "slope", None)
        return {
            "ordered": [setting.axis_of(c) or str(c).replace("/", "_") for c in self.ordered],
            "slope": None if slope is None else str(slope),
            "departs": slope is not None and setting.has_overall_effect(slope),
        }

    def words(self) -> str:
        """Return its phrase for a methods section, without its copies."""
        return f"a normal effect of the kind {type(self).__name__} for each “{self.columns[0]}”"

    def precision(self, levels: pd.Index) -> Any:
        """Return the precision matrix of its effects at these levels of its column, at sigma = 1.

        A DataFrame is joined by its labels. If it is singular, the effects are held at zero along
        its null space.
        """
        raise NotImplementedError(f"{type(self).__name__} must define precision(levels).")

    def margin(self, setting: Specification) -> Margin:
        """Return its levels and their prior, as a factor of a `Product`."""
        margin = levels_of(setting, self.columns[0], self, getattr(self, "missing", "error"))
        if margin.size > _MOST_LEVELS:
            raise ValueError(f"{self} has {margin.size:,} levels; the limit is {_MOST_LEVELS}.")
        return margin.through(root_of(self.precision(margin.labels), margin.labels, self))

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row. The first has its hyperparameters."""
        frame = Replicates.of(self, setting)
        margin, unit = with_slope(self.margin(setting), setting, self)
        return frame.effects(frame.scale(unit), margin)

    def place(self, setting: Specification) -> list[Effect]:
        """Return its effects, with their phrase."""
        effects = self.effects(setting)
        effects[0].words = [self.phrase(self.words())]
        return effects

    def phrase(self, words: str) -> str:
        """Add its copies and its name to what is said of it."""
        copies = "" if self.by is None else f", separately for each “{self.by}”"
        if self.correlated is True:
            copies = ", correlated between diseases"
        elif self.correlated is not None:
            copies = f", for each “{self.correlated}” and correlated between them"
        return f"{words}{copies} ({self.label})"


@dataclass(frozen=True, repr=False)
class Standard(Term):
    """The term of a standard model, whose variables have that model's names."""

    variable: ClassVar[str]
    """The one that holds its effect."""
    listed: ClassVar[dict[str, Any]]
    """Its `outline`."""

    def __post_init__(self) -> None:
        if (self.name, self.by, self.correlated) != (None, None, None):
            raise ValueError(
                f"{type(self).__name__} names its own variables, so it takes no name=, by= or "
                "correlated=."
            )

    @property
    def stem(self) -> str:
        """The name of its effect."""
        return self.variable

    def outline(self, setting: Specification) -> dict[str, Any]:
        """Return what the results need to know of it."""
        return dict(self.listed)

    def margin(self, setting: Specification) -> Margin:
        """Refuse, as it has no levels."""
        raise ValueError(f"{self} cannot be in a Product. List it as a term by itself.")

    def place(self, setting: Specification) -> list[Effect]:
        """Return its effects, which have phrases of their own."""
        return self.effects(setting)

    def _require_counts(self, arguments: dict[str, Any]) -> None:
        if arguments.get("family") == "gaussian":
            raise ValueError("This model is for counts. For family='gaussian', use dm.models.bym2.")

    def _require_one_disease(self, setting: Specification) -> None:
        if "outcome" in setting.rows.axes:
            raise ValueError(f"{self} is for one disease. Leave out outcome=, and fit each apart.")


def varying_slope(column: Any) -> str:
    """Return what a term's phrase starts with, if it is a coefficient on this column."""
    return "" if column is None else f"a coefficient on “{column}” that varies as "
