"""The manual, the models' cards and the notebooks keep up with the library."""

import ast
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pymc as pm
import pytest

import diseasemap_pymc as dm
from notebooks.run import NOTEBOOKS, flaws

ROOT = Path(__file__).parents[1]
QUICK = [
    "terms",
    "exports",
    "own-model",
    "counts",
    "priors",
    "standardisation",
    "hot-spots",
    "clusters",
    "boundaries",
    "confounding",
    "checks",
    "moving",
]
PAGES = ["README.md", *(f"docs/{name}.md" for name in QUICK)]
PAGES += [
    pytest.param(f"docs/{n}.md", marks=pytest.mark.slow)
    for n in ("comparing", "many-fits", "rates")
]
TERMS = sorted(set(dm.terms.__all__) - {"Term"})
OPTIONS = ["terms/correlated", "families/gaussian", "families/beta_binomial"]
CARDS = [*dm.models.__all__, *(f"terms/{term}" for term in TERMS), *OPTIONS]
PAGES += [pytest.param(f"models/{card}.md", marks=pytest.mark.slow) for card in OPTIONS]
DOWNLOADS = {
    "michigan_heart": "michigan_heart/miheart.rda",
    "ohio_lung": "ohio_lung/dataohiocomplete.csv",
    "pennsylvania_lung": "penn_lung/pennLC_sf.rda",
    "west_yorkshire": "west_yorkshire/MVCARdata.txt",
}


def read(page):
    return (ROOT / page).read_text("utf-8")


def cells(path, kind):
    return "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == kind)


def index_row(factory):
    (row,) = re.findall(rf"^\| \[`{factory}`\]\({factory}\.md\).*", read("models/README.md"), re.M)
    return [cell.strip() for cell in row.split("|")[1:-1]]


@pytest.fixture
def run_examples(data_file, tmp_path, monkeypatch):
    def run(page):
        code, names = "\n".join(re.findall(r"```python\n(.*?)```", read(page), re.DOTALL)), {}
        for loader in filter(code.__contains__, DOWNLOADS):
            data_file(DOWNLOADS[loader])
        exec(code, names)
        return names

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, run_examples):
    names = run_examples(page)
    assert names["batch"].risks.size if "batch" in names else names["model"].observed_RVs


def test_every_factory_has_a_card_and_a_place_in_the_index():
    assert {card.stem for card in (ROOT / "models").glob("*.md")} == {"README", *dm.models.__all__}
    assert all(map(index_row, dm.models.__all__))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diseasemap_pymc.ApproximationWarning")
@pytest.mark.parametrize("factory", dm.models.__all__)
def test_a_card_runs_and_is_right_about_priors_and_engines(factory, run_examples):
    names, (*_, default, laplace) = run_examples(f"models/{factory}.md"), index_row(factory)
    attrs = names["fit"].attrs
    assert (attrs["model"], attrs["method"]) == (factory, default.partition(",")[0])
    listed = read(f"models/{factory}.md").partition("## Default priors")[2].partition("##")[0]
    inherited = {"sigma"} if "field" in json.loads(attrs["options"]) else set()
    for name in json.loads(attrs["priors"]).keys() - inherited:
        assert f"`{name.partition('[')[0]}`" in listed
    if laplace == "no":
        with pytest.raises(ValueError, match="cannot be used"):
            dm.fit(names["model"], method="laplace")
    else:
        assert dm.fit(names["model"], method="laplace", seed=1).attrs["method"] == "laplace"


@pytest.mark.parametrize("term", TERMS)
def test_every_term_has_a_card_whose_example_uses_it(term, run_examples):
    assert f"(terms/{term}.md)" in read("models/README.md")
    assert isinstance(run_examples(f"models/terms/{term}.md")["terms"][-1], getattr(dm.terms, term))


@pytest.mark.long
@pytest.mark.parametrize("card", CARDS)
def test_plain_sampling_converges_on_a_card(card, run_examples):
    with run_examples(f"models/{card}.md")["model"]:
        # The default number of chains is two to four, by the machine's cores.
        trace = pm.sample(chains=4, random_seed=1, progressbar=False)
    diagnosis = dm.diagnose(trace)
    assert diagnosis.converged, diagnosis


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", read("README.md")))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_every_public_name_is_in_the_manual():
    assert [name for name in dm.__all__ if f"`dm.{name}`" not in read("docs/interface.md")] == []
    pages = {"checks": "checks", "classical": "classical", "datasets": "datasets"}
    for module, page in (pages | {"plot": "maps", "priors": "priors"}).items():
        text = read(f"docs/{page}.md") + read("docs/interface.md")
        assert [n for n in getattr(dm, module).__all__ if not re.search(rf"[`.]{n}\b", text)] == []


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("[dmn]*/*.md"), *ROOT.glob("models/*/*.md")]
    texts = {page: read(page) for page in pages} | {n: cells(n, "markdown") for n in NOTEBOOKS}
    for page, text in texts.items():
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", read(target).lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in slugs, (page, path, anchor)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_saved_clean_and_uses_only_public_names(path):
    assert flaws(nbformat.read(path, 4)) == []
    assert f"({path.name})" in read("notebooks/README.md")
    code = cells(path, "code")
    assert set(re.findall(r"from diseasemap_pymc(\S*) import", code)) <= {".priors"}
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if re.fullmatch(r"dm(\.[a-z]+)?", owner := ast.unparse(node.value)):
                assert node.attr in eval(owner).__all__


@pytest.mark.parametrize(
    ("name", "text"), [("stderr", "UserWarning: careful"), ("stdout", "Saved /home/me/fit.nc")]
)
def test_a_warning_or_a_path_is_a_flaw(name, text):
    output = nbformat.v4.new_output("stream", name=name, text=text)
    cell = nbformat.v4.new_code_cell("1", execution_count=1, outputs=[output])
    assert len(flaws(nbformat.v4.new_notebook(cells=[cell]))) == 1
