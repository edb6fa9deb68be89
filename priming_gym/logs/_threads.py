"""Sharing a large log's work among the cores. No result depends on how many there are."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from priming_gym.support.processes import usable_cores

_WORTH_THREADS = 15_000  # rows
_MOST_THREADS = 4
_LIMITING = threading.Lock()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's threads spin after each call, on the cores that ours need. Of several callers at once
    only the first sets the limit, since a later one would restore it to 1."""
    with contextlib.ExitStack() as stack:
        if _LIMITING.acquire(blocking=False):
            stack.callback(_LIMITING.release)
            stack.enter_context(threadpool_limits(1, user_api="blas"))
        yield


def threads_for(rows: int) -> int:
    return min(usable_cores(), _MOST_THREADS) if rows >= _WORTH_THREADS else 1


def together(rows: int, *works: Callable[[], Any]) -> list[Any]:
    """The results of `works`, each of which goes through about that many rows."""
    if threads_for(rows) == 1:
        return [work() for work in works]
    with ThreadPoolExecutor(threads_for(rows)) as threads:
        return [future.result() for future in [threads.submit(work) for work in works]]
