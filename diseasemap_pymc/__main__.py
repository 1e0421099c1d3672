"""``python -m diseasemap_pymc`` is the ``diseasemap`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
