"""The rates that the command writes whenever it has populations."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import diseasemap_pymc as dm

from .._messages import listing, notice, quietly
from ..files.spelling import IfPresent
from ..reporting._suppression import Suppression
from ..study.standards import STANDARDS, standard_weights
from .inputs import Inputs

BY_AREA, BY_REGION = ("rates.csv", "rates.gpkg"), "regions.csv"


def rate_files(options: Namespace) -> list[str]:
    """Return the names of the files of rates that these flags ask for."""
    if options.population is None:
        if options.standard or options.regions:
            raise ValueError("--standard and --regions give rates, so they need --population.")
        return []
    return [*BY_AREA, *[BY_REGION] * bool(options.regions)]


def standard_file(options: Namespace) -> Path | None:
    """Return the file that ``--standard`` names, unless it is a standard's own name."""
    if options.standard is None or options.standard.casefold() in STANDARDS:
        return None
    if not (path := Path(options.standard).expanduser()).exists():
        raise ValueError(
            f"--standard takes {listing(STANDARDS)} or a file; got {options.standard!r}."
        )
    return path


class RateRequest:
    """The standard and the regions, checked before any time goes on the fit.

    ``strata`` goes from the table's columns to their names in the model.
    """

    def __init__(self, options: Namespace, inputs: Inputs, strata: dict[str, str]) -> None:
        self.options, self.regions = options, inputs.regions
        self.standard: Any = options.standard and options.standard.casefold()
        if path := standard_file(options):
            self.standard = _read_standard(path, list(strata)).rename(columns=strata)
        levels = pd.DataFrame(inputs.table)[list(strata)].drop_duplicates().rename(columns=strata)
        if self.standard is not None:
            with quietly():
                standard_weights(levels, self.standard)
        elif strata and options.population:
            notice("The rates are crude. To standardise them for age, add --standard.")

    def tables(self, fit: Any, suppression: Suppression | None) -> dict[str, pd.DataFrame]:
        """Return each table by the name of its file."""
        if self.options.population is None:
            return {}
        tables = dict.fromkeys(BY_AREA, dm.rate_table(fit, standard=self.standard))
        notice(f"The rates are per 100,000 {tables[BY_AREA[0]].attrs['period']}.")
        if self.regions is not None:
            tables[BY_REGION] = dm.rate_table(fit, standard=self.standard, regions=self.regions)
        if suppression is None:
            return tables
        return {name: suppression.table(table) for name, table in tables.items()}


def _read_standard(path: Path, strata: list[str]) -> pd.DataFrame:
    table = dm.read_table(path, columns=list(map(IfPresent, strata)))
    keys = [name for name in strata if name in table]
    numbers = table.drop(columns=keys).select_dtypes("number")
    if numbers.shape[1] > 1:
        numbers = numbers.filter(regex="(?i)pop|weight")
    if not keys or numbers.shape[1] != 1:
        raise ValueError(
            f"{path.name} needs a column for one of the strata {listing(strata)}, and one named "
            f"'population'. It has {listing(table, 20)}."
        )
    return table[keys].assign(population=numbers.iloc[:, 0])
