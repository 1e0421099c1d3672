"""A study with its priors and terms: where each term finds its place."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._messages import listing
from ..graph.walk import suits_bands, time_bands
from ..study.addresses import by_address
from ..study.formula import Formula
from ..study.study import Study
from .base import Term
from .effects.base import Effect
from .effects.domain import Domain, located
from .effects.regression import Regression
from .hyperparameters import PriorBook, Values
from .independent import Independent
from .smooth import Smooth
from .varying import Varying

_SHORTHANDS = {"Independent": Independent, "Smooth": Smooth}
_COMMON = inspect.signature(Study).parameters.keys() - {"formula"}


class Specification(Study):
    """The study of a factory's ``arguments``, but for any ``changes``, with its ``own`` terms.

    Attributes
    ----------
    terms
        The user's, from ``terms=``, the formula and ``varying=``.
    asked
        The arguments that the terms have settled.
    inputs
        The columns that the terms read, by their names among the PyMC model's data.
    placed
        Each term with its effects, once the model is assembled.
    on_graph
        Whether an effect has used the graph so far.
    odds
        Whether the rows are cases and controls, whose relative risks are ratios of odds.
    """

    def __init__(self, arguments: Mapping[str, Any], *own: Term, **changes: Any) -> None:
        self.arguments, self.own, self.on_graph = dict(arguments), [*own], False
        if own and arguments.get("time", "") is None:
            raise ValueError("This model needs time=, the name of the column of periods.")
        formula, self.priors = Formula(arguments["formula"]), PriorBook(arguments["priors"])
        self.terms, self.asked = users_terms(formula, arguments["terms"]), dict[str, Any]()
        if (varying := Varying(arguments)).names:
            self.arguments["formula"] = varying.formula(self.terms)
            formula = Formula(self.arguments["formula"])
        every, self.inputs = [*own, *self.terms], dict[str, np.ndarray]()
        for term in every:
            self.asked |= term._asks(self.arguments | changes)
        given = {k: v for k, v in (self.arguments | self.asked).items() if k in _COMMON} | changes
        spatial, self.odds = (
            any(t.needs_graph for t in every),
            given.get("family") == "case_control",
        )
        if self.odds:
            given |= by_address(formula, given["data"], given["area"], given.get("graph"), spatial)
        if not own and given.get("time") is not None and given["area"] is given["graph"] is None:
            mapped = isinstance(given["data"], gpd.GeoDataFrame)
            given["has_areas"] = mapped or any(term.needs_areas for term in every)
        if varying.names:
            self.terms += varying.terms(formula, given.get("has_areas", True), given.get("outcome"))
        axes = [given.get(name) for name in ("area", "time", "outcome", "age")]
        index = getattr(given["data"], "index", None)
        if given.get("area") is None and "area" not in getattr(given["data"], "columns", ()):
            axes += ["area", getattr(index, "name", None)]
        self._area_names = [name for name in (axes[0], *axes[4:]) if name is not None]
        formula.also = [name for term in self.terms for name in term.columns if name not in axes]
        super().__init__(formula, **given, spatial=spatial)
        for term in every:
            term._narrow(self)
        self.placed: list[tuple[Term, list[Effect]]] = []
        if self.odds:
            self.geometry()  # The addresses are the areas, so a fit must keep them.
        if self.outcomes.fitted == "fitted_mean":
            self.priors.take_units(self.likelihood.cases)

    def reader(
        self, column: Any, values: np.ndarray, coded: bool = False
    ) -> Callable[[Values], Any]:
        """Return the function that reads a column from a model's data, which ``set_data`` changes.

        If it is not among the covariates, it joins the `inputs`: as it is, or ``coded`` by level.
        """
        if self.axis_of(column):
            return lambda _: values
        if not coded and column in (design := self.covariates) and (design[column] == values).all():
            self.inputs["covariates"], place = design.to_numpy(float), [*design].index(column)
            return lambda data: data["covariates"][:, place]
        name = f"{column}_{'codes' if coded else 'values'}".replace("/", "_")
        self.inputs[name] = values
        return itemgetter(name)

    def axis_of(self, column: Any) -> str | None:
        """Return the axis of the risks that a column holds, if any."""
        names = [(axis, name) for axis, name in self.names.items() if name is not None]
        names += [("area", name) for name in self._area_names]
        return next((a for a, name in names if name == column and a in self.rows.axes), None)

    def has_overall_effect(self, column: Any) -> bool:
        """Whether the formula, a term or the factory's trend gives a column an effect."""
        main = any(term.main == column for term in self.terms)
        return main or bool(self.formula.reads(column)) or self.axis_of(column) == "time"

    def require_geometry(self, who: str) -> Any:
        """Return the shape of each area, for a term that cannot do without."""
        return located(self.geometry(), who)

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """The columns of X: those of the formula, and any that a term adds."""
        design = self.design(self.formula)
        for added in (term._covariates(self) for term in (*self.own, *self.terms)):
            if added is None:
                continue
            if both := [name for name in added if name in design]:
                raise ValueError(f"The model adds {listing(both)} by itself. Rename your column.")
            design = pd.concat([design, added.set_axis(design.index)], axis=1)
        return design

    @cached_property
    def regression(self) -> Regression:
        """The effect intercept + X beta, with its own coefficients for each disease."""
        by = None
        if "outcome" in self.rows.axes:
            by = self.rows.axes["outcome"], self.rows.position["outcome"]
        given = self.covariates, self.formula.intercept, self.observed, self.priors
        return Regression(*given, by=by, information=self.information)

    def require_areas(self) -> pd.Index:
        """Return the areas, for a term that cannot do without."""
        if "area" not in self.rows.axes:
            raise ValueError("An area effect needs areas. Name their column in area=.")
        return self.rows.axes["area"]

    def domain(self, **changes: Any) -> Domain:
        """Return the place for an effect on the risk, with one value per area."""
        areas = self.require_areas()
        crude, information = self.crude_effects(self.rows.position["area"], len(areas))
        domain = Domain(
            areas,
            self.graph,
            self.priors,
            crude,
            information,
            geometry=self.geometry,
            quiet=self.on_graph,
            asked=lambda _: setattr(self, "on_graph", True),
        )
        return replace(domain, **changes)

    @cached_property
    def information(self) -> np.ndarray:
        """The precision of each row's own estimate of its linear predictor."""
        weights = np.zeros(self.rows.cell.size)
        weights[self.observed] = self.likelihood.crude()[1][0]
        return weights

    def bands(self, periods: int, null_order: int, order: int) -> np.ndarray | None:
        """Return the `time_bands` over the first periods for an interaction, if they suit it."""
        area, period = (self.rows.position[axis][self.observed] for axis in ("area", "time"))
        counts = np.zeros((len(self.rows.axes["area"]), periods))
        np.add.at(counts, (area, period), self.likelihood.cases)
        weights = np.bincount(period, self.information[self.observed], periods)
        plain = self.likelihood.continuous or "outcome" in self.rows.axes
        return (
            time_bands(weights, null_order, order) if plain or suits_bands(counts, order) else None
        )

    def crude_effects(self, index: np.ndarray, size: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return what a rough regression leaves to each group of rows, and its precision."""
        size, weights = size or index.max() + 1, self.information[self.observed]
        residual = self.likelihood.crude()[0][0] - self.regression.offset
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


def users_terms(formula: Formula, given: Any) -> list[Term]:
    """Return the terms of a formula's shorthands, and those of ``terms=``."""
    terms = [] if given is None else [given] if isinstance(given, Term) else given
    if not isinstance(terms, Sequence) or not all(isinstance(term, Term) for term in terms):
        raise TypeError(
            f"terms takes a list from dm.terms, such as [dm.terms.Walk('year')]; got {given!r}."
        )
    return [
        *(_SHORTHANDS[kind](column, **more) for kind, column, more in formula.shorthands),
        *terms,
    ]
