"""The terms that let each area take its own course over ``time=``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from .._messages import check_choice
from ..distributions.coordinates import PartlyCentred
from ..graph.intrinsic import field_on, independent_field
from .base import Standard
from .effects import convolution
from .effects.base import Effect, Indexed
from .effects.domain import Domain
from .effects.temporal import Line, WalkEffect, group_levels
from .hyperparameters import Hyperparameter, Polar, Repeated
from .kronecker import Replicates
from .period import Period, plus_noise, time_line
from .walk import check_order

if TYPE_CHECKING:
    from .setting import Specification

INTERACTIONS = {
    "I": (False, False, "unstructured"),
    "II": (False, True, "structured in time"),
    "III": (True, False, "structured in space"),
    "IV": (True, True, "structured in space and time"),
}
"""Whether each of Knorr-Held's types is structured in space, and in time; and that in words."""


def _fields(
    domain: Domain,
    line: Line,
    names: tuple[str, str],
    sigma: Hyperparameter,
    spatial: bool,
    order: int,
) -> list[Effect]:
    """Return a Kronecker field over all cells and, if they have a name, detached groups' levels."""
    space, information = independent_field(len(domain.areas)), domain.information / line.fitted
    if spatial:
        convolution.require_edges(domain)
        space = field_on(domain.graph, scaled=True)
    field = WalkEffect.along(names[0], line, order, sigma, information, space, lead=domain.lead)
    if names[1] and (space.sizes[1:] > 1).any():
        return [field, group_levels(names[1], line, field, information)]
    return [field]


@dataclass(frozen=True, repr=False)
class Interaction(Standard):
    """One of Knorr-Held's interactions of the areas with the periods of ``time=``.

    It is the term of `dm.models.space_time`, with that model's variables. Any diseases have
    correlated copies. For other columns, use a `Product`.

    Parameters
    ----------
    kind : {"I", "II", "III", "IV"}
        Independent noise; a random walk in each area; an ICAR in each period; or a random walk
        whose steps are ICARs.
    order : {1, 2}
        Of that walk. The second has no straight line, so list a `LocalTrend` too.
    component_levels : bool
        Give each detached group of areas a course of its own.

    Examples
    --------
    >>> import pandas as pd
    >>> terms = [dm.terms.Field(), dm.terms.Period(), dm.terms.Interaction("IV")]
    >>> table = pd.concat(dm.datasets.scotland().assign(year=year) for year in (1, 2, 3))
    >>> model = dm.models.glm("cases ~ 1", table, expected="expected", time="year", terms=terms)
    >>> model.named_vars_to_dims["interaction"]
    ('area', 'time')
    """

    kind: str = "IV"
    order: int = 1
    component_levels: bool = True
    variable = "interaction"
    listed: ClassVar = {
        "role": "interaction",
        "title": "Interaction",
        "parts": {"levels": "interaction_level"},
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("interaction", self.kind, INTERACTIONS)
        check_order(self.order)

    @property
    def needs_graph(self) -> bool:
        """Whether it smooths over neighbours."""
        return INTERACTIONS[self.kind][0]

    @property
    def needs_areas(self) -> bool:
        """Whether it makes no sense for one series."""
        return True

    def _band_orders(self, setting: Specification) -> tuple[int, int] | None:
        return None if self.kind == "I" else (self.order, self.order * INTERACTIONS[self.kind][1])

    def outline(self, setting: Specification) -> dict[str, Any]:
        """Return what the results need to know of it."""
        return self.listed | {"kind": self.kind}

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        in_space, in_time, words = INTERACTIONS[self.kind]
        line, at = time_line(setting, self.order + 1, self.order), setting.rows.position
        frame, sigma = (
            Replicates.by_disease(setting, "_interaction"),
            setting.priors.scale("sigma_interaction"),
        )
        names = self.variable, "interaction_level" * self.component_levels
        fields = _fields(frame.domain(), line, names, sigma, in_space, self.order * in_time)
        fields[0].words = [f"a Knorr-Held type {self.kind} interaction ({words})"]
        cell = at["area"] * line.centred.size + at["time"]
        return [frame.copied(Indexed(effect, cell)) for effect in fields]


@dataclass(frozen=True, repr=False)
class PeriodFields(Standard):
    """A scaled ICAR and independent area effects, drawn afresh in each period of ``time=``.

    It is the term of `dm.models.waller`, with that model's variables.

    Parameters
    ----------
    variances : {"common", "by_period"}
        Whether the periods share ``sigma_spatial`` and ``sigma_unstructured``.
    component_levels : bool
        Give each detached group of areas a level of its own.

    Examples
    --------
    >>> import pandas as pd
    >>> terms = [dm.terms.Period(None), dm.terms.PeriodFields()]
    >>> table = pd.concat(dm.datasets.scotland().assign(year=year) for year in (1, 2, 3))
    >>> model = dm.models.glm("cases ~ 1", table, expected="expected", time="year", terms=terms)
    >>> model.named_vars_to_dims["spatial_effect"]
    ('area', 'time')
    """

    variances: str = "common"
    component_levels: bool = True
    variable = "area_effect"
    listed: ClassVar = {
        "role": "field",
        "title": "Area effect",
        "kind": "bym",
        "parts": {"spatial": "spatial_effect", "levels": "component_level"},
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("variances", self.variances, ("common", "by_period"))

    @property
    def needs_graph(self) -> bool:
        """Whether it smooths over neighbours."""
        return True

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        self._require_one_disease(setting)
        line, domain, rows = time_line(setting), setting.domain(), setting.rows
        convolution.announce(domain, component_levels=self.component_levels)
        scales: list[Any] = [domain.scale(f"sigma_{part}") for part in ("spatial", "unstructured")]
        if apart := self.variances == "by_period":
            scales = [Repeated(scale, "time", rows.shape[1]) for scale in scales]
        # The noise takes up what the data say about each area.
        domain = replace(domain, information=0 * domain.information)
        names = "spatial_effect", "component_level" * self.component_levels
        fields = _fields(domain, line, names, scales[0], True, 0)
        crude, information = (
            a.reshape(rows.shape) for a in setting.crude_effects(rows.cell, rows.size)
        )
        if any(isinstance(term, Period) for term in (*setting.own, *setting.terms)):
            crude = crude - setting.crude_effects(rows.position["time"], rows.shape[1])[0]
        effect = plus_noise(
            self.variable, line, fields, scales[1], PartlyCentred(information, crude)
        )
        effect.words = [
            "scaled intrinsic conditional autoregressive (ICAR) and independent area effects drawn "
            f"afresh in each period{', with separate variances' * apart}"
        ]
        if apart:
            effect.hyperparameters = Polar.if_possible(*scales)
        return [Indexed(effect, rows.cell)]
