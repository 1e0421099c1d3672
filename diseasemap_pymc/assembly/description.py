"""A model, described once for every engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..graph import AreaGraph
from ..likelihoods import Likelihood
from ..record.contents import ListedTerm
from ..study.outcomes import Outcomes
from ..study.rows import Rows, stratum_weights
from ..terms.effects.base import Effect, Variables
from ..terms.hyperparameters import Hyperparameter, Values
from ..terms.setting import Specification


@dataclass(frozen=True, eq=False)
class Description:
    """Observations, a likelihood and latent terms.

    Attributes
    ----------
    name, formula, response, strata
        The factory, its formula, and the columns of the counts and of the strata.
    rows, outcomes, offset
        The rows, with or without a count, and what is known of each.
    likelihood, dispersion
        The counts that are known, with their family, and that family's hyperparameters.
    predictors
        The effects of each of the likelihood's linear predictors.
    arguments, graph
        Those of the factory, and the neighbours if there are any.
    portable
        Arguments that make the same model again with no text to run, for a fit to carry.
    on_graph
        Whether any term smooths over the neighbours.
    terms, asked, inputs
        The terms as a fit lists them, the arguments that they settled, and the columns they read.
    setting
        The study on which the terms were placed, which can be extended to other rows.
    odds
        Whether a proportion's relative risk is a ratio of odds, as for cases and controls.
    """

    name: str
    formula: str
    response: str
    strata: list[Any]
    rows: Rows
    outcomes: Outcomes
    offset: np.ndarray | None
    likelihood: Likelihood
    dispersion: Sequence[Hyperparameter]
    predictors: Sequence[Sequence[Effect]]
    arguments: Mapping[str, Any]
    graph: AreaGraph | None
    portable: Mapping[str, Any]
    on_graph: bool
    terms: Sequence[ListedTerm]
    asked: Mapping[str, Any]
    inputs: Mapping[str, np.ndarray]
    setting: Specification
    odds: bool = False

    @cached_property
    def observed(self) -> np.ndarray:
        """The positions of the rows that are in the likelihood."""
        return self.outcomes.observed

    @property
    def effects(self) -> list[Effect]:
        """All the effects."""
        return [term for terms in self.predictors for term in terms]

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        """All the hyperparameters."""
        return [*(p for term in self.effects for p in term.hyperparameters), *self.dispersion]

    @property
    def hyperparameter_count(self) -> int:
        """The number of unknown values among them."""
        return sum(parameter.size for parameter in self.hyperparameters)

    @property
    def bands(self) -> np.ndarray | None:
        """The basis over time in which the terms' blocks are held, if any."""
        return next((term.bands for term in self.effects if term.bands is not None), None)

    @cached_property
    def series(self) -> np.ndarray:
        """Each row's series over time: its area and disease, and its copy of an interaction."""
        series = self.rows.cell // len(self.rows.axes["time"])
        for copy in (effect.series for effect in self.effects if effect.series is not None):
            series = np.unique(series * (copy.max() + 1) + copy, return_inverse=True)[1]
        return series

    @property
    def panel_shape(self) -> tuple[int, int]:
        """The numbers of series and of periods."""
        return int(self.series.max()) + 1, len(self.rows.axes["time"])

    @property
    def vague(self) -> list[str]:
        """The coefficients whose default prior is too vague to simulate from."""
        return [name for effect in self.effects for name in effect.vague]

    def derive(self, variables: Values) -> Variables:
        """Return what the terms derive from the other variables."""
        recipes = (item for term in self.effects for item in term.derived.items())
        return {name: (dims, function(variables)) for name, (dims, function) in recipes}

    @property
    def priors(self) -> dict[str, str]:
        """Every prior, default or stated, as text."""
        parts: list[Any] = [*self.effects, *self.hyperparameters]
        return {name: text for part in parts for name, text in part.stated.items()}

    @property
    def coords(self) -> dict[str, Any]:
        """The labels of every dimension."""
        labels = self.rows.table.index
        coords = {**self.rows.axes, "observation": labels[self.observed]}
        if self.row_dims == ("row",):
            coords["row"] = labels
        return coords | {name: c for term in self.effects for name, c in term.coords.items()}

    @property
    def row_dims(self) -> tuple[str, ...]:
        """The dimension of a vector over rows, which is ``area`` where rows are just areas."""
        return ("row",) if self.rows.stratified or [*self.rows.axes] != ["area"] else ("area",)

    @cached_property
    def data(self) -> Variables:
        """The inputs that the PyMC model holds as data, and a fit keeps."""
        by_row = self.outcomes.data
        if self.offset is not None:
            by_row["offset"] = self.offset
        by_row |= {name: values for name, values in self.inputs.items() if name != "covariates"}
        return self._labelled(by_row, [effect.data for effect in self.effects])

    @property
    def noted(self) -> Variables:
        """What a fit keeps besides, which is no input of the PyMC model."""
        positions = self.rows.position if self.row_dims == ("row",) else {}
        by_row = {f"{name}_index": index for name, index in positions.items()}
        noted = self._labelled(by_row, [effect.noted for effect in self.effects])
        upper = self.outcomes.upper[self.observed]
        if (upper > self.likelihood.cases).any():
            noted["cases_upper"] = (("observation",), upper)
        return noted

    def _labelled(self, by_row: Mapping[str, np.ndarray], others: list[Variables]) -> Variables:
        found: Variables = {name: (self.row_dims, values) for name, values in by_row.items()}
        for name, (dims, values) in (item for own in others for item in own.items()):
            found[name] = self.row_dims + dims[1:] if dims[0] == "row" else dims, values
        return found

    def row_risks(self, eta: Any, pooled: Any, xp: Any) -> dict[str, Any]:
        """Return what the first predictor gives each row. The last is what the tables show."""
        if self.likelihood.continuous:
            fitted = self.outcomes.fitted
            return {fitted: eta if fitted == "fitted_mean" else 1 / (1 + xp.exp(-eta))}
        if not self.likelihood.proportion:
            return {"relative_risk": xp.exp(eta)}
        probability = 1 / (1 + xp.exp(-eta))
        risk = xp.exp(eta) * (1 - pooled) / pooled if self.odds else probability / pooled
        return {"probability": probability, "relative_risk": risk}

    def risks(
        self,
        eta: Sequence[Any],
        data: Mapping[str, Any],
        log_likelihood: Callable[[], Any],
        total: Callable[[Any], Any],
        xp: Any,
    ) -> Variables:
        """Turn the linear predictors into risks, in NumPy or PyTensor as ``xp`` says.

        Rows run along the last axis, and ``total`` sums them by cell.
        """
        by_row = self.row_risks(eta[0], data.get("pooled_proportion"), xp)
        exposure = next(
            data[name]
            for name in ("row_weight", "trials", "expected")
            if name in self.outcomes.data
        )
        out: Variables = {}
        if self.likelihood.zero_inflated:
            out["zero_predictor"] = (self.row_dims, eta[1])
            zero = 1 / (1 + xp.exp(-eta[1]))
            by_row["zero_probability"] = zero
            by_row["marginal_risk"] = by_row["relative_risk"] / (1 + xp.exp(eta[1]))
            # Bayes' rule: a structural zero would certainly have given a count that may be 0.
            where = np.full(self.rows.cell.size, -1)
            where[self.observed] = np.arange(self.observed.size)
            may_be_zero = (where >= 0) & (self.outcomes.cases == 0)
            evidence = log_likelihood()[..., where] * may_be_zero
            by_row["structural_zero"] = zero * xp.exp(-evidence) * ~(self.outcomes.cases > 0)
        if self.rows.stratified:
            out["linear_predictor"] = (("row",), eta[0])
            size = stratum_weights(exposure, xp)
            expected = size * data.get("pooled_proportion", 1)
            for name, values in by_row.items():
                weights = size if name == "probability" else expected
                if self.odds and name == "relative_risk":
                    # Weighted by the controls, a mean of odds is the odds of the whole cell.
                    weights = weights / (1 + xp.exp(eta[0]))
                by_row[name] = self.rows.average(values, weights, total)
        for name, values in by_row.items():
            shape = (*tuple(values.shape)[:-1], *self.rows.shape)
            out[name] = (tuple(self.rows.axes), values.reshape(shape))
        return out

    @cached_property
    def _cells(self) -> sparse.csr_array:
        cell = self.rows.cell
        return sparse.csr_array((np.ones(cell.size), (np.arange(cell.size), cell)))

    def report(self, eta: np.ndarray, values: Values) -> Variables:
        """Turn draws of the linear predictors (predictor, draw, row) into risks."""
        return self.risks(
            list(eta),
            self.outcomes.data,
            lambda: self.likelihood.log_density(
                eta[..., self.observed], {k: values[k][:, None] for k in self.likelihood.parameters}
            ),
            lambda by_row: by_row @ self._cells,
            np,
        )
