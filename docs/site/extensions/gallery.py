"""Give the gallery a grid of thumbnails, and link each entry to the reference.

An entry is a heading with the name of a function in `dm.plot`, some text, a picture and a block of
code. ``python -m docs.pictures gallery`` draws the pictures.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sphinx.application import Sphinx

PAGE = "docs/gallery"


def sections(text: str) -> list[tuple[str | None, str, str]]:
    """Split the page at its headings, into the function's name if any, the text and the code."""
    found = []
    for part in re.split(r"^(?=##+ )", text, flags=re.M):
        name = re.match(r"### `(\w+)`\n", part)
        code = "\n".join(re.findall(r"```python\n(.*?)```", part, re.DOTALL))
        found.append((name[1] if name else None, part, code))
    return found


def add_links(app: Sphinx, page: str, source: list[str]) -> None:
    """Add the grid under the introduction, and a link under each entry."""
    if page != PAGE:
        return
    parts, grid = [], []
    for name, text, _ in sections(source[0]):
        parts.append(text)
        if name is None:
            continue
        parts.append(f"All arguments: {{doc}}`api/dm.plot.{name}`\n")
        if picture := re.search(r"^!\[.*\)$", text, flags=re.M):
            grid.append(f"- [{picture[0]} `{name}`](#{name})")
    parts.insert(1, "\n".join(["```{container} thumbnails", *grid, "```", ""]))
    source[0] = "\n".join(parts)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("source-read", add_links)
    return {"parallel_read_safe": True}
