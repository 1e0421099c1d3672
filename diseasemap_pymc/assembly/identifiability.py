"""Terms that the counts cannot tell apart, or that leave a stratum out of the model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._messages import listing, warn
from ..terms import Term
from ..terms.effects.base import Effect, Part
from ..terms.effects.blocks import Block
from ..terms.setting import Specification

Placed = tuple[str, Sequence[Effect]]
"""What to call a term in a message, and its effects."""

# Dimensions that several effects may bring.
_SHARED = ("axis", "component", "other_outcome", "other_time")
_MOST_LINES = 50
_RESERVED = (
    "cases intercept beta covariate covariates expected trials offset pooled_proportion dispersion "
    "relative_risk linear_predictor probability zero_predictor zero_probability marginal_risk "
    "structural_zero chain draw row observation area time outcome study edges "
    "fitted_mean prevalence standard_error row_weight sigma_noise"
)


def check_apart(setting: Specification, own: Sequence[Placed], users: Sequence[Placed]) -> None:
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
            # Noise that is read off as what a trend leaves is not itself vague.
            if effect is setting.regression:
                fixed.take(who, loading.toarray())
                continue
            if {*part.source} <= {*effect.vague}:
                if part.block.size > _MOST_LINES:
                    continue
                if (others := fixed.add(who, loading.toarray())) and users_own:
                    _refuse(f"The straight line of {who}", others, "Leave it out of one of them")
                continue
            precision = part.block.symmetric(part.block.precision(values)[0])
            mark = loading @ (precision @ (loading.T @ probes))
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
        yield from (name for name, _ in effect.simulated.values())
        yield from (*effect.derived, *(name for name in effect.coords if name not in _SHARED))
    yield from (name for part in parts for name in part.source)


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

    def take(self, who: str, columns: np.ndarray) -> None:
        """Take in some columns."""
        units = columns / np.linalg.norm(columns, axis=0).clip(1e-300)
        self.columns, self.owners = np.c_[self.columns, units], self.owners + [who] * units.shape[1]

    def add(self, who: str, columns: np.ndarray) -> list[str]:
        """Do so, and return the owners of any others that make one of them needless."""
        found = []
        for column in columns.T:
            found += self.holders(column)
            self.take(who, column[:, None])
        return [owner for owner in found if owner != who] or found


def check_noise_apart(setting: Specification, effects: Sequence[Effect]) -> None:
    """Warn if an unknown noise has a twin: an independent effect for nearly every value."""
    if "sigma_noise" not in setting.likelihood.parameters or setting.priors.take("sigma_noise"):
        return
    for block in (part.block for effect in effects for part in effect.parts()):
        loading = block.loading[setting.observed]
        own = (np.diff(loading.indptr) == 1).all() and np.bincount(loading.indices).max() == 1
        if own and (block.rows == block.columns).all():
            warn(
                "Each value has an independent effect of its own, which cannot be told apart from "
                "sigma_noise, so the smoothing rests on the priors. Give the standard errors in "
                "se=, or a prior for 'sigma_noise'; or use a field with no independent part, such "
                "as dm.models.icar."
            )
            return


def check_strata_have_effects(setting: Specification, terms: Sequence[Term]) -> None:
    """Warn of strata that a term keeps from being standardised, though it gives them no level."""
    if setting.arguments.get("population") is None or setting.likelihood.continuous:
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
