"""A fit in a few lines of plain text."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._compat import Fit, group
from .._messages import counted
from ..posterior.convergence import examine_draws
from ..posterior.draws import FITTED, fitted, flat, require_group, summarise, variable
from ..posterior.quantities import effect_name, quantity_of
from ..record.contents import Record
from ..record.reading import record_of
from ._estimates import coefficient_rows, curved_columns, estimate, hyperparameter_rows
from ._methods import _engine, _likelihood, _model, _spelled_out

_WIDTH, _MOST_ROWS, _MOST_NAMES = 88, 10, 4
_AXES = {"time": "period", "outcome": "disease"}


@dataclass(frozen=True, repr=False)
class Summary:
    """A fit in plain words, which a notebook or ``print`` shows.

    Attributes
    ----------
    text : str
        What is shown.
    """

    text: str

    def __repr__(self) -> str:
        return self.text


def summary(fit: Fit) -> Summary:
    """Show a fit's model in words, its priors, its main estimates and whether it converged.

    Estimates are posterior means with equal-tailed 95% intervals. Long lists are cut short.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit` or ``pm.sample``. Of a model of your own it knows only the draws.

    Returns
    -------
    Summary
        It prints as plain text, which is also its ``text``.

    Examples
    --------
    >>> print(dm.summary(scotland_fit))  # doctest: +ELLIPSIS
    Model: bym2
      Counts were modelled as Poisson, ...
    Convergence: no sign of trouble
    ...
    """
    record = record_of(fit)
    ours = record.family and set(FITTED) & set(require_group(fit, "posterior"))
    estimates = _estimates(fit) if ours else _parameters(fit)
    sections = [_described(fit, record), _priors(record), *estimates, _convergence(fit)]
    return Summary("\n\n".join(filter(None, sections)))


def _section(heading: str, paragraphs: Sequence[str], hanging: str = "") -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, "  ", "  " + hanging, break_on_hyphens=False)
    return "\n".join([heading, *map(wrapper.fill, paragraphs)])


def _table(headings: list[str], rows: list[list[str]], rest: str, total: int = 0) -> str:
    """Align the first rows, and say where the ``rest`` of the ``total`` are."""
    if not rows:
        return ""
    shown = [headings, *([f"  {name}", *cells] for name, *cells in rows[:_MOST_ROWS])]
    first, *widths = (max(map(len, column)) for column in zip(*shown, strict=True))
    lines = [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in shown
    ]
    more = max(total, len(rows)) - _MOST_ROWS
    return "\n".join(lines + [f"  and {more:,} more: see {rest}"] * (more > 0))


def _described(fit: Fit, record: Record) -> str:
    if not record.methods:
        return "Model: unknown, as only dm.fit on a model from dm.models records it"
    words = " ".join([*_likelihood(fit, record), *_model(fit, record, formulas=True)])
    return _section(
        f"Model: {record.model}{', changed' * (not record.unchanged)}",
        [textwrap.shorten(words, 12 * _WIDTH)],
    )


def _priors(record: Record) -> str:
    if not (record.methods and record.priors):
        return "Priors: unknown"
    sharing: dict[str, list[str]] = {}
    # A model may have hundreds of coefficients, so it is theirs that are cut.
    for name in sorted(record.priors, key=lambda name: "beta[" in name):
        sharing.setdefault(_spelled_out(str(record.priors[name])), []).append(name)
    lines = []
    for prior, names in list(sharing.items())[:_MOST_ROWS]:
        more = len(names) - _MOST_NAMES
        who = ", ".join(names[:_MOST_NAMES]) + f" and {more:,} more" * (more > 0)
        lines.append(f"{who}: {prior}")
    if more := sum(map(len, list(sharing.values())[_MOST_ROWS:])):
        lines.append(f"and {more:,} more: see fit.attrs['priors']")
    return _section("Priors", lines, "  ")


def _estimates(fit: Fit) -> Iterator[str]:
    effect = effect_name(fit)
    chance = f"Pr(> {0 if effect == 'Difference' else 1})"
    headings = ["Coefficients", effect, "95% interval", chance]
    yield _table(headings, coefficient_rows(fit), "dm.coefficients")
    if columns := curved_columns(fit):
        yield _section("Curves", [f"{name}: see dm.plot.response" for name in columns])
    headings = ["Hyperparameters", "Mean", "95% interval"]
    yield _table(headings, hyperparameter_rows(fit), "dm.hyperparameters")
    draws = fitted(fit)
    means, noun = flat(draws).mean(axis=(0, 1), dtype=float), quantity_of(fit).noun
    sizes = " by ".join(counted(draws.sizes[d], _AXES.get(d, d)) for d in map(str, draws.dims[2:]))
    span = f"Posterior means run from {np.nanmin(means):.3g} to {np.nanmax(means):.3g}"
    yield _section(f"{noun.capitalize()}s: {sizes}", [f"{span}: see dm.risk_table"])


def _parameters(fit: Fit) -> Iterator[str]:
    """Give a user's own variables as they are, the shortest first: their link is not known."""
    posterior, rows = require_group(fit, "posterior"), list[list[str]]()
    variables = sorted((variable(fit, str(name)) for name in posterior), key=lambda v: v.size)
    for draws in variables[:_MOST_ROWS]:
        table = pd.DataFrame(summarise(flat(draws)[..., :_MOST_ROWS], 0.95))
        for at, (_, row) in zip(np.ndindex(draws.shape[2:]), table.iterrows(), strict=False):
            where = [str(draws.get_index(d)[i]) for d, i in zip(draws.dims[2:], at, strict=True)]
            rows.append([str(draws.name) + f"[{', '.join(where)}]" * bool(where), *estimate(row)])
    total = sum(draws[0, 0].size for draws in variables)
    yield _table(["Parameters", "Mean", "95% interval"], rows, "az.summary", total)


def _convergence(fit: Fit) -> str:
    found = examine_draws(require_group(fit, "posterior"), group(fit, "sample_stats"))
    words, table = _engine(fit), found.table
    if not found.approximate and table[["r_hat", "ess_bulk"]].notna().any().all():
        words += (
            f" The largest R-hat is {table['r_hat'].max():.3f}, and the smallest effective sample "
            f"size {table['ess_bulk'].min():,.0f}."
        )
    verdict = "no sign of trouble" if found.converged else "do not rely on this fit yet"
    return _section(f"Convergence: {verdict}", [words, *found.problems])
