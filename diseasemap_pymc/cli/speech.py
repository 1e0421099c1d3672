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
    "area|cases|chains|decimal|draws|encoding|expected|forecast|header|layer|method|population|"
    "separator|sheet|strata|suppressed|thousands|time|tolerance"
)
_ADVICE = {
    r"Convert it (with pandas.to_numeric or pandas.to_datetime|to dates or pandas periods).*": (
        "Write the periods as years, or as dates such as 2001-01-31."
    ),
    r"Convert it with pandas.to_numeric or, if.*": "Write plain numbers, or else words.",
    r"instead, use link\.": "instead, use --link-islands.",
    r"In from_polygons, ": "",
    r", or pass format= as one of .*": ".",
    r" For a factory's model, refit=True.*": "",
    r"say so with \.set_crs\(4326\)": "save the map with its CRS",
}


def as_flags(message: str) -> str:
    """Rewrite a message's Python arguments as flags, and make it safe for a terminal."""
    message = re.sub(r"\bsuppressed=\((\d+), ?(\d+)\)", r"--suppressed \1-\2", message)
    message = message.replace("overwrite=True", "--force").partition(" Models take their")[0]
    for python, plain in _ADVICE.items():
        message = re.sub(python, plain, message)
    message = message.replace("apart in strata=", "apart in --strata or --time")
    message = re.sub(rf"\b({_FLAGS})=(?=[\w'\"])", r"--\1 ", message)
    message = re.sub(rf"\b({_FLAGS})=", r"--\1", message)
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", message)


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
