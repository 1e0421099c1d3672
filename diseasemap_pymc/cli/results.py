"""The folder of results."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import diseasemap_pymc as dm

from .._writing import atomic

FILES = ("risks.csv", "risks.gpkg", "fit.nc", "report.html")


def check_free(
    folder: Path, names: Iterable[str], force: bool, inputs: Sequence[Path] = ()
) -> None:
    """Raise now, and not after a long fit, if these files could not be written."""
    parent = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise OSError(f"Cannot write in {parent}: --out must be a folder that you can write to.")
    existing = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in existing:
        if path.is_dir() or path.resolve() in [source.resolve() for source in inputs]:
            raise FileExistsError(f"{path} is an input or a folder. Choose another --out.")
    if existing and not force:
        found = ", ".join(path.name for path in existing)
        raise FileExistsError(
            f"{folder} already has {found}. Choose another --out, or pass --force."
        )


@contextmanager
def staged(folder: Path, names: Sequence[str], force: bool) -> Iterator[dict[str, Path]]:
    """Give a temporary path for each file, and put them in place only once all are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        yield {name: stack.enter_context(atomic(folder / name, force)) for name in names}
    print(f"Wrote {', '.join(names)} in {folder}")


def _as_text(label: Any) -> Any:
    """Keep a spreadsheet from taking a label for a formula."""
    risky = isinstance(label, str) and re.match(r"\s*[=+\-@]|[\t\r]", label)
    return f"'{label}" if risky and not re.fullmatch(r"[-+][\d.]+", label) else label


def write_results(
    paths: dict[str, Path], fit: Any, areas: Any, notes: list[str], threshold: float = 1.0
) -> None:
    """Write the four `FILES`."""
    table = dm.risk_table(fit, threshold)
    flat = table.reset_index()
    safe = flat.assign(**{name: flat[name].map(_as_text) for name in table.index.names})
    safe.to_csv(paths["risks.csv"], index=False)
    shapes = areas.geometry.loc[flat["area"]].reset_index(drop=True)
    flat.set_geometry(shapes).to_file(paths["risks.gpkg"], layer="risks")
    dm.save(fit, paths["fit.nc"])
    dm.report(fit, areas, paths["report.html"], threshold=threshold, notes=list(notes))
