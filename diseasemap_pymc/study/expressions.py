"""A formula's expressions as trees of plain data, which keep their knots, centres and cut-points.

A tree is a list that starts with its kind. Running one can only read columns and call the
functions of `formula_functions`, so a saved fit can serve new rows without evaluating any text.
"""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .formula_functions import FOR_PYTHON, OPERATORS, QUOTED, functions
from .lags import History, cross_basis, lag_arguments

Tree = list[Any]
_DATE_FIELDS = {name: name for name in ("year", "quarter", "month", "day", "hour")}
_DATE_FIELDS |= dict.fromkeys(["dayofweek", "weekday", "day_of_week"], "day_of_week")
_DATE_FIELDS |= dict.fromkeys(["dayofyear", "day_of_year"], "day_of_year")
_KNOWN = functions(False)


def parse(text: str) -> ast.expr:
    """Return an expression's syntax, with a plain name for each column however it is quoted."""
    names: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        if match[0][0] != "`":
            return match[0]
        names[key := f"_column_{len(names)}_"] = match[0][1:-1]
        return key

    class Renamer(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.AST:
            return ast.Name(names.get(node.id, node.id), node.ctx)

        def visit_Call(self, node: ast.Call) -> ast.AST:
            match node:
                case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                    return ast.Name(name, ast.Load())
            return self.generic_visit(node)

    return Renamer().visit(ast.parse(re.sub(QUOTED, alias, text).strip(), mode="eval")).body


def names_in(node: ast.AST) -> set[str]:
    """Return the names that an expression reads, and does not call."""
    nodes = list(ast.walk(node))
    called = [one.func for one in nodes if isinstance(one, ast.Call)]
    return {one.id for one in nodes if isinstance(one, ast.Name) and one not in called}


def lagged_in(node: ast.AST) -> Iterator[dict[str, Any]]:
    """Yield the arguments of each lagged() in an expression."""
    for one in ast.walk(node):
        if isinstance(one, ast.Call) and ast.unparse(one.func) == "lagged":
            yield lag_arguments(one)


def translate(node: ast.expr) -> Tree:
    """Return the tree of an expression. What it cannot hold stays Python."""

    def call(name: str, *arguments: ast.expr, options: Any = ()) -> Tree:
        named = {option.arg: translate(option.value) for option in options}
        return ["call", name, [*map(translate, arguments)], named, {}]

    match node:
        case ast.Constant(value):
            return ["value", value]
        case ast.Name(name):
            return ["name", name]
        case ast.List(items) | ast.Tuple(items):
            return call("list()", *items)
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in OPERATORS:
            return call(OPERATORS[type(op)], left, right)
        case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
            return call(OPERATORS[type(op)], operand)
        case ast.Attribute(ast.Attribute(dates, "dt"), field) if field in _DATE_FIELDS:
            return ["date", field, translate(dates)]
        case ast.Attribute() if ast.unparse(node) in _KNOWN:
            return ["name", ast.unparse(node)]
        case ast.Call(ast.Name("lagged")):
            given = lag_arguments(node)
            shape = [translate(given[name]) for name in ("knots", "degree")]
            names = sorted(names_in(given["x"]))
            return ["lagged", translate(given["x"]), names, given["lags"], shape]
        case ast.Call(function, arguments, options) if ast.unparse(function) in _KNOWN:
            starred = any(isinstance(one, ast.Starred) for one in arguments)
            if not starred and all(option.arg for option in options):
                return call(ast.unparse(function), *arguments, options=options)
    return ["python", node]


def is_plain(value: Any) -> bool:
    """Tell whether a tree, once it has run, is all data."""
    if isinstance(value, Mapping):
        return is_plain([*value, *value.values()])
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf"
    return value is None or isinstance(value, bool | int | float | str)


@dataclass(frozen=True, eq=False)
class Runner:
    """Works out trees on a table. The first run fills each in from the ``counted`` rows."""

    table: pd.DataFrame
    counted: np.ndarray
    history: History | None
    functions: Mapping[str, Any]

    def __call__(self, tree: Tree) -> Any:
        """Return the value of a tree."""
        match tree:
            case ["value", value]:
                return value
            case ["name", name] if name in self.table or name in self.functions:
                return self.table[name] if name in self.table else self.functions[name]
            case ["name", name]:
                raise NameError(f"name {name!r} is not defined")
            case ["date", field, dates] if field in _DATE_FIELDS:
                return getattr(self(dates).dt, _DATE_FIELDS[field]).astype("int64")
            case ["call", name, arguments, options, state]:
                named = {key: self(option) for key, option in options.items()}
                return self._call(name, [*map(self, arguments)], named, state)
            case ["lagged", x, names, lags, shape]:
                return self._lagged(x, names, lags, [*map(self, shape)])
            case ["python", ast.expr() as node]:
                return self._python(tree, node)
        raise ValueError("it is of no known kind")

    def _call(self, name: str, arguments: list[Any], options: Any, state: dict[str, Any]) -> Any:
        function = self.functions[name]
        if not getattr(getattr(function, "func", function), "__is_stateful_transform__", False):
            return function(*arguments, **options)
        if not state:
            first = function(self._counted(arguments[0]), *arguments[1:], **options, _state=state)
            if self.counted.all():
                return first
        if name == "bs" and len(arguments) < 8:
            # As in R. Rows with no count may lie beyond the knots.
            options = {"extrapolation": "extend"} | options
        return function(*arguments, **options, _state=state)

    def _counted(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._counted(one) for key, one in value.items()}
        return value[self.counted]

    def _lagged(self, x: Tree, names: list[str], lags: int, shape: list[Any]) -> Any:
        assert self.history
        known = self.table[[name for name in names if name in self.table]].notna().all(axis=1)
        known, counted = known.to_numpy(), self.counted & known.to_numpy()
        # A basis cannot take a missing value, so another row's stands in.
        table = self.table.iloc[np.where(known, np.arange(known.size), counted.argmax())]
        values = replace(self, table=table.reset_index(drop=True), counted=counted)(x)
        return cross_basis(values, self.history, lags, *shape)

    def _python(self, tree: Tree, node: ast.expr) -> Any:
        """Evaluate the user's own Python. A summary, such as ``x.mean()``, becomes a value."""
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")

        def on(table: pd.DataFrame) -> Any:
            return eval(code, {**FOR_PYTHON, **self.functions, **dict(table.items())})

        if names_in(node).isdisjoint(self.table):
            value = on(self.table)
        elif isinstance(whole := on(self.table), dict) or np.shape(whole)[:1] == self.counted.shape:
            return whole
        else:
            value = on(self.table[self.counted])
        value = value.tolist() if isinstance(value, pd.Series | pd.Index) else value
        if np.shape(value)[:1] != self.counted.shape and is_plain(value):
            tree[:] = "value", value
        return value
