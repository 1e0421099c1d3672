"""The package's notices and warnings, as a terminal shows them."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._messages import DiseaseMapWarning

_FLAGS = (
    "absent|area|cases|chains|dash|decimal|draws|encoding|expected|forecast|header|layer|method|"
    "population|reference|separator|sheet|standard|strata|suppressed|thousands|time|tolerance|"
    "where|years"
)
_ADVICE = {
    r"totals=\{'cause': (.*)\}": r"--all-causes \1",
    r" Lower workers=": " Lower --workers",
    r"\bsuppress_below=?": "--suppress-below",
    r"\brefit=True": "--refit",
    r"\bzeros=True": "--show-zeros",
    r" To tell them apart, pass breaks=.*": "",
    r"Convert it (with pandas.to_numeric or pandas.to_datetime|to dates or pandas periods).*": (
        "Write the periods as 2001, 2001-01, 2001Q1 or 2001-W01, or as dates such as 2001-01-31."
    ),
    r"Convert it with pandas.to_numeric or, if.*": "Write plain numbers, or else words.",
    r"instead, use link\.": "instead, use --link-islands.",
    r"In from_polygons, ": "",
    r"standard= as a Series.*?\.": "a file of weights to --standard.",
    r"(space_time and )?interaction='IV'": "--interaction IV",
    r"family='(\w+)'": r"--family \1",
    r"dm\.models\.(\w+)(?=[.;])": r"--model \1",
    r"add the regions to the table and the formula, as .*?(?=\.( |$))": (
        "name the regions' column in --categories or, failing that, publish their observed rates"
    ),
    r" dm\.checks\.groups shows every group\.": "",
    r"lower reliable_from=": "ignore that column",
    r"Add them to the formula": "Name them in --categories too",
    r"(?s)For tables and maps that are adjusted for that, use adjusted=True\.": (
        "The results are adjusted for that."
    ),
    r"(use|sum them with) dm\.join_counts\(\.\.\., line_list=True\)": "add --line-list",
    r"dm\.join_counts\(\.\.\., cumulative=True\)|cumulative=True": "--cumulative",
    r"give it cumulative=False": "add --no-cumulative",
    r" when the file is read, or .* here": "",
    r"Join a table that has it with dm\.join_counts.*": "Give a file that has it in --populations.",
    r"cut it down with dm\.crop_map": "add --crop or --map-where",
    r"take them out of the populations, as with where= in dm\.read_table": (
        "take them out with --population-where or --map-where"
    ),
    r"where= in dm\.read_table": "--where COL=VALUE",
    r"absent= here and in the model": "--absent",
    r" Leave it out of a model's strata=\.": "",
    r"""\b(absent|dash)=["'](\w+)["']""": r"--\1 \2",
    r", or pass format= as one of .*": ".",
    r" For a factory's model, refit=True.*": "",
    r"say so with \.set_crs\(4326\)": "save the map with its CRS",
}


def as_flags(message: str) -> str:
    """Rewrite a message's Python arguments as flags."""
    message = re.sub(r"\b(suppressed|absent)=\((\d+), ?(\d+)\)", r"--\1 \2-\3", message)
    message = re.sub(
        r"\byears=\{(.*?)\}",
        lambda m: "--years " + m[1].replace(": ", "=").replace(", ", ","),
        message,
    )
    message = re.sub(
        r"\bvarying=(\[.*?\]|'.*?')",
        lambda m: "--varying " + m[1].strip("[]").replace("', '", "' '"),
        message,
    )
    message = message.replace("overwrite=True", "--force").partition(" Models take their")[0]
    for python, plain in _ADVICE.items():
        message = re.sub(python, plain, message)
    message = message.replace("apart in strata=", "apart in --strata or --time")
    message = re.sub(rf"\b({_FLAGS})=(?=[\w'\"])", r"--\1 ", message)
    message = re.sub(rf"\b({_FLAGS})=", r"--\1", message)
    return printable(message)


def printable(text: str) -> str:
    """Make users' text safe for a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


@contextmanager
def listening() -> Iterator[list[str]]:
    """Print each notice and warning once, and collect them."""
    notes: list[str] = []

    def say(kind: str, message: Any) -> None:
        if (line := f"{kind}: {as_flags(str(message))}") not in notes:
            notes.append(line)
            print(line, file=sys.stderr)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say("Note", record.getMessage())

    logger, handler = logging.getLogger(__name__.partition(".")[0]), Handler()
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", DiseaseMapWarning)
            warnings.showwarning = lambda message, *_, **__: say("Warning", message)
            yield notes
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
