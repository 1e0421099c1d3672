"""What each subcommand does. All take the parsed options, and the run's notes so far."""

import sys
from argparse import Namespace

import diseasemap_pymc as dm

from .._messages import listing, notice, warn
from ..posterior.accounts import account_of
from ..reporting._disclosure import check_least
from ..reporting._files import write_table
from ..reporting._results import default_reference
from ..reporting._suppression import suppression_of
from ..tables.summaries import check_threshold
from .atlas import write_atlas
from .inputs import Inputs
from .model import describe_model, neighbours
from .rates import BY_AREA, BY_REGION, RateRequest, rate_files, standard_file
from .results import FILES, FIT, check_free, staged, with_names, write_results
from .terminal import as_flags, printable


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
    build, strata = describe_model(inputs, options)
    model = build()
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


def atlas(options: Namespace, notes: list[str]) -> int:
    """Fit each cause and sex in a table, and write an atlas."""
    return write_atlas(options)


def graph(options: Namespace, notes: list[str]) -> None:
    """Audit a map's neighbours."""
    if options.out:
        check_free(options.out.parent, [options.out.name], options.force, [options.map])
    areas = dm.read_map(
        options.map, area=options.area, layer=options.layer, encoding=options.map_encoding
    )
    if options.area is None:
        notice("The areas are named by their row in the map. Name its column of ids with --area.")
    found = neighbours(areas, options)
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
