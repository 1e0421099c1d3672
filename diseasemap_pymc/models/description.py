"""A model, described once for every engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .hyperparameters import Hyperparameter
from .likelihoods import Likelihood
from .rows import Rows
from .terms.base import Term, Variables


@dataclass(frozen=True, eq=False)
class Description:
    """Observations, a likelihood and latent terms.

    Attributes
    ----------
    name, formula
        The factory and its formula.
    rows
        The rows, with or without a count.
    expected, offset
        By row.
    observed
        The positions of the rows that are in the likelihood.
    likelihood
        Their counts and family.
    predictors
        The terms of each of the likelihood's linear predictors.
    """

    name: str
    formula: str
    rows: Rows
    expected: np.ndarray
    offset: np.ndarray | None
    observed: np.ndarray
    likelihood: Likelihood
    predictors: Sequence[Sequence[Term]]

    @property
    def terms(self) -> list[Term]:
        """All the terms."""
        return [term for terms in self.predictors for term in terms]

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        """All the hyperparameters."""
        return [parameter for term in self.terms for parameter in term.hyperparameters]

    @property
    def priors(self) -> dict[str, str]:
        """Every prior, default or stated, as text."""
        parts: list[Any] = [*self.terms, *self.hyperparameters]
        return {name: text for part in parts for name, text in part.stated.items()}

    @property
    def coords(self) -> dict[str, Any]:
        """The labels of every dimension."""
        labels = self.rows.table.index
        coords = {**self.rows.axes, "observation": labels[self.observed]}
        if self.row_dims == ("row",):
            coords["row"] = labels
        return coords | {name: c for term in self.terms for name, c in term.coords.items()}

    @property
    def row_dims(self) -> tuple[str, ...]:
        """The dimension of a vector over rows, which is ``area`` where rows are just areas."""
        return ("row",) if self.rows.stratified or len(self.rows.axes) > 1 else ("area",)

    @property
    def data(self) -> Variables:
        """The inputs that the PyMC model holds as data, and a fit keeps."""
        data: Variables = {"expected": (("row",), self.expected)}
        if self.offset is not None:
            data["offset"] = (("row",), self.offset)
        if self.row_dims == ("row",):
            for name, position in self.rows.position.items():
                data[f"{name}_index"] = (("row",), position)
        data |= {name: item for term in self.terms for name, item in term.data.items()}
        return {
            name: (tuple(self.row_dims[0] if d == "row" else d for d in dims), values)
            for name, (dims, values) in data.items()
        }

    def stratum_weights(self, expected: Any, total: Any, xp: Any) -> Any:
        """Return each row's share of its cell's expected count; ``total`` sums rows by cell."""
        # Where nobody is at risk the strata count equally, and a lone row needs no count.
        weights = xp.where(expected > 0, expected, np.float64(1e-150))
        return weights / total(weights)[self.rows.cell]

    @cached_property
    def _averaging(self) -> sparse.csr_array:
        cell = self.rows.cell
        weights = self.stratum_weights(self.expected, lambda w: np.bincount(cell, w), np)
        return sparse.csr_array((weights, (np.arange(cell.size), cell)))

    def report(self, eta: np.ndarray) -> Variables:
        """Turn draws of the linear predictors (predictor, draw, row) into risks."""
        risk = np.exp(eta[0])
        out: Variables = {}
        if self.rows.stratified:
            out["linear_predictor"] = (("row",), eta[0])
            risk = risk @ self._averaging
        out["relative_risk"] = (tuple(self.rows.axes), risk.reshape(-1, *self.rows.shape))
        return out
