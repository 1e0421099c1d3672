"""Read a table of counts."""

from typing import Any

import pandas as pd


def read_table(path: Any, *, area: str | None = None, **options: Any) -> pd.DataFrame:
    """Read a clean CSV file, keeping the area ids as text."""
    return pd.read_csv(path, converters={area: str} if area else None)
