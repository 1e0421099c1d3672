"""An install and a home folder that cannot be written in."""

import os
import subprocess
import sys

import numba.core.caching
import numpy as np
import pytest

from diseasemap_pymc.linalg.kernels import kernel

SCRIPT = """
import os
import diseasemap_pymc as dm
model = dm.models.glm("cases ~ aff", dm.datasets.scotland(), expected="expected")
print(dm.fit(model, method="laplace", progress=False).attrs["method"])
print(os.environ.get("XDG_CACHE_HOME"))
"""


def test_a_loop_runs_with_nowhere_to_cache_it(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda x: x[0] + 1)(np.ones(1)) == 2


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Windows keeps caches outside the home folder")
def test_a_fit_needs_no_home_folder(tmp_path):
    # Not even root can make a folder within a file.
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG", "MPL", "PYTENSOR"))}
    places = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], env=kept | places, text=True)
    assert printed.split() == ["laplace", "None"]
    assert not os.listdir(tmp_path / "temporary")
