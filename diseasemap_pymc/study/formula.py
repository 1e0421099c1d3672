"""From a formula to a checked design matrix."""

import re
import warnings
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any, Self

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term, Token

from .._messages import listing, notice
from ..tables import columns
from ..tables.centroids import planar_centroids
from .design import lost_with
from .expressions import Runner, Tree, is_plain, lagged_in, names_in, parse, translate
from .formula_functions import CATEGORIES, QUOTED, SPLINES, explain, from_r, functions
from .lags import History, incomplete
from .shorthands import split_shorthands

CENTROID = ("centroid_x", "centroid_y")
# Among the trees, the key of the columns that were dropped.
_LOST = "<lost>"


class Evaluated(str):
    """A formula's text with the ``design`` that it gave, by row label. It is never run again.

    ``trees`` holds each of its expressions that can serve other rows. It is None if an earlier
    release evaluated it, when knots and centres came from all the rows.
    """

    design: pd.DataFrame
    trees: dict[str, Tree] | None

    def __new__(cls, text: str, design: pd.DataFrame | None = None, trees: Any = None) -> Self:
        """Keep the design beside the text."""
        self = super().__new__(cls, text)
        self.design, self.trees = pd.DataFrame() if design is None else design, trees
        return self


class Formula:
    """A parsed formula: the response's column, and what is on the right.

    Attributes
    ----------
    shorthands
        The ``terms`` in it, such as (1 | g), if they are allowed.
    also
        The columns that a model's terms use, which count as being in the formula.
    lags
        For each lagged(), the names that it reads and its longest lag.
    """

    def __init__(self, text: str, response: bool = True, terms: bool = True) -> None:
        example = "'cases ~ 1' or 'cases ~ x + z'" if response else "'~ 1' or '~ x + z'"
        if not isinstance(text, str):
            raise TypeError(f"The formula must be text, such as {example}; got {type(text)}.")
        self.evaluated = text if isinstance(text, Evaluated) else None
        text, self.also = text[:], list[Any]()
        fixed, self.shorthands = split_shorthands(text)
        if self.shorthands and not (terms and response):
            raise ValueError(f"The formula {text!r} takes no s() or (1 | g) here. Leave them out.")
        try:
            parsed: Any = formulaic.Formula(from_r(fixed))
        except (FormulaicError, SyntaxError) as error:
            raise ValueError(f"Cannot read the formula {text!r}: {explain(error, text)}") from None
        self.text, self.terms = text, getattr(parsed, "rhs", parsed)
        left = getattr(parsed, "lhs", [])
        plain = isinstance(self.terms, formulaic.SimpleFormula)
        named = not response or re.fullmatch(r"\s*(`[^`]+`|[\w.]+)\s*", text.partition("~")[0])
        if not plain or not named or len(left) != int(response):
            raise ValueError(
                f"The formula must look like {example}; got {text!r}. A random effect is "
                "(1 | g). Put `backticks` around names with spaces."
            )
        self.response = left[0].factors[0].expr if response else None
        self.intercept = any(str(term) == "1" for term in self.terms)
        self.has_covariates = len(self.terms) > self.intercept
        self._factors = [factor for term in self.terms for factor in term.factors]
        _check_powers(from_r(fixed))
        calls = (call for f in self._factors if _is_python(f) for call in lagged_in(parse(f.expr)))
        self.lags = [(sorted(names_in(call["x"])), call["lags"]) for call in calls]
        if self.lags and not response:
            raise ValueError(f"The formula {text!r} takes no lagged(). Put it in the main one.")
        if any(factor.expr.startswith("offset(") for factor in self._factors):
            raise ValueError(
                "Leave offset() out of the formula: name the expected counts in expected=, "
                "and any further log-scale offset in offset=."
            )

    def uses(self, name: Any) -> bool:
        """Whether the covariates or the model's terms use this column."""
        return name in self.also or self.reads(name)

    def reads(self, name: Any) -> bool:
        """Whether the covariates read this column."""
        return any(_reads(factor, name) for factor in self._factors)

    def crosses(self, a: Any, b: Any) -> bool:
        """Whether one of the covariates reads both of these columns."""
        return any(
            all(any(_reads(factor, name) for factor in term.factors) for name in (a, b))
            for term in self.terms
        )

    def evaluate(
        self, table: pd.DataFrame, counted: np.ndarray, history: History | None, geometry: Any
    ) -> Evaluated:
        """Find the covariates' columns, without the intercept, for every row of ``table``.

        Knots, centres and cut-points come from the rows that are ``counted``. A row with
        incomplete lags gets the mean of the others, since it may be far outside their span.
        """
        if (saved := self.evaluated) is not None:
            if not self.has_covariates:
                return Evaluated(self.text, pd.DataFrame(index=table.index), saved.trees)
            if not (saved.design.size and table.index.isin(saved.design.index).all()):
                raise ValueError(
                    "A saved formula is never run again, so it cannot serve other rows. Make the "
                    "model anew from your table."
                )
            return Evaluated(self.text, saved.design.loc[table.index], saved.trees)
        # Formulaic mishandles categories in a GeoDataFrame, and pandas' own text type.
        table = pd.DataFrame(table, copy=True)
        if any(self.reads(name) and name not in table for name in CENTROID):
            if geometry is None:
                raise ValueError(
                    "centroid_x and centroid_y need polygons: pass a GeoDataFrame as the data "
                    "or as graph=."
                )
            table[list(CENTROID)] = planar_centroids(geometry)
        trees = {f.expr: translate(parse(f.expr)) for f in self._factors if _is_python(f)}
        design = self._design(self.terms, table, trees, counted, history)
        if self.lags and history:
            lacking = incomplete(table, self.lags, history)
            if lost := lost_with(design, counted, counted & ~lacking):
                notice(f"Dropped {listing(lost)}, which only rows with incomplete lags inform.")
            trees[_LOST], design = [*lost], design.drop(columns=lost)
            design[lacking] = design[counted & ~lacking].mean().to_numpy()
        return Evaluated(self.text, design, {k: v for k, v in trees.items() if is_plain(v)})

    def extend(
        self, saved: Evaluated, table: pd.DataFrame, base: np.ndarray, history: History | None
    ) -> pd.DataFrame:
        """Return the design of a table that has further rows after those that were ``saved``.

        What cannot be worked out again is taken from the row ``base``, which must be no different.
        """
        own, trees, terms = len(saved.design), saved.trees or {}, []
        for term in self.terms:
            read = [name for name in table if any(_reads(f, name) for f in term.factors)]
            placed = any(_reads(f, n) and n not in table for f in term.factors for n in CENTROID)
            if not placed and all(f.expr in trees for f in term.factors if _is_python(f)):
                terms.append(term)
            elif changed := [n for n in read if not _same(table[n].iloc[base], table[n][own:])]:
                raise ValueError(
                    f"The fit cannot work out {str(term)!r} for other values of {changed[0]!r}, "
                    "since it is not built in, or was saved by an earlier release. Fit the model "
                    "again, with any Python of your own as a column of the table."
                )
        design = saved.design.iloc[np.r_[:own, base]].set_axis(table.index)
        found = self._design(terms, table, trees, np.arange(len(table)) < own, history)
        lacking = incomplete(table, self.lags, history) if history else np.zeros(len(table), bool)
        found, whole = found[~lacking], int((~lacking[:own]).sum())
        for name in found.columns.intersection(trees.get(_LOST, [])):
            lost, others = found.pop(name), np.c_[np.ones(len(found)), found.filter(design.columns)]
            gaps = lost - others @ np.linalg.lstsq(others[:whole], lost[:whole])[0]
            if (off := gaps.abs() > 1e-4).any():
                raise ValueError(
                    f"No row with complete lags informed {name!r}, which would be needed for "
                    f"{listing(found.index[off])}. Leave those out, or fill in the table and refit."
                )
        if new := [name for name in found if name not in design]:
            for name in filter(self.reads, table):
                levels = table[name][own:][~table[name][own:].isin(table[name][:own])].unique()
                if len(levels) and any(f"{level}]" in one for level in levels for one in new):
                    raise ValueError(
                        f"Column {name!r} has {listing(levels)}, for which the formula has no "
                        f"coefficient. Use a fitted level, or fit it as a group: (1 | {name})."
                    )
        if new or not np.allclose(found[:whole], design.loc[~lacking, found.columns][:whole]):
            raise ValueError(f"The formula {self.text!r} has no coefficients for these rows.")
        design.loc[~lacking, found.columns] = found.to_numpy()
        return design

    def _design(
        self,
        terms: Sequence[Term],
        table: pd.DataFrame,
        trees: dict[str, Tree],
        counted: np.ndarray,
        history: History | None,
    ) -> pd.DataFrame:
        factors = [factor for term in terms for factor in term.factors]
        if len(terms) == self.intercept:
            return pd.DataFrame(index=table.index)
        for factor in factors:
            if factor.eval_method.value == "lookup":
                _check_plain(table, factor.expr)
        # Unused columns go, lest one called C or log hide the function.
        table = table.loc[:, [any(_reads(f, name) for f in factors) for name in table.columns]]
        for name in table.columns:
            if not all("lagged(" in f.expr for f in factors if _reads(f, name)):
                missing = table[name].isna()
                columns.refuse(table, missing, name, "is missing", "Covariates must be complete.")
            if isinstance(table[name].dtype, pd.CategoricalDtype):
                table[name] = table[name].cat.remove_unused_categories()
            elif isinstance(table[name].dtype, pd.StringDtype):
                table[name] = table[name].astype(object)
            elif table[name].dtype.kind in "iu":
                # Integers overflow silently in a square; categories keep their plain labels.
                category = any(f.expr.startswith(CATEGORIES) and _reads(f, name) for f in factors)
                table[name] = table[name].astype("int64" if category else float)
        alone = [term.factors[0].expr for term in self.terms if len(term.factors) == 1]
        known = functions(self.intercept and any(expr.startswith(SPLINES) for expr in alone))
        run, values = Runner(table.reset_index(drop=True), counted, history, known), {}
        for text in dict.fromkeys(factor.expr for factor in factors if _is_python(factor)):
            try:
                with np.errstate(all="ignore"):
                    values[text] = run(trees[text])
            except Exception as error:
                reason = explain(ValueError(f"`{text}` fails. [{type(error).__name__}: {error}]"))
                raise ValueError(f"Cannot evaluate the formula {self.text!r}: {reason}") from None
        # Formulaic only encodes and multiplies the values.
        looked_up = {text: Factor(text, eval_method="lookup") for text in values}
        plain = formulaic.SimpleFormula(
            [Term(looked_up.get(f.expr, f) for f in term.factors) for term in terms],
            _ordering="none",
        )
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                # Values outside C(x, levels=...) would be pooled with the reference level.
                warnings.simplefilter("error", DataMismatchWarning)
                matrix = plain.get_model_matrix(run.table, context=values)
        except (FormulaicError, DataMismatchWarning) as error:
            reason = explain(error)
            raise ValueError(f"Cannot evaluate the formula {self.text!r}: {reason}") from None
        # Formulaic drops rows that evaluate to NaN; put them back so that they are named.
        design = pd.DataFrame(matrix).astype(float).reindex(range(len(table))).set_axis(table.index)
        bad = ~np.isfinite(design).all(axis=1)
        if bad.any():
            raise ValueError(
                f"The formula {self.text!r} gives a missing or infinite covariate for "
                f"{listing(design.index[bad])}. Look for log(0) or a value outside the bins."
            )
        return design.iloc[:, int(self.intercept) :]


def _is_python(factor: Any) -> bool:
    return factor.eval_method.value == "python"


def _reads(factor: Any, name: Any) -> bool:
    """Whether a factor reads this column, by its bare, quoted or backticked name."""
    return name in _names(factor.expr) if _is_python(factor) else name == factor.expr


@cache
def _names(text: str) -> set[str]:
    return names_in(parse(text))


def _same(first: pd.Series, second: pd.Series) -> bool:
    return first.reset_index(drop=True).equals(second.reset_index(drop=True))


def _check_powers(text: str) -> None:
    """Refuse x^2, which Python takes for exclusive or, and a bare x**2, which is just x."""
    tokens = list(tokenize(text))
    bare = any(a.kind is not Token.Kind.CONTEXT and b.token == "**" for a, b in pairwise(tokens))
    if bare or "^" in re.sub(QUOTED, "", text):
        raise ValueError(f"In the formula {text!r}, write a power of a covariate as I(x**2).")


def _check_plain(table: pd.DataFrame, name: str) -> None:
    """Stop numbers that were read as text from becoming one category each."""
    column = columns.require_column(table, name, "The formula")
    if column.dtype.kind in "mM":
        raise ValueError(f"Column {name!r} holds dates. Convert it to a number, such as the year.")
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return
    digits = column.dropna().astype(str).str.fullmatch(r"[-+$£€]?[\d.,\s]+%?")
    if digits.mean() > 0.5:
        odd = column.notna() & pd.to_numeric(column.astype(object), errors="coerce").isna()
        if 0 < odd.mean() < 0.5:
            fault = f"holds text ({listing(column[odd].unique(), 3)}) among its numbers"
            columns.refuse(table, odd, name, fault, "Correct it: covariates must be complete.")
        raise ValueError(
            f"Column {name!r} holds numbers as text, such as {listing(column.dropna()[:3])}. "
            f"Convert it with pandas.to_numeric or, if they are categories, write C({name})."
        )
