"""Terms that the counts cannot tell apart, or that leave a stratum out of the model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._messages import listing, warn
from ..terms import Term
from ..terms.effects.base import Effect, Part
from ..terms.effects.blocks import Block
from ..terms.setting import Setting

Placed = tuple[str, Sequence[Effect]]
"""What to call a term in a message, and its effects."""

_RESERVED = (
    "cases intercept beta covariate covariates expected trials offset pooled_proportion dispersion "
    "relative_risk linear_predictor probability zero_predictor zero_probability marginal_risk "
    "structural_zero chain draw row observation area time outcome study edges"
)


def check_apart(setting: Setting, own: Sequence[Placed], users: Sequence[Placed]) -> None:
    """Raise if a user's term repeats another, the covariates, or a name."""
    everything, rows = [*own, *users], setting.observed
    values: dict[str, Any] = {}
    for parameter in (p for _, effects in everything for e in effects for p in e.hyperparameters):
        values |= parameter.constrain(parameter.start())[0]
    probes = np.random.default_rng(0).standard_normal((rows.size, 3))
    fixed, prints, names = _Span(rows.size), list[tuple[str, np.ndarray]](), dict[str, str]()
    for number, (who, effects) in enumerate(everything):
        users_own, parts = number >= len(own), [(e, p) for e in effects for p in e.parts()]
        for effect, part in parts:
            loading = part.block.loading[rows]
            if effect is setting.regression or {*part.source} & {*effect.vague}:
                if (others := fixed.add(who, loading.toarray())) and users_own:
                    _refuse(f"The straight line of {who}", others, "Leave it out of one of them")
                continue
            mark = loading @ (_precision(part.block, values) @ (loading.T @ probes))
            mark = mark.ravel() / max(np.linalg.norm(mark), 1e-300)
            twins = [other for other, theirs in prints if mark @ theirs > 1 - 1e-6]
            if users_own and (twins := twins or fixed.holders(loading @ _free(part.block))):
                _refuse(who, twins, "Leave one of them out")
            prints.append((who, mark))
        for name in dict.fromkeys(_names(effects, [part for _, part in parts])):
            if users_own and (name in names or name in _RESERVED.split()):
                raise ValueError(
                    f"{who} needs the name {name!r}, which {names.get(name, 'the model')} has. "
                    "Give it another with name=."
                )
            names[name] = who


def _refuse(who: str, others: list[str], remedy: str) -> None:
    raise ValueError(
        f"{who} cannot be told apart from {' and '.join(dict.fromkeys(others))}, as they can "
        f"explain the very same differences between rows. {remedy}."
    )


def _names(effects: Sequence[Effect], parts: list[Part]) -> Iterator[str]:
    for effect in effects:
        yield from (name for parameter in effect.hyperparameters for name in parameter.dims)
        yield from (*effect.derived, *(name for name in effect.coords if name != "axis"))
    yield from (name for part in parts for name in part.source)


def _precision(block: Block, values: dict) -> sparse.sparray:
    entries = block.precision(values)[0]
    upper = sparse.csr_array((entries, (block.rows, block.columns)), (block.size, block.size))
    return upper + sparse.triu(upper, 1).T


def _free(block: Block) -> np.ndarray:
    """Return a value of a block with nothing special about it."""
    return np.random.default_rng(1).standard_normal(block.size)


class _Span:
    """The columns whose coefficients have vague priors, and whose they are."""

    def __init__(self, rows: int) -> None:
        self.columns, self.owners = np.empty((rows, 0)), list[str]()

    def holders(self, column: np.ndarray) -> list[str]:
        """Return the owners of the columns that make up this one, if any do."""
        column = column / max(np.linalg.norm(column), 1e-300)
        shares = np.linalg.lstsq(self.columns, column)[0]
        if np.linalg.norm(column - self.columns @ shares) > 1e-8:
            return []
        return [self.owners[k] for k in np.flatnonzero(np.abs(shares) > 1e-6)]

    def add(self, who: str, columns: np.ndarray) -> list[str]:
        """Take in some columns, and return the owners of any that make one of them needless."""
        found = []
        for column in columns.T:
            found += self.holders(column)
            unit = column / max(np.linalg.norm(column), 1e-300)
            self.columns, self.owners = np.c_[self.columns, unit], [*self.owners, who]
        return [owner for owner in found if owner != who] or found


def check_strata_have_effects(setting: Setting, terms: Sequence[Term]) -> None:
    """Warn of strata that a term keeps from being standardised, though it gives them no level."""
    if setting.arguments.get("population") is None:
        return
    mains = [term.main for term in terms]
    for name in setting.strata:
        if name in setting.formula.also and name not in mains and not setting.formula.reads(name):
            users = [term for term in terms if name in term.columns]
            warn(
                f"The stratum {name!r} is not standardised, since {listing(users)} uses it, but "
                f"nothing gives it an overall effect. Add C({name}) to the formula, or a Walk or "
                "Independent term of its own."
            )
