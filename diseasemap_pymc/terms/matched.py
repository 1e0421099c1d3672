"""Matched sets: conditional Poisson regression, and so the case-crossover design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..priors import Fixed
from ..study.design import check_rank
from .base import Term
from .effects.base import Effect
from .hyperparameters import Scalar
from .kronecker import Replicates
from .margins import Margin, levels_of

if TYPE_CHECKING:
    from .setting import Specification

# So wide that differences between sets have no weight beside even one case.
_VAGUE_SD = 100.0


@dataclass(frozen=True, repr=False)
class Matched(Term):
    """A free level for each matched set, so that only differences within sets count.

    The coefficients are then those of conditional Poisson regression (Armstrong, Gasparrini and
    Tobias 2014). With one case in each set, they are those of conditional logistic regression.
    ``(1 | column)`` is another model: it lets differences between sets count too.

    Parameters
    ----------
    column : str
        The sets, such as year by month by weekday. A set with no case says nothing, and is left
        out. The effects are relative to the set whose crude risk is the median.
    name
        As for every `Term`.

    Examples
    --------
    >>> areas = dm.datasets.scotland().assign(pair=[k // 2 for k in range(56)])
    >>> terms = [dm.terms.Matched("pair")]
    >>> model = dm.models.glm("cases ~ aff", areas, expected="expected", terms=terms)
    >>> model.named_vars_to_dims["pair"]
    ('pair_level',)
    """

    column: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.by, self.correlated) != (None, None):
            raise ValueError(f"{self} takes no by= or correlated=. Put both columns in the sets.")

    def words(self) -> str:
        """Return its phrase for a methods section."""
        return f"a free level for each matched set of “{self.column}”, as in conditional regression"

    def margin(self, setting: Specification) -> Margin:
        """Refuse, as its levels have no prior to share."""
        raise ValueError(f"{self} cannot be in a Product. List it as a term by itself.")

    def _narrow(self, setting: Specification) -> None:
        if setting.likelihood.proportion or setting.likelihood.continuous:
            raise ValueError(
                f"{self} conditions on each set's total only for counts. Leave out family=; for "
                "cases and controls, give the counts 1 and 0, and an expected count of 1."
            )
        if len(setting.rows.axes.get("outcome", ())) > 1:
            raise ValueError(f"{self} is for one disease. Leave out outcome=, and fit each apart.")
        sets = levels_of(setting, self.column, self).index[:, 0]
        empty = ~np.isin(sets, sets[setting.outcomes.upper > 0])
        why = f"the set of {self.column!r} has no case"
        setting.leave_out(empty, why, "Their risks are those of the median set.")

    def effects(self, setting: Specification) -> list[Effect]:
        """Return what it adds to each row."""
        margin, rows = levels_of(setting, self.column, self), setting.observed
        sets, design = margin.index[:, 0], setting.covariates.iloc[rows]
        # An exact zero, where a column is constant within the sets.
        within = design - design.groupby(sets[rows]).transform("first")
        check_rank(within, False, f", within the sets of {self.column!r},")
        crude, information = setting.crude_effects(sets, margin.size)
        free = ~np.isin(np.arange(margin.size), sets[: setting.counted.size]) | (information > 0)
        if setting.regression.free:
            order = np.flatnonzero(information)[np.argsort(crude[information > 0], kind="stable")]
            free[order[order.size // 2]] = False
        place, labels = (free.cumsum() - 1).clip(0), margin.labels[free]
        margin = margin.regrouped(place, 1.0 * free, labels=labels, axis=None)
        scale = Scalar(f"sigma_{self.label}", Fixed(_VAGUE_SD), kind="coordinate")
        (effect,) = Replicates.of(self, setting).effects(scale, margin)
        effect.vague = [self.label]
        return [effect]
