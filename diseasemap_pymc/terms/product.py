"""The interaction of two terms: Knorr-Held's (2000) Kronecker product of their structures."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .base import Term
from .effects.base import Effect
from .field import Field
from .kronecker import Frame
from .margins import Margin
from .walk import Walk

if TYPE_CHECKING:
    from .setting import Setting

_MOST_FIELDS = 50


@dataclass(frozen=True, repr=False)
class Product(Term):
    """The interaction of two terms, such as a curve over ages that differs smoothly by area.

    It has only what neither term has alone: it sums to zero along each walk or ICAR, and has no
    straight line along a walk of order 2 or a spline. So list the two terms as well.

    Parameters
    ----------
    a, b : Term
        Each an `Independent`, `Walk`, `Smooth` or `Field`, with no slope or copies of its own.
    name, by, correlated
        As for every `Term`. The default name joins the two, as ``area_age``.

    Examples
    --------
    >>> T = dm.terms
    >>> T.Product(T.Field("icar"), T.Walk("age")).label
    'area_age'
    """

    a: Term
    b: Term

    def __post_init__(self) -> None:
        for term in (self.a, self.b):
            if not isinstance(term, Term) or isinstance(term, Product):
                raise TypeError(f"Product takes two terms, neither a Product; got {term!r}.")
            if term.copies is not None or getattr(term, "slope", None) is not None:
                raise ValueError(
                    f"In a Product, {term} takes no slope=, by= or correlated=. Give the last two "
                    "to the Product."
                )
        if self.a.stem == self.b.stem:
            raise ValueError(f"Product needs two different columns; got {self.a} and {self.b}.")
        super().__post_init__()

    @property
    def columns(self) -> list[Any]:
        """The columns that it uses."""
        return [*self.a.columns, *self.b.columns, *super().columns]

    @property
    def needs_graph(self) -> bool:
        """Whether it smooths over neighbours."""
        return self.a.needs_graph or self.b.needs_graph

    @property
    def stem(self) -> str:
        """Its name, if none is given."""
        return "_".join(term.name or term.stem for term in (self.a, self.b))

    @property
    def ordered(self) -> list[Any]:
        """The columns over which it is a curve."""
        return [*self.a.ordered, *self.b.ordered]

    def order_in_time(self, setting: Setting) -> int | None:
        """Return the order of its walk, if it is an interaction of the areas with the periods."""
        walks = (t for t in (self.a, self.b) if isinstance(t, Walk) and not t.cyclic)
        orders = (walk.order for walk in walks if setting.axis_of(walk.column) == "time")
        return next(orders, None) if Field in (type(self.a), type(self.b)) else None

    def words(self) -> str:
        """Return its phrase for a methods section."""
        a, b = (t.words() or f"an area effect of the kind “{t.kind}”" for t in (self.a, self.b))  # type: ignore[attr-defined]
        return f"the interaction of {a} with {b}"

    def margin(self, setting: Setting) -> Margin:
        """Refuse, as a product is no factor of another."""
        raise NotImplementedError

    def effects(self, setting: Setting) -> list[Effect]:
        """Return what it adds to each row."""
        frame = Frame.of(self, setting)
        # Areas come first, as in the risks; and then the longer walk last, where it stays sparse.
        pairs = sorted(
            ((term, term.margin(setting)) for term in (self.a, self.b)),
            key=lambda pair: (pair[1].axis != "area", pair[1].size * bool(pair[1].walk)),
        )
        (term, first), (_, second) = pairs
        if second.axis == "area":
            raise ValueError(f"Both terms of {self} are over areas. Give it another column.")
        if isinstance(term, Field) and term.kind not in ("icar", "lognormal"):
            return [self._mixed(frame, term, first, second.whitened())]
        return frame.effects(frame.scale(), first, second)

    def _mixed(self, frame: Frame, field: Field, areas: Margin, other: Margin) -> Effect:
        """Return a copy of a field with parameters of its own for each independent coefficient."""
        if frame.by is not None or other.size > _MOST_FIELDS:
            raise ValueError(
                f"{self} is a whole field for each value, so it takes no by= or correlated=, and "
                "at most "
                f"{_MOST_FIELDS} values. Use Field('icar'), with a second Product for "
                "Field('lognormal')."
            )
        name = f"{frame.name}_coefficients"
        copies = replace(
            other, column="mode", labels=pd.RangeIndex(other.size), axis=None, shown=None
        )
        inner = replace(frame, by=copies)
        site = field.site(inner, inner.information(areas))
        own = replace(site, name=lambda part: name if part == "area_effect" else site.name(part))
        effect, dimension = inner.on_rows(field.at(own), areas), other.dimension(frame.name)
        shown = np.eye(other.size) if other.shown is None else other.shown
        effect.coords |= {} if other.axis else {dimension: other.labels}
        effect.derived[frame.name] = (
            ("area", dimension),
            lambda v: v[name].swapaxes(-1, -2) @ shown.T,
        )
        return effect
