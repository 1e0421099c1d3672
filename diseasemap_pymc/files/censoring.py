"""Bounds for the counts that a publisher has withheld."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, notice
from . import markers
from .numerals import readings

_AGE = re.compile(r"(^|[^a-z])(age|alter|edad)", re.IGNORECASE)


def suppressed_bounds(suppressed: Any) -> tuple[int, int] | None:
    """Check the ``suppressed`` option."""
    if suppressed is None:
        return None
    pair: Any = markers.interval(suppressed) if isinstance(suppressed, str) else suppressed
    try:
        low, high = pair
        if 0 <= low <= high and low == int(low) and high == int(high):
            return int(low), int(high)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        "suppressed takes the least and greatest count that may be hidden, as (1, 9) or '1-9'; "
        f"got {suppressed!r}."
    )


def looks_censored(cells: pd.Series) -> bool:
    """Tell whether a column is whole numbers with '<5' or 'Suppressed' among them."""
    values = {cell: readings(cell) for cell in cells.unique() if not markers.is_missing(cell)}
    text = [cell for cell, value in values.items() if not value]
    # Ranges and "<1" are as likely to be age groups, and a lone letter to be a category.
    return (
        0 < len(text) < len(values)
        and not _AGE.search(str(cells.name))
        and all(any(v.is_integer() for v in value.values()) for value in values.values() if value)
        and all(markers.is_withheld(cell) or (markers.upper_bound(cell) or 0) > 0 for cell in text)
        and not all(len(cell) == 1 and cell.isalpha() for cell in text)
    )


def split_censored(
    cells: pd.Series, suppressed: tuple[int, int] | None, unit: str
) -> tuple[pd.Series, pd.DataFrame | None]:
    """Return a count column with its censored cells blank, and their bounds if there are any."""
    name, bounds = cells.name, {}
    for line, cell in cells.drop_duplicates().items():
        if isinstance(cell, str):
            found = _bounds(cell, suppressed, f"Column {name!r} has {cell!r} on {unit} {line}")
            if found:
                bounds[cell] = found
    blank = cells.index[cells == ""]
    if suppressed and not bounds and len(blank):
        raise ValueError(
            f"suppressed= is set, but column {name!r} marks no count as suppressed and is blank "
            f"on {unit}s {listing(blank)}. Write * where a count is suppressed and NA where it "
            "is unknown, or leave out suppressed= if all are unknown."
        )
    if not bounds:
        return cells, None
    hidden = cells.isin(list(bounds))
    meanings = ", ".join(f"{cell!r} as {a} to {b}" for cell, (a, b) in list(bounds.items())[:8])
    low, high = f"{name}_low", f"{name}_high"
    notice(
        f"Read {hidden.sum()} counts in column {name!r} as censored: {meanings}. "
        f"Models take their bounds as censored=({low!r}, {high!r})."
    )
    pairs = [bounds.get(cell, (np.nan, np.nan)) for cell in cells]
    return cells.mask(hidden, ""), pd.DataFrame(pairs, cells.index, [low, high], dtype=float)


def _bounds(cell: str, suppressed: tuple[int, int] | None, where: str) -> tuple[int, int] | None:
    if markers.is_dash(cell):
        raise ValueError(
            f"{where}, which may mean zero, unknown or suppressed. "
            "Replace it with 0, with NA, or with * and set suppressed=."
        )
    if markers.is_withheld(cell):
        if suppressed is None:
            raise ValueError(
                f"{where}, which hides a count. Set suppressed= to the range that the "
                "publisher hides, such as '1-9'."
            )
        return suppressed
    high = markers.upper_bound(cell)
    found = markers.interval(cell) if high is None else (suppressed[0] if suppressed else 0, high)
    if found and found[0] > found[1]:
        raise ValueError(
            f"{where}, but no count is from {found[0]} to {found[1]}. Correct it or suppressed=."
        )
    return found
