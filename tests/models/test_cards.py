"""The plain PyMC on a model's card has the log density of the card's factory."""

import re
from pathlib import Path

import numpy as np
import pooch
import pytensor
import pytest

import diseasemap_pymc as dm
from tests.support import log_joint

CARDS = Path(__file__).parents[2] / "models"
HEADING = "## In plain PyMC"
WITHOUT = {"age_period_cohort", "misaligned_exposure", "shared_component", "space_time_ar"}
# These factories round to three digits the default priors that they take from the data.
ROUNDED = {"bernardinelli", "case_control", "focused", "geostatistical", "time_series"}


def first_block(text):
    return re.search(r"```python\n(.*?)```", text, re.DOTALL)[1]


def both_models(factory):
    """Run a card's example up to its fit and without its forecast, and then its plain PyMC."""
    example, _, plain = (CARDS / f"{factory}.md").read_text("utf-8").partition(HEADING)
    names = {}
    exec(re.sub(r", forecast=\d", "", first_block(example).partition("\nfit = ")[0]), names)
    exec(first_block(plain), names)
    return names["model"], names["plain"]


def random_points(model, count):
    """Yield values of all the unobserved variables, which meet the model's constraints."""
    variables, rng = model.unobserved_RVs, np.random.default_rng(1)
    outputs = model.replace_rvs_by_values(variables)
    function = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
    start = model.initial_point()
    for _ in range(count):
        values = function({name: rng.normal(x, 0.2) for name, x in start.items()})
        yield {variable.name: x for variable, x in zip(variables, values, strict=True)}


def as_in(model, point):
    """Give a point the factory's names and shapes. `dm.BYM2` puts its name before its parts'."""
    point = {name.removeprefix("area_effect_"): x for name, x in point.items()} | point
    return {
        v.name: np.reshape(point[v.name], [-1] if v.ndim == 1 else point[v.name].shape)
        for v in model.free_RVs
    }


def log_jacobian(factory, point):
    """Return that of the factory's variables by the card's, where it is not constant."""
    if factory == "poisson_gamma":
        return -3 * np.log(point["sd"]) - np.log(point["delta"]).sum()
    return 0


@pytest.mark.slow
@pytest.mark.parametrize("factory", sorted(set(dm.models.__all__) - WITHOUT))
def test_plain_pymc_has_the_factorys_density(factory, data_file, monkeypatch):
    monkeypatch.setattr(
        pooch, "retrieve", lambda *_, fname, path: data_file(f"{path.name}/{fname}")
    )
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        model, plain = both_models(factory)
        ours, theirs = log_joint(model), log_joint(plain)
        gaps = [
            ours(as_in(model, point)) + log_jacobian(factory, point) - theirs(point)
            for point in random_points(plain, 6)
        ]
    assert np.isfinite(gaps).all()
    assert np.ptp(gaps) < (3e-3 if factory in ROUNDED else 1e-5)
