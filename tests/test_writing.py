"""Scratch folders, full disks and permissions."""

import errno
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

import diseasemap_pymc as dm
from diseasemap_pymc._writing import atomic, scratch_folder

WRITER = """
import sys
from diseasemap_pymc._writing import atomic
with atomic(sys.argv[1], True) as temporary:
    print(temporary.parent.name, flush=True)
    input()
"""


def write(folder):
    """Write a file, and list what else is there afterwards."""
    with atomic(folder / "new", True) as temporary:
        temporary.write_text("new")
    return sorted({*os.listdir(folder)} - {"new"})


def age(folder):
    for path in (*folder.iterdir(), folder):
        os.utime(path, (0, 0))


def test_a_writers_folder_is_cleared_once_it_is_dead(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / "other"], **pipes) as writer:
        try:
            name = writer.stdout.readline().strip()
            assert write(tmp_path) == [name]
        finally:
            writer.kill()
    assert write(tmp_path) == []


def test_a_live_writers_folder_stays_however_old(tmp_path):
    with scratch_folder(tmp_path) as folder:
        age(folder)
        assert write(tmp_path) == [folder.name]


def test_a_folder_whose_writer_cannot_be_seen_goes_only_when_old(tmp_path):
    names = [".writing-0123abcd", ".writing-a_b1c2d3", ".writing-notes"]
    for name in names:
        (tmp_path / name).mkdir()
    (tmp_path / names[0] / names[0]).write_text("another machine\n")
    assert write(tmp_path) == names
    for name in names:
        age(tmp_path / name)
    assert write(tmp_path) == [".writing-notes"]


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, "Nicht genug Platz"),
        OSError(errno.EDQUOT, "quota"),
        RuntimeError("Can't decrement id ref count (error message = 'No space left on device')"),
    ],
)
def test_a_full_disk_is_named(tmp_path, error):
    with pytest.raises(OSError, match="The disk is full") as caught, atomic(tmp_path / "a", True):
        raise error
    assert caught.value.errno == errno.ENOSPC
    assert not os.listdir(tmp_path)


def test_a_fit_that_has_no_room_is_not_begun(scotland_fit, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=10**6))
    with pytest.raises(OSError, match="The disk is full"):
        dm.save(scotland_fit, tmp_path / "fit.nc")


def test_a_scratch_folder_has_the_usual_permissions(tmp_path):
    """On Windows, the files made in it inherit them."""
    (tmp_path / "usual").mkdir()
    with scratch_folder(tmp_path) as folder:
        assert folder.stat().st_mode == (tmp_path / "usual").stat().st_mode
