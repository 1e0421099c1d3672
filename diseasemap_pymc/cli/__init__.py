"""The ``diseasemap`` command."""

import io
import os
import sys
from collections.abc import Sequence

from .._interrupts import interruptible
from .arguments import make_parser
from .terminal import as_flags, listening


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # Redirected on Windows, output is in a code page that may lack an id's letters.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    options = make_parser().parse_args(arguments)
    try:
        with interruptible():
            # Only now, so that help and usage errors come at once.
            from . import commands

            with listening() as notes:
                return getattr(commands, options.command)(options, notes) or 0
    except KeyboardInterrupt:
        print("diseasemap: interrupted.", file=sys.stderr)
        return 130
    except Exception as error:
        if os.environ.get("DISEASEMAP_DEBUG"):
            raise
        message = as_flags(str(error))
        if not isinstance(error, ValueError | TypeError | OSError):
            message = f"{type(error).__name__}: {message} Set DISEASEMAP_DEBUG=1 for the details."
        print(f"diseasemap: error: {message}", file=sys.stderr)
        return 1
