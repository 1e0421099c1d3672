"""The account of the counts that a fit keeps."""

import pandas as pd

from .._compat import Fit
from ..accounting.account import Account
from ..record.reading import record_of
from .quantities import require_counts


def account_of(fit: Fit) -> Account:
    """Return a fit's account, which has no entries if it kept none."""
    return Account.from_json(record_of(fit).account)


def account(fit: Fit) -> pd.DataFrame:
    """Tabulate what became of the rows and cases, from the file to the likelihood.

    Parameters
    ----------
    fit : InferenceData or DataTree
        From `dm.fit`.

    Returns
    -------
    pandas.DataFrame
        By step: ``rows``, exact ``cases``, and a ``note``. The first is "read". Those that follow
        add or take away, such as "totals" and "absent". What remains is divided between
        "fitted", "suppressed", "unknown" and "empty"; and "left out", for counts that have
        incomplete lags or are in a matched set with no case.

    Examples
    --------
    >>> dm.account(scotland_fit)[["rows", "cases"]].to_dict("index")
    {'read': {'rows': 56, 'cases': 536.0}, 'fitted': {'rows': 56, 'cases': 536.0}}
    """
    require_counts(fit, "dm.account")
    found = account_of(fit)
    if not found.entries:
        raise ValueError(
            "This fit keeps no account of its counts. It was saved by an earlier release, or its "
            "model was not made from a table by dm.models. Fit it again."
        )
    return found.to_frame()
