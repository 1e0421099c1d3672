"""Diagnostics in plain words."""

import re
from typing import Any

from .._compat import Fit, group
from ..posterior.convergence import examine_draws
from ..posterior.draws import fitted, require_group

# Of each variable, at least: the rest are only screened.
_MOST_CHECKED = 200
# A sentence of advice, or one that names an argument or a function.
_FOR_OPERATOR = re.compile(r"^(Fit|To mend|Add|Pass|Use|Give|Set|Otherwise)\b|\w=|\bdm\.| --\w")
_FOR_READER = {
    r"(chains disagree|too few effective draws) (about|of) .*?\(.*?\)\.": r"\1.",
    r"(approximation may be poor): .*?\. (?=Fit)": r"\1. ",
    r"this table": "a table of this page",
    r" in Python": "",
}


def for_reader(message: str) -> str:
    """Keep what a warning says is wrong, and drop its code and its advice."""
    for pattern, plain in _FOR_READER.items():
        message = re.sub(pattern, plain, message)
    sentences = re.split(r"(?<=\.) (?=[A-Z]|dm\.|\w+=)", message)
    return " ".join(one for one in sentences if not _FOR_OPERATOR.search(one))


def checks(fit: Fit) -> dict[str, Any]:
    """Return the ``diagnosis``, and ``findings`` as pairs of a question and its answer."""
    posterior, stats = require_group(fit, "posterior"), group(fit, "sample_stats")
    independent = posterior.attrs.get("method") == "laplace"
    diagnosis = examine_draws(posterior, stats, 1 if independent else _MOST_CHECKED)
    table, findings = diagnosis.table, []
    if not independent and table[["r_hat", "ess_bulk"]].notna().any().all():
        findings = [
            (
                "Do the chains agree?",
                f"The largest R-hat is {table['r_hat'].max():.3f}. It compares separate runs of "
                "the sampler, and is 1 when they give the same answer.",
            ),
            (
                "Are there enough draws?",
                "The least well sampled quantity has the precision of "
                f"{table['ess_bulk'].min():,.0f} independent draws (its effective sample size).",
            ),
        ]
    if stats is not None and "diverging" in stats:
        count = diagnosis.divergences or "no"
        answer = "There was 1 divergence" if count == 1 else f"There were {count} divergences"
        findings.append(("Did the sampler lose its way?", f"{answer}."))
    if not independent and (risks := fitted(fit)[0, 0].size) > _MOST_CHECKED:
        answer = f"Every parameter, and the slowest-moving of the {risks:,} risks."
        findings.append(("What was checked?", answer))
    return {"diagnosis": diagnosis, "findings": findings}
