"""Write the API reference in docs/api, from the package's lists of public names."""

from __future__ import annotations

import inspect
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import diseasemap_pymc as dm

if TYPE_CHECKING:
    from docutils.nodes import Element
    from sphinx.application import Sphinx
    from sphinx.environment import BuildEnvironment

ROOT = Path(__file__).parents[3]
# Every name in dm.__all__, by task. A subpackage stands for all of its own.
TASKS = {
    "Read and prepare data": (
        "read_table read_map join_counts to_long recode crop_map account AreaGraph"
    ),
    "Load an example": "datasets",
    "Standardise": "expected_counts smr standardised_rates",
    "Estimate and test without a model": "classical",
    "Choose a model": "models",
    "Add terms": "terms",
    "Choose priors": "priors",
    "Build your own model": "BYM2 ICAR ProperCAR add_groups",
    "Fit and save": "fit summary fit_many save load",
    "Tabulate risks and effects": (
        "risk_table exceedance coefficients hyperparameters effects trend_table slopes "
        "variance_shares risk_by_distance risk_within"
    ),
    "Tabulate rates and counts": "rate_table rate_draws contrast count_table",
    "Life expectancy and inequality": "life_expectancy years_lost quantile_groups inequality",
    "Ask what if": "predict response attributable",
    "Find the areas that stand out": "hot_spots ranks excess_cases boundaries",
    "Check and compare": "diagnose compare loo waic dic simulate checks",
    "Draw and report": "plot report atlas suppress",
    "Catch warnings": "DiseaseMapWarning ConvergenceWarning ApproximationWarning MisfitWarning",
}
INTRODUCTION = """\
After ``import diseasemap_pymc as dm``, write each name here with ``dm.`` before it, as in
``dm.models.bym2``. Names that are not listed may change. :doc:`../interface` gives the guide for
each task, and the arguments that mean the same everywhere.
"""


def public_names() -> dict[str, list[str]]:
    """Return the public names by task, such as "fit" and "models.bym2"."""
    placed = " ".join(TASKS.values()).split()
    if unmatched := set(placed) ^ set(dm.__all__):
        raise ValueError(f"TASKS in {__file__} and dm.__all__ differ in {sorted(unmatched)}.")

    def within(name: str) -> list[str]:
        value = getattr(dm, name)
        return [f"{name}.{one}" for one in value.__all__] if inspect.ismodule(value) else [name]

    return {task: [n for name in TASKS[task].split() for n in within(name)] for task in TASKS}


def heading(title: str, line: str = "=") -> str:
    """Return an underlined title."""
    return f"{title}\n{line * len(title)}\n\n"


def directive(name: str, options: list[str], lines: list[str]) -> str:
    """Return a directive with its options and content."""
    indented = [f"   {line}".rstrip() for line in [*options, "", *lines]]
    return "\n".join([f".. {name}", *indented, "", ""])


def page_of(name: str) -> str:
    """Return the page of one function or class."""
    module, _, last = f"{dm.__name__}.{name}".rpartition(".")
    kind = "autoclass" if inspect.isclass(attrgetter(name)(dm)) else "autofunction"
    # A term's methods are for the package, not for its users.
    members = kind == "autoclass" and not name.startswith("terms.")
    text = heading(f"dm.{name}") + directive(f"currentmodule:: {module}", [], [])
    card = {"models": f"models/{last}", "terms": f"models/terms/{last}"}.get(name.split(".")[0])
    if card and (ROOT / f"{card}.md").exists():
        text += f":doc:`Its card </{card}>` says what it assumes, and when to use it.\n\n"
    return text + directive(f"{kind}:: {last}", [":members:"] if members else [], [])


def pages() -> dict[str, str]:
    """Return the text of the index, of a page for each task, and of one for each name."""
    here = directive(f"currentmodule:: {dm.__name__}", [], [])
    index, tasks, entries = heading("API reference") + INTRODUCTION + "\n" + here, {}, {}
    for task, names in public_names().items():
        table = directive("autosummary::", [":nosignatures:"], names)
        menu = directive("toctree::", [":hidden:"], [f"dm.{name}" for name in names])
        index += heading(task, "-") + table
        tasks[task.lower().replace(" ", "-")] = heading(task) + here + table + menu
        entries |= {f"dm.{name}": page_of(name) for name in names}
    return {"index": index + directive("toctree::", [":hidden:"], list(tasks))} | tasks | entries


def write_pages(app: Sphinx, config: Any) -> None:
    """Bring the folder up to date, touching only the pages that changed."""
    folder = ROOT / "docs" / "api"
    folder.mkdir(exist_ok=True)
    wanted = {folder / f"{name}.rst": text for name, text in pages().items()}
    for path in set(folder.glob("*.rst")) - set(wanted):
        path.unlink()
    for path, text in wanted.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def link_short_name(app: Sphinx, env: BuildEnvironment, node: Element, text: Element) -> Any:
    """Link a docstring's `dm.fit` to the page of `diseasemap_pymc.fit`."""
    if node.get("refdomain") != "py" or not node["reftarget"].startswith("dm."):
        return None
    target = dm.__name__ + node["reftarget"].removeprefix("dm")
    page = node.get("refdoc", env.docname)
    return env.domains["py"].resolve_xref(env, page, app.builder, "obj", target, node, text)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("config-inited", write_pages)
    app.connect("missing-reference", link_short_name)
    return {"parallel_read_safe": True}
