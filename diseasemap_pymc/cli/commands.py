"""What each subcommand does. All take the parsed options, and the run's notes so far."""

import inspect
import re
import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import diseasemap_pymc as dm

from .._messages import listing, notice, warn
from ..posterior.accounts import account_of
from ..reporting._files import write_table
from ..reporting._results import default_reference
from ..reporting._suppression import check_least, suppression_of
from ..tables.columns import bound_names
from ..tables.summaries import check_threshold
from .arguments import ONE_MAP, OVER_TIME
from .inputs import Inputs
from .rates import BY_AREA, BY_REGION, RateRequest, rate_files, standard_file
from .results import FILES, FIT, check_free, staged, with_names, write_results
from .terminal import as_flags, printable


def _neighbours(areas: Any, options: Namespace) -> "dm.AreaGraph":
    graph = dm.AreaGraph.from_polygons(
        areas, contiguity=options.contiguity, tolerance=options.tolerance
    )
    return graph.link(nearest=areas) if options.link_islands and len(graph.islands) else graph


def _quotable(wanted: list[str], taken: Any) -> dict[str, str]:
    """Return new names for the columns that backticks in a formula could not hold."""
    names: dict[str, str] = {}
    for name in dict.fromkeys(wanted):
        if not re.fullmatch(r"(?!offset\()[^\W\d][\w .,%/()$-]*", name):
            new = re.sub(r"^(?=\d|$)", "column_", re.sub(r"\W+", "_", name).strip("_"))
            while new in taken or new in names.values():
                new += "_"
            names[name] = new
            notice(f"The column {name!r} is called {new!r} in the model.")
    return names


def _mention_codes(table: pd.DataFrame, covariates: list[str]) -> None:
    """Say so if a covariate that may be class codes is fitted as a slope."""
    for name in covariates:
        if table[name].dtype.kind not in "iuf":
            continue
        values = np.sort(table[name].dropna().unique())
        if 2 < len(values) <= 12 and values[0] in (0, 1) and not np.any(values % 1):
            notice(
                f"The covariate {name!r} has only the values {listing(values.astype(int), 12)}, "
                "and is fitted as a slope. If they are class codes, name it in --categories."
            )


def _modelled_strata(table: pd.DataFrame, strata: list[str], covariates: list[str]) -> list[str]:
    """Return the strata to add to a binomial model, which has no expected counts to hold them."""
    added: list[str] = []
    for name in strata:
        # One that a column in the model follows from would repeat that column.
        fixes = (table.groupby(table[name].to_numpy())[[*covariates, *added]].nunique() <= 1).all()
        if table[name].nunique() > 1 and not fixes.any():
            added.append(name)
    if added:
        notice(f"The model adjusts for {listing(added)}, as categories.")
    return added


def _model(inputs: Inputs, options: Namespace) -> tuple[Any, dict[str, str]]:
    """Return the model, and its names for the table's strata."""
    name = options.model
    own = {key: getattr(options, key) for key in ("time", "interaction", "order", "forecast")}
    own = {key: value for key, value in own.items() if value is not None}
    if "time" in own and name in ONE_MAP:
        name, own["field"] = "space_time", name
    elif "time" not in own and name in OVER_TIME:
        raise ValueError(f"--model {name} needs --time.")
    factory = getattr(dm.models, name)
    if unused := [f"--{key}" for key in own if key not in inspect.signature(factory).parameters]:
        raise ValueError(f"--model {options.model} takes no {', '.join(unused)} here; see --help.")
    if name == "space_time" and "interaction" not in own:
        notice(
            "This model gives every area the same trend. To let them differ, add --interaction IV."
        )

    table, areas, size = (
        inputs.table,
        inputs.areas,
        "expected" if options.expected else "population",
    )
    covariates = list(dict.fromkeys([*options.covariates, *options.categories]))
    _mention_codes(table, [name for name in covariates if name not in options.categories])
    strata = [name for name in options.strata if name in table or not options.populations]
    categories = list(options.categories)
    if unknown := [one for one in options.varying if one not in strata]:
        raise ValueError(f"--varying takes columns that are in --strata; got {listing(unknown)}.")
    if options.family == "binomial":
        added = _modelled_strata(table, [name for name in strata if name in table], covariates)
        covariates, categories = covariates + added, categories + added
    names = _quotable([inputs.cases, *covariates, *options.varying], table)
    if inputs.cases in names:
        names |= dict(zip(bound_names(inputs.cases), bound_names(names[inputs.cases]), strict=True))
    own[size] = names.get(inputs.size, inputs.size)
    if "time" in own:
        own["time"] = names.get(own["time"], own["time"])
    quoted = {name: f"`{names.get(name, name)}`" for name in (inputs.cases, *covariates)}
    table = table.assign(**{name: table[name].astype("category") for name in categories})
    graph = areas
    if options.model != "geostatistical":
        graph = _neighbours(areas, options)
        if (misses := graph.audit(areas).near_misses) is not None and len(misses):
            pairs = listing(misses.iloc[:, :2].itertuples(index=False, name=None), 3)
            notice(
                f"Some areas nearly touch, but are not neighbours: {pairs}. If they should be, "
                "diseasemap graph gives the --tolerance that joins them."
            )
    model = factory(
        f"{quoted[inputs.cases]} ~ {' + '.join(quoted[name] for name in covariates) or 1}",
        table.rename(columns=names),
        graph=graph,
        strata=[names.get(name, name) for name in strata],
        varying=[names.get(name, name) for name in options.varying] or None,
        family=options.family,
        absent=inputs.absent,
        **own,
    )
    return model, {name: names.get(name, name) for name in strata}


def fit(options: Namespace, notes: list[str]) -> None:
    """Fit a model to a table and a map."""
    sources = options.table, options.map, options.populations, standard_file(options)
    least, files = options.suppress_below, [*FILES, *rate_files(options)]
    check_least(least, options.show_zeros, options.refit)
    if least is not None:
        files.remove(FIT)
        notice(f"{FIT} is not written, since a fit holds every count.")
    check_free(options.out, files, options.force, [path for path in sources if path])
    check_threshold(options.threshold)
    inputs = Inputs(options)
    model, strata = _model(inputs, options)
    rates = RateRequest(options, inputs, strata)
    settings = {name: getattr(options, name) for name in ("method", "draws", "chains", "seed")}
    result = dm.fit(model, **settings, progress=sys.stderr.isatty())
    print(printable("\n".join(account_of(result).lines())))
    others = (name for name in (FIT, *BY_AREA, BY_REGION) if name not in files)
    if stale := [name for name in others if (options.out / name).exists()]:
        advice = "" if least is None else " They may hold small counts, so do not publish them."
        warn(f"{options.out} still has {listing(stale)}, which this run did not write.{advice}")
    if options.reference is None and default_reference(result):
        notice(
            "The report compares each area with the whole region in the same period, and the "
            "files of risks with its expected count. They have the report's figures too, in the "
            "columns that end in _vs_region. To have one baseline, give --reference."
        )
    suppression = suppression_of(result, least, options.show_zeros, options.refit, inputs.regions)
    result = suppression.fit if suppression else result
    read = dict.fromkeys(path.name for path in sources[:3] if path)
    page = {"title": options.title, "source": ", ".join(read), "standard": rates.standard}
    shown = {"threshold": options.threshold, "reference": options.reference}
    shown["adjusted"] = bool(strata)
    with staged(options.out, files, options.force) as paths:
        for name, table in rates.tables(result, suppression).items():
            write_table(paths[name], name, with_names(table, inputs.areas), inputs.areas)
        write_results(paths, result, inputs.areas, notes, page, suppression, **shown)


def graph(options: Namespace, notes: list[str]) -> None:
    """Audit a map's neighbours."""
    if options.out:
        check_free(options.out.parent, [options.out.name], options.force, [options.map])
    areas = dm.read_map(
        options.map, area=options.area, layer=options.layer, encoding=options.map_encoding
    )
    if options.area is None:
        notice("The areas are named by their row in the map. Name its column of ids with --area.")
    found = _neighbours(areas, options)
    print(as_flags(str(found.audit(areas))))
    if options.out:
        with staged(options.out.parent, [options.out.name], options.force) as paths:
            found.write(paths[options.out.name])


def compare(options: Namespace, notes: list[str]) -> None:
    """Compare saved fits."""
    fits = {str(path): dm.load(path / "fit.nc" if path.is_dir() else path) for path in options.fits}
    print(dm.compare(fits).round(1).to_string())


def demo(options: Namespace, notes: list[str]) -> None:
    """Fit BYM2 to Scotland, print what it says, and write the results and a figure."""
    import matplotlib

    matplotlib.use("agg")
    check_free(options.out, names := (*FILES, "scotland.png"), options.force)
    areas = dm.datasets.scotland()
    model = dm.models.bym2("cases ~ aff", areas, expected="expected")
    result = dm.fit(model, seed=1, progress=sys.stderr.isatty())
    highest = areas[["name"]].join(dm.risk_table(result)).nlargest(5, "mean")
    print("\nRate ratios (aff: percent working in agriculture, fishing or forestry)")
    print(dm.coefficients(result).round(3).to_string())
    print(f"\nDiagnostics\n{dm.diagnose(result)}")
    print(f"\nHighest risks\n{highest.round(2).to_string()}\n")
    with staged(options.out, names, options.force) as paths:
        page = {"title": "Lip cancer in Scotland, 1975-80", "source": "Clayton and Kaldor (1987)"}
        write_results(paths, result, areas, notes, page)
        dm.plot.overview(result, areas)[0].figure.savefig(paths["scotland.png"], dpi=150)
