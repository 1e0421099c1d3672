"""How far the predictor of each new row is from that of a fitted one, draw by draw.

The terms are placed again on a study that has the new rows too. A row's change is then its
loading less its base's, times the fit's draws. A level that the fit lacks is drawn from its prior,
given the fitted levels.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from scipy import sparse

from .._compat import Fit
from .._messages import listing, notice, quietly
from ..assembly.description import Description
from ..assembly.variants import description_of, require_description
from ..checks.scores.parts import Draws
from ..posterior.counts import Counts
from ..posterior.draws import variable
from ..terms import Exposure, Measured, Source, Term
from ..terms.effects.base import Effect, Indexed, Part, spreading
from .conditioning import drawn_given
from .extension import Extended, NewRows
from .kriging import at_new_places


class Piece(NamedTuple):
    """Each new row gains ``matrix`` @ ``values``, which are by draw."""

    matrix: Any
    values: np.ndarray
    predictor: int = 0


class Fitted:
    """A fit with its study.

    Attributes
    ----------
    table
        The study's rows. An exposure that the model estimates is among its columns.
    """

    def __init__(self, fit: Fit, model: pm.Model | None, purpose: str) -> None:
        self.fit, self.counts = fit, Counts(fit)
        self.description: Description = (
            description_of(fit, purpose) if model is None else require_description(model, purpose)
        )
        self.setting, self.draws = self.description.setting, Draws(fit, self.description)
        self.table = pd.DataFrame(self.setting.rows.table)
        if [*map(str, self.counts.rows)] != [*map(str, self.table.index)]:
            raise ValueError(
                "This model has other rows than the fit. Pass the one that was fitted."
            )
        self.measured = {
            getattr(term, "column", term.label): (term, effects[0])
            for term, effects in self.setting.placed
            if isinstance(term, Measured | Exposure)
        }
        for column, (term, effect) in self.measured.items():
            if isinstance(term, Exposure) and isinstance(effect, Indexed):
                self.table = self.table.assign(**{column: self[term.label].mean(0)[effect.index]})

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a variable as (draw, element)."""
        variable(self.fit, name)
        return self.draws[name]


class Change:
    """The changes of some new rows."""

    def __init__(self, fitted: Fitted, new: NewRows, rng: np.random.Generator, labels: Any) -> None:
        self.fitted, self.new, self.rng, self.own = fitted, new, rng, len(fitted.table)
        with quietly():
            self.setting = setting = Extended(fitted.setting, new, labels)
            placed: list[Any] = [
                (
                    term,
                    old,
                    old if isinstance(term, Measured | Exposure | Source) else term.place(setting),
                )
                for term, old in fitted.setting.placed
            ]
            regression: Any = "the formula", [fitted.setting.regression], [setting.regression]
        self.pieces = [*self._measured()]
        for term, old, effects in (regression, *placed):
            if effects is not old:
                self.pieces += self._gaussian(term, old, effects)
            if new.places is not None and isinstance(term, Term):
                self.pieces += (
                    Piece(*one) for one in at_new_places(fitted, term, effects[0], new, rng)
                )
        if setting.offset is not None:
            gaps = setting.offset[self.own :] - setting.offset[new.base]
            self.pieces.append(
                Piece(sparse.csr_array(gaps[:, None]), np.ones((fitted.draws.count, 1)))
            )

    def times(self, weights: Any) -> np.ndarray:
        """Return some weighted sums of the rows' changes, as (predictor, draw, sum)."""
        predictors = len(self.fitted.description.predictors)
        out = np.zeros((predictors, self.fitted.draws.count, weights.shape[0]))
        for matrix, values, predictor in self.pieces:
            matrix = sparse.csr_array(weights @ matrix)
            matrix = matrix[:, used := np.unique(matrix.indices)]
            matrix = matrix.toarray() if 20 * matrix.nnz > np.prod(matrix.shape) else matrix
            out[predictor] += values[:, used] @ matrix.T
        return out

    def of(self, rows: np.ndarray) -> np.ndarray:
        """Return the changes of some of the new rows."""
        return self.times(spreading(rows, None, self.new.base.size))

    def _measured(self) -> Iterator[Piece]:
        """Take another value of a covariate with error for a true one."""
        for column, (term, effect) in self.fitted.measured.items():
            assert isinstance(effect, Indexed)
            values, base = self.setting.complete(column, str(term)), self.new.base
            other = (values[self.own :] != values[base]) | (column in self.new.held)
            beta, true = self.fitted[f"{term.label}_beta"], self.fitted[term.label]
            yield Piece(sparse.csr_array((other * values[self.own :])[:, None]), beta)
            yield Piece(spreading(effect.index[base], -1.0 * other, true.shape[1]), beta * true)

    def _gaussian(self, term: Any, old: list[Effect], effects: list[Effect]) -> Iterator[Piece]:
        before = [part for effect in old for part in effect.parts()]
        parts = [(effect, part) for effect in effects for part in effect.parts()]
        coords = [{k: v for e in each for k, v in e.coords.items()} for each in (old, effects)]
        coords[0] |= self.fitted.setting.rows.axes
        coords[1] |= self.setting.rows.axes
        if not parts and any(
            len(coords[1][d]) > len(coords[0][d]) for d in coords[0] if d != "time"
        ):
            raise _unable(term)
        for (effect, part), was in zip(parts, before, strict=True):
            loading = sparse.csr_array(part.block.loading)
            change = loading[self.own :] - loading[self.new.base]
            if not change.count_nonzero():
                continue
            source, unknown = self._embedded(part, coords, term)
            self._check(term, loading[: self.own], source, was)
            known = change @ sparse.diags_array(1.0 * ~unknown)
            for name, matrix in source.items():
                yield Piece(known @ matrix, self.fitted[name], effect.predictor)
            if unknown.any():
                if {*source} <= {*effect.vague}:
                    raise _unable(term)
                sources = [(matrix, self.fitted[name]) for name, matrix in source.items()]
                values = self._hyperparameters(term, effects, coords)
                drawn = drawn_given(part.block, unknown, sources, values, self.rng)
                yield Piece(change[:, unknown], drawn, effect.predictor)
        for dim in coords[0].keys() - self.setting.rows.axes.keys() - {"cohort"}:
            new = pd.Index(coords[1][dim]).difference(coords[0][dim], sort=False)
            if len(new) and not isinstance(new, pd.RangeIndex) and not term.ordered:
                notice(f"{term} has no fitted effect for {listing(new)}, so each gets a new draw.")

    def _embedded(
        self, part: Part, coords: list[dict[str, Any]], term: Any
    ) -> tuple[dict[str, Any], np.ndarray]:
        """Return a part's matrices on the fit's own variables, and which elements need more."""
        source, unknown = {}, np.zeros(part.block.size, bool)
        for name, matrix in part.source.items():
            dims = variable(self.fitted.fit, name).dims[2:]
            if not dims:
                source[name] = matrix
                continue
            old, new = ([pd.Index(own[str(dim)]) for dim in dims] for own in coords)
            places = [labels.get_indexer(was) for was, labels in zip(old, new, strict=True)]
            if min(map(min, places)) < 0:
                raise _unable(term)
            at = np.ravel_multi_index(np.ix_(*places), [*map(len, new)]).ravel()
            source[name] = sparse.csr_array(matrix)[:, at]
            unknown |= abs(matrix) @ ~np.isin(np.arange(matrix.shape[1]), at) > 0
        return source, unknown

    def _check(self, term: Any, loading: Any, source: dict[str, Any], was: Part) -> None:
        """Raise unless the fit's variables still mean what they did for the fitted rows."""
        for name, matrix in source.items():
            probe = np.random.default_rng(0).standard_normal(matrix.shape[1])
            now, then = loading @ (matrix @ probe), was.block.loading @ (was.source[name] @ probe)
            if not np.allclose(now, then, 0, 1e-7 * np.abs(then).max()):
                raise _unable(term)

    def _hyperparameters(
        self, term: Any, effects: list[Effect], coords: list[dict[str, Any]]
    ) -> dict[str, np.ndarray]:
        """Return those of a term by draw. A scale of a later period comes from its prior."""
        values = {}
        for whole in (whole for effect in effects for whole in effect.hyperparameters):
            for parameter in getattr(whole, "parts", [whole]):
                for name, dims in parameter.dims.items():
                    old, new = ([len(own[dim]) for dim in dims] for own in coords)
                    values[name] = self.fitted[name].astype(float).reshape(-1, *old)
                    if old != new and dims != ("time",):
                        raise _unable(term)
                    if old != new:
                        shares = self.rng.random((len(values[name]), new[0] - old[0]))
                        values[name] = np.c_[values[name], parameter.scalar.prior.quantile(shares)]
        return values


def _unable(term: Any) -> ValueError:
    columns = listing(getattr(term, "columns", ())) or "its columns"
    return ValueError(
        f"{term} cannot be carried to new values of {columns}. Use values that were fitted, or "
        "add these rows to the table with a NaN count and fit again."
    )
