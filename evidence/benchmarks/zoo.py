"""Every factory with default settings, on a data set of the kind that it is for."""

import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import diseasemap_pymc as dm

from .cases import ohio_by_year
from .exposure import simulate


def models() -> dict[str, Callable[[], Any]]:
    """Return a maker of each model, by its factory's name and any option."""
    counties, wards = dm.datasets.north_carolina_sids(), dm.datasets.west_yorkshire()
    ohio, graph = ohio_by_year()
    squares, monitors = simulate(np.random.default_rng(1))
    one_map = {"formula": "cases ~ nonwhite", "data": counties, "expected": "expected"}
    plain = {"formula": "cases ~ 1", "expected": "expected"}
    years = plain | {"data": ohio, "area": "area", "time": "year", "graph": graph}
    diseases = plain | {"data": wards, "area": "area", "outcome": "disease"}
    diseases["graph"] = dm.datasets.west_yorkshire_graph()
    # Four made-up age groups share out each count.
    ages = ohio.merge(pd.Series(range(50, 54), name="age"), how="cross")
    ages["cases"] = np.random.default_rng(1).poisson(ages["cases"] / 4)
    single = ("glm", "poisson_gamma", "lognormal", "icar", "bym", "bym2", "proper_car", "leroux")
    arguments = dict.fromkeys((*single, "geostatistical", "zero_inflated"), one_map) | {
        "mcar": diseases,
        "mcar, unstructured": diseases | {"unstructured": True},
        "shared_component": diseases,
        "time_series": {name: value for name, value in years.items() if name != "graph"},
        "bernardinelli": years,
        "waller": years,
        "waller, by period": years | {"variances": "by_period"},
        "space_time": years,
        "space_time, IV": years | {"interaction": "IV"},
        "space_time, IV, order 2": years | {"interaction": "IV", "order": 2},
        "space_time_ar": years,
        "age_period_cohort": years
        | {"data": ages, "age": "age", "expected": None, "population": "expected"},
        "focused": one_map | {"source": (-79.0, 35.0)},
        "case_control": {
            "formula": "case ~ 1",
            "data": dm.datasets.chorley(),
            "source": (354.5, 413.6),
        },
        "misaligned_exposure": plain | {"data": squares, "monitors": monitors},
    }
    return {
        name: partial(getattr(dm.models, name.partition(",")[0]), **given)
        for name, given in arguments.items()
    }


def table(seed: int) -> None:
    """Print the table in Markdown."""
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    made = models()
    # Untimed: imports, and compiled loops.
    dm.fit(made["bym2"](), seed=seed, progress=False)
    print("| Model | Engine | Whole (s) | ESS | Converged |\n|---|---|---:|---:|---|")
    for name, make in made.items():
        started = time.perf_counter()
        fit = dm.fit(make(), seed=seed, progress=False)
        seconds, found = time.perf_counter() - started, dm.diagnose(fit)
        ess, verdict = found.table["ess_bulk"].min(), "yes" if found.converged else "NO"
        print(
            f"| {name} | {fit.attrs['method']} | {seconds:.1f} | {ess:.0f} | {verdict} |",
            flush=True,
        )
