"""A first-order autoregression over the values of a column."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._messages import check_choice
from ..graph.autoregression import Autoregression
from ..priors import Uniform
from .base import Term, varying_slope
from .effects.base import Effect
from .effects.structure import Structure, Structured
from .hyperparameters import Scalar
from .kronecker import Replicates
from .margins import Margin, fitted_levels, ordered_levels, warn_if_no_overall_slope, with_slope

if TYPE_CHECKING:
    from .setting import Specification

# Each distinct gap adds two matrices to the precision.
_MOST_GAPS = 100


@dataclass(frozen=True, repr=False)
class AR1(Term):
    """A stationary autoregression, which forgets the past where a `Walk` does not.

    ``sigma_NAME`` is its marginal standard deviation, and ``rho_NAME`` the correlation of values
    one step apart. That is uniform on (-1, 1) by default. A step is one period of ``time=``, or
    else the least gap between the column's values. A gap of k steps has the correlation rho^k. If
    some gaps are no whole number of steps, a step is the median gap, and rho is positive.

    Parameters
    ----------
    column : str
        As for `Walk`. Over ``time=`` it runs on into any forecast.
    slope : str, optional
        A numeric column, whose coefficient then changes so, as for `Walk`.
    stationary : bool
        If False, the first value is like an innovation, sigma is the sd of those, and rho is
        uniform on (0, 1) and may be fixed at 1. That is how `dm.models.space_time_ar` starts.
    name, by, correlated
        As for every `Term`.
    missing : {"error", "zero"}
        Whether a row with no value is an error, or has no effect, as in R-INLA.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"year": [2001, 2002, 2005], "cases": [4, 9, 15]})
    >>> model = dm.models.glm("cases ~ 1", table, time="year", terms=[dm.terms.AR1("year")])
    >>> [variable.name for variable in model.free_RVs]
    ['rho_year', 'sigma_year', 'intercept', 'year']
    """

    column: Any
    _: KW_ONLY
    slope: Any = None
    stationary: bool = True
    missing: str = "error"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("stationary", self.stationary, (False, True))

    @property
    def ordered(self) -> list[Any]:
        """The columns over which it is a curve."""
        return [self.column]

    def outline(self, setting: Specification) -> dict[str, Any]:
        """Return what the results need to know of it."""
        return super().outline(setting) | {"shares_intercept": True}

    def words(self) -> str:
        """Return its phrase for a methods section."""
        kind = "stationary " * self.stationary + "first-order autoregression"
        return f"{varying_slope(self.slope)}a {kind} over “{self.column}”"

    def margin(self, setting: Specification) -> Margin:
        """Return its levels, in order."""
        return ordered_levels(setting, self)[0]

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        frame = Replicates.of(self, setting)
        margin, unit = with_slope(self.margin(setting), setting, self)
        warn_if_no_overall_slope(setting, self)
        sigma = frame.scale(unit)
        one = replace(Structure.independent(frame.name, "", 1, sigma.value), dims=())
        effect = self._carrying(frame, frame.name, [one], f"rho_{frame.name}", margin)
        effect.hyperparameters.append(sigma)
        return [frame.on_rows(effect, margin)]

    def _carrying(
        self,
        frame: Replicates,
        name: str,
        structures: list[Structure],
        rho_name: str,
        *margins: Margin,
    ) -> Effect:
        """Return the sum of some structures, each carried on along the last margin: its own."""
        margin, positions = ordered_levels(frame.setting, self)
        gaps = np.diff(positions[fitted_levels(frame.setting, margin)])
        whole = ((gaps / gaps.min()).round(6) % 1 == 0).all()
        steps = (np.diff(positions) / (gaps.min() if whole else np.median(gaps))).round(6)
        if whole and (steps % 1).any():
            raise ValueError(f"{self} moves in steps of {gaps.min():g}. Use values on those.")
        if not steps.min() or np.unique(steps).size > (_MOST_GAPS if self.stationary else 1):
            raise ValueError(
                f"The values of column {self.column!r} are too unevenly spaced for {self}. Round "
                "them to whole periods, and name those in time=."
            )
        low, free = -1 if whole else 0, not self.stationary
        default = Uniform(0 if free else low, 1)
        prior = frame.setting.priors.bounded(rho_name, default, low, 1, free or not whole, free)
        rho, chain = (
            Scalar(rho_name, prior, 0.7, "autocorrelation"),
            Autoregression(steps, not free),
        )
        information = frame.information(*margins)
        typical = information.reshape(
            -1, information.size // chain.size // frame.number, chain.size
        )
        separable = [margin.axis for margin in margins] == ["area", "time"]
        separable &= margins[0].shown is None
        along = chain, rho, margins[-1].dimension(frame.name), typical.mean((0, 2)), separable
        effect = Structured(name, [one.carried_on(*along) for one in structures], frame.lead)
        effect.hyperparameters = [rho]
        return effect
