"""From the files that the command names to one table and one map."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

import diseasemap_pymc as dm

from .._messages import listing, notice, suggestion
from ..files.selection import select_rows
from ..files.spelling import IfPresent, find_name
from ..tables.ids import match_ids
from ..tables.labels import matching_columns, says_total
from .arguments import READING


@contextmanager
def _ids_in(flag: str, area: str) -> Iterator[None]:
    """Say which flag names the ids of the file at fault."""
    try:
        yield
    except ValueError as error:
        hint = f" Name its ids with {flag}." * (f"no column {area!r}" in str(error))
        raise ValueError(re.sub(r"\barea=", flag, str(error)) + hint) from None


def read_areas(options: Namespace) -> Any:
    """Read the map, and keep the areas that the flags ask for."""
    area = options.map_area or options.area
    with _ids_in("--map-area", area):
        areas = dm.read_map(
            options.map, area=area, layer=options.layer, encoding=options.map_encoding
        )
    if options.map_where:
        columns = pd.DataFrame(areas).assign(**{area: areas.index})
        areas = areas.loc[select_rows(columns, options.map_where, {}, options.map.name).index]
    return areas


class Inputs:
    """The table and the map that the flags describe. ``areas`` is the map, if already read.

    Attributes
    ----------
    table, areas
        A row for each area (and period or stratum), indexed by ``area``; and the map.
    cases, size
        The table's columns of counts, and of populations or expected counts.
    people
        The table of those sizes, if they are not beside the counts.
    regions
        From each area to its region, if they were asked for.
    absent
        What is still to be said of absent rows, to the model.
    """

    def __init__(self, options: Namespace, areas: Any = None) -> None:
        self.options, self.absent = options, options.absent
        self._size = options.population if options.expected is None else options.expected
        self._keys = [*[options.time] * (options.time is not None), *options.strata]
        self._covariates = [*options.covariates, *options.categories]
        self._grouping = [options.regions] * (options.regions is not None)
        self._check()
        self.cases = self._long_name(options.cases or "cases", "cases")
        self.size = self._long_name(self._size, "expected" if options.expected else "population")

        self.areas = read_areas(options) if areas is None else areas
        people = self._read_populations()
        table = self._read_counts(with_size=people is None)
        if options.crop:
            self.areas = dm.crop_map(
                self.areas, table if people is None else people, area=options.area
            )
        if people is None and self.size not in table:
            people = self._from_map([self.size], table)
        self.people = people
        timed = options.years is not None or options.cumulative is not None
        if people is not None or options.line_list or timed:
            table = self._join(table, people)
        if lacking := [name for name in self._covariates if name not in table]:
            values, rows = (
                self._from_map(lacking, table),
                match_ids(table[options.area], self.areas.index),
            )
            table = table.assign(**{name: values[name].to_numpy()[rows] for name in lacking})
        self.table = table.set_index(options.area).rename_axis("area")
        self.regions = None if options.regions is None else self._regions(options.regions)

    def _regions(self, name: str) -> pd.Series:
        """Return each area's region, from the table or else the map."""
        if name in self.table:
            regions = self.table[name].dropna()
        else:
            regions = self._from_map([name], self.table).set_index(self.options.area)[name].dropna()
        first = regions.groupby(level=0).nunique()
        if len(twice := first.index[first > 1]):
            raise ValueError(f"Column {name!r} puts {listing(twice)} in several regions. Keep one.")
        match_ids(self.areas.index, first.index, source="map", target=f"column {name!r}")
        return regions

    def _long_name(self, given: str, plain: str) -> str:
        return plain if self.options.wide and "*" in given else given

    def _check(self) -> None:
        options = self.options
        if options.cases is None and not options.line_list:
            raise ValueError(
                "Name the counts in --cases or, if each row is a case, add --line-list."
            )
        if options.years is not None and (options.expected or options.family == "binomial"):
            raise ValueError(
                "--years makes person-years of populations, so it does not go with --expected or "
                "with the trials of --family binomial."
            )
        single = [options.area, options.cases, self._size, options.time]
        named = [name for name in (*single, *options.strata) if name not in (None, "*")]
        if twice := [name for name in single if named.count(name) > 1]:
            raise ValueError(f"The column {twice[0]!r} is named by two flags. Give each its own.")
        if options.cases in self._covariates or options.area in self._covariates:
            raise ValueError("Neither the counts nor the area ids can be among --covariates.")
        if unused := [name for name in options.wide if name not in self._keys]:
            raise ValueError(f"Name {listing(unused)} of --wide in --time or --strata as well.")
        if options.wide and "*" not in f"{options.cases}{self._size}":
            raise ValueError("With --wide, give the headings as a pattern, as --cases 'deaths_*'.")

    def _read(self, path: Path, values: dict[str, str], **arguments: Any) -> pd.DataFrame:
        """Read a file, and make it long if any of the ``values`` is a pattern of its headings."""
        columns = map(IfPresent, dict.fromkeys([*self._keys, *self._covariates, *self._grouping]))
        table = dm.read_table(path, columns=list(columns), **arguments)
        wide = {
            new: old
            for new, old in values.items()
            if self.options.wide and matching_columns(table.columns, old)
        }
        return dm.to_long(table, self.options.wide, wide) if wide else table

    def _read_counts(self, with_size: bool) -> pd.DataFrame:
        options = self.options
        names = (*READING, "header", "where", "suppressed", "dash", "absent", "area", "cases")
        return self._read(
            options.table,
            {self.cases: options.cases or self.cases}
            | ({self.size: self._size} if with_size else {}),
            numbers=[IfPresent(self._size)] * with_size,
            **{name: getattr(options, name) for name in names},
        )

    def _read_populations(self) -> pd.DataFrame | None:
        options = self.options
        if options.populations is None:
            return None
        area = options.population_area or options.area
        # Deaths of women go with the female population.
        where = {IfPresent(name): values for name, values in options.where.items()}
        # The populations of an atlas's "Persons" may be given by sex alone.
        sex = getattr(options, "sex", None)
        if both := sex is not None and says_total(where[sex][0], True):
            del where[sex]
        with _ids_in("--population-area", area):
            table = self._read(
                options.populations,
                {self.size: self._size},
                area=area,
                numbers=[self._size],
                where=where | options.population_where,
                sheet=options.population_sheet,
                **{name: getattr(options, name) for name in ("encoding", "decimal", "thousands")},
            )
        if area != options.area:
            table = table.drop(columns=options.area, errors="ignore")
        table = table.rename(columns={area: options.area})
        return self._of_both_sexes(table, options.sex) if both else table

    def _of_both_sexes(self, people: pd.DataFrame, sex: str) -> pd.DataFrame:
        """Return the rows that are for both sexes or, if there are none, sum over the sexes."""
        if (position := find_name(sex, people.columns, "columns")) is None:
            return people
        column = people.columns[position]
        if (total := people[column].map(lambda label: says_total(label, True))).any():
            return people[total]
        keys = [name for name in (self.options.area, *self._keys) if name in people]
        groups = people.groupby(keys, dropna=False, observed=True)[self.size]
        sizes = groups.transform("sum").mask(groups.transform("count") < people[column].nunique())
        notice(f"Summed the populations over {listing(people[column].unique())}.")
        both = people.assign(**{self.size: sizes, column: self.options.where[sex][0]})
        # Rows that repeat within a sex stay, for the join to refuse.
        return both[people[column] == people[column].iloc[0]]

    def _from_map(self, names: list[str], table: pd.DataFrame) -> pd.DataFrame:
        """Return columns that the table lacks from the map, under the spelling of the flags."""
        found = {name: find_name(name, self.areas.columns, "columns of the map") for name in names}
        for name in (name for name, position in found.items() if position is None):
            raise ValueError(
                f"The table has no column {name!r}, and nor has the map."
                f"{suggestion(name, [*table, *self.areas])} Its columns are {listing(table, 20)}."
            )
        notice(f"Took {listing(names)} from the map.")
        columns = {name: self.areas.iloc[:, position] for name, position in found.items()}
        return pd.DataFrame(columns).rename_axis(self.options.area).reset_index()

    def _join(self, table: pd.DataFrame, people: pd.DataFrame | None) -> pd.DataFrame:
        options = self.options
        if options.expected and options.time and people is not None and options.time not in people:
            raise ValueError(
                f"The expected counts have no {options.time!r}, and cannot serve each period. "
                "Give them by period, or give --population."
            )
        table = dm.join_counts(
            table,
            people,
            area=options.area,
            cases=self.cases,
            population=self.size,
            strata=options.strata,
            time=options.time,
            line_list=options.line_list,
            absent=self.absent if people is not None or options.line_list else None,
            years=options.years,
            cumulative=options.cumulative,
        )
        if people is not None and self.absent != "unknown":
            self.absent = None
        return table
