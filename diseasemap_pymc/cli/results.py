"""The folder of results."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

import diseasemap_pymc as dm

from .._interrupts import interruptible, uninterrupted
from .._messages import counted, warn
from .._writing import DiskFullError, atomic, scratch_folder
from ..posterior.views import View
from ..reporting._files import write_table
from ..reporting._maps import maps_of
from ..reporting._page import page_of
from ..reporting._results import Results, default_reference
from ..reporting._suppression import Suppression

FIT = "fit.nc"
FILES = ("risks.csv", "risks.gpkg", FIT, "report.html")


def check_free(
    folder: Path, names: Iterable[str], force: bool, inputs: Sequence[Path] = ()
) -> None:
    """Raise now, and not after a long fit, if these files could not be written."""
    names = list(names)
    _try_writing(folder, names)
    for path in (folder / name for name in names):
        if path.is_dir() or any(_same_file(path, source) for source in inputs):
            raise FileExistsError(f"{path} is an input or a folder. Choose another --out.")
    existing = [folder / name for name in names if os.path.lexists(folder / name)]
    if existing and not force:
        found = ", ".join(path.name for path in existing)
        raise FileExistsError(
            f"{folder} already has {found}. Choose another --out, or pass --force."
        )


def _try_writing(folder: Path, names: Iterable[str]) -> None:
    """Make the folder and the files, and take them away again: only that shows every fault."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            for name in names:
                (scratch / name).write_bytes(b"\0")
    except DiskFullError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OSError(
            f"Cannot write in {folder} ({reason}): --out must be a folder that you can write to."
        ) from None
    finally:
        for path in missing:
            with suppress(OSError, ValueError):
                path.rmdir()


def _same_file(output: Path, source: Path) -> bool:
    """Whether two paths are one file, or would be where letter case does not count."""
    with suppress(OSError):
        if output.samefile(source):
            return True
    return source.exists() and str(output.resolve()).casefold() == str(source.resolve()).casefold()


@contextmanager
def staged(folder: Path, names: Sequence[str], force: bool) -> Iterator[dict[str, Path]]:
    """Give a temporary path for each file, and put them in place only once all are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with interruptible(), ExitStack() as stack:
        yield {name: stack.enter_context(atomic(folder / name, force)) for name in names}
        # Ctrl-C must not leave some files old and others new.
        with uninterrupted():
            stack.close()
    print(f"Wrote {', '.join(names)} in {folder}")


def with_names(table: Any, areas: Any) -> Any:
    """Add to a table by area the names that the map has, as the page does."""
    if "area" not in table.index.names:
        return table
    ids = table.index.get_level_values("area")
    # Points may be people, whose names must not be published unasked.
    named = "name" in areas and not (areas.geom_type == "Point").all()
    names = areas["name"].loc[ids] if named else [None] * len(ids)
    return table.assign(name=[str(i if pd.isna(n) else n) for i, n in zip(ids, names, strict=True)])


def write_results(
    paths: dict[str, Path],
    fit: Any,
    areas: Any,
    notes: list[str],
    page: dict[str, Any],
    suppression: Suppression | None = None,
    **shown: Any,
) -> None:
    """Write the `FILES`. ``page`` is for the report, and ``shown`` for the risks as well."""
    table = dm.risk_table(fit, **shown)
    view = View(False, shown.get("adjusted"), shown.get("reference") or default_reference(fit))
    results = Results(
        fit, view, shown.get("threshold", 1.0), page.get("standard"), None, suppression
    )
    table = suppression.table(table) if suppression else table
    for doubt in results.doubts:
        warn(doubt)
    regional = view.reference != shown.get("reference")
    table = with_names(table, areas).assign(**_of_page(results, regional))
    for name in FILES[:2]:
        write_table(paths[name], name, table, areas)
    if suppression is None:
        dm.save(fit, paths[FIT])
    # The warnings themselves are for whoever ran the command, and may quote a count.
    warned = sum(note.startswith("Warning") for note in notes)
    notes = [f"The analysis gave {counted(warned, 'warning')}. Ask whoever made this report."]
    notes *= bool(warned)
    maps = maps_of(results, areas, None, None, None)
    text = page_of(results, maps, page["title"], page["source"], list(notes))
    paths["report.html"].write_text(text, encoding="utf-8", newline="\n")


def _of_page(results: Results, regional: bool) -> dict[str, Any]:
    """Return the page's statuses, and its risks if they have another baseline."""
    shown, columns = results.table, {}
    if "status" in shown:
        columns["status"] = shown["status"].map({-1: "low", 0: "uncertain", 1: "high"})
        columns["reason"] = shown["reason"]
    compared = ("mean", "lower", "upper", "exceedance") * regional
    return columns | {f"{name}_vs_region": shown[name] for name in compared}
