"""Each cell's own random effect, worked out from what a fit holds.

Under a sum to zero, one effect cannot move alone. But the intercept, a level or a main effect
can take up its share, which leaves the unconstrained conditional, dragging that other term.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, spatial

from ..._compat import Fit
from ..._messages import notice
from ...assembly.panel import INTERACTIONS
from ...distributions.distance import Kernel
from ...graph.intrinsic import IntrinsicField, field_on, independent_field
from ...graph.proper import ProperField
from ...graph.walk import Walk, autoregression
from ...posterior.counts import Counts
from ...posterior.draws import require_group
from ...posterior.structure import graph_of, options_of
from ...posterior.trends import fitted_periods
from .shifts import GammaShift, NormalShift, Shift, given_the_rest

# In a component this large, the share of a shift that falls on others is too small to matter.
_LARGE = 10


class _LackingError(Exception):
    """The fit does not hold a variable."""


class OwnEffects:
    """Gives the shifts of chosen cells, for a fit whose rows are those of ``counts``."""

    def __init__(self, fit: Fit, counts: Counts) -> None:
        self.fit, self.counts, self.posterior = fit, counts, require_group(fit, "posterior")
        self.model, self.options = self.posterior.attrs["model"], options_of(fit)
        self.field = self.options.get("field", self.model)
        # Several counts that share an effect each say little about it.
        self.alone = np.bincount(counts.cell[counts.observed], minlength=counts.cell.max() + 1) <= 1
        # A Laplace fit's correlations are too loosely tied to its effects to condition on.
        self.alone &= (self.model, self.posterior.attrs.get("method")) != ("mcar", "laplace")
        self._fields: dict[Any, IntrinsicField] = {}

    def __call__(self, cells: np.ndarray) -> Shift | None:
        """Return the shifts, or None if these cells have no effect of their own."""
        if not self.alone[cells].any():
            return None
        try:
            shift = self._shift(cells)
        except _LackingError as error:
            notice(f"This fit did not keep {error}, so LOO cannot integrate the effects out.")
            self.alone[:] = False
            return None
        if isinstance(shift, GammaShift):
            return shift if self.alone.all() else None
        return shift and shift.only(self.alone[cells])

    def _shift(self, cells: np.ndarray) -> Shift | None:
        dims = self.counts.risk.dims[2:]
        if dims == ("area",):
            if self.field == "poisson_gamma":
                return GammaShift(self["area_effect"][..., cells], self["alpha"][..., None])
            return self._area(cells)
        area, other = np.divmod(cells, self.counts.risk.shape[-1])
        if dims == ("time",):
            return self._period(other)
        if self.model == "mcar":
            return self._diseases(area, other)
        if self.model == "waller":
            return self._waller(area, other)
        if self.model == "space_time_ar":
            return self._autoregression(area, other)
        return self._interaction(area, other) if self.options.get("interaction") else None

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.posterior:
            raise _LackingError(repr(name))
        return self.posterior[name].transpose("chain", "draw", ...).to_numpy()

    def _by_area(self, name: str) -> np.ndarray:
        """Return a variable as (chain, draw, area, other)."""
        return self[name].reshape(*self[name].shape[:3], -1)

    def _inverse(self, sd: np.ndarray, size: int = 1) -> np.ndarray:
        """Return the precision of ``size`` independent values, from draws of one sd or of each."""
        return sd.reshape(*sd.shape[:2], -1, 1) ** -2.0 * np.eye(size)

    @cached_property
    def _graph(self) -> Any:
        if (graph := graph_of(self.fit)) is None:
            raise _LackingError("its graph")
        return graph

    def _icar(self, scaled: bool, zero_islands: bool = False) -> IntrinsicField:
        if (scaled, zero_islands) not in self._fields:
            self._fields[scaled, zero_islands] = field_on(self._graph, scaled, zero_islands)
        return self._fields[scaled, zero_islands]

    @cached_property
    def _proper(self) -> list[tuple[Any, Any]]:
        kind = ProperField.car if self.field in ("proper_car", "mcar") else ProperField.leroux
        field = kind(self._graph.adjacency)
        return [(field.base, 1.0), (field.slope, self["rho"])]

    def _intrinsic(
        self,
        field: IntrinsicField,
        names: tuple[str, str],
        precisions: tuple[np.ndarray, np.ndarray],
        area: np.ndarray,
        other: np.ndarray,
        overall: NormalShift | None = None,
    ) -> NormalShift:
        """Return the shift of a field, given its name and precision and those of its levels.

        The largest component drags ``overall``, or else the intercept.
        """
        x, label = self._by_area(names[0]), field.labels[area]
        shift, size = (
            given_the_rest(x, [(field.precision, 1.0)], precisions[0], area, other),
            field.sizes[label],
        )
        free = (size >= _LARGE) | ~field.constrained[label]
        if overall:
            shift = shift.dragging(overall, ((label == 0) & (size > 1)) / size)
        intercept = "intercept" in self.posterior and np.ptp(self["intercept"]) > 0
        free |= field.sizes.size == 1 and (bool(overall) or (intercept and self.model != "waller"))
        if names[1] in self.posterior:
            detached, levels = (label > 0) & (size > 1), self._by_area(names[1])
            noise = [(sparse.eye_array(levels.shape[2]), 1.0)]
            level = given_the_rest(levels, noise, precisions[1], (label - 1) * detached, other)
            shift, free = shift.dragging(level, detached / size), free | detached
        return shift.only(free)

    def _noise(
        self, field: IntrinsicField | None, sd: np.ndarray, area: np.ndarray, other: np.ndarray
    ) -> NormalShift:
        """Return the shift of what ``area_effect`` has beyond the field and its levels."""
        noise = self._by_area("area_effect")[:, :, area, other].astype(float)
        if field:
            noise -= self._by_area("spatial_effect")[:, :, area, other]
        if field and "component_level" in self.posterior:
            label = field.labels[area]
            detached = (label > 0) & (field.sizes[label] > 1)
            noise -= (
                self._by_area("component_level")[:, :, (label - 1) * detached, other] * detached
            )
        return NormalShift(-noise, (sd[..., other] if sd.ndim > 2 else sd[..., None]) ** 2)

    def _area(self, area: np.ndarray) -> NormalShift | None:
        name, first, options = self.field, 0 * area, self.options
        if name in ("proper_car", "leroux"):
            return given_the_rest(
                self._by_area("area_effect"),
                self._proper,
                self._inverse(self["sigma"]),
                area,
                first,
            )
        if name == "geostatistical":
            return NormalShift(*(part[..., area] for part in self._geostatistical))
        if name == "lognormal":
            return self._noise(None, self["sigma"], area, first)
        if name not in ("icar", "bym", "bym2"):
            return None
        field = self._icar(
            name == "bym2" or bool(options.get("scaled")), options.get("islands") == "zero"
        )
        spatial = level = self["sigma_spatial" if name == "bym" else "sigma"]
        noise = self["sigma_unstructured"] if name == "bym" else None
        if name == "bym2":
            spatial, noise = level * np.sqrt(self["phi"]), level * np.sqrt(1 - self["phi"])
        precisions = self._inverse(spatial), self._inverse(level)
        shift = self._intrinsic(
            field, ("spatial_effect", "component_level"), precisions, area, first
        )
        return shift if noise is None else shift + self._noise(field, noise, area, first)

    @cached_property
    def _geostatistical(self) -> np.ndarray:
        areas, x = self.counts.risk.shape[2], self["area_effect"]
        if "centroid" not in self.counts.data:
            raise _LackingError("its centroids")
        places = self.counts.data["centroid"].to_numpy()
        distances = spatial.distance.cdist(places, places)
        own = self.options if self.model == "geostatistical" else {}
        kernel = Kernel(own.get("kernel", "exponential"), own.get("smoothness"), distances)
        out, reach, sigma = np.empty((2, *x.shape)), self["range"], self["sigma"]
        for at in np.ndindex(reach.shape):
            precision = np.linalg.inv(kernel.correlation(reach[at]))
            out[:, *at] = -precision @ x[at], np.full(areas, sigma[at] ** 2)
            out[:, *at] /= np.diag(precision)
        return out

    def _diseases(self, area: np.ndarray, disease: np.ndarray) -> NormalShift:
        def precision(suffix: str) -> np.ndarray:
            sd = self[f"sigma{suffix}"]
            return np.linalg.inv(self[f"correlation{suffix}"] * sd[..., None] * sd[..., None, :])

        if (self["rho"] == 1).all():
            field = self._icar(self.options["scaled"], self.options["islands"] == "zero")
            shift = self._intrinsic(
                field, ("spatial_effect", "component_level"), (precision(""),) * 2, area, disease
            )
        else:
            shift = given_the_rest(
                self["spatial_effect"], self._proper, precision(""), area, disease
            )
        if self.options["unstructured"]:
            x = self["unstructured_effect"]
            noise = [(sparse.eye_array(x.shape[2]), 1.0)]
            shift += given_the_rest(x, noise, precision("_unstructured"), area, disease)
        return shift

    @cached_property
    def _fitted(self) -> int:
        return fitted_periods(self.counts.fit)

    def _walk(self, order: int) -> Walk:
        return Walk(self._fitted, order, self.counts.risk.shape[-1] - self._fitted)

    def _period(self, period: np.ndarray) -> NormalShift:
        noise, variance = self["period_effect"], self["sigma_time_unstructured"][..., None] ** 2
        if "time_effect" not in self.posterior:
            return NormalShift(-noise[..., period], variance)
        x = self["time_effect"]
        walk = given_the_rest(
            x[..., None],
            [(self._walk(self.options["order"]).precision, 1.0)],
            self._inverse(self["sigma_time"]),
            period,
            0 * period,
        )
        return walk + NormalShift((x - noise)[..., period], variance)

    def _waller(self, area: np.ndarray, period: np.ndarray) -> NormalShift:
        field, precision = (
            self._icar(True),
            self._inverse(self["sigma_spatial"], self.counts.risk.shape[-1]),
        )
        overall = self._period(period) if "period_effect" in self.posterior else None
        shift = self._intrinsic(
            field, ("spatial_effect", "component_level"), (precision,) * 2, area, period, overall
        )
        return shift + self._noise(field, self["sigma_unstructured"], area, period)

    def _autoregression(self, area: np.ndarray, period: np.ndarray) -> NormalShift:
        memory, parts = (
            self["rho_time"][..., None, None],
            autoregression(self.counts.risk.shape[-1]),
        )
        between = sum(memory**k * part.toarray() for k, part in enumerate(parts))
        between = between / self["sigma"][..., None, None] ** 2
        return given_the_rest(self["area_effect"], self._proper, between, area, period)

    def _interaction(self, area: np.ndarray, period: np.ndarray) -> NormalShift:
        in_space, in_time = INTERACTIONS[self.options["interaction"]]
        order, fitted = self.options["order"] * in_time, self._fitted
        names, sigma = ("interaction", "interaction_level"), self["sigma_interaction"]
        between = self._walk(order).precision.toarray() / sigma[..., None, None] ** 2
        noise = independent_field(self.counts.risk.shape[2])
        field = self._icar(True) if in_space else noise
        shift = self._intrinsic(
            field, names, (between, between), area, period, self._period(period)
        )
        if order:
            shift = shift.dragging(self._area(area) or NormalShift(), 1 / fitted)
        if order == 2:
            names = ("slope_spatial" if in_space else "slope_deviation", "slope_level")
            slope = self._intrinsic(
                field, names, (self._inverse(self["sigma_slope"]),) * 2, area, 0 * area
            )
            centred = np.arange(fitted) - (fitted - 1) / 2
            shift = shift.dragging(slope, centred[period] / (centred @ centred))
        return shift
