"""Control groups, as containers and batch schedulers lay them out."""

from types import SimpleNamespace

import pytest

import diseasemap_pymc as dm
from diseasemap_pymc import _quotas as quotas

NO_LIMIT = "9223372036854771712"
LAYOUTS = {
    "container, version 2": ("0::/", {"cpu.max": "250000 100000", "memory.max": "4000000"}),
    "nested, version 2": (
        "0::/slurm/job/step",
        {
            "slurm/cpu.max": "800000 100000",
            "slurm/memory.max": "4000000",
            "slurm/job/cpu.max": "300000 100000",
            "slurm/job/memory.max": "8000000",
            "slurm/job/step/cpu.max": "max 100000",
            "slurm/job/step/memory.max": "max",
            "slurm/other/memory.max": "1",
        },
    ),
    "container, version 1": (
        "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
        {
            "cpu/cpu.cfs_quota_us": "300000",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "4000000",
        },
    ),
    "nested, version 1": (
        "5:memory:/job/step\n3:cpu,cpuacct:/job/step\n1:name=systemd:/other\n0::/",
        {
            "cpu,cpuacct/job/cpu.cfs_quota_us": "150000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "50000",
            "cpu,cpuacct/job/step/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
            "memory/job/memory.limit_in_bytes": "4000000",
            "memory/job/step/memory.limit_in_bytes": NO_LIMIT,
        },
    ),
}


@pytest.fixture(autouse=True)
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(quotas, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(quotas, "_GROUPS", tmp_path)
    monkeypatch.setattr(quotas.loky, "cpu_count", lambda: 64)
    monkeypatch.setattr(quotas.psutil, "virtual_memory", lambda: SimpleNamespace(total=10**12))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_limit_holds(layout, tmp_path, scotland_model):
    membership, files = LAYOUTS[layout]
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (quotas.available_cores(), quotas.total_memory()) == (3, 4_000_000)
    with pytest.raises(ValueError, match="there is room for"):
        dm.fit(scotland_model)


def test_without_control_groups():
    assert (quotas.available_cores(), quotas.total_memory()) == (64, 10**12)
