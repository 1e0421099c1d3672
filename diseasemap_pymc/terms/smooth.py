"""A penalised spline: Eilers and Marx's (1996) P-spline, with a random walk as its penalty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._messages import check_whole
from ..graph.walk import RandomWalk
from .base import Term
from .effects.base import Effect
from .hyperparameters import Values
from .kronecker import Replicates
from .margins import Margin, numbers_of

if TYPE_CHECKING:
    from .setting import Specification

_SHOWN, _MOST_KNOTS = 100, 100


@dataclass(frozen=True, repr=False)
class Smooth(Term):
    """A smooth curve in a numeric column. In a formula, it is ``s(column)``.

    It is a straight line, ``NAME_slope``, plus a penalised cubic spline whose typical size is
    ``sigma_NAME``, whatever the column's units. It has a mean of zero over the rows that have a
    count. The posterior holds it at the column's values, or at 100 even ones if there are more.

    Parameters
    ----------
    column : str
        Leave it out of the formula, as the curve has its line.
    knots : int
        Their number, evenly spaced over the values that have counts; beyond those the curve is
        straight. More allow finer detail; the penalty, and not their number, sets the smoothness.
    name, by, correlated
        As for every `Term`.
    missing : {"error", "zero"}
        Whether a row with no value is an error, or has no effect, as in R-INLA.

    Examples
    --------
    >>> model = dm.models.bym2("cases ~ s(aff)", dm.datasets.scotland(), expected="expected")
    >>> model.named_vars_to_dims["aff"]
    ('aff_level',)
    """

    column: Any
    knots: int = 10
    _: KW_ONLY
    missing: str = "error"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("knots", self.knots, 3, optional=False)
        if self.knots > _MOST_KNOTS:
            raise ValueError(f"{self} may have {_MOST_KNOTS} knots. For more, use dm.terms.Walk.")

    @property
    def ordered(self) -> list[Any]:
        """The columns over which it is a curve."""
        return [self.column]

    def words(self) -> str:
        """Return its phrase for a methods section."""
        return f"a penalised cubic spline in “{self.column}” with {self.knots} knots"

    def margin(self, setting: Specification) -> Margin:
        """Return the spline without its line."""
        return self._laid_out(setting)[0]

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        frame, (margin, line) = Replicates.of(self, setting), self._laid_out(setting)
        return frame.effects(frame.scale(), margin, line=line)

    def _laid_out(self, setting: Specification) -> tuple[Margin, Margin]:
        values = numbers_of(setting, self.column, self, self.missing)
        known = ~np.isnan(values)
        seen, grid = setting.observed[known[setting.observed]], np.unique(values[known])
        if np.unique(values[seen]).size < 4:
            raise ValueError(
                f"{self} needs counts at 4 or more values of column {self.column!r}. Put it in "
                "the formula as it is, or as categories."
            )
        grid = grid if grid.size <= _SHOWN else np.linspace(grid[0], grid[-1], _SHOWN)
        read, root = setting.reader(self.column, values), RandomWalk(self.knots + 2, 2).root
        # An earlier release spread the knots over all the rows, and its fits keep those.
        saved, own = setting.formula.evaluated, setting.counted.size
        span = values[:own][known[:own]] if saved and saved.trees is None else values[seen]
        low, width, centre = span.min(), np.ptp(span), values[seen].mean()
        slopes = np.eye(self.knots + 2)[[2, -1]] / 2 - np.eye(self.knots + 2)[[0, -3]] / 2

        def columns(x: Any, xp: Any = np) -> Any:
            """Return the B-splines and a line, on the scale of the knots' numbers."""
            steps = (x[:, None] - low) / width * (self.knots - 1)
            inside = xp.clip(steps, 0, self.knots - 1)
            apart = xp.abs(inside - np.arange(-1.0, self.knots + 1))
            splines = (xp.maximum(2 - apart, 0) ** 3 - 4 * xp.maximum(1 - apart, 0) ** 3) / 6
            splines += (steps - inside) * xp.where(steps < 0, *slopes)
            return xp.concatenate([splines, 1 + 0 * steps, steps], axis=1)

        at_seen = columns(values[seen])
        mixing = np.vstack([root, -np.linalg.lstsq(at_seen[:, -2:], at_seen[:, :-2] @ root)[0]])
        mixing /= np.sqrt(((at_seen @ mixing) ** 2).sum(axis=1).mean())

        def margin(design: Callable[[Any, Any], Any]) -> Margin:
            def basis(data: Values, xp: Any) -> tuple[Any, Any]:
                x = read(data)
                return index, xp.where(xp.isnan(x)[:, None], 0.0, design(x, xp))

            shown = design(grid, np)
            index = np.tile(np.arange(shown.shape[1]), (values.size, 1))
            return Margin(self.column, pd.Index(grid), basis, setting.inputs, shown=shown)

        return margin(lambda x, xp: columns(x, xp) @ mixing), margin(
            lambda x, _: x[:, None] - centre
        )
