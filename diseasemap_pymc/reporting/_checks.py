"""Diagnostics in plain words."""

from typing import Any

from .._compat import Fit, group
from ..posterior.convergence import examine_draws
from ..posterior.draws import fitted, require_group

# Of each variable, at least: the rest are only screened.
_MOST_CHECKED = 200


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
