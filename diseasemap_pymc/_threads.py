"""Working on the parts of a large array side by side."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ._interrupts import interruptible, stop_if_interrupted
from ._quotas import available_cores

# Each holds about 100 MB, and more would only wait for the interpreter.
_MOST_THREADS = 8
_QUIET_SECONDS = 3.0

_libraries = cache(ThreadpoolController)


@contextmanager
def own_threads() -> Iterator[None]:
    """Keep the BLAS to one thread, while ours share out the work."""
    # Freeing one large block teaches glibc to keep freed memory, which spares page faults.
    np.empty(4_000_000)
    with _libraries().limit(limits=1, user_api="blas"):
        yield


def in_threads(
    name: str | None, task: Callable[..., Any], *arguments: Iterable[Any], cores: int | None = None
) -> list[Any]:
    """Return what `map` would, using all the cores by default.

    A wait of more than a few seconds gets a progress bar, if there is a ``name`` for it.
    """
    parts = list(zip(*arguments, strict=True))
    with interruptible():
        if len(parts) < 2:
            return [task(*part) for part in parts]
        threads = min(cores or available_cores(), len(parts), _MOST_THREADS)
        bar = tqdm(None, name, len(parts), disable=not name, unit="", delay=_QUIET_SECONDS)
        pool = ThreadPoolExecutor(threads, "diseasemap")
        with bar, own_threads():
            try:
                futures = [pool.submit(task, *part) for part in parts]
                for future in futures:
                    # With a timeout, Ctrl-C gets through on every platform.
                    while wait([future], timeout=0.2).not_done:
                        stop_if_interrupted()
                    future.result()
                    bar.update()
                return [future.result() for future in futures]
            finally:
                pool.shutdown(cancel_futures=True)
