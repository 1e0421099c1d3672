"""The calibration passes the engine as it is, and fails one with a known error."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import diseasemap_pymc as dm
from diseasemap_pymc.inference.block import sampler
from diseasemap_pymc.terms.base import Standard
from diseasemap_pymc.terms.effects import convolution, temporal
from evidence.calibration import run
from evidence.calibration.cases import CASES, MAP, WATCHED
from evidence.calibration.ranking import rank_truths
from evidence.calibration.refits import DRAWS
from evidence.calibration.uniformity import p_value
from evidence.calibration.verdicts import POOLED, judge

SHORT = 30


def test_every_factory_has_a_case_and_every_case_a_published_result():
    assert {case.factory for case in CASES.values()} == set(dm.models.__all__)
    # The standard models' own terms are calibrated in those models.
    others = {
        name for name in dm.terms.__all__ if not issubclass(getattr(dm.terms, name), Standard)
    }
    # No counts can be drawn from the flat prior of Matched, so it is held to quadrature instead.
    assert others - set(CASES) == {"Term", "Matched"}
    page = (Path(__file__).parents[1] / "evidence" / "calibration.md").read_text("utf-8")
    assert [name for name in CASES if f"| {name} |" not in page] == []


def test_the_watched_areas_are_what_they_are_called():
    components = dm.AreaGraph.from_polygons(MAP).components
    sizes = components.map(components.value_counts())
    assert sizes[[*WATCHED.values()]].tolist() == [6, 6, 2, 1]
    assert MAP.index[MAP["cases"].isna()].tolist() == [WATCHED["no count"]]


def test_the_p_value_is_exact():
    size, draws = 6, 3
    samples = np.array([*product(range(draws + 1), repeat=size)])
    below = (samples[:, :, None] <= np.arange(draws)).sum(axis=1)
    null = stats.binom(size, np.arange(1, draws + 1) / (draws + 1))
    extremity = np.minimum(null.cdf(below), null.sf(below - 1)).min(axis=1).round(12)
    for value, first in zip(*np.unique(extremity, return_index=True), strict=True):
        assert p_value(samples[first], draws) == pytest.approx((extremity <= value).mean())


def test_the_level_is_shared_and_pooling_finds_what_single_cases_miss():
    even = np.arange(100) % (DRAWS + 1)
    leaning = pd.DataFrame({"a": even, "b": np.r_[even[:80], np.arange(20) % 5 + 15]})
    assert judge({"one": ("block", leaning)})["verdict"].tolist() == ["FAIL"]
    table = judge(dict.fromkeys("pqrst", ("block", leaning)))
    assert table["verdict"].to_dict() == dict.fromkeys("pqrst", "pass") | {POOLED: "FAIL"}


@pytest.mark.parametrize("arguments", [["bym3"], ["--replicates", "0"], ["--seed", "-1"]])
def test_the_command_refuses_bad_arguments(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        run.main(arguments)
    assert "error:" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name", ["space_time IV", "space_time IV, separated", "space_time IV, by period"]
)
def test_each_form_of_an_interaction_is_the_one_that_runs(name, monkeypatch):
    seen, prepare = [], sampler.prepare

    def watched(*arguments):
        seen.append(prepare(*arguments))
        return seen[-1]

    monkeypatch.setattr(sampler, "prepare", watched)
    ranks = rank_truths(CASES[name], 1, 1)[1]
    assert [bool(model.separated) for model, _ in seen] == [CASES[name].separated]
    assert (seen[0][0].description.bands is None) == CASES[name].by_period
    assert {"sigma_interaction", "phi", "beta[x]", "risk, forecast", "log-likelihood"} < {*ranks}


def short_run(name):
    return judge({name: rank_truths(CASES[name], SHORT, 1)}).loc[name]


def without_log_sigma(make_block):
    """Wrap a maker of blocks so that their normalising constant ignores the scale."""

    def broken(*arguments, **options):
        block = make_block(*arguments, **options)
        return replace(block, weights=lambda values: (block.weights(values)[0], 0.0))

    return broken


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bym2", "space_time IV"])
def test_the_engine_is_calibrated(name):
    found = short_run(name)
    assert (found["engine"], found["verdict"]) == ("block", "pass"), found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "module", "maker"),
    [("bym2", convolution, "intrinsic_block"), ("space_time IV", temporal, "kronecker_block")],
)
def test_dropping_the_log_sigma_term_is_caught(name, module, maker, monkeypatch):
    monkeypatch.setattr(module, maker, without_log_sigma(getattr(module, maker)))
    found = short_run(name)
    assert found["verdict"] == "FAIL"
    assert found["of"].startswith(("sigma", "phi")), found
