"""The terms over ``time=``: an effect for each period, and linear trends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._messages import check_choice, listing
from ..distributions.coordinates import PartlyCentred
from ..graph.intrinsic import independent_field
from ..study.design import check_rank
from .base import Standard
from .effects import convolution
from .effects.base import Effect, Indexed
from .effects.single import PlusUnstructured
from .effects.temporal import PANEL, Line, Slope, WalkEffect, kronecker_block
from .hyperparameters import Hyperparameter, rounded
from .kronecker import Replicates
from .walk import ORDINALS

if TYPE_CHECKING:
    from .setting import Specification

_MOST_PERIODS = 4000
_SLOPE_NAMES = {
    "sigma": "sigma_slope",
    "area_effect": "slope_deviation",
    "spatial_effect": "slope_spatial",
    "component_level": "slope_level",
}
_TREND = {"trend": "Trend, per period"}


def time_line(setting: Specification, fewest: int = 2, order: int | None = None) -> Line:
    """Return the axis of time, which must have counts in so many periods.

    It has the bands of any interaction that is constrained like a walk of this ``order``.
    """
    if "time" not in setting.rows.axes:
        raise ValueError("This model needs time=, the name of the column of periods.")
    labels, periods = setting.rows.axes["time"], setting.periods
    counted = labels[np.unique(setting.rows.position["time"][setting.observed])]
    if len(counted) < fewest:
        raise ValueError(
            f"This model needs counts in at least {fewest} periods, but column "
            f"{periods.name!r} has them only for {listing(counted)}. Use a simpler "
            "model, such as dm.models.bym2 for one period."
        )
    if len(labels) > _MOST_PERIODS:
        raise ValueError(
            f"Column {periods.name!r} spans {len(labels):,} periods, and the limit is "
            f"{_MOST_PERIODS:,}. Sum the counts over longer ones."
        )
    line = Line("time", periods.fitted, periods.ahead)
    for orders in (term._band_orders(setting) for term in (*setting.own, *setting.terms)):
        if orders and orders[0] == order:
            bands = setting.bands(line.fitted, *orders)
            return replace(line, bands=bands, steps=bands is None)
    return line


def overall_trend(setting: Specification, line: Line, name: str = "trend") -> Slope:
    """Return a linear trend for each disease, unless the formula already has one."""
    period, last = setting.rows.position["time"], f"the {name} over time"
    design = setting.design(setting.formula).assign(**{last: period})
    check_rank(design[[last, *design.columns[:-1]]].iloc[setting.observed], True, "")
    return Slope(
        name, line.centred, line.spread, setting.priors, Replicates.by_disease(setting).lead
    )


def plus_noise(
    name: str,
    line: Line,
    inner: list[Effect],
    sigma: Hyperparameter,
    rough: PartlyCentred,
    lead: tuple[str, ...] = (),
) -> Effect:
    """Return the sum of some effects and noise: by period, or by area and period."""
    shape, ((scale, by_period),) = rough.information.shape, sigma.dims.items()
    space, walk = independent_field(int(np.prod(shape[:-1]))), line.walk(0)
    noise, held = (
        kronecker_block(space, walk, itemgetter(scale), basis, by_period=bool(by_period))
        for basis in (None, line.basis(walk))
    )
    return PlusUnstructured(name, PANEL[-len(shape) :], inner, sigma, noise, rough, lead, held)


def with_line(curve: str, slope: str, line: Line) -> Callable[[Any], Any]:
    """Return the function that adds a variable's linear part back to it."""
    return lambda v: v[curve] + v[slope][..., None] * line.centred


@dataclass(frozen=True, repr=False)
class Period(Standard):
    """An effect for each period of ``time=``: a random walk plus independent noise.

    It is the term of `dm.models.time_series`, with that model's variables. Any diseases have
    correlated copies.

    Parameters
    ----------
    order : {1, 2, None}
        Of the walk. None leaves the noise alone.

    Examples
    --------
    >>> import pandas as pd
    >>> terms = [dm.terms.Period(2)]
    >>> table = pd.concat(dm.datasets.scotland().assign(year=year) for year in (1, 2, 3))
    >>> model = dm.models.glm("cases ~ 1", table, expected="expected", time="year", terms=terms)
    >>> model.named_vars_to_dims["period_effect"]
    ('time',)
    """

    order: int | None = 1
    variable = "period_effect"
    listed: ClassVar = {"role": "period", "title": "Period", "parts": {"walk": "time_effect"}}

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("order", self.order, [*ORDINALS, None])

    def outline(self, setting: Specification) -> dict[str, Any]:
        """Return what the results need to know of it."""
        return self.listed | {"slopes": _TREND if self.order == 2 else {}}

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        order, priors, frame = self.order, setting.priors, Replicates.by_disease(setting, "_time")
        line, parts = time_line(setting, (order or 1) + 1, order), list[Effect]()
        crude, information = setting.crude_effects(setting.rows.position["time"], line.centred.size)
        information = information / frame.number
        if order:
            name = "time_effect" if order == 1 else "period_curvature"
            # The noise, which is seldom large, caps what the data say about the walk.
            capped = 1 / (1 / max(information.mean(), 1e-9) + 0.02**2)
            scale = priors.scale("sigma_time")
            parts.append(WalkEffect.along(name, line, order, scale, capped, lead=frame.lead))
        if order == 2:
            parts.append(overall_trend(setting, line))
        sigma, rough = priors.scale("sigma_time_unstructured"), PartlyCentred(information, crude)
        effect = plus_noise(self.variable, line, parts, sigma, rough, frame.lead)
        walk = f"a {ORDINALS[order]}-order random walk in time with " if order else ""
        effect.words = [f"{walk}independent period effects"]
        if order == 2:
            effect.derived["time_effect"] = (*frame.lead, "time"), with_line(name, "trend", line)
        return [frame.copied(Indexed(effect, setting.rows.position["time"]))]


@dataclass(frozen=True, repr=False)
class Trend(Standard):
    """A linear ``trend`` over ``time=``, in log risk per period, about the middle one.

    Examples
    --------
    >>> import pandas as pd
    >>> terms = [dm.terms.Trend(), dm.terms.LocalTrend()]
    >>> table = pd.concat(dm.datasets.scotland().assign(year=year) for year in (1, 2, 3))
    >>> model = dm.models.glm("cases ~ 1", table, expected="expected", time="year", terms=terms)
    >>> model.named_vars_to_dims["slope"]
    ('area',)
    """

    variable = "trend"
    listed: ClassVar = {"role": "trend", "title": "Trend", "slopes": _TREND}

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        effect = Indexed(overall_trend(setting, time_line(setting)), setting.rows.position["time"])
        return [replace(Replicates.by_disease(setting), correlated=None).copied(effect)]


@dataclass(frozen=True, repr=False)
class LocalTrend(Standard):
    """Each area's departure from the trend of `Trend` or of ``Period(2)``.

    It is the term of `dm.models.bernardinelli`, with that model's variables.

    Parameters
    ----------
    spatial : bool
        Whether the departures are a scaled ICAR, and not independent.
    component_levels : bool
        Give each detached group of areas a level of its own.

    Examples
    --------
    >>> import pandas as pd
    >>> terms = [dm.terms.Period(2), dm.terms.LocalTrend(spatial=True)]
    >>> table = pd.concat(dm.datasets.scotland().assign(year=year) for year in (1, 2, 3))
    >>> model = dm.models.glm("cases ~ 1", table, expected="expected", time="year", terms=terms)
    >>> model.named_vars_to_dims["slope_deviation"]
    ('area',)
    """

    spatial: bool = False
    component_levels: bool = True
    variable = "slope_deviation"
    listed: ClassVar = {"role": "trend", "title": "Local trend"}

    @property
    def needs_graph(self) -> bool:
        """Whether it smooths over neighbours."""
        return self.spatial

    @property
    def needs_areas(self) -> bool:
        """Whether it makes no sense for one series."""
        return True

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        if not {Trend(), Period(2)} & {
            t for t in (*setting.own, *setting.terms) if isinstance(t, Trend | Period)
        }:
            raise ValueError(
                f"{self} departs from an overall trend. List Trend() or Period(2) too."
            )
        frame, line, at = (
            Replicates.by_disease(setting, "_slope"),
            time_line(setting),
            setting.rows.position,
        )
        domain = frame.domain()
        domain = replace(
            domain,
            name=lambda name: _SLOPE_NAMES.get(name, name),
            crude=0 * domain.crude,
            information=domain.information * line.spread**2,
            unit=rounded(1 / line.spread),
            quiet=True,
        )
        if self.spatial:
            effect = convolution.icar(domain, scaled=True, component_levels=self.component_levels)
        else:
            effect = convolution.lognormal(domain)
        kind = "spatially smoothed" if self.spatial else "independent"
        effect.words = [
            f"a linear trend for each area, with {kind} departures from the overall trend"
        ]
        dims = (*frame.lead, "area")
        effect.derived["slope"] = dims, lambda v: v["trend"][..., None] + v["slope_deviation"]
        return [frame.copied(Indexed(effect, at["area"], line.centred[at["time"]]))]
