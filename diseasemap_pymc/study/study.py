"""Counts on a map, checked and joined."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._messages import check_choice, counted, listing, notice, warn
from ..graph import as_graph
from ..graph.misplaced import warn_if_misplaced, warn_if_shifted
from ..likelihoods.families import CHOICES, FAMILIES
from ..tables import columns
from ..tables.centroids import area_points
from ..tables.ids import match_ids
from ..tables.polygons import area_polygons
from .absent import Absent
from .counts import CountColumns
from .estimates import read_estimates
from .formula import CENTROID, Evaluated, Formula
from .intake import take_in
from .lags import History, history_of, incomplete, series_keys, series_of
from .outcomes import read_outcomes
from .periods import Periods
from .rows import join_rows, levels


class Study:
    """The rows of a model or an estimator, with their counts, graph and covariates.

    Most arguments are those of the factories. ``spatial`` says whether to make a graph from
    the data's polygons when none is given.
    ``age`` is a stratum that has terms of its own.

    Attributes
    ----------
    counted
        Whether each row has a count, even if it is left out of the likelihood.
    lags, history
        The columns of each lagged() with its longest lag, and how a row finds its past.
    """

    def __init__(
        self,
        formula: Formula,
        data: pd.DataFrame,
        *,
        expected: str | None = None,
        population: str | None = None,
        area: str | None,
        graph: Any = None,
        strata: Any = None,
        censored: Any = None,
        offset: str | None = None,
        absent: Absent = None,
        family: str = "poisson",
        se: Any = None,
        logit: bool = False,
        spatial: bool = True,
        outcome: Any = None,
        time: Any = None,
        forecast: int | None = 0,
        age: Any = None,
        has_areas: bool = True,
        zero_inflated: bool = False,
    ) -> None:
        self.formula, self.names = formula, {"area": area, "time": time, "outcome": outcome}
        self._designs: dict[str, Evaluated] = {}
        self._shapes: Any = None
        check_choice("family", family, CHOICES)
        check_choice("logit", logit, (False, True))
        if family != "gaussian" and (se is not None or logit):
            raise ValueError("se= and logit= are for survey estimates. Add family='gaussian'.")
        if not isinstance(data, pd.DataFrame):
            raise TypeError(f"data must be a pandas or GeoPandas table; got {type(data)}.")
        if formula.lags and time is None:
            raise ValueError(
                "lagged() needs time=, the name of the column of periods, since lags never go by "
                "the order of the rows. dm.models.glm and the models over time take it."
            )
        if data.empty:
            raise ValueError("The table has no rows.")
        maps = [m for m in (graph, data) if isinstance(m, gpd.GeoDataFrame | gpd.GeoSeries)]
        self._map, self._area = (maps[0] if maps else None), area
        drawn = self._map is data and getattr(data, "active_geometry_name", None) in getattr(
            data, "columns", ()
        )
        source = self._map if graph is None and spatial else graph
        self.graph = None if source is None else as_graph(source, area)

        self.strata = strata = columns.names(strata)
        data = columns.out_of_index(data, [time, *strata, *formula.also])
        domain = None if graph is None or self.graph is None else self.graph.areas
        gaussian = family == "gaussian"
        axes, people = {}, family == "bernoulli" or (gaussian and se is None)
        if outcome is not None:
            axes["outcome"] = levels(outcome, "outcome=")
        size = population if expected is None else expected
        named = data, area, self.formula.response, size, strata, time, outcome, censored, has_areas
        internal = "exposure" if FAMILIES[family].proportion else "population"
        role = "person" if people else internal if expected is None else "expected"
        taken, self.review = take_in(
            CountColumns(*named),
            absent,
            domain=domain,
            populations=graph if isinstance(graph, gpd.GeoDataFrame) else None,
            role="estimate" if gaussian else role,
            uses=self.formula.uses,
        )
        if graph is not None and self.graph is not None:
            warn_if_shifted(self.graph, CountColumns(*named).ids)
        self._taken, self._drawn = taken, drawn
        data, censored = taken.table, taken.censored
        if time is not None:
            counts = [self.formula.response, *columns.names(censored)]
            self.periods = axes["time"] = Periods(time, forecast, counts)
        self.rows = join_rows(data, area, domain, strata, axes, people, has_areas)
        if self.graph is not None and graph is not None and drawn:
            first = np.unique(self.rows.position["area"], return_index=True)[1]
            warn_if_misplaced(self.graph, self.rows.table.geometry.iloc[first])
        covariates = formula.has_covariates or bool(formula.also) or (offset, age) != (None, None)
        crude = (gaussian or FAMILIES[family].proportion) and any(name != age for name in strata)
        mix_matters = crude or any(map(self.formula.uses, strata))
        self.lags = [([n for n in names if n in data], lags) for names, lags in formula.lags]
        self.lagged = list(dict.fromkeys(name for names, _ in self.lags for name in names))
        if time is not None and (covariates or mix_matters):
            used = [name for name in data if name == offset or self.formula.uses(name)]
            sizes = [name for name in (expected, population) if name is not None]
            how = strata, people, used, sizes, mix_matters, self.lagged
            self.rows = self.periods.fill(self.rows, *how)
        if covariates:
            self.require_all_rows()
        if gaussian:
            unused = {"expected": expected, "censored": censored}
            found = read_estimates(self.rows, formula.response, se, logit, population, unused)
            family = "noisy_gaussian" if se is None else family
        else:
            given = self.rows, formula, family, expected, population, censored, strata, age
            found = replace(read_outcomes(*given), account=taken.closed())
        self.outcomes, self.observed = found, found.observed
        self.offset: np.ndarray | None = (
            None if offset is None else self.complete(offset, "offset=")
        )
        self.likelihood = found.likelihood(family, zero_inflated)
        self.counted = np.isin(np.arange(self.rows.cell.size), self.observed)
        self.history: History | None = None
        if self.lags:
            self._find_history()
        self._warn_of_scenarios()

    def _find_history(self) -> None:
        rows = self.rows
        self.series_strata = series_keys(rows, self.strata, self.lagged)
        series = series_of(rows, self.series_strata)
        self.history = history_of(series, rows.position["time"], rows.table[self.lagged])
        lacking = incomplete(rows.table, self.lags, self.history)
        why = f"some lags of {listing(self.lagged)} are missing"
        self.leave_out(lacking, why, "Their risks are those of the average covariates.")

    def leave_out(self, rows: np.ndarray, why: str, consequence: str) -> None:
        """Take some rows out of the likelihood, and say so in the account."""
        old, family = self.outcomes, self.likelihood
        rows = rows & np.isin(np.arange(rows.size), self.observed)
        if rows.sum() == self.observed.size:
            raise ValueError(f"No row is left to fit, since for each of them {why}.")
        if not rows.any():
            return
        exact, account = rows & (old.cases == old.upper), old.account
        if account is not None:
            account = account.moved("fitted", "left out", exact.sum(), old.cases[exact].sum(), why)
            account = account.moved("suppressed", "left out", (rows & ~exact).sum(), 0, why)
        cases, upper = (np.where(rows, np.nan, end) for end in (old.cases, old.upper))
        self.outcomes = new = replace(old, cases=cases, upper=upper, account=account)
        self.observed, self.likelihood = (
            new.observed,
            new.likelihood(family.name, family.zero_inflated),
        )
        labels = listing(self.rows.table.index[rows], 3)
        notice(f"Left out, as {why}: {counted(rows.sum(), 'row')} ({labels}). {consequence}")

    def _warn_of_scenarios(self) -> None:
        """Warn of a stratum's level with other covariates and no counts, which moves the risks."""
        table, cell = self.rows.table, self.rows.cell
        used = [name for name in table if self.formula.uses(name) and name not in self.strata]
        for name in (name for name in self.strata if used and not self.formula.uses(name)):
            extra = ~table[name].isin(table[name][~np.isnan(self.outcomes.cases) | self.counted])
            shared = np.isin(cell, cell[extra]) & np.isin(cell, cell[self.counted])
            if (table[used][shared].groupby(cell[shared]).nunique() > 1).any(axis=None):
                warn(
                    f"The rows in which {name!r} is {listing(table[name][extra].unique())} have "
                    "no counts, but each area's risk is an average that includes them. If they "
                    "are a scenario, fit without them and pass them to dm.predict."
                )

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

    def complete(self, name: Any, argument: str) -> np.ndarray:
        """Return a column of numbers that every row must have."""
        values = columns.numbers(self.rows.table, name, argument, signed=True)
        columns.refuse(self.rows.table, np.isnan(values), name, "is missing", "Fill it in.")
        return values

    def geometry(self) -> Any:
        """Return the shape of each area, for a term; or None if there is no map."""
        self._shapes = self._geometry()
        return self._shapes

    def _geometry(self) -> Any:
        if self._map is None:
            return None
        named = self._area in [*getattr(self._map, "columns", ()), *self._map.index.names]
        area = self._area if named else None
        points = (self._map.geom_type == "Point").all()
        shapes = area_points(self._map, area) if points else area_polygons(self._map, area)
        return shapes.iloc[match_ids(self.rows.axes["area"], shapes.index)]

    def design(self, formula: Formula) -> pd.DataFrame:
        """Return a formula's covariates for every row."""
        if formula.text not in self._designs:
            if formula.has_covariates:
                self.require_all_rows()
            shapes = self._geometry() if any(map(formula.reads, CENTROID)) else None
            by_row = None if shapes is None else shapes.iloc[self.rows.position["area"]]
            found = formula.evaluate(self.rows.table, self.counted, self.history, by_row)
            self._designs[formula.text] = found
        return self._designs[formula.text].design

    def evaluated(self, text: str) -> Evaluated:
        """Return a formula with the covariates that it gave."""
        return self._designs.get(text) or Evaluated(text, trees={})

    def portable(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return arguments that give a factory's model again, with nothing left to run or settle.

        Shapes are kept only if a term has used them.
        """
        taken, graph, table = self._taken, self.graph, self._taken.table
        people = self.likelihood.name == "bernoulli"
        if self._shapes is not None and not self._drawn:
            graph = gpd.GeoDataFrame(geometry=self._shapes)
        if self._shapes is None or not self._drawn:
            table = pd.DataFrame(table).select_dtypes(exclude="geometry")
        elif (self._shapes.geom_type != "Point").all():
            table = table.set_geometry(table.geometry.mask(taken.ids.duplicated(), None))
        if people:
            # Whatever else is known of a person is not ours to keep.
            named = [*self.names.values(), *self.strata, self.formula.response, arguments["offset"]]
            shapes = table.select_dtypes("geometry").columns
            table = table[[n for n in table if n in (*named, *shapes) or self.formula.uses(n)]]
        settled = {"data": table, "graph": graph, "censored": taken.censored, "absent": "unknown"}
        formulas = {
            name: self.evaluated(text)
            for name, text in arguments.items()
            if name.endswith("formula")
        }
        return {name: (settled | formulas).get(name, value) for name, value in arguments.items()}
