"""Scoring batches of rows side by side."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ..._interrupts import interruptible, stop_if_interrupted
from ...inference.quotas import available_cores

# Each holds about 100 MB, and more would only wait for the interpreter.
_MOST_THREADS = 8
_QUIET_SECONDS = 3.0

_libraries = cache(ThreadpoolController)


@contextmanager
def _pool(tasks: int) -> Iterator[ThreadPoolExecutor]:
    # Freeing one large block teaches glibc to keep freed memory, which spares page faults.
    np.empty(4_000_000)
    pool = ThreadPoolExecutor(min(available_cores(), tasks, _MOST_THREADS), "diseasemap")
    with _libraries().limit(limits=1, user_api="blas"):
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def in_threads(
    name: str, task: Callable[..., Any], batches: Sequence[np.ndarray], *more: Sequence[Any]
) -> list[Any]:
    """Return the task's result for each batch of rows, as `map` would.

    A wait of more than a few seconds gets a progress bar with this name.
    """
    with interruptible():
        if len(batches) < 2:
            return list(map(task, batches, *more))
        rows = sum(map(len, batches))
        with (
            tqdm(None, name, rows, unit=" rows", delay=_QUIET_SECONDS, mininterval=0.2) as bar,
            _pool(len(batches)) as pool,
        ):
            futures = [pool.submit(task, *items) for items in zip(batches, *more, strict=True)]
            for batch, future in zip(batches, futures, strict=True):
                # With a timeout, Ctrl-C gets through on every platform.
                while wait([future], timeout=0.2).not_done:
                    stop_if_interrupted()
                future.result()
                bar.update(len(batch))
            return [future.result() for future in futures]
