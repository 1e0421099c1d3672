"""Make again the pictures and outputs of the manual and the cards, from their own examples.

A picture is named after its page, and shows the figure of the first block after it that draws one.
A ``text`` block just under a block of Python holds what that prints.
"""

import io
import os
import re
import shutil
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

import diseasemap_pymc as dm
from notebooks.run import with_palette

ROOT = Path(__file__).resolve().parents[1]
PICTURE = r"!\[[^\]]*\]\(([\w./]*pictures/[\w-]+\.png)\)"
BLOCK = r"```python\n(.*?)```(\n\n```text\n.*?```)?"


def write_example_files(folder: Path) -> None:
    """Write the user's files that the examples read: made-up deaths in North Carolina."""
    rng, areas = np.random.default_rng(1), dm.datasets.north_carolina_sids()
    (shapes := folder / "counties").mkdir()
    counties = areas[["name", "geometry"]].assign(fips=areas.index, county=areas.index)
    counties.to_file(shapes / "counties.shp", index=False)
    shutil.make_archive(os.fspath(shapes), "zip", shapes)

    levels = {"fips": areas.index, "age": ["0-44", "45-64", "65+"], "sex": ["F", "M"]}
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    county = areas.loc[table["fips"]].reset_index()
    people = county["births"] * table["age"].map({"0-44": 6, "45-64": 2.5, "65+": 1.5})
    people = (people * table["sex"].map({"F": 1, "M": 0.95})).round().astype(int)
    rate = table["age"].map({"0-44": 0.001, "45-64": 0.006, "65+": 0.04})
    risk = table["sex"].map({"F": 0.8, "M": 1.2}) * np.exp(county["nonwhite"] - 0.3)
    table = table.assign(deaths=rng.poisson(people * rate * risk), people=people)
    smoking = pd.Series(rng.uniform(15, 30, len(areas)).round(1), areas.index)
    table.assign(smoking=table["fips"].map(smoking)).to_excel(folder / "deaths.xlsx", index=False)

    causes = [
        table.assign(cause=cause, year=year, deaths=rng.binomial(table["deaths"], 0.25))
        for cause in ("Heart", "Cancer")
        for year in (2018, 2019, 2020)
    ]
    pd.concat(causes).to_csv(folder / "deaths.csv", index=False)

    census = table.rename(columns={"fips": "county"})
    census.drop(columns="deaths").to_csv(folder / "census.csv", index=False)
    cases = census.loc[census.index.repeat(rng.binomial(census["deaths"], 0.05))]
    cases[["county", "age", "sex"]].to_csv(folder / "cases.csv", index=False)


def own_pictures(page: Path) -> list[Path]:
    """Return the pictures that a page draws, and not those that it shows from other pages."""
    paths = [page.parent / link for link in re.findall(PICTURE, page.read_text("utf-8"))]
    return [path for path in paths if f"{path.stem}-".lower().startswith(f"{page.stem}-".lower())]


def refresh(page: Path) -> None:
    """Run a page's blocks, draw its pictures, and write what each block prints under it."""
    names, left, waiting = {}, set(own_pictures(page)), None

    def run(found: re.Match[str]) -> str:
        nonlocal waiting
        link, code, output = found.groups()
        if link:
            waiting = page.parent / link
            return found[0]
        with redirect_stdout(printed := io.StringIO()):
            exec(code, names)
        if waiting in left and plt.get_fignums():
            plt.savefig(whole := io.BytesIO(), dpi=100)
            with_palette(Image.open(whole)).save(waiting, optimize=True)
            left.remove(waiting)
        plt.close("all")
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return found[0].replace(output, f"\n\n```text\n{lines}```") if output else found[0]

    text = re.sub(f"{PICTURE}|{BLOCK}", run, page.read_text("utf-8"), flags=re.DOTALL)
    if left:
        raise SystemExit(f"No block of {page.name} draws a figure after {left.pop().name}.")
    page.write_text(text, "utf-8")


def main(names: list[str]) -> None:
    """Refresh the pages of these names, or all that have a picture or an output."""
    plt.switch_backend("agg")
    for page in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("models/**/*.md")]):
        shows = own_pictures(page) or "```\n\n```text" in page.read_text("utf-8")
        if page.stem in names if names else shows:
            with TemporaryDirectory() as folder, chdir(folder):
                write_example_files(Path(folder))
                refresh(page)


if __name__ == "__main__":
    main(sys.argv[1:])
