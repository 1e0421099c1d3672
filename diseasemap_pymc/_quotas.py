"""The cores and memory that this process may use, in a container or a batch job too."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import loky
import psutil

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of our control groups and their ancestors, each of which may set a limit.

    Version 2 has one tree, and version 1 a tree for each controller. A container often sees
    only its own group, as the root.
    """
    lines = ["0::/", f"1:{controller}:/"]
    with suppress(OSError, ValueError):
        lines += _MEMBERSHIP.read_text().splitlines()
    for line in lines:
        names, _, own = line.partition(":")[2].partition(":")
        if not names or controller in names.split(","):
            path = PurePosixPath(own.lstrip("/"))
            yield from (_GROUPS / names / level for level in (path, *path.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Read a limit from some files. Where there is none, they are missing or say "max" or -1."""
    with suppress(OSError, ValueError):
        found = [int(word) for name in names for word in (group / name).read_text().split()]
        if min(found) > 0:
            return found
    return []


def available_cores() -> int:
    """Count the cores that this process may use."""
    # loky knows of affinity, Windows and LOKY_MAX_CPU_COUNT, but not of nested groups.
    cores = loky.cpu_count()
    for group in _groups("cpu"):
        share = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(share) == 2:
            cores = min(cores, math.ceil(share[0] / share[1]))
    return cores


def total_memory() -> int:
    """Return the bytes of this machine, or of our quota if that is fewer."""
    limits = [psutil.virtual_memory().total]
    for group in _groups("memory"):
        limits += _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
    return min(limits)
