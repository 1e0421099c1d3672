"""A program written against a release keeps working: things may be added, and nothing else."""

import json
from pathlib import Path

import pytest

from tests import released

RELEASES = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in sorted((Path(__file__).parent / "fixtures").glob("interface_*.json"))
}
each_release = pytest.mark.parametrize("pinned", RELEASES.values(), ids=RELEASES)


@each_release
def test_names_and_signatures(pinned):
    now = released.signatures()
    for name, before in pinned["signatures"].items():
        if name == "diseasemap_pymc.hot_spots":
            # Its default was corrected, as "fdr" did not keep its error rate.
            before = [[*p[:2], "'tests'"] if p[0] == "rule" else p for p in before]
        by_position = [p for p in before if p[1].startswith("POSITIONAL")]
        assert now[name][: len(by_position)] == by_position, name
        assert [p for p in before if p not in now[name]] == [], name
        assert all(p[2] is not None for p in now[name] if p not in before), name


@each_release
def test_flags(pinned):
    now = released.flags()
    for flag, (default, count, required, choices) in pinned["flags"].items():
        assert now[flag][:2] == [default, count], flag
        assert now[flag][2] <= required, flag
        assert set(choices) <= set(now[flag][3]), flag
    commands = {flag.split()[0] for flag in pinned["flags"]}
    added = now.keys() - pinned["flags"].keys()
    assert [flag for flag in added if now[flag][2] and flag.split()[0] in commands] == []


@pytest.mark.parametrize("model", sorted({m for r in RELEASES.values() for m in r["variables"]}))
def test_posterior_names_and_dimensions(model):
    name, number = model.split()
    now = released.variables(name, int(number))
    for pinned in RELEASES.values():
        assert pinned["variables"].get(model, {}).items() <= now.items()


def test_table_columns(scotland_fit, panel_fit, source_fit):
    now = released.tables(scotland_fit, panel_fit, source_fit)
    for pinned in RELEASES.values():
        for name, (index, columns) in pinned["tables"].items():
            assert [now[name][0], now[name][1][: len(columns)]] == [index, columns], name
