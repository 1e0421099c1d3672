"""From a table of several causes to an atlas."""

import sys
from argparse import Namespace
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

import diseasemap_pymc as dm

from .._messages import counted, listing, notice, overheard, quietly, warn
from ..atlases._folder import check_folder
from ..atlases._places import Places
from ..batch.relay import Relay
from ..files.selection import select_rows
from ..files.sources import load
from ..files.spelling import as_text, column_position, find_name, folded
from ..reporting._disclosure import check_least
from ..tables.columns import bound_names
from .arguments import ONE_MAP
from .inputs import Inputs, read_areas
from .model import describe_model
from .rates import RateRequest, rate_files
from .results import check_free
from .terminal import printable

INCOMPLETE = 3
"""The exit status if the atlas was written without some of its fits."""


def write_atlas(options: Namespace) -> int:
    """Fit each cause and sex, publish them, and return the exit status."""
    saved = _check(options)
    if options.time and options.model in (*ONE_MAP, "space_time") and not options.interaction:
        options.interaction = "IV"
    axes = {k: column for k in ("cause", "sex") if (column := getattr(options, k)) is not None}
    areas = read_areas(options)
    Places(areas, None, options.names)
    models, standard = _models(options, axes, areas)
    totals = None if options.all_causes is None else {"cause": options.all_causes}
    causes = list(dict.fromkeys(n[0] if isinstance(n, tuple) else n for n in models))
    if totals and options.all_causes not in causes:
        raise ValueError(f"--all-causes takes one of {listing(causes, 30)}.")
    notice(f"The fits are kept in {saved}. They hold every count, so do not publish that folder.")
    settings = {name: getattr(options, name) for name in ("method", "draws", "chains", "workers")}
    # dm.atlas says in full what fit_many would only point to.
    with _client(options.scheduler) as client, overheard():
        batch = dm.fit_many(
            models,
            saved,
            names=list(axes),
            client=client,
            seed=options.seed or 0,
            adjusted=True,
            progress=sys.stderr.isatty(),
            **settings,
        )
    with Relay() as relay:
        for name, noted in zip(batch.names, batch.diagnostics["notices"], strict=True):
            relay.add(name, noted, None)
    shown = batch.diagnostics[["status", "converged", "r_hat", "ess_bulk", "seconds"]]
    print(printable(shown.round({"r_hat": 3, "ess_bulk": 0, "seconds": 1}).to_string(na_rep="")))
    made = dm.atlas(
        batch,
        areas,
        options.out,
        standard=standard,
        zeros=options.show_zeros,
        totals=totals,
        overwrite=options.force,
        **{
            name: getattr(options, name)
            for name in ("names", "title", "source", "events", "suppress_below", "refit")
        },
    )
    print(f"Wrote the atlas. Open {options.out / 'index.html'}")
    if made.left_out:
        print(printable(f"It is incomplete, as it lacks {listing(made.left_out, 100)}."))
    return INCOMPLETE if made.left_out else 0


def _check(options: Namespace) -> Path:
    """Raise now for what would spoil a long run, and return the folder for the fits."""
    check_least(options.suppress_below, options.show_zeros, options.refit)
    rate_files(options)
    if options.all_causes is not None and options.suppress_below is None:
        raise ValueError("--all-causes says what to protect, so it needs --suppress-below.")
    others = [options.area, options.cases, options.time, *options.strata, *options.covariates]
    taken = [folded(name) for name in (*others, *options.categories) if name is not None]
    for flag, column in (("--cause", options.cause), ("--sex", options.sex)):
        if column is not None and folded(column) in taken:
            raise ValueError(
                f"Each value of {column!r} gets its own fit, so name it in {flag} alone."
            )
        taken += [] if column is None else [folded(column)]
    out = options.out.resolve()
    check_folder(out, options.force)
    check_free(out.parent, [], False)
    saved = options.fits or out.with_name(f"{out.name}-fits")
    if saved.resolve().is_relative_to(out):
        raise ValueError("The fits hold every count, so --fits must be outside --out.")
    return saved


def _series(options: Namespace, columns: list[str]) -> list[tuple[str, ...]]:
    """Return each cause, or cause and sex, that the table has, in the table's order."""
    how = options.sheet, options.header, options.encoding, options.separator
    source = load(options.table, [options.area, *columns, *options.where], *how)
    with quietly():
        rows = select_rows(source.table, options.where, source.codings, source.name)
    found = {}
    for name in columns:
        column = rows.iloc[:, column_position(name, list(rows.columns), source.name)]
        labels, cells = source.codings.get(column.name, ({}, column))
        cells = cells.loc[rows.index].astype(object)
        texts = {cell: labels.get(cell, as_text(cell)).strip() for cell in cells.dropna().unique()}
        found[name] = cells.map(texts).fillna("")
        if (blank := found[name] == "").any():
            warn(
                f"Left out {counted(int(blank.sum()), 'row')} with no value in {name!r}, on "
                f"{source.unit}s {listing(rows.index[blank])}."
            )
    table = pd.DataFrame(found).drop_duplicates()
    table = table[(table != "").all(axis=1)]
    if table.empty:
        raise ValueError(f"No row of {source.name} has a value in {listing(columns)}.")
    # Rows are chosen in any letter case, so "Lung" and "lung" are one cause.
    table = table.apply(lambda labels: labels.groupby(labels.map(folded)).transform("first"))
    return list(table.drop_duplicates().itertuples(index=False, name=None))


def _models(
    options: Namespace, axes: dict[str, str], areas: Any
) -> tuple[dict[Hashable, Any], Any]:
    """Return the unbuilt model of each cause and sex, and the standard population."""
    models: dict[Hashable, Any] = {}
    empty, standard = [], None
    with Relay() as relay:
        for labels in _series(options, list(axes.values())):
            name = labels if len(labels) > 1 else labels[0]
            chosen = {column: [label] for column, label in zip(axes.values(), labels, strict=True)}
            where = {
                k: v for k, v in options.where.items() if find_name(k, chosen, "flags") is None
            }
            own = Namespace(**vars(options) | {"where": where | chosen})
            with relay.about(name, passed_over=("Kept ",)):
                inputs = Inputs(own, areas)
                if not inputs.table.filter([inputs.cases, *bound_names(inputs.cases)]).any().any():
                    empty.append(name)
                    continue
                _check_sizes(inputs, options)
                models[name], strata = describe_model(inputs, own)
                standard = RateRequest(own, inputs, strata).standard
    if not models:
        raise ValueError("The table has no cases of any cause. Check --cases.")
    if empty:
        notice(f"There are no cases of {listing(empty, 100)}, so the atlas has no such map.")
    return models, standard


def _check_sizes(inputs: Inputs, options: Namespace) -> None:
    """Raise if populations of both sexes, or one set of expected counts, would serve every fit."""
    if inputs.people is None:
        return
    what = "expected counts" if options.expected else "populations"
    for name in filter(None, [options.sex, options.expected and options.cause]):
        if find_name(name, inputs.people.columns, "columns") is None:
            raise ValueError(
                f"The {what} have no column {name!r}, and cannot serve each of its values. Give "
                "them by that column, in the table or in --populations."
            )


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'diseasemap-pymc[dask]'.") from None
    with Client(address) as client:
        yield client
