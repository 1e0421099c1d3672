"""Ctrl-C stops a fit or a save, wherever it lands."""

import os
import signal
from types import SimpleNamespace

import nutpie
import pytest
import xarray as xr

import diseasemap_pymc as dm
from diseasemap_pymc.inference.block import sampler
from diseasemap_pymc.inference.gaussian import workers
from diseasemap_pymc.linalg import cholesky
from tests.interruption import ctrl_c_enabled, lose_ctrl_c  # noqa: F401
from tests.support import fit, lattice


def as_numba_does(*arguments):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as error:
        raise SystemError("returned a result with an exception set") from error


def test_nuts_never_returns_or_reruns_unfinished_chains(scotland_model, monkeypatch):
    calls = []

    def sample(compiled, blocking=True, **options):
        calls.append("sample")
        assert not blocking, "nutpie would swallow Ctrl-C"
        return SimpleNamespace(
            wait=lambda timeout: signal.raise_signal(signal.SIGINT),
            cancel=lambda: calls.append("cancel"),
        )

    monkeypatch.setattr(nutpie, "compile_pymc_model", lambda model: None)
    monkeypatch.setattr(nutpie, "sample", sample)
    with pytest.raises(KeyboardInterrupt):
        fit(scotland_model, method="nuts")
    assert calls == ["sample", "cancel"]


def test_in_a_compiled_loop_outside_a_fit(monkeypatch):
    monkeypatch.setattr(cholesky, "selected_inverse", as_numba_does)
    with pytest.raises(KeyboardInterrupt):
        _ = lattice(3).scaling_factors


def test_a_fit_stops_at_once_although_ctrl_c_was_discarded(scotland_model, monkeypatch):
    prepare, done = sampler.prepare, []
    monkeypatch.setattr(
        sampler, "prepare", lambda *a: (prepare(*a), done.clear(), lose_ctrl_c())[0]
    )
    monkeypatch.setattr(workers.tqdm, "update", lambda self, count: done.append(count))
    with pytest.raises(KeyboardInterrupt):
        fit(scotland_model)
    assert not done
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("press", [lose_ctrl_c, as_numba_does])
@pytest.mark.parametrize("where", [(xr.Dataset, "to_netcdf"), (os, "fsync")])
def test_a_save_keeps_the_old_file(scotland_fit, tmp_path, monkeypatch, press, where):
    path, usual = tmp_path / "fit.nc", getattr(*where)
    path.write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(*where, lambda *args, **options: (press(), usual(*args, **options)))
        with pytest.raises(KeyboardInterrupt):
            dm.save(scotland_fit, path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    dm.save(scotland_fit, path, overwrite=True)
    assert dm.load(path).attrs["model"] == "bym2"
