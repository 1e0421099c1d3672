"""What each subcommand does. All take the parsed options, and the run's notes so far."""

import inspect
import re
import sys
from argparse import Namespace
from typing import Any

import pandas as pd

import diseasemap_pymc as dm

from .._messages import listing, notice
from ..tables.summaries import check_threshold
from .arguments import ONE_MAP, OVER_TIME, READING
from .results import FILES, check_free, staged, write_results
from .speech import as_flags


def _neighbours(areas: Any, options: Namespace) -> "dm.AreaGraph":
    graph = dm.AreaGraph.from_polygons(
        areas, contiguity=options.contiguity, tolerance=options.tolerance
    )
    return graph.link(nearest=areas) if options.link_islands and len(graph.islands) else graph


def _read(options: Namespace) -> pd.DataFrame:
    numbers = [options.population if options.expected is None else options.expected]
    single = [options.area, options.cases, *numbers, *[options.time] * (options.time is not None)]
    if twice := [name for name in single if [*single, *options.strata].count(name) > 1]:
        raise ValueError(f"The column {twice[0]!r} is named by two flags. Give each its own.")
    if options.cases in options.covariates or options.area in options.covariates:
        raise ValueError("Neither the counts nor the area ids can be among --covariates.")
    return dm.read_table(
        options.table,
        area=options.area,
        cases=options.cases,
        numbers=numbers,
        columns=list(dict.fromkeys([*single[3:], *options.strata, *options.covariates])),
        **{name: getattr(options, name) for name in (*READING, "header", "suppressed")},
    )


def _quotable(wanted: list[str], taken: Any) -> dict[str, str]:
    """Return new names for the columns that backticks in a formula could not hold."""
    names: dict[str, str] = {}
    for name in wanted:
        if not re.fullmatch(r"(?!offset\()[^\W\d][\w .,%/()$-]*", name):
            new = re.sub(r"^(?=\d|$)", "column_", re.sub(r"\W+", "_", name).strip("_"))
            while new in taken or new in names.values():
                new += "_"
            names[name] = new
            notice(f"The column {name!r} is called {new!r} in the model.")
    return names


def _model(table: pd.DataFrame, areas: Any, options: Namespace) -> Any:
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

    bounds = [f"{options.cases}_{end}" for end in ("low", "high")]
    # Columns of these names that stand beside counts are the user's own, such as confidence limits.
    hidden = (
        set(bounds) <= set(table) and table[bounds[0]][table[options.cases].notna()].isna().all()
    )
    censored = tuple(bounds) if hidden else None
    names = _quotable([options.cases, *options.covariates], table)
    own |= {"expected": options.expected, "population": options.population}
    own = {
        k: names.get(v, v) if k in ("time", "expected", "population") else v for k, v in own.items()
    }
    response, *covariates = (f"`{names.get(n, n)}`" for n in (options.cases, *options.covariates))
    graph = areas
    if options.model != "geostatistical":
        graph = _neighbours(areas, options)
        if (misses := graph.audit(areas).near_misses) is not None and len(misses):
            pairs = listing(misses.iloc[:, :2].itertuples(index=False, name=None), 3)
            notice(
                f"Some areas nearly touch, but are not neighbours: {pairs}. If they should be, "
                "diseasemap graph gives the --tolerance that joins them."
            )
    return factory(
        f"{response} ~ {' + '.join(covariates) or 1}",
        table.rename(columns=names).set_index(options.area).rename_axis("area"),
        graph=graph,
        strata=[names.get(name, name) for name in options.strata],
        family=options.family,
        censored=censored,
        **own,
    )


def fit(options: Namespace, notes: list[str]) -> None:
    """Fit a model to a table and a map."""
    check_free(options.out, FILES, options.force, [options.table, options.map])
    check_threshold(options.threshold)
    table = _read(options)
    try:
        areas = dm.read_map(options.map, area=options.map_area or options.area, layer=options.layer)
    except ValueError as error:
        hint = " Name its ids with --map-area." * ("no column" in str(error))
        raise ValueError(re.sub(r"\barea=", "--map-area", str(error)) + hint) from None
    settings = {name: getattr(options, name) for name in ("method", "draws", "chains", "seed")}
    result = dm.fit(_model(table, areas, options), **settings, progress=sys.stderr.isatty())
    with staged(options.out, FILES, options.force) as paths:
        write_results(paths, result, areas, notes, options.threshold)


def graph(options: Namespace, notes: list[str]) -> None:
    """Audit a map's neighbours."""
    if options.out:
        check_free(options.out.parent, [options.out.name], options.force, [options.map])
    areas = dm.read_map(options.map, area=options.area, layer=options.layer)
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
        write_results(paths, result, areas, notes)
        dm.plot.overview(result, areas)[0].figure.savefig(paths["scotland.png"], dpi=150)
