"""From ranks to a verdict on each case, at one family-wise level."""

from collections.abc import Mapping

import pandas as pd

from .refits import DRAWS
from .uniformity import p_value

LEVEL = 0.05
"""The most probable that a run fails anywhere when every engine is right."""

POOLED = "all cases pooled"
_FEWEST_TO_POOL = 5


def judge(results: Mapping[str, tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Test every quantity of every case, with Bonferroni's correction over them all.

    A quantity that several cases share is also tested on all their ranks together, which can
    show a smaller error in the code that they share.
    """
    tables = [ranks for _, ranks in results.values()]
    shared = pd.Series([name for ranks in tables for name in ranks]).value_counts()
    if names := [*shared.index[shared >= _FEWEST_TO_POOL]]:
        results = {**results, POOLED: ("", pd.concat(tables)[names])}
    rows = []
    for case, (engine, ranks) in results.items():
        found = ranks.apply(lambda column: p_value(column.dropna().to_numpy(int), DRAWS))
        rows.append([case, engine, *ranks.shape, found.min(), found.idxmin()])
    columns = ["case", "engine", "replicates", "quantities", "smallest p", "of"]
    table = pd.DataFrame(rows, columns=columns).set_index("case")
    table["verdict"] = (table["smallest p"] > threshold(table)).map({True: "pass", False: "FAIL"})
    return table


def threshold(table: pd.DataFrame) -> float:
    """Return the p-value at or below which one of a table's tests fails."""
    return LEVEL / table["quantities"].sum()


def markdown(table: pd.DataFrame) -> str:
    """Return the table as the manual shows it."""
    shown = table.assign(**{"smallest p": table["smallest p"].map("{:.2g}".format)}).reset_index()
    lines = [shown.columns, ["---"] * shown.shape[1], *shown.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
