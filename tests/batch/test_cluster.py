"""A real Dask cluster, on loopback."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import diseasemap_pymc as dm
from diseasemap_pymc.batch import many

pytestmark = pytest.mark.slow
NAMES = {"names": ["cause", "year"], "progress": False}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def test_a_killed_worker_and_an_interruption_change_nothing(
    atlas, local_batch, tmp_path, monkeypatch
):
    place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster, Client(cluster) as c:
        with pytest.raises(ValueError, match="scale the cluster"):
            dm.fit_many(atlas, tmp_path, client=c, workers=2)

        def busy():
            return [n for n in cluster.workers.values() if c.processing().get(n.worker_address)]

        with ThreadPoolExecutor(1) as background:
            run = background.submit(dm.fit_many, atlas, tmp_path / "killed", client=c, **NAMES)
            wait_for(lambda: list(tmp_path.glob("killed/*.nc")))
            victim = psutil.Process(wait_for(busy)[0].pid)
            victim.kill()
            assert len(list(tmp_path.glob("killed/*.nc"))) < len(atlas)
            assert_frame_equal(run.result(240).risks, local_batch.risks, check_exact=True)
        assert not victim.is_running()

        store, calls = many._store, threading.Semaphore(2)

        def interrupted(*arguments, **options):
            if not calls.acquire(blocking=False):
                raise KeyboardInterrupt
            return store(*arguments, **options)

        with monkeypatch.context() as patch:
            patch.setattr(many, "_store", interrupted)
            with pytest.raises(KeyboardInterrupt):
                dm.fit_many(atlas, tmp_path / "stopped", client=c, **NAMES)
        wait_for(lambda: not cluster.scheduler.tasks)
        assert len(list((tmp_path / "stopped").iterdir())) == 2
        again = dm.fit_many(atlas, tmp_path / "stopped", client=c, **NAMES)
    assert again.diagnostics["status"].value_counts().to_dict() == {"fitted": 4, "reused": 2}
    assert_frame_equal(again.risks, local_batch.risks, check_exact=True)
