"""The site's menus, gallery, reference and bibliography keep up with the library."""

import inspect
import re
from pathlib import Path

import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.terms.field import FIELDS
from docs.site.extensions import api, gallery, navigation

ROOT = Path(__file__).parents[1]
CARDS = sorted(set(ROOT.glob("models/**/*.md")) - {ROOT / "models/README.md"})
GUIDES = sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/bibliography.md"})
GUIDES += [*ROOT.glob("evidence/*.md"), ROOT / "SAMPLERS.md"]


def read(page):
    return (ROOT / page).read_text("utf-8")


def cited(text):
    return set(re.findall(r"bibliography\.md#([\w-]+)\)", text))


def works():
    """Give the heading of each entry in the bibliography, by its anchor."""
    headings = re.findall(r"^### (.*)", read("docs/bibliography.md"), re.M)
    return {heading.lower().replace(" ", "-"): heading for heading in headings}


def test_every_page_is_in_one_menu():
    listed = [ROOT / page for page in navigation.TOP.values() if page != "docs/api/index"]
    for index in navigation.INDEXES:
        for menu in navigation.menus(read(f"{index}.md")).values():
            listed += [(ROOT / index).parent / path for path in menu.values()]
    patterns = ["[ACS]*.md", "[den]*/*.md", "models/**/*.md", "notebooks/*.ipynb"]
    pages = [page.with_suffix("") for pattern in patterns for page in ROOT.glob(pattern)]
    assert sorted(page.resolve() for page in listed) == sorted(page.resolve() for page in pages)


def test_the_gallery_calls_every_plot_under_its_name():
    entries = [(name, code) for name, _, code in gallery.sections(read("docs/gallery.md")) if name]
    assert sorted(name for name, _ in entries) == sorted(dm.plot.__all__)
    assert [name for name, code in entries if f"dm.plot.{name}(" not in code] == []


def test_the_reference_has_a_page_for_each_public_name():
    pages = api.pages()
    assert ".. autofunction:: bym2" in pages["dm.models.bym2"]
    assert ".. autoclass:: AreaGraph" in pages["dm.AreaGraph"]
    for name in dm.__all__:
        inside = getattr(getattr(dm, name), "__all__", None)
        assert {f"dm.{name}.{n}" for n in inside} <= set(pages) if inside else f"dm.{name}" in pages


def test_a_public_name_with_no_task_stops_the_build(monkeypatch):
    monkeypatch.setattr(dm, "__all__", [*dm.__all__, "novelty"])
    with pytest.raises(ValueError, match="novelty"):
        api.pages()


def test_every_card_cites_the_bibliography():
    known = set(works())
    assert [card.name for card in CARDS if not cited(read(card)) & known] == []


def test_every_work_is_linked_or_named():
    text = " ".join(map(read, [*CARDS, *GUIDES, "models/README.md", "data/README.md"]))
    linked, prose = cited(text), " ".join(re.sub(r"\[[^]]*\]\(\S*#\S*\d{4}\)", "", text).split())

    def named(heading):
        authors, year = heading[:-5], heading[-4:]
        if authors.endswith(" and others"):
            return re.search(rf"{authors.split()[0]}\b[^|;]{{0,60}}{year}", prose)
        return re.search(authors.replace(" and ", "( and |-)") + r"\b", prose)

    assert [h for anchor, h in works().items() if anchor not in linked and not named(h)] == []


def test_the_catalogue_lists_the_fields_and_their_defaults():
    section = read("models/README.md").partition("## Fields")[2].partition("\n## ")[0]
    kinds, defaults = re.findall(r"^\|-.*\n((?:\|.*\n)+)", section, re.M)
    assert set(re.findall(r'^\| `"(\w+)"`', kinds, re.M)) == set(FIELDS)
    for name in dm.models.__all__:
        field = inspect.signature(getattr(dm.models, name)).parameters.get("field")
        stated = re.findall(rf'^\| `"?(\w+)"?` \|[^;\n]*`{name}`', defaults, re.M)
        assert stated == ([str(field.default)] if field else []), name
        assert field is None or "(README.md#fields)" in read(f"models/{name}.md"), name


def test_the_citation_is_of_this_version():
    assert f"\nversion: {dm.__version__}\n" in read("CITATION.cff")
