"""A study with its priors and terms: where each term finds its place."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing
from ..graph.walk import suits_bands, time_bands
from ..study.formula import Formula
from ..study.study import Study
from .base import Term
from .effects.regression import Regression
from .effects.site import Site, located
from .hyperparameters import PriorBook
from .independent import Independent
from .smooth import Smooth

_SHORTHANDS = {"Independent": Independent, "Smooth": Smooth}
_COMMON = inspect.signature(Study).parameters.keys() - {"formula"}


class Setting(Study):
    """The study of a factory's ``arguments``, but for any ``changes``.

    ``spatial`` says whether the factory's own terms need a graph.

    Attributes
    ----------
    terms
        The user's, from ``terms=`` and from the formula.
    on_graph
        Whether an effect has used the graph so far.
    """

    def __init__(self, arguments: Mapping[str, Any], spatial: bool = True, **changes: Any) -> None:
        self.arguments, self.on_graph = dict(arguments), False
        if "time" in arguments and arguments["time"] is None:
            raise ValueError("This model needs time=, the name of the column of periods.")
        if arguments.get("family") == "gaussian" and "se" not in arguments:
            raise ValueError("This model is for counts. For family='gaussian', use dm.models.bym2.")
        formula, self.priors = Formula(arguments["formula"]), PriorBook(arguments["priors"])
        self.terms = users_terms(formula, arguments["terms"])
        given = {k: v for k, v in arguments.items() if k in _COMMON} | changes
        axes = [given.get(name) for name in ("area", "time", "outcome", "age")]
        index = getattr(given["data"], "index", None)
        if given.get("area") is None and "area" not in getattr(given["data"], "columns", ()):
            axes += ["area", getattr(index, "name", None)]
        self._area_names = [name for name in (axes[0], *axes[4:]) if name is not None]
        formula.also = [name for term in self.terms for name in term.columns if name not in axes]
        spatial = spatial or any(term.needs_graph for term in self.terms)
        super().__init__(formula, **given, spatial=spatial)
        if self.outcomes.fitted == "fitted_mean":
            self.priors.take_units(self.likelihood.cases)
        self.added_covariates: pd.DataFrame | None = None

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
        """The columns of X: those of the formula, and any that the factory has added."""
        design = self.design(self.formula)
        if self.added_covariates is None:
            return design
        if both := [name for name in self.added_covariates if name in design]:
            raise ValueError(f"The model adds {listing(both)} by itself. Rename your column.")
        return pd.concat([design, self.added_covariates.set_axis(design.index)], axis=1)

    @cached_property
    def regression(self) -> Regression:
        """The effect intercept + X beta, with its own coefficients for each disease."""
        by = None
        if "outcome" in self.rows.axes:
            by = self.rows.axes["outcome"], self.rows.position["outcome"]
        return Regression(
            self.covariates, self.formula.intercept, self.observed, self.priors, by=by
        )

    def site(self, **changes: Any) -> Site:
        """Return the place for an effect on the risk, with one value per area."""
        if "area" not in self.rows.axes:
            raise ValueError("An area effect needs areas. Name their column in area=.")
        areas = self.rows.axes["area"]
        crude, information = self.crude_effects(self.rows.position["area"], len(areas))
        site = Site(
            areas,
            self.graph,
            self.priors,
            crude,
            information,
            geometry=self.geometry,
            quiet=self.on_graph,
            asked=lambda _: setattr(self, "on_graph", True),
        )
        return replace(site, **changes)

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
