"""The check behind every table's warning, in full."""

from typing import Any

import pandas as pd

from .._compat import Fit
from ..posterior.agreement import Agreement
from ..posterior.groups import Keys
from ..posterior.rates import Ages, By
from ..posterior.rows import FittedRows
from ..posterior.several import for_several
from ..posterior.weighting import Rates


@for_several
def groups(
    fit: Fit,
    by: By = None,
    regions: pd.Series | None = None,
    standard: Any = None,
    *,
    per: float = 100_000,
    population: str | None = None,
    ages: Ages = None,
) -> pd.DataFrame:
    """Set the counts of a table's groups against the model, with the table's own weights.

    Parameters
    ----------
    fit, by, regions, standard, per, population, ages
        As in `dm.rate_table`.

    Returns
    -------
    pandas.DataFrame
        Indexed as ``by``: the ``observed`` rate and the ``fitted`` one, or the counts if the fit
        has no populations; the ``sd`` that chance gives to the first; the two-sided ``p_value``;
        and ``contradicted``, true if that is under 0.01 over the number of groups. Rows with no
        count add nothing to either figure, and a suppressed count is taken at its least extreme.

    Notes
    -----
    Each group's weighted count is compared with its distribution at the fitted means, through three
    moments. A table warns if one group is contradicted, or if all together have a p-value under
    0.005 and vary at least a tenth more than they should. The model has seen these counts, so the
    check errs towards silence.

    Even where counts are too thin to contradict anything, a table that crosses areas or periods
    with a stratum whose effect cannot differ between them warns that it assumes its answer.

    Examples
    --------
    >>> bool(dm.checks.groups(scotland_fit)["contradicted"].any())
    False
    """
    rows = FittedRows(fit)
    if rows.population is None and all(given is None for given in (standard, population, ages)):
        keys = Keys(rows, regions)
        table = Agreement(rows).table(*keys.group(keys.chosen(by)))
    else:
        rates = Rates(fit, standard, regions, per, population, ages)
        table = rates.pool(rates.by(by)).against_counts()
    return table.drop(columns=["observed_se", "whole"])
