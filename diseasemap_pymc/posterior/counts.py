"""The counts behind a fit, and their log-likelihood under its draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._compat import Fit, group
from ..likelihoods import FAMILIES, Likelihood, Predictive, make_likelihood
from .draws import chunks, flat, require_group, variable


class Counts:
    """A fit's rows, matched by label to its risks.

    Attributes
    ----------
    cell
        Each row's position among the flattened relative risks.
    observed
        The positions of the rows that are in the likelihood.
    expected, cases
        By row; a count is NaN unless it is known exactly.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, self.data = fit, require_group(fit, "constant_data")
        self.risk = variable(fit, "relative_risk")
        exposure = self.data["trials" if "trials" in self.data else "expected"]
        self.exposure, self.rows = exposure.to_numpy(), self.data.indexes[exposure.dims[0]]
        self.expected = self.exposure * np.asarray(self.data.get("pooled_proportion", 1))
        observed = require_group(fit, "observed_data")["cases"]
        indexed = {str(name).removesuffix("_index") for name in self.data if "_index" in str(name)}
        self.observed = self.rows.get_indexer(observed.indexes["observation"])
        if (self.observed < 0).any() or ({"area", "outcome", "time"} & indexed) - set(
            self.risk.dims
        ):
            raise ValueError("Part of this fit was cut away. Select from the table instead.")
        self.observations = observed.to_numpy().astype(float)
        self.cases = np.where(self.expected == 0, 0.0, np.nan)
        self.upper = np.asarray(self.data.get("cases_upper", self.observations))
        self.cases[self.observed] = np.where(self.upper > self.observations, np.nan, self.upper)
        self.cell = np.ravel_multi_index(
            [self._position(str(dim)) for dim in self.risk.dims[2:]], self.risk.shape[2:]
        )

    def _position(self, dim: str) -> np.ndarray:
        if f"{dim}_index" not in self.data:
            return self.risk.indexes[dim].get_indexer(self.rows)
        index = self.data[f"{dim}_index"].to_numpy().astype(int)
        # Row labels spell out their cells, which shows up a fit that was cut or reordered.
        names = self.risk.indexes[dim].astype(str)
        if index.max() >= len(names) or not all(
            f" | {name} | " in f" | {row} | "
            for name, row in zip(names[index], self.rows, strict=True)
        ):
            raise ValueError(
                f"This fit was cut or reordered by {dim}. Do that to the table instead."
            )
        return index

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """Sum a vector over the rows of each cell."""
        return np.bincount(self.cell, values, int(np.prod(self.risk.shape[2:])))

    def likelihoods(
        self, chosen: np.ndarray | None = None
    ) -> Iterator[tuple[Likelihood, np.ndarray, dict[str, Any]]]:
        """Yield all the observations, or those ``chosen``, in chunks, with their draws."""
        posterior = require_group(self.fit, "posterior")
        if "family" not in posterior.attrs:
            raise ValueError(
                "This needs the model's likelihood, which a fit records only if dm.fit made it "
                "from a factory's own model."
            )
        family, inflated = posterior.attrs["family"], "zero_predictor" in posterior
        values = {
            name: flat(variable(self.fit, name)).astype(float)
            for name in FAMILIES[family].parameters
        }
        chosen = np.arange(self.observed.size) if chosen is None else chosen
        for chunk in chunks(chosen.size, self.risk.shape[0] * self.risk.shape[1]):
            part = chosen[chunk]
            rows = self.observed[part]
            if "linear_predictor" in posterior:
                eta = [self._draws("linear_predictor", rows)]
            elif FAMILIES[family].proportion:
                eta = [special.logit(self._draws("probability", self.cell[rows]))]
            else:
                eta = [np.log(self._draws("relative_risk", self.cell[rows]))]
            eta += [self._draws("zero_predictor", rows)] if inflated else []
            known = self.observations[part], self.exposure[rows], self.upper[part]
            yield make_likelihood(family, *known, inflated), np.array(eta), values

    def predictives(self) -> Iterator[tuple[Likelihood, Predictive]]:
        """Yield the observations in chunks, with the law of a new count under each draw."""
        for likelihood, eta, values in self.likelihoods():
            yield likelihood, Predictive(likelihood.name, eta, likelihood.exposure, values)

    def _draws(self, name: str, elements: np.ndarray) -> np.ndarray:
        return flat(variable(self.fit, name)).take(elements, -1).astype(float)


def observations(fit: Fit) -> pd.Series:
    """Return the counts that are in the likelihood (or their lower bounds), by row label."""
    data = require_group(fit, "observed_data")
    return data[observed_name(fit)].to_series()


def upper_bounds(fit: Fit) -> pd.Series:
    """Return the same counts, or their upper bounds."""
    data = group(fit, "constant_data")
    return data["cases_upper"].to_series() if data and "cases_upper" in data else observations(fit)


def observed_name(fit: Fit) -> str:
    """Return the name of the variable that the criteria score."""
    names = list(map(str, require_group(fit, "observed_data")))
    if "cases" not in names and len(names) != 1:
        raise ValueError(f"The model observes {names}. Name the one to be scored 'cases'.")
    return "cases" if "cases" in names else names[0]


def log_likelihoods(fit: Fit) -> Iterator[np.ndarray]:
    """Yield the (chain, draw, observation) log-likelihood in chunks, stored or worked out."""
    stored = group(fit, "log_likelihood")
    if stored is None:
        for likelihood, eta, values in Counts(fit).likelihoods():
            yield likelihood.log_density(eta, values)
        return
    draws = flat(stored[observed_name(fit)].transpose("chain", "draw", ...))
    for part in chunks(draws.shape[2], draws.shape[0] * draws.shape[1]):
        yield draws[..., part].astype(float)
