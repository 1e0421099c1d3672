"""The manual, the models' cards and the notebooks keep up with the library."""

import ast
import json
import logging
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pooch
import pymc as pm
import pytest

import diseasemap_pymc as dm
from diseasemap_pymc.cli import main
from diseasemap_pymc.terms.base import Standard
from docs.pictures import own_pictures, write_example_files
from evidence.benchmarks.cases import ohio_by_year
from notebooks.run import NOTEBOOKS, flaws

ROOT = Path(__file__).parents[1]
MANUAL = sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("[de]*/*.md"))
MANUAL = ["README.md", *MANUAL]
QUICK = ["README.md", "docs/models.md"]
# The card of a standard model's own term is that model's.
STANDARD = [name for name in dm.terms.__all__ if issubclass(getattr(dm.terms, name), Standard)]
TERMS = sorted(set(dm.terms.__all__) - {"Term", *STANDARD})
OPTIONS = ["terms/correlated", "families/gaussian", "families/beta_binomial"]
CARDS = [*dm.models.__all__, *(f"terms/{term}" for term in TERMS), *OPTIONS]


def read(page):
    return (ROOT / page).read_text("utf-8")


def snippets(page, kinds=("python", "sh")):
    """Yield in order a page's blocks of Python, as text, and its commands, as arguments."""
    for kind, code in re.findall(rf"```({'|'.join(kinds)})\n(.*?)```", read(page), re.DOTALL):
        if kind == "python":
            yield code
        else:
            lines = (shlex.split(s, comments=True) for s in code.replace("\\\n", "").splitlines())
            yield from (words[1:] for words in lines if words[:1] == ["diseasemap"])


def cells(path, kind):
    return "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == kind)


def index_row(factory):
    (row,) = re.findall(rf"^\| \[`{factory}`\]\({factory}\.md\).*", read("models/README.md"), re.M)
    return [cell.strip() for cell in row.split("|")[1:-1]]


def run_command(arguments):
    if "--out" in arguments:
        # A page's commands may be alternatives that write to one folder.
        shutil.rmtree(arguments[arguments.index("--out") + 1], ignore_errors=True)
    try:
        status = main(arguments)
    except SystemExit as stop:
        status = stop.code
    assert status == 0, arguments


@pytest.fixture(scope="module")
def example_files(tmp_path_factory):
    write_example_files(folder := tmp_path_factory.mktemp("examples"))
    return folder


@pytest.fixture
def run_examples(data_file, example_files, tmp_path, monkeypatch):
    def run(page, kinds=("python", "sh")):
        names = {}
        for snippet in snippets(page, kinds):
            if isinstance(snippet, str):
                exec(compile(snippet, f"<a block of {page}>", "exec"), names)
            else:
                run_command(snippet)
            plt.close("all")
        return names

    # A data set is downloaded only if one of its files is not at hand: skip then, or fail in CI.
    monkeypatch.setattr(
        pooch, "retrieve", lambda *_, fname, path: data_file(f"{path.name}/{fname}")
    )
    shutil.copytree(example_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    level = (logger := logging.getLogger("diseasemap_pymc")).level
    yield run
    logger.setLevel(level)
    plt.close("all")


def examples():
    """Yield every page that has a snippet. Only the Python of the quick ones is not slow."""
    for page in [*MANUAL, *(f"models/{card}.md" for card in OPTIONS)]:
        if page in QUICK:
            yield pytest.param(page, ["python"], id=page)
        if any(snippets(page, ["sh"])):
            yield pytest.param(page, ["python", "sh"], id=f"{page}-sh", marks=pytest.mark.slow)
        elif page not in QUICK and any(snippets(page)):
            yield pytest.param(page, ["python"], id=page, marks=pytest.mark.slow)


@pytest.mark.parametrize(("page", "kinds"), list(examples()))
def test_examples_run(page, kinds, run_examples):
    names = run_examples(page, kinds)
    if "batch" in names:
        assert names["batch"].risks.size
    elif "model" in names or page in QUICK or page not in MANUAL:
        assert names["model"].observed_RVs


@pytest.mark.parametrize("page", MANUAL)
def test_no_snippet_escapes_being_run(page):
    blocks = re.findall(r"^ *```(.*)\n((?s:.*?))^ *```$", read(page), re.M)
    for kind, code in blocks:
        assert kind in ("python", "sh") or not re.search(r"\bdm\.\w+\(|^diseasemap \w", code, re.M)
        assert kind not in ("py", "python3", "pycon")


def test_the_readme_shows_the_spreadsheet_that_its_example_is_run_on(example_files):
    start = (
        dm.read_table(example_files / "deaths.xlsx", area="fips").drop(columns="smoking").head(3)
    )
    for row in [start.columns, *start.itertuples(index=False)]:
        assert f"| {' | '.join(map(str, row))} |" in read("README.md")


def test_every_picture_is_drawn_by_a_page():
    pages = [*(ROOT / page for page in MANUAL), *ROOT.glob("models/**/*.md")]
    drawn = {path.resolve() for page in pages for path in own_pictures(page)}
    assert drawn == {path.resolve() for path in ROOT.glob("[dm]*/pictures/*.png")}


def test_every_factory_is_fitted_in_a_notebook():
    used = set()
    for path in NOTEBOOKS:
        nodes = ast.walk(ast.parse(cells(path, "code")))
        names = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
        if names & {"dm.fit", "dm.fit_many"}:
            used |= names
    assert [name for name in dm.models.__all__ if f"dm.models.{name}" not in used] == []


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


def test_the_standard_terms_are_listed():
    assert [name for name in STANDARD if f"`{name}(" not in read("docs/models.md")] == []


@pytest.mark.long
@pytest.mark.parametrize("card", CARDS)
def test_plain_sampling_converges_on_a_card(card, run_examples):
    with run_examples(f"models/{card}.md")["model"]:
        # The default number of chains is two to four, by the machine's cores.
        trace = pm.sample(chains=4, random_seed=1, progressbar=False)
    diagnosis = dm.diagnose(trace)
    assert diagnosis.converged, diagnosis


@pytest.mark.long
def test_plain_sampling_converges_where_the_counts_grow_over_time(data_file):
    data_file("ohio_lung")
    data, graph = ohio_by_year()
    where = {"area": "area", "time": "year", "expected": "expected", "graph": graph}
    with dm.models.space_time("cases ~ 1", data, **where, interaction="IV"):
        trace = pm.sample(chains=4, random_seed=1, progressbar=False)
    assert dm.diagnose(trace).converged


def test_no_output_is_left_empty():
    assert [page for page in MANUAL if "```text\n```" in read(page)] == []


def test_every_public_name_is_in_the_manual():
    assert [name for name in dm.__all__ if f"`dm.{name}`" not in read("docs/interface.md")] == []
    pages = {"checks": "checks", "classical": "standardisation", "datasets": "datasets"}
    for module, page in (pages | {"plot": "gallery", "priors": "models"}).items():
        text = read(f"docs/{page}.md") + read("docs/interface.md")
        assert [n for n in getattr(dm, module).__all__ if not re.search(rf"[`.]{n}\b", text)] == []


def test_links_lead_somewhere():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("[demn]*/*.md"), *ROOT.glob("models/*/*.md")]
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
