"""The terms of a study over time, placed on its rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._messages import listing
from ..distributions.coordinates import PartlyCentred
from ..graph.intrinsic import field_on, independent_field
from ..study.formula import check_rank
from .effects import convolution
from .effects.base import Effect, Indexed
from .effects.single import Noisy
from .effects.temporal import (
    PANEL,
    Autoregression,
    Line,
    Slope,
    Walking,
    group_levels,
    kronecker_block,
)
from .field import Field
from .hyperparameters import Hyperparameter, rounded
from .kronecker import Frame
from .setting import Setting
from .walk import ORDINALS

# Whether each of Knorr-Held's interactions is structured in space, and in time.
INTERACTIONS = {"I": (False, False), "II": (False, True), "III": (True, False), "IV": (True, True)}

_MOST_PERIODS = 4000
_SLOPE_NAMES = {
    "sigma": "sigma_slope",
    "area_effect": "slope_deviation",
    "spatial_effect": "slope_spatial",
    "component_level": "slope_level",
}


def by_disease(setting: Setting, suffix: str = "") -> Frame:
    """Return the frame of a factory's own effect, which any diseases have correlated copies of."""
    if "outcome" not in setting.rows.axes:
        return Frame(setting, "", None)
    return Frame.coupling(setting, setting.names["outcome"], "outcome=", "", suffix)


def lasting_field(setting: Setting, field: Field) -> Field | Effect:
    """Return a factory's area effect, for each disease if there are several."""
    if (frame := by_disease(setting)).by is None:
        return field
    replace(field, correlated=setting.names["outcome"])  # It refuses the kinds that cannot be.
    effect = frame.copied(Indexed(field.at(frame.site()), setting.rows.position["area"]))
    return effect.described(*(f"{words}, correlated between diseases" for words in effect.words))


class Panel:
    """Makes the temporal terms of a study whose model needs at least so many periods.

    Attributes
    ----------
    cell
        Each row's position among the areas by periods.
    """

    def __init__(self, setting: Setting, fewest: int = 2) -> None:
        self.setting, self.rows, self.priors = setting, setting.rows, setting.priors
        self.period, labels = setting.rows.position["time"], setting.rows.axes["time"]
        counted = labels[np.unique(self.period[setting.observed])]
        if len(counted) < fewest:
            raise ValueError(
                f"This model needs counts in at least {fewest} periods, but column "
                f"{setting.periods.name!r} has them only for {listing(counted)}. Use a simpler "
                "model, such as dm.models.bym2 for one period."
            )
        if len(labels) > _MOST_PERIODS:
            raise ValueError(
                f"Column {setting.periods.name!r} spans {len(labels):,} periods, and the limit is "
                f"{_MOST_PERIODS:,}. Sum the counts over longer ones."
            )
        self.line = Line("time", setting.periods.fitted, setting.periods.ahead)
        self.crude, information = setting.crude_effects(self.period, len(labels))
        self.cell = self.rows.position.get("area", 0) * len(labels) + self.period
        self._diseases = by_disease(setting)
        self.lead = self._diseases.lead
        self.information = information / len(self.rows.axes.get("outcome", [None]))

    def use_bands(self, null_order: int, order: int) -> None:
        """Hold the terms that are made from now on in a basis that suits an interaction."""
        bands = self.setting.bands(self.line.fitted, null_order, order)
        self.line = replace(self.line, bands=bands, steps=bands is None)

    def trend(self, name: str = "trend") -> Slope:
        """Return the overall linear trend, unless the formula already has one."""
        setting = self.setting
        design = setting.design(setting.formula).assign(**{f"the {name} over time": self.period})
        last = design.columns[-1]
        check_rank(design[[last, *design.columns[:-1]]].iloc[setting.observed], True, "")
        return Slope(name, self.line.centred, self.line.spread, self.priors, self.lead)

    def period_effect(self, order: int | None) -> Effect:
        """Return independent noise by period, plus a random walk if there is an ``order``."""
        line, parts = self.line, list[Effect]()
        if order:
            name = "time_effect" if order == 1 else "period_curvature"
            # The noise, which is seldom large, caps what the data say about the walk.
            information = 1 / (1 / max(self.information.mean(), 1e-9) + 0.02**2)
            scale = self.priors.scale("sigma_time")
            parts.append(Walking.along(name, line, order, scale, information, lead=self.lead))
        if order == 2:
            parts.append(self.trend())
        sigma = self.priors.scale("sigma_time_unstructured")
        term = self.noisy("period_effect", parts, sigma, self.crude, self.information)
        walk = f"a {ORDINALS[order]}-order random walk in time with " if order else ""
        term.words = [f"{walk}independent period effects"]
        if order == 2:
            term.derived["time_effect"] = (*self.lead, "time"), with_line(name, "trend", line)
        return by_disease(self.setting, "_time").copied(Indexed(term, self.period))

    def noisy(
        self,
        name: str,
        inner: list[Effect],
        sigma: Hyperparameter,
        crude: np.ndarray,
        information: np.ndarray,
    ) -> Effect:
        """Return the sum of some effects and noise: by period, or by area and period."""
        space, walk = independent_field(crude.size // crude.shape[-1]), self.line.walk(0)
        ((scale, by_period),) = sigma.dims.items()
        noise, held = (
            kronecker_block(
                space, walk, lambda values: values[scale], basis, by_period=bool(by_period)
            )
            for basis in (None, self.line.basis(walk))
        )
        dims, transform = PANEL[-crude.ndim :], PartlyCentred(information, crude)
        return Noisy(name, dims, inner, sigma, noise, transform, self.lead, held)

    def area_slopes(self, spatial: bool, component_levels: bool = True) -> Effect:
        """Return each area's departure from the overall trend."""
        site, line = self._diseases.site(), self.line
        site = replace(
            site,
            name=lambda name: _SLOPE_NAMES.get(name, name),
            crude=0 * site.crude,
            information=site.information * line.spread**2,
            unit=rounded(1 / line.spread),
            quiet=True,
        )
        if spatial:
            term = convolution.icar(site, scaled=True, component_levels=component_levels)
        else:
            term = convolution.lognormal(site)
        kind = "spatially smoothed" if spatial else "independent"
        term.words = [
            f"a linear trend for each area, with {kind} departures from the overall trend"
        ]
        dims = (*self.lead, "area")
        term.derived["slope"] = dims, lambda v: v["trend"][..., None] + v["slope_deviation"]
        by_row = Indexed(term, self.rows.position["area"], line.centred[self.period])
        return by_disease(self.setting, "_slope").copied(by_row)

    def autoregression(self) -> Effect:
        """Return an area effect that is carried on from period to period."""
        effect = Autoregression(self._diseases.site(), self.line)
        return self._diseases.copied(Indexed(effect, self.cell))

    def fields(
        self,
        name: str,
        sigma: Hyperparameter,
        spatial: bool,
        order: int,
        component_levels: bool,
        informed: bool = True,
    ) -> list[Effect]:
        """Return a Kronecker field over all cells, and the levels of any detached groups."""
        site, space = self._diseases.site(), independent_field(len(self.rows.axes["area"]))
        if spatial:
            convolution.require_edges(site)
            space = field_on(site.graph, scaled=True)
        information = informed * site.information / self.line.fitted
        field = Walking.along(name, self.line, order, sigma, information, space, lead=self.lead)
        if component_levels and (space.sizes[1:] > 1).any():
            level = "interaction_level" if name == "interaction" else "component_level"
            return [field, group_levels(level, self.line, field, information)]
        return [field]


def with_line(curve: str, slope: str, line: Line) -> Callable[[Any], Any]:
    """Return the function that adds a variable's linear part back to it."""
    return lambda v: v[curve] + v[slope][..., None] * line.centred
