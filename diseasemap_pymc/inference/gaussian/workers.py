"""Running independent tasks side by side, with progress and a clean stop."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numba.core import event
from tqdm import tqdm

from ..._interrupts import stop_if_interrupted
from ..._threads import own_threads, results

Item = TypeVar("Item")
Result = TypeVar("Result")


class _StoppedError(Exception):
    """Another task failed, or the user interrupted."""


class Workers(event.Listener):
    """Threads for one fit.

    The heavy loops release the GIL. Unlike processes, threads need no pickling and no
    ``__main__`` guard, and cannot outlive the fit.

    Attributes
    ----------
    threaded
        Whether the tasks are long enough for threads to pay.
    """

    def __init__(self, cores: int = 1, progress: bool = False) -> None:
        self.threaded, self._compiling = False, 0
        self._pool = ThreadPoolExecutor(cores, "diseasemap") if cores > 1 else None
        self._bar = tqdm(desc="Preparing", disable=not progress, unit="", mininterval=0.2)
        self._stop, self._lock = threading.Event(), threading.Lock()

    def on_start(self, _: Any) -> None:
        """Explain the pause while Numba compiles."""
        if not self._compiling:
            self._bar.set_postfix_str("compiling, once after installing")
        self._compiling += 1

    def on_end(self, _: Any) -> None:
        """Take that back at the bar's next showing."""
        self._compiling -= 1
        if not self._compiling:
            self._bar.set_postfix_str("", refresh=False)

    def close(self) -> None:
        """Stop the tasks, and wait for their threads."""
        self._stop.set()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._bar.close()

    def expect(self, more: int) -> None:
        """Revise the work that is left in this stage, from which the bar gives the wait."""
        with self._lock:
            self._bar.total = self._bar.n + more

    def stage(self, name: str, total: int | None) -> None:
        """Start the progress bar afresh."""
        self._bar.refresh()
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
        if self._pool is None or not self.threaded:
            return [task(item) for item in items]
        return results([self._pool.submit(np.errstate(all="ignore")(task), item) for item in items])


@contextmanager
def at_work(cores: int, progress: bool) -> Iterator[Workers]:
    """Provide workers, and see them all ended.

    Overflows are silent: they mean rejection.
    """
    with own_threads(), np.errstate(all="ignore"):
        workers = Workers(cores, progress)
        try:
            with event.install_listener("numba:compile", workers):
                yield workers
        finally:
            workers.close()
