"""A random walk over the values of a column."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._messages import check_choice, listing
from ..graph import walk
from .base import Term, varying_slope
from .effects.base import Effect
from .kronecker import MOST_LEVELS, Replicates
from .margins import Margin, fitted_levels, ordered_levels, warn_if_no_overall_slope, with_slope

if TYPE_CHECKING:
    from .setting import Specification

ORDINALS = {1: "first", 2: "second"}
# Of the least gap to the mean one. Below it, rounding swamps the precision of the larger gaps.
_CLOSEST = {1: 1e-6, 2: 2e-3}


@dataclass(frozen=True, repr=False)
class Walk(Term):
    """A random walk over a column's values, at their true spacing, that sums to zero.

    Parameters
    ----------
    column : str
        Numbers, dates, written periods, age groups such as "40-59" (at their midpoints), or an
        ordered categorical. A walk over ``time=`` runs on into any forecast.
    order : {1, 2}
        The second order is smoother. It keeps its straight line, as ``NAME_slope`` with a vague
        prior, so leave the column out of the formula.
    cyclic : bool
        Join the last value to the first, as December to January. The table must span the cycle.
    scaled : bool
        Make sigma the effect's typical size, whatever the column's units and length. If False,
        it is the sd of a step of one unit, as in R-INLA by default.
    name, by, correlated
        As for every `Term`.
    missing : {"error", "zero"}
        Whether a row with no value is an error, or has no effect, as in R-INLA.
    slope : str, optional
        A numeric column, whose coefficient then takes the walk. Put it in the formula too: the
        walk is the departure from that overall coefficient. The column is centred, and the default
        prior scaled to it.

    Examples
    --------
    >>> terms = [dm.terms.Walk("aff")]
    >>> model = dm.models.glm("cases ~ 1", dm.datasets.scotland(), expected="expected", terms=terms)
    >>> model.coords["aff_level"]
    (0, 1, 7, 10, 16, 24)
    """

    column: Any
    order: int = 1
    cyclic: bool = False
    scaled: bool = True
    _: KW_ONLY
    missing: str = "error"
    slope: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_order(self.order)
        for name in ("cyclic", "scaled"):
            check_choice(name, getattr(self, name), (False, True))

    @property
    def ordered(self) -> list[Any]:
        """The columns over which it is a curve."""
        return [self.column]

    def words(self) -> str:
        """Return its phrase for a methods section."""
        kind = "cyclic " * self.cyclic + ORDINALS[self.order]
        walk = f"a {'scaled ' * self.scaled}{kind}-order random walk over “{self.column}”"
        return varying_slope(self.slope) + walk

    def margin(self, setting: Specification) -> Margin:
        """Return its levels, in order, and the walk over them."""
        return self._laid_out(setting)[0]

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        frame, (margin, positions), line = (
            Replicates.of(self, setting),
            self._laid_out(setting),
            None,
        )
        margin, unit = with_slope(margin, setting, self)
        warn_if_no_overall_slope(setting, self)
        if self.order == 2 and not self.cyclic and margin.walk:
            fitted = positions[fitted_levels(setting, self.margin(setting))]
            line = margin.through(positions[:, None] - fitted[: margin.walk.size].mean())
        return frame.effects(frame.scale(unit), margin, line=line)

    def _laid_out(self, setting: Specification) -> tuple[Margin, np.ndarray]:
        margin, positions = ordered_levels(setting, self)
        ahead = setting.periods.ahead if margin.axis == "time" and not self.cyclic else 0
        size, fewest, gaps = margin.size - ahead, self.order + 1 + self.cyclic, np.diff(positions)
        if size < fewest:
            raise ValueError(f"{self} needs {fewest} values, but has {listing(margin.labels)}.")
        if size > MOST_LEVELS or gaps.min() < _CLOSEST[self.order] * gaps.mean():
            raise ValueError(
                f"Column {self.column!r} has too many values for {self}, or some nearly coincide. "
                "Round or group them, or use dm.terms.Smooth."
            )
        uneven = None if (gaps == 1).all() else positions
        fitted, scale = positions[fitted_levels(setting, margin)], None
        if fitted.size < positions.size:
            if self.cyclic:
                new = listing(margin.labels[~fitted_levels(setting, margin)])
                raise ValueError(f"{self} has no place in its cycle for {new}. Use a fitted value.")
            scale = walk.RandomWalk(fitted.size, self.order, 0, fitted, scaled=self.scaled).scale
        own = walk.RandomWalk(size, self.order, ahead, uneven, self.cyclic, self.scaled, scale)
        return replace(margin, walk=own), positions


def check_order(order: Any) -> None:
    """Raise unless this is the order of a random walk."""
    check_choice("order", order, ORDINALS)
