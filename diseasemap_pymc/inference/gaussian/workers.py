"""Running independent tasks side by side, with progress and a clean stop."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ..._interrupts import stop_if_interrupted
from ...assembly.description import Description
from ..settings import Settings
from .latent import LatentModel
from .mode import Mode
from .preparation import prepare

Item = TypeVar("Item")
Result = TypeVar("Result")

# Matrix entries plus counts. Smaller models spend their time in Python, where threads collide.
_SMALLEST_PARALLEL = 5000

_libraries = cache(ThreadpoolController)


class _StoppedError(Exception):
    """Another task failed, or the user interrupted."""


class Workers:
    """Threads for one fit.

    The heavy loops release the GIL. Unlike processes, threads need no pickling and no
    ``__main__`` guard, and cannot outlive the fit.
    """

    def __init__(self, pool: ThreadPoolExecutor | None, bar: tqdm) -> None:
        self._pool, self._bar = pool, bar
        self._stop, self._lock = threading.Event(), threading.Lock()

    def stage(self, name: str, total: int | None) -> None:
        """Start the progress bar afresh."""
        self._bar.total = total
        self._bar.set_description_str(name, refresh=False)
        self._bar.reset()

    def tick(self, count: int = 1) -> None:
        """Count work done. In a task, this is also where it gets stopped."""
        stop_if_interrupted()
        if self._stop.is_set():
            raise _StoppedError
        with self._lock:
            self._bar.update(count)

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return the task's result for each item, in order."""
        if self._pool is None:
            return [task(item) for item in items]
        futures = [self._pool.submit(np.errstate(all="ignore")(task), item) for item in items]
        pending: Any = futures
        while pending:
            # With a timeout, Ctrl-C gets through on every platform.
            done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
            stop_if_interrupted()
            for future in done:
                future.result()
        return [future.result() for future in futures]


@contextmanager
def at_work(
    description: Description, settings: Settings
) -> Iterator[tuple[LatentModel, Mode, Workers]]:
    """Prepare a model, provide workers, and see them all ended.

    Overflows are silent: they mean rejection.
    """
    # Freeing one large block teaches glibc to keep freed memory, which spares every
    # factorisation its page faults. Untouched, it costs nothing elsewhere.
    np.empty(4_000_000)
    with (
        _libraries().limit(limits=1, user_api="blas"),
        np.errstate(all="ignore"),
        tqdm(desc="Preparing", disable=not settings.progress, unit="", mininterval=0.2) as bar,
    ):
        model, mode = prepare(description)
        large = model.cholesky.rows.size + model.offset.size >= _SMALLEST_PARALLEL
        parallel = large and settings.cores > 1
        pool = ThreadPoolExecutor(settings.cores, "diseasemap") if parallel else None
        workers = Workers(pool, bar)
        try:
            yield model, mode, workers
        finally:
            workers._stop.set()
            if pool:
                pool.shutdown(cancel_futures=True)
