"""A factory's common arguments, checked and joined."""

import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pymc as pm

from .._messages import check_choice, listing, notice
from ..graph import as_graph
from ..tables import columns
from ..tables.ids import match_ids
from ..tables.polygons import area_polygons
from ..tables.standardise import internal_expected
from .description import Description
from .formula import CENTROID, Formula
from .hyperparameters import PriorBook
from .likelihoods import FAMILIES
from .pymc_model import to_pymc
from .rows import join_rows
from .terms.base import Indexed, Term
from .terms.regression import Regression
from .terms.site import Site


class Study:
    """Counts on a map: all that a factory knows before it lists its terms.

    The arguments are those of the factories. ``spatial`` says whether to make a graph from
    the data's polygons when none is given, and ``by`` names the column of each further axis.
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
        family: str,
        priors: Mapping[str, Any] | None,
        offset: str | None,
        spatial: bool = True,
        by: Mapping[str, str] | None = None,
    ) -> None:
        self.formula, self.priors = Formula(formula), PriorBook(priors)
        check_choice("family", family, FAMILIES)
        if not isinstance(data, pd.DataFrame):
            raise TypeError(f"data must be a pandas or GeoPandas table; got {type(data)}.")
        if data.empty:
            raise ValueError("The table has no rows.")
        maps = [m for m in (graph, data) if isinstance(m, gpd.GeoDataFrame | gpd.GeoSeries)]
        self._map, self._area = (maps[0] if maps else None), area
        source = self._map if graph is None and spatial else graph
        self.graph = None if source is None else as_graph(source, area)

        self.strata = columns.names(strata)
        domain = None if graph is None or self.graph is None else self.graph.areas
        self.rows = join_rows(data, area, domain, self.strata, by or {})
        if offset is not None or self.formula.has_covariates:
            self.require_all_rows()
        cases = columns.counts(self.rows.table, self.formula.response, "The formula")
        self.expected = self._expected(cases, expected, population)
        self.offset = None if offset is None else self._complete(offset, "offset=")

        self.observed = np.flatnonzero(~np.isnan(cases) & (self.expected > 0))
        if not self.observed.size:
            raise ValueError(
                f"Column {self.formula.response!r} has no count with a positive expected count, "
                "so there is nothing to fit."
            )
        self.likelihood = FAMILIES[family](cases[self.observed], self.expected[self.observed])

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], **settings: Any) -> "Study":
        """Take the common arguments from a factory's ``locals()``."""
        common = inspect.signature(cls).parameters
        return cls(**{k: v for k, v in arguments.items() if k in common}, **settings)

    def require_all_rows(self) -> None:
        """Raise if any area lacks a row, and so its covariates."""
        if self.rows.added.any():
            raise ValueError(
                f"The table has no row for {listing(self.rows.table.index[self.rows.added])}, so "
                "the covariates there are unknown. Add a row with them and a NaN count, or take "
                "those areas out of the graph."
            )

    def _complete(self, name: str, argument: str) -> np.ndarray:
        values = columns.numbers(self.rows.table, name, argument, signed=True)
        columns.refuse(self.rows.table, np.isnan(values), name, "is missing", "Fill it in.")
        return values

    def _expected(self, cases: np.ndarray, expected: Any, population: Any) -> np.ndarray:
        if (expected is None) == (population is None):
            raise ValueError(
                "Give one of expected= (a column of expected counts) and population= (a column "
                "from which to work them out)."
            )
        table, cell = self.rows.table, self.rows.cell
        name, argument = (
            (population, "population=") if expected is None else (expected, "expected=")
        )
        values = columns.numbers(table, name, argument)
        # An area's risk is a mean over its strata, so each of them needs a weight.
        needed = ~np.isnan(cases) | (np.bincount(cell)[cell] > 1)
        columns.refuse(table, np.isnan(values) & needed, name, "is missing", "Fill it in.")
        columns.refuse(
            table,
            (values == 0) & (cases > 0),
            name,
            "is 0 although there are cases",
            "No risk can explain that: correct it, or set the count to NaN.",
        )
        if expected is not None:
            return values
        real = ~self.rows.added
        pooled = [name for name in self.strata if not self.formula.uses(name)]
        values = values.copy()
        values[real] = internal_expected(cases[real], values[real], table.loc[real, pooled])
        return values

    def polygons(self) -> Any:
        """Return the polygon of each area, or None if there is no map."""
        if self._map is None:
            return None
        named = self._area in getattr(self._map, "columns", ())
        polygons = area_polygons(self._map, self._area if named else None)
        return polygons.iloc[match_ids(self.rows.axes["area"], polygons.index)]

    def design(self, formula: Formula) -> pd.DataFrame:
        """Return a formula's covariates for every row."""
        polygons = self.polygons() if any(map(formula.uses, CENTROID)) else None
        geometry = None if polygons is None else polygons.iloc[self.rows.position["area"]]
        return formula.design(self.rows.table, geometry)

    @cached_property
    def regression(self) -> Term:
        """The term intercept + X beta."""
        design = self.design(self.formula)
        return Regression(design, self.formula.intercept, self.observed, self.priors)

    def area_effect(self, field: Callable[..., Term], **options: Any) -> Term:
        """Return an effect with one value per area."""
        areas, index = self.rows.axes["area"], self.rows.position["area"]
        site = Site(areas, self.graph, self.priors, *self.crude_effects(index, len(areas)))
        return Indexed(field(site, **options), index)

    def crude_effects(self, index: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return what a rough regression leaves to each group of rows, and its precision."""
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

    def model(self, name: str, *terms: Term) -> pm.Model:
        """Return the PyMC model whose linear predictor is the sum of these terms."""
        self.priors.check_all_used()
        if self.rows.added.any():
            absent = listing(self.rows.table.index[self.rows.added])
            notice(f"The table has no row for {absent}; the risk there is predicted.")
        return to_pymc(
            Description(
                name=name,
                formula=self.formula.text,
                rows=self.rows,
                expected=self.expected,
                offset=self.offset,
                observed=self.observed,
                likelihood=self.likelihood,
                predictors=[list(terms)],
            )
        )
