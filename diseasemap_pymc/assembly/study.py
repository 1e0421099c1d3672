"""A factory's common arguments, checked and joined."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pymc as pm

from .._messages import check_choice, listing, notice
from ..graph import as_graph
from ..graph.misplaced import warn_if_misplaced
from ..likelihoods import FAMILIES
from ..study.absent import Absent
from ..study.counts import Counts
from ..study.formula import CENTROID, Formula
from ..study.intake import take_in
from ..study.outcomes import read_outcomes
from ..study.periods import Periods
from ..study.rows import join_rows, levels
from ..tables import columns
from ..tables.centroids import area_points
from ..tables.ids import match_ids
from ..tables.polygons import area_polygons
from ..terms.effects.base import Indexed, Term
from ..terms.effects.fields import FIELDS
from ..terms.effects.regression import Regression
from ..terms.effects.site import Site, located
from ..terms.hyperparameters import PriorBook
from .description import Description
from .pymc_model import to_pymc
from .record import snapshot


class Study:
    """Counts on a map: all that a factory knows before it lists its terms.

    Most arguments are those of the factories. ``spatial`` says whether to make a graph from
    the data's polygons when none is given.
    ``age`` is a stratum that has terms of its own.
    """

    def __init__(
        self,
        formula: str,
        data: pd.DataFrame,
        *,
        expected: str | None,
        population: str | None,
        area: str | None,
        graph: Any,
        strata: Any,
        priors: Mapping[str, Any] | None,
        censored: Any,
        offset: str | None,
        absent: Absent = None,
        family: str = "poisson",
        spatial: bool = True,
        outcome: Any = None,
        time: Any = None,
        forecast: int | None = 0,
        age: Any = None,
        has_areas: bool = True,
        zero_inflated: bool = False,
    ) -> None:
        self.formula, self.priors = Formula(formula), PriorBook(priors)
        check_choice("family", family, FAMILIES)
        if not isinstance(data, pd.DataFrame):
            raise TypeError(f"data must be a pandas or GeoPandas table; got {type(data)}.")
        if data.empty:
            raise ValueError("The table has no rows.")
        maps = [m for m in (graph, data) if isinstance(m, gpd.GeoDataFrame | gpd.GeoSeries)]
        self._map, self._area = (maps[0] if maps else None), area
        drawn = self._map is data and getattr(data, "active_geometry_name", None) in data.columns
        source = self._map if graph is None and spatial else graph
        self.graph = None if source is None else as_graph(source, area)

        strata = columns.names(strata)
        data = columns.out_of_index(data, [time, *strata])
        domain = None if graph is None or self.graph is None else self.graph.areas
        axes, people = {}, family == "bernoulli"
        if outcome is not None:
            axes["outcome"] = levels(outcome, "outcome=")
        size = population if expected is None else expected
        named = data, area, self.formula.response, size, strata, time, outcome, censored, has_areas
        internal = "exposure" if FAMILIES[family].proportion else "population"
        taken, self.review = take_in(
            Counts(*named),
            absent,
            domain=domain,
            populations=graph if isinstance(graph, gpd.GeoDataFrame) else None,
            role="person" if people else internal if expected is None else "expected",
            uses=self.formula.uses,
        )
        data, censored = taken.table, taken.censored
        if time is not None:
            counts = [self.formula.response, *columns.names(censored)]
            self.periods = axes["time"] = Periods(time, forecast, counts)
        self.rows = join_rows(data, area, domain, strata, axes, people, has_areas)
        if self.graph is not None and graph is not None and drawn:
            first = np.unique(self.rows.position["area"], return_index=True)[1]
            warn_if_misplaced(self.graph, self.rows.table.geometry.iloc[first])
        covariates = offset is not None or self.formula.has_covariates or age is not None
        crude = FAMILIES[family].proportion and any(name != age for name in strata)
        mix_matters = crude or any(map(self.formula.uses, strata))
        if time is not None and (covariates or mix_matters):
            used = [name for name in data if name == offset or self.formula.uses(name)]
            sizes = [name for name in (expected, population) if name is not None]
            self.rows = self.periods.fill(self.rows, strata, people, used, sizes, mix_matters)
        if covariates:
            self.require_all_rows()
        found = read_outcomes(
            self.rows, self.formula, family, expected, population, censored, strata, age
        )
        self.arguments: dict[str, Any] = {}
        self.added_covariates: pd.DataFrame | None = None
        self.outcomes, self.observed = replace(found, account=taken.closed()), found.observed
        self.offset: np.ndarray | None = (
            None if offset is None else self._complete(offset, "offset=")
        )
        self.likelihood = found.likelihood(family, zero_inflated)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], **settings: Any) -> "Study":
        """Take the common arguments from a factory's ``locals()``."""
        common = inspect.signature(cls).parameters
        if "time" in arguments and arguments["time"] is None:
            raise ValueError("This model needs time=, the name of the column of periods.")
        study = cls(**{k: v for k, v in arguments.items() if k in common}, **settings)
        study.arguments = dict(arguments)
        return study

    def require_all_rows(self) -> None:
        """Raise if any area lacks a row, and so its covariates."""
        if self.rows.added.any():
            raise ValueError(
                f"The table has no row for {listing(self.rows.table.index[self.rows.added])}, so "
                "the covariates or strata there are unknown. Add a row with them and a NaN count, "
                "or take those areas out of the graph."
            )

    def announce_added_rows(self) -> None:
        """Name the cells that the table lacks, other than forecasts."""
        added = self.rows.added
        if "time" in self.rows.axes:
            added = added & (self.rows.position["time"] < self.periods.fitted)
        if added.any():
            absent = listing(self.rows.table.index[added])
            notice(f"The table has no row for {absent}; the risk there is predicted.")

    def _complete(self, name: str, argument: str) -> np.ndarray:
        values = columns.numbers(self.rows.table, name, argument, signed=True)
        columns.refuse(self.rows.table, np.isnan(values), name, "is missing", "Fill it in.")
        return values

    def geometry(self) -> Any:
        """Return the shape of each area, or None if there is no map."""
        if self._map is None:
            return None
        named = self._area in [*getattr(self._map, "columns", ()), *self._map.index.names]
        area = self._area if named else None
        points = (self._map.geom_type == "Point").all()
        shapes = area_points(self._map, area) if points else area_polygons(self._map, area)
        return shapes.iloc[match_ids(self.rows.axes["area"], shapes.index)]

    def require_geometry(self, who: str) -> Any:
        """Return the shape of each area, for a term that cannot do without."""
        return located(self.geometry(), who)

    def design(self, formula: Formula) -> pd.DataFrame:
        """Return a formula's covariates for every row."""
        if formula.has_covariates:
            self.require_all_rows()
        shapes = self.geometry() if any(map(formula.uses, CENTROID)) else None
        by_row = None if shapes is None else shapes.iloc[self.rows.position["area"]]
        return formula.design(self.rows.table, by_row)

    @cached_property
    def regression(self) -> Term:
        """The term intercept + X beta, with its own coefficients for each disease."""
        by = None
        if "outcome" in self.rows.axes:
            by = self.rows.axes["outcome"], self.rows.position["outcome"]
        design = self.design(self.formula)
        if self.added_covariates is not None:
            if both := [name for name in self.added_covariates if name in design]:
                raise ValueError(f"The model adds {listing(both)} by itself. Rename your column.")
            design = pd.concat([design, self.added_covariates.set_axis(design.index)], axis=1)
        return Regression(design, self.formula.intercept, self.observed, self.priors, by=by)

    def site(self, **changes: Any) -> Site:
        """Return the place for an effect on the risk, with one value per area."""
        areas = self.rows.axes["area"]
        crude, information = self.crude_effects(self.rows.position["area"], len(areas))
        site = Site(areas, self.graph, self.priors, crude, information, geometry=self.geometry)
        return replace(site, **changes)

    def area_effect(
        self, field: Callable[..., Term], site: Site | None = None, **options: Any
    ) -> Term:
        """Return an effect with one value per area."""
        return Indexed(field(site or self.site(), **options), self.rows.position["area"])

    def named_effect(
        self, field: str | None, component_levels: bool = True, site: Site | None = None
    ) -> list[Term]:
        """Return the area effect that ``field=`` names, if any."""
        options = {"component_levels": component_levels} if field in ("icar", "bym", "bym2") else {}
        return [self.area_effect(FIELDS[field], site, **options)] if field in FIELDS else []

    def crude_effects(self, index: np.ndarray, size: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return what a rough regression leaves to each group of rows, and its precision."""
        size = size or index.max() + 1
        residual, weights = (values[0] for values in self.likelihood.crude())
        residual = residual - self.regression.offset
        if self.offset is not None:
            residual -= self.offset[self.observed]
        for block in self.regression.blocks or ():
            # Extra-Poisson variation caps the weight of large counts.
            root = (1 / weights + 0.1) ** -0.5
            design = block.loading[self.observed].toarray()
            residual -= design @ np.linalg.lstsq(design * root[:, None], residual * root)[0]
        information = np.bincount(index[self.observed], weights, size)
        totals = np.bincount(index[self.observed], weights * residual, size)
        return totals / np.maximum(information, 1e-300), information

    def model(
        self, name: str, *terms: Term, zeros: Sequence[Term] = (), odds: bool = False
    ) -> pm.Model:
        """Return the PyMC model that sums these terms, and ``zeros`` for structural zeros."""
        dispersion = [self.priors.shape(key) for key in self.likelihood.parameters]
        self.priors.check_all_used()
        self.review()
        self.announce_added_rows()
        return to_pymc(
            Description(
                name=name,
                formula=self.formula.text,
                rows=self.rows,
                outcomes=self.outcomes,
                offset=self.offset,
                likelihood=self.likelihood,
                dispersion=dispersion,
                predictors=[terms, zeros] if zeros else [terms],
                arguments=snapshot(self.arguments),
                graph=self.graph if self.graph and self.graph.adjacency.nnz else None,
                odds=odds,
            )
        )
