"""The manual's examples run."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    *(
        f"docs/{n}.md"
        for n in (
            "models",
            "counts",
            "several-diseases",
            "priors",
            "sources",
            "standardisation",
            "hot-spots",
            "checks",
        )
    ),
]
PAGES += [pytest.param(f"docs/{n}.md", marks=pytest.mark.slow) for n in ("time", "many-fits")]
NEEDS = {
    "docs/many-fits.md": "ohio_lung/dataohiocomplete.csv",
    "docs/time.md": "ohio_lung/dataohiocomplete.csv",
    "docs/standardisation.md": "penn_lung/pennLC_sf.rda",
}


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, data_file, tmp_path, monkeypatch):
    if page in NEEDS:
        data_file(NEEDS[page])
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    names = {}
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples), names)
    plt.close("all")
    assert names["batch"].risks.size if "batch" in names else names["model"].observed_RVs


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")}
