"""The counts behind a fit, and their log-likelihood under its draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._compat import Fit, group
from ..models.likelihoods import FAMILIES, Likelihood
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
        self.expected = self.data["expected"].to_numpy()
        self.rows = self.data.indexes[self.data["expected"].dims[0]]
        observed = require_group(fit, "observed_data")["cases"]
        self.observed = self.rows.get_indexer(observed.indexes["observation"])
        if (self.observed < 0).any():
            raise ValueError("Part of this fit was cut away. Select from the table instead.")
        self.observations = observed.to_numpy().astype(float)
        self.cases = np.where(self.expected == 0, 0.0, np.nan)
        self.cases[self.observed] = self.observations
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

    def likelihoods(self) -> Iterator[tuple[Likelihood, np.ndarray, dict[str, Any]]]:
        """Yield the observations in chunks, with the draws that their likelihood takes."""
        posterior = require_group(self.fit, "posterior")
        if "family" not in posterior.attrs:
            raise ValueError(
                "This needs the model's likelihood, which a fit records only if dm.fit made it "
                "from a factory's own model."
            )
        family = FAMILIES[posterior.attrs["family"]]
        by_row = "linear_predictor" in posterior
        source = flat(variable(self.fit, "linear_predictor") if by_row else self.risk)
        for part in chunks(self.observed.size, source.shape[0] * source.shape[1]):
            rows = self.observed[part]
            eta = source[..., rows if by_row else self.cell[rows]].astype(float)
            likelihood = family(self.observations[part], self.expected[rows])
            yield likelihood, (eta if by_row else np.log(eta))[None], {}


def observations(fit: Fit) -> pd.Series:
    """Return the counts that are in the likelihood, by row label."""
    data = require_group(fit, "observed_data")
    return data[observed_name(fit)].to_series()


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
