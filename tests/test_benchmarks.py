import json
import subprocess
import sys

import pytest

from evidence.benchmarks import summary, tmb
from evidence.benchmarks.cases import influenza_part
from evidence.benchmarks.launch import ROOT, Launcher


def runs(case, contender, seconds, **last):
    """Return made-up runs that are sound, but for what is given of the last."""
    same = {"case": case, "contender": contender, "rows": 100, "megabytes": {"fit": 500}}
    same |= {"ess": 700, "converged": True, "sigma": 0.4}
    made = [same | {"seed": k, "seconds": {"fit": time}} for k, time in enumerate(seconds, 1)]
    made[-1] |= last
    return made


def verdicts(*sides):
    results = {(side[0]["case"], side[0]["contender"]): side for side in sides}
    rows = [line for line in summary.targets(results) if line.startswith("| ")][1:]
    return [row.strip(" |").split(" | ")[-2:] for row in rows]


@pytest.mark.parametrize(
    ("seconds", "last", "expected"),
    [
        ([1, 2, 9], {}, ["5.00", "yes"]),
        ([1, 4, 9], {}, ["2.50", "NO"]),
        ([1, 2, 9], {"ess": 599}, ["5.00", "NO: ESS under 600"]),
        ([1, 2, 9], {"converged": False}, ["5.00", "NO: not converged"]),
    ],
)
def test_a_target_needs_the_ratio_and_every_run_sound(seconds, last, expected):
    released = runs("ohio", "released", [8, 10, 30])
    assert verdicts(runs("ohio", "default", seconds, **last), released) == [expected]


def test_every_part_of_the_influenza_data_must_pass():
    unit = runs("spain", "released", [10, 20, 40])
    assert verdicts(runs("influenza_part", "default", [5, 5, 50]), unit) == [["2.50", "NO"]]


def test_a_run_that_was_stopped_leaves_no_median():
    ours = runs("ohio", "default", [1, 2, 3])
    ours[2] |= {"seconds": {}, "converged": False, "failure": "stopped at 60 s"}
    (row,) = summary.rows(ours)
    assert "| default |  | 1.00-2.00 | 700 | 2 of 3; seed 3: stopped at 60 s |" in row
    assert verdicts(ours, runs("ohio", "released", [9, 9, 9])) == [["", "NO: a run did not end"]]


@pytest.mark.slow
def test_parts_of_the_influenza_data_adjoin_and_differ(data_file):
    data_file("influenza_weekly/fluBYBW.RData")
    parts = [influenza_part(seed) for seed in (1, 2, 3)]
    for rows, graph in parts:
        assert rows.groupby("area").size().to_dict() == dict.fromkeys(graph.areas, 104)
        assert graph.components.tolist() == [0] * 20
    assert len({frozenset(graph.areas) for _, graph in parts}) == 3
    assert len({rows["week"].min() for rows, _ in parts}) == 3


@pytest.mark.slow
def test_the_command_prints_and_records_a_run(tmp_path):
    options = ["--cases", "north_carolina", "--engines", "default", "--against", "--seeds", "2"]
    command = [sys.executable, "-m", "evidence.benchmarks.run", *options]
    printed = subprocess.check_output([*command, "--record", tmp_path / "runs"], cwd=ROOT)
    (run,) = map(json.loads, (tmp_path / "runs").read_text().splitlines())
    assert (run["seed"], run["cases"], run["engine"], run["converged"]) == (2, 667, "block", True)
    assert f"| {run['ess']:,.0f} | yes |" in printed.decode()


@pytest.mark.long
def test_tmb_fits_the_same_model(tmp_path):
    if not tmb.installed():
        pytest.skip("needs Rscript and TMB")
    launcher = Launcher(tmp_path, 600)
    (ours,), (theirs,) = (launcher.runs("north_carolina", who, [1]) for who in ("default", "tmb"))
    assert theirs["converged"]
    # A mode against a mean: within a quarter of the posterior's sd, which is about 0.07.
    assert theirs["sigma"] == pytest.approx(ours["sigma"], abs=0.07 / 4)
