"""The command's arguments."""

import argparse
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

from .. import __version__

ONE_MAP = (
    "bym2",
    "bym",
    "icar",
    "leroux",
    "proper_car",
    "geostatistical",
    "lognormal",
    "poisson_gamma",
    "glm",
)
OVER_TIME = ("space_time", "space_time_ar", "bernardinelli", "waller")
READING = {
    "sheet": "the worksheet or R object",
    "encoding": "such as cp1252",
    "separator": "between the cells of a text file",
    "decimal": "the decimal mark",
    "thousands": "the mark between thousands",
}
_MAPS = "a shapefile (zipped or not), GeoPackage, GeoJSON or TopoJSON"
_GENERAL = (
    "The exit status is 0 if the results were written, 1 for bad input, 2 for bad flags, and 3 for "
    "an atlas that lacks some of its fits. Set DISEASEMAP_DEBUG=1 to see an error's traceback."
)
_FIT = (
    "Column names are matched ignoring case, and are never evaluated. The population and the "
    "covariates may be in any of the files, the map included. --where also applies to the "
    "populations if they have that column, and --population 'pop_*' may be wide too. A binomial "
    "model takes the strata as categories. With --time, a model of one map becomes the field of "
    "space_time; without --interaction, all areas then share one trend. In a CSV file, an id or "
    "name that starts with =, +, - or @ gets an apostrophe, so that no spreadsheet takes it for a "
    "formula."
)
_ATLAS = (
    "The tables are read as by diseasemap fit. With --time, the interaction is IV by default. "
    "Causes and sexes keep the table's labels and order; one with no cases is skipped. If rows "
    "with no cases are left out, add --absent 0. A file of --populations needs the column of "
    "sexes, with the same labels, but not that of causes; for a label such as Persons, it is "
    "summed over the sexes. --force replaces an atlas, but never a folder that holds anything else."
)


def _path(text: str) -> Path:
    # No shell expands the ~ in --out=~/results.
    return Path(text).expanduser()


def _absent(text: str) -> Any:
    if ends := re.fullmatch(r"(\d+)-(\d+)", text):
        return int(ends[1]), int(ends[2])
    if text not in ("0", "unknown"):
        raise argparse.ArgumentTypeError("give unknown, 0, or a range such as 0-9")
    return 0 if text == "0" else text


def _years(text: str) -> Any:
    try:
        if "=" not in text:
            return float(Fraction(text))
        pairs = (pair.rpartition("=")[::2] for pair in text.split(","))
        return {period.strip(): float(Fraction(years)) for period, years in pairs}
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError("give a number such as 19 or 1/12, or 2032=0.25") from None


class _Choices(argparse.Action):
    """Gathers COL=VALUE into the values to keep, by column."""

    def __call__(self, parser: Any, options: Any, texts: Any, flag: str | None = None) -> None:
        chosen = {name: list(values) for name, values in getattr(options, self.dest).items()}
        for text in texts:
            name, equals, value = text.partition("=")
            if not (name and equals):
                parser.error(f"{flag} takes COL=VALUE, such as cause=Heart; got {text!r}")
            chosen.setdefault(name, []).append(value)
        setattr(options, self.dest, chosen)


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all the subcommands."""
    parser = argparse.ArgumentParser(
        "diseasemap", description="Bayesian disease mapping.", epilog=_GENERAL
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, notes: str | None = None) -> argparse.ArgumentParser:
        # An abbreviation that works today could clash with a later flag.
        return commands.add_parser(
            name, help=text, description=text, epilog=notes, allow_abbrev=False
        )

    fit = command("fit", "Fit a model; write its risks, any rates, the fit and a report.", _FIT)
    _add_fit(fit)
    _add_one_fit(fit)

    atlas = command("atlas", "Fit each cause and sex; write a site of maps for the public.", _ATLAS)
    _add_fit(atlas)
    _add_atlas(atlas)

    graph = command("graph", "Check a map's neighbours, and perhaps write them to a file.")
    graph.add_argument("map", type=_path, help=_MAPS)
    graph.add_argument("--area", "--map-area", metavar="COL", help="the map's column of ids")
    graph.add_argument("--out", type=_path, metavar="FILE", help="NAME.gal, .graph (INLA) or .bugs")
    for each in (fit, atlas, graph):
        group = each.add_argument_group("neighbours")
        group.add_argument("--layer", help="the layer of a map file that has several")
        group.add_argument("--map-encoding", metavar="NAME", help="of a shapefile with no .cpg")
        group.add_argument("--contiguity", choices=("queen", "rook"), default="queen")
        group.add_argument("--tolerance", type=float, default=0, help="join across gaps this wide")
        group.add_argument("--link-islands", action="store_true", help="join each to its nearest")

    compare = command("compare", "Put the DIC, WAIC and LOO of saved fits side by side.")
    compare.add_argument("fits", nargs="+", type=_path, help="fit.nc files, or their folders")

    demo = command("demo", "Map lip cancer in Scotland.")
    demo.add_argument("--out", type=_path, default=Path("output"), metavar="DIR")
    for each in (fit, atlas, graph, demo):
        each.add_argument("--force", action="store_true", help="replace files that exist")
    return parser


def _add_fit(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("table", type=_path, help="CSV, Excel, Parquet, Stata, SPSS, SAS, R or a map")
    fit.add_argument("--map", type=_path, required=True, metavar="FILE", help=_MAPS)
    fit.add_argument("--out", type=_path, required=True, metavar="DIR", help="for the results")

    group = fit.add_argument_group("columns")
    group.add_argument("--area", required=True, metavar="COL", help="the area ids")
    group.add_argument("--map-area", metavar="COL", help="those of the map, if named otherwise")
    group.add_argument("--cases", metavar="COL", help="the counts; a line list needs none")
    size = group.add_mutually_exclusive_group(required=True)
    size.add_argument("--expected", metavar="COL", help="the expected counts")
    size.add_argument("--population", metavar="COL", help="the populations, to standardise")
    several: dict = {"nargs": "+", "action": "extend", "default": [], "metavar": "COL"}
    group.add_argument("--strata", **several, help="what tells apart the rows of one area")
    group.add_argument("--covariates", **several, help="numbers, or words as categories")
    group.add_argument("--categories", **several, help="covariates whose numbers are class codes")
    group.add_argument("--time", metavar="COL", help="the periods")
    group.add_argument(
        "--suppressed",
        metavar="LOW-HIGH",
        help="the range of a count marked Suppressed or *, as 1-9",
    )
    group.add_argument("--dash", choices=("0", "unknown", "suppressed"), help="what - stands for")
    group.add_argument(
        "--absent", type=_absent, metavar="COUNT", help="of a row left out: unknown, 0, or as 0-9"
    )
    group.add_argument(
        "--years",
        type=_years,
        metavar="N",
        help="that one row's counts took, for rates per year; or PERIOD=N,...",
    )
    group.add_argument(
        "--cumulative", action=argparse.BooleanOptionalAction, help="the counts are running totals"
    )

    group = fit.add_argument_group("layout")
    choice: dict = {"nargs": "+", "action": _Choices, "default": {}, "metavar": "COL=VALUE"}
    group.add_argument(
        "--where", **choice, help="the rows to keep; repeat a column for more values"
    )
    group.add_argument("--line-list", action="store_true", help="each row is one case")
    group.add_argument(
        "--wide", **several, help="the period or stratum that * stands for in --cases 'deaths_*'"
    )
    group.add_argument(
        "--populations", type=_path, metavar="FILE", help="if not in the table or map"
    )
    group.add_argument("--population-area", metavar="COL", help="its ids, if named otherwise")
    group.add_argument("--population-sheet", metavar="NAME", help="its worksheet")
    group.add_argument("--population-where", **choice, help="its rows to keep, besides --where")
    group.add_argument("--map-where", **choice, help="the areas of the map to keep")
    group.add_argument(
        "--crop",
        action="store_true",
        help="keep the areas of the populations file, or else of the table",
    )

    group = fit.add_argument_group("model")
    models = (*ONE_MAP, "zero_inflated", *OVER_TIME)
    group.add_argument(
        "--model",
        choices=models,
        default="bym2",
        metavar="NAME",
        help=f"{', '.join(models)}; by default bym2",
    )
    group.add_argument(
        "--family", choices=("poisson", "negative_binomial", "binomial"), default="poisson"
    )
    group.add_argument(
        "--varying", **several, help="strata whose effect differs by area and period"
    )
    group.add_argument("--interaction", choices=("I", "II", "III", "IV"), help="of space and time")
    group.add_argument("--order", type=int, choices=(1, 2), help="of the random walk in time")
    group.add_argument("--method", choices=("auto", "block", "nuts", "laplace"), default="auto")
    group.add_argument("--draws", type=int, default=1000, metavar="N", help="from each chain")
    group.add_argument("--chains", type=int, default=4, metavar="N")
    group.add_argument("--seed", type=int, metavar="N")

    group = fit.add_argument_group("results")
    group.add_argument(
        "--standard",
        metavar="NAME",
        help="for rates: us2000, esp2013, who2000, segi, or a file with columns for the "
        "stratum and population",
    )
    group.add_argument("--title", metavar="TEXT", help="the heading of the page")
    group.add_argument(
        "--suppress-below",
        type=int,
        metavar="N",
        help="for publishing: withhold counts under N, and what would reveal them",
    )
    group.add_argument("--show-zeros", action="store_true", help="do not withhold counts of 0")
    group.add_argument(
        "--refit", action="store_true", help="publish a fit that has the withheld counts as ranges"
    )

    group = fit.add_argument_group("reading the table, where the file leaves it in doubt")
    group.add_argument("--header", type=int, metavar="N", help="the line of the column names")
    for name, text in READING.items():
        group.add_argument(f"--{name}", help=text)


def _add_one_fit(fit: argparse.ArgumentParser) -> None:
    group = fit.add_argument_group("further results")
    group.add_argument("--forecast", type=int, metavar="N", help="periods to predict")
    group.add_argument(
        "--threshold", type=float, default=1.0, help="the risk whose exceedance is given"
    )
    group.add_argument("--regions", metavar="COL", help="of the table or map, for rates by region")
    group.add_argument(
        "--reference",
        choices=("expected", "region"),
        help="what a risk of 1 means: the expected count, or the whole region in that period",
    )


def _add_atlas(atlas: argparse.ArgumentParser) -> None:
    atlas.set_defaults(forecast=None, regions=None)
    group = atlas.add_argument_group("atlas")
    group.add_argument("--cause", required=True, metavar="COL", help="each gets its own fit")
    group.add_argument("--sex", metavar="COL", help="each gets its own fit of each cause")
    group.add_argument("--events", default="cases", metavar="WORD", help="such as deaths")
    group.add_argument("--source", metavar="TEXT", help="where the data came from")
    group.add_argument("--names", metavar="COL", help="the map's names; by default name")
    group.add_argument("--all-causes", metavar="LABEL", help="holds the other causes, and more")
    group.add_argument(
        "--fits", type=_path, metavar="DIR", help="to keep them; by default OUT-fits"
    )
    place = group.add_mutually_exclusive_group()
    place.add_argument("--workers", type=int, metavar="N", help="by default, one for each core")
    place.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to fit on")
