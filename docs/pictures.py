"""Draw again the picture of each page that has one, from that page's example."""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]


def main(names: list[str]) -> None:
    """Draw the pictures of these names, or all of them."""
    plt.switch_backend("agg")
    for page in sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("models/**/*.md")]):
        text = page.read_text("utf-8")
        found = re.search(r"!\[.*?\]\(([\w./]*pictures/([\w-]+)\.png)\)", text)
        if found and (not names or found[2] in names):
            exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
            plt.savefig(path := page.parent / found[1], dpi=100)
            plt.close("all")
            # A palette makes the file a third of the size.
            Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
