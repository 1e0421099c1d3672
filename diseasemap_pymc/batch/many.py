"""`fit_many`: many models as one job that can be run again."""

import inspect
import json
import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from .._interrupts import interruptible, stop_if_interrupted
from .._messages import ConvergenceWarning, check_choice, check_whole, listing, notice, warn
from .._quotas import available_cores
from .._writing import atomic, scratch_folder
from ..inference.fitting import fit
from ..inference.settings import METHODS, Settings
from ..posterior import risk_table
from ..posterior.views import View
from ..storage import load, read_attrs
from ..tables.summaries import USUAL, check_threshold
from .executors import on_cluster, on_processes
from .jobs import RECORD, Job, make_jobs
from .results import Batch, collect
from .work import Finished, describe_error


def fit_many(
    models: Mapping[Any, Any],
    folder: str | os.PathLike[str],
    *,
    names: Sequence[str] | None = None,
    client: Any = None,
    workers: int | None = None,
    seed: int = 0,
    threshold: float = USUAL,
    adjusted: bool | None = None,
    reference: str | None = None,
    progress: bool = True,
    **fit_options: Any,
) -> Batch:
    """Fit many models side by side, saving each as it finishes.

    Run again, it reuses the fits whose data and settings are unchanged, and replaces the others
    with a notice. One model's failure costs no other.

    Parameters
    ----------
    models : dict
        By name, unchanged models from `dm.models`. A ``functools.partial`` of a factory will do
        as well, and is built only in the worker; so will a fit, whose study is fitted again. A
        name is text, or a tuple such as ``("lung", "female")``.
    folder : str or path
        Where the fits are saved. It is made if need be.
    names : list of str, optional
        What to call the parts of a name in the tables, such as ``["cause", "sex"]``.
    client : dask.distributed.Client, optional
        The cluster to run on. By default, processes on this machine.
    workers : int, optional
        The number of those processes. By default, one for each core.
    seed : int
        With a model's name, it gives that fit's seed. So no fit depends on the other models, or
        on the workers.
    threshold : float
        The relative risk whose exceedance is tabulated.
    adjusted, reference
        As in `dm.risk_table`.
    progress : bool
        Show a progress bar.
    **fit_options
        For `dm.fit`: ``method``, ``draws``, ``keep`` and so on.

    Returns
    -------
    Batch
        With the tables ``diagnostics`` and ``risks``, ``rates()``, and ``load(name)`` for a
        whole fit.

    Warns
    -----
    DiseaseMapWarning
        Naming the fits that failed, did not converge or gave warnings of their own.

    Notes
    -----
    Each fit is saved with a digest of its factory, its arguments, the columns that those name, the
    graph or polygons, and the options of `dm.fit` other than ``cores``; but not of the library's
    version. A rerun reuses a fit with the same digest, converged or not. If a replacement fails,
    the old file stays, and is left out of the tables. A damaged file, or one that this function did
    not write, stops the run before anything is fitted.

    A worker is sent the model's arguments, so ``graph=`` and a table without polygons keep jobs
    small. Local workers keep to a container's quotas and need no ``__main__`` guard, and a job
    whose process dies is tried once more. On Dask, files come back through memory, and a job that
    keeps killing its workers is reported as failed.

    Examples
    --------
    >>> import tempfile
    >>> areas = dm.datasets.scotland()
    >>> models = {"bym2": dm.models.bym2("cases ~ aff", areas, expected="expected")}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     batch = dm.fit_many(models, folder, progress=False)
    >>> batch.diagnostics["status"].to_dict(), batch.risks.index.names
    ({'bym2': 'fitted'}, FrozenList(['model', 'area']))
    """
    check_threshold(threshold)
    shown = {"threshold": threshold, **vars(View(False, adjusted, reference))}
    _check_place(client, workers)
    workers = min(workers or available_cores(), len(models) or 1)
    cores = max(1, available_cores() // workers) if client is None else 1
    jobs = make_jobs(models, seed, _options({"cores": cores} | fit_options, seed))
    names = _level_names(names, next(iter(jobs.values())))
    folder = Path(folder).expanduser().absolute()
    paths = {key: folder / job.file_name for key, job in jobs.items()}
    records = {key: _record(path) for key, path in paths.items() if os.path.lexists(path)}
    same = [key for key, kept in records.items() if kept["fingerprint"] == jobs[key].fingerprint]
    todo = {key: jobs[key] for key in jobs if key not in same}
    if changed := [key for key in todo if key in records]:
        notice(f"Replacing the saved fits whose data or settings changed: {listing(changed)}.")
    folder.mkdir(parents=True, exist_ok=True)

    rows: dict[Hashable, dict[str, Any]] = {key: {} for key in jobs}
    risks: dict[Hashable, pd.DataFrame] = {}
    with interruptible(), ExitStack() as stack:
        bar = stack.enter_context(tqdm(None, "Fits", len(jobs), disable=not progress, unit=""))
        for key in same:
            stop_if_interrupted()
            risks[key] = risk_table(load(paths[key]), **shown)
            rows[key] = records[key]["diagnostics"] | {"status": "reused", "path": str(paths[key])}
            bar.update()
        # Making this also shows, before any fitting, that the folder can be written in.
        scratch = stack.enter_context(scratch_folder(folder)) if todo else folder
        results = (
            on_processes(todo, shown, min(workers, len(todo)), scratch)
            if client is None
            else on_cluster(todo, shown, client)
        )
        for key, result in stack.enter_context(closing(results)):
            result = _store(result, paths[key], overwrite=key in records)
            if isinstance(result, str):
                rows[key] = {"error": result}
                bar.set_postfix(failed=sum("error" in row for row in rows.values()))
            else:
                risks[key] = result.risks
                rows[key] = result.diagnostics | {"status": "fitted", "path": str(paths[key])}
            bar.update()
    batch = collect(rows, risks, names, {key: job.fingerprint for key, job in jobs.items()})
    _warn_of_trouble(batch.diagnostics)
    return batch


def _check_place(client: Any, workers: int | None) -> None:
    check_whole("workers", workers, 1)
    if client is None:
        return
    if not (hasattr(client, "submit") and hasattr(client, "scheduler_info")):
        raise TypeError(
            f"client must be a dask.distributed.Client, such as Client(cluster); got a "
            f"{type(client).__name__}. It comes with pip install 'diseasemap-pymc[dask]'."
        )
    if workers is not None:
        raise ValueError("workers= counts local processes. With client=, scale the cluster.")


def _options(given: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Check the options of `fit`, and fill in its defaults: stating one changes nothing."""
    parameters = inspect.signature(fit).parameters
    options = {
        n: p.default for n, p in parameters.items() if n not in ("model", "progress", "seed")
    }
    for name in given:
        check_choice("Each option for dm.fit", name, options)
    options |= given
    if (keep := options["keep"]) is not None:
        options["keep"] = [keep] if isinstance(keep, str) else sorted(keep)
    check_choice("method", options["method"], METHODS)
    if seed is None:
        raise ValueError("seed must be a whole number, so that a rerun can reuse the saved fits.")
    options["cores"] = 1 if options["cores"] is None else options["cores"]
    Settings(**{n: v for n, v in options.items() if n != "method"}, seed=seed, progress=False)
    return options


def _level_names(names: Sequence[str] | None, example: Job) -> list[str]:
    parts = len(example.name)
    if names is None:
        return ["model"] if parts == 1 else [f"model_{part}" for part in range(parts)]
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != parts:
        raise ValueError(f"names has {len(names)} entries, and each model's name {parts}.")
    return names


def _record(path: Path) -> dict[str, Any]:
    try:
        return json.loads(read_attrs(path)[RECORD])
    except (OSError, KeyError, RuntimeError, ValueError):
        raise FileExistsError(
            f"{path} is damaged, or was not saved by fit_many. Move it away, and run again."
        ) from None


def _store(result: Finished | str, path: Path, overwrite: bool) -> Finished | str:
    if isinstance(result, Finished):
        try:
            with atomic(path, overwrite) as temporary:
                if isinstance(result.file, Path):
                    result.file.replace(temporary)
                else:
                    temporary.write_bytes(result.file)
        except OSError as error:
            return describe_error(error)
    return result


def _warn_of_trouble(table: pd.DataFrame) -> None:
    failed = table["status"] == "failed"
    if failed.any():
        warn(
            f"{failed.sum()} of {len(table)} fits failed, and are not among the risks: "
            f"{listing(table.index[failed])}. See .diagnostics['error']. The first is "
            f"{table['error'][failed].iloc[0]}"
        )
    if (poor := ~failed & ~table["converged"]).any():
        message = f"Do not rely yet on {listing(table.index[poor])}. See .diagnostics."
        warn(message, ConvergenceWarning)
    if (other := table["converged"] & (table["warnings"] != "")).any():
        warn(f"{listing(table.index[other])} gave warnings. See .diagnostics['warnings'].")
