"""Rows that add up other rows, and would be counted twice or taken for an area."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from .._messages import listing, notice
from .numerals import readings
from .spelling import as_text, folded

_GROUPS = (
    "areas|counties|districts|regions|states|provinces|municipalities|boroughs|tracts|wards|"
    "local authorities|ages?|age groups|sexes|genders|races|ethnicities|persons|people|years|groups"
)
_TOTAL = re.compile(
    r"(sub ?)?totals?( .*)?|.* (sub ?)?totals?|overall|sum|state ?wide|nation ?wide|"
    rf"all( ({_GROUPS})( combined)?)?|both sexes|"
    r"totale|totaal|totalt|insgesamt|gesamt|gesamtergebnis|summe|ensemble|итого|всего|合计|合計"
)
_STRATUM_TOTAL = {"persons", "both"}
# Outside the ids, "Total knee replacement" is a category like any other.
_CATEGORY = re.compile(rf"total (?!(all |both )?({_GROUPS}|population)$).*")
_PERIOD = re.compile(
    r"((calendar|diagnosis|death|report)[ _])?(year|yr|period|time|date|month|week|quarter)"
    r"([ _](code|of[ _].*))?"
)


def _is_total(cell: object, stratum: bool) -> bool:
    if not isinstance(cell, str):
        return False
    words = " ".join(re.findall(r"[^\W_]+", cell.casefold()))
    if stratum and _CATEGORY.fullmatch(words):
        return False
    return bool(_TOTAL.fullmatch(words)) or (stratum and words in _STRATUM_TOTAL)


def _labelled(column: pd.Series, stratum: bool) -> pd.Series:
    distinct = [] if column.dtype.kind in "biufM" else list(column.unique())
    labels = [cell for cell in distinct if _is_total(cell, stratum)]
    # Among leukaemias, "ALL" is the acute lymphoblastic kind.
    if {"AML", "CLL", "CML"} & set(map(str, distinct)):
        labels = [cell for cell in labels if cell != "ALL"]
    return column.isin(labels)


def drop_labelled(
    table: pd.DataFrame, area: str | None, strata: Collection[str], unit: str
) -> pd.DataFrame:
    """Drop the rows that call themselves totals, unless they are all that an area has."""
    flags = {name: _labelled(table[name], name != area) for name in table.columns}
    if area is None:
        area = next((name for name in table.columns if not flags[name].all()), None)
        if area is not None:
            flags[area] = _labelled(table[area], stratum=False)
    if area is None or not any(flag.any() for flag in flags.values()):
        return table
    keys = {area: table[area].astype(object).map(folded)}
    for name in table.columns.drop(area):
        text = table[name].astype(object).map(folded)
        if _PERIOD.fullmatch(folded(name)) or (
            name in strata and not any(map(readings, text.unique()))
        ):
            keys[name] = text
    drop = flags[area].copy()
    _report(table, drop, area, unit)
    for name in table.columns.drop(area):
        flag = flags[name]
        if flag.all() or not (flag & ~drop).any():
            continue
        found = flag & ~drop & ((keys[area] == "") | _has_detail(flag, ~flag & ~drop, keys, name))
        _report(table, found, name, unit)
        drop |= found
        if (alone := flag & ~drop).any():
            notice(
                f"Kept {unit}s {listing(table.index[alone])}, labelled "
                f"{listing(table[name][alone].unique(), 4)} in column {name!r}, as no other rows "
                "break them down."
            )
    return table[~drop]


def _has_detail(flag: pd.Series, detail: pd.Series, keys: dict, name: str) -> pd.Series:
    """Find the flagged rows whose area, period and other strata also have rows in detail."""
    others = pd.DataFrame({key: text for key, text in keys.items() if key != name})
    known: dict[tuple, set] = {}
    found = []
    for line, *row in others[flag].itertuples(name=None):
        # A subtotal may leave blank the strata that it spans.
        used = tuple(i for i, text in enumerate(row) if text)
        if used not in known:
            known[used] = set(others[detail].iloc[:, list(used)].itertuples(index=False, name=None))
        if tuple(row[i] for i in used) in known[used]:
            found.append(line)
    return pd.Series(flag.index.isin(found), flag.index)


def _report(table: pd.DataFrame, rows: pd.Series, name: str, unit: str) -> None:
    if rows.any():
        notice(
            f"Dropped the totals on {unit}s {listing(table.index[rows])}, labelled "
            f"{listing(table[name][rows].unique(), 4)} in column {name!r}."
        )


def drop_sums(
    table: pd.DataFrame, area: str | None, counts: Collection[str], unit: str
) -> pd.DataFrame:
    """Drop the rows of an 'area' whose numbers are the sums of all the others."""
    if area is None:
        area = next((n for n in table.columns if table[n].dtype.kind == "O"), table.columns[0])
    bounds = [f"{name}_{end}" for name in counts for end in ("low", "high")]
    measures = [
        name
        for name in table.columns
        if table[name].dtype.kind in "iuf"
        and name not in (area, *bounds)
        and not _PERIOD.fullmatch(folded(name))
    ]
    if not measures:
        return table
    ids = table[area].astype(object).map(as_text)
    sums = table[measures].groupby(ids.to_numpy(), sort=False).sum()
    half = sums.sum() / 2
    # A total is the largest in some column.
    candidates = [ids == name for name in dict.fromkeys(["", *sums.idxmax()[half > 0]])]
    for rows in candidates:
        name = ids[rows].iloc[0] if rows.any() else None
        others = ids[~rows].nunique()
        if name is None or others < 2:
            continue
        verdicts = {m: _compare(table, m, rows, m in counts) for m in measures}
        equal = [m for m in measures if verdicts[m] == "equal"]
        if not equal or any(verdicts[m] in ("unequal", "larger") for m in counts):
            continue
        where = f"{unit}s {listing(table.index[rows])} ({repr(name) if name else 'no id'})"
        largest = max((sums.loc[name, m] for m in equal), key=lambda v: (v % 10 != 0, v))
        agreeing = len(equal) + list(verdicts.values()).count("possible")
        at_edge = bool(rows.iloc[0] or rows.iloc[-1])
        # Small or round numbers add up by chance. A total kept in error fails to match the
        # map, whereas an area dropped in error would be predicted and look plausible.
        unlikely = largest >= 100 and largest % 10 != 0
        if agreeing > 1:
            sure = others > 2 or unlikely
        else:
            sure = "larger" not in verdicts.values() and at_edge and others > 2 and largest >= 20
        if sure or not name:
            notice(f"Dropped {where} as a total: it is the sum of the rest in {listing(equal)}.")
            return table[~rows]
        if at_edge and "larger" not in verdicts.values() and largest >= 20:
            notice(
                f"Kept {where}, though it is the sum of the rest in {listing(equal)}. "
                "Delete it if it is a total."
            )
    return table


def _compare(table: pd.DataFrame, name: str, rows: pd.Series, count: bool) -> str:
    """Compare some rows' sum with that of the rest, allowing for rounding and hidden counts."""
    values = table[name].astype(float)
    rest, own = values[~rows], values[rows].sum()
    if values[rows].isna().all() or own == rest.sum() == 0:
        return "unknown"
    gap, known = own - rest.sum(), values.dropna().to_numpy()
    places = next((n for n in range(7) if np.allclose(known, known.round(n), 0, 1e-9)), 7)
    slack = 0.0 if count else min(10.0**-places * np.sqrt(len(known)), 0.005 * abs(own))
    if abs(gap) <= slack and (rest != 0).sum() > 1:
        return "equal"
    if rest.isna().any() and gap >= 0:
        high = table.get(f"{name}_high", pd.Series(np.nan, table.index))[rest.index[rest.isna()]]
        if gap <= high.fillna(np.inf).sum():
            return "possible"
    return "larger" if values[rows].max() > rest.max() else "unequal"
