"""The account of a table's rows and cases, from the file to the likelihood."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._messages import counted

KEY = "diseasemap_account"
"""Where a table holds its account, in ``DataFrame.attrs``."""
PERSON_YEARS = "person-years"
"""The step after which populations are person-years, so that rates are per year."""


class Entry(NamedTuple):
    """One step: the rows and exact cases that it added, or took away if they are negative."""

    step: str
    rows: int
    cases: float
    note: str = ""

    def __str__(self) -> str:
        sizes = [counted(abs(self.rows), "row")] * bool(self.rows)
        if abs(self.cases) > 0:
            sizes.append(counted(round(abs(self.cases)), "case"))
        return f"{self.step.capitalize()}: " + "; ".join(
            filter(None, [", ".join(sizes), self.note])
        )


@dataclass(frozen=True)
class Account:
    """Steps in order. Cases are NaN in a step taken before the column of counts was known."""

    entries: tuple[Entry, ...] = ()

    @classmethod
    def of(cls, table: pd.DataFrame, cases: float) -> Self:
        """Continue the account that a table carries, or open one. It holds so many ``cases``."""
        account = cls.from_json(table.attrs.get(KEY))
        if not account.entries:
            return account.add("read", len(table), cases)
        rows = sum(entry.rows for entry in account.entries)
        known = sum(entry.cases for entry in account.entries)
        if np.isnan(known):
            # The reader was not told which column counts, and could only guess.
            account = cls(tuple(entry._replace(cases=np.nan) for entry in account.entries))
        if rows == len(table) and not abs(cases - known) > 0.5:
            return account
        change = "more" if (len(table), cases) > (rows, known) else "fewer"
        note = f"{change} after the table was changed in Python"
        return account.add("edited", len(table) - rows, cases - known, note)

    def add(self, step: str, rows: Any, cases: Any, note: str = "") -> Self:
        """Return the account with one more step."""
        return type(self)((*self.entries, Entry(step, int(rows), float(cases) + 0.0, note)))

    def moved(self, source: str, step: str, rows: int, cases: float, note: str) -> Self:
        """Return the account with some of the rows of its last ``source`` under another step."""
        if not rows:
            return self
        entries = [*self.entries]
        at = max(k for k, entry in enumerate(entries) if entry.step == source)
        old = entries[at]
        entries[at] = old._replace(rows=old.rows - int(rows), cases=old.cases - float(cases))
        return type(self)(tuple(entries)).add(step, rows, cases, note)

    def has(self, *steps: str) -> bool:
        """Tell whether any of these steps was taken."""
        return any(entry.step in steps for entry in self.entries)

    def attach(self, table: pd.DataFrame) -> pd.DataFrame:
        """Let a new table carry the account to the next function."""
        table.attrs = {**table.attrs, KEY: self.to_json()}
        return table

    def to_json(self) -> str:
        """Return the account as text."""
        return json.dumps(self.entries)

    @classmethod
    def from_json(cls, text: str | None) -> Self:
        """Read what `to_json` wrote."""
        return cls(tuple(Entry(*entry) for entry in json.loads(text or "[]")))

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each step."""
        return pd.DataFrame(list(self.entries), columns=Entry._fields).set_index("step")

    def lines(self) -> list[str]:
        """Return a line for each step."""
        return [f"{entry}." for entry in self.entries]
