"""Sharing a large log's work among the cores. No result depends on how many there are."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from priming_gym.support.processes import usable_cores

_WORTH_THREADS = 15_000  # rows
_MOST_THREADS = 4


def threads_for(rows: int) -> int:
    return min(usable_cores(), _MOST_THREADS) if rows >= _WORTH_THREADS else 1


def together(rows: int, *works: Callable[[], Any]) -> list[Any]:
    """The results of `works`, each of which goes through about that many rows."""
    if threads_for(rows) == 1:
        return [work() for work in works]
    with ThreadPoolExecutor(threads_for(rows)) as threads:
        return [future.result() for future in [threads.submit(work) for work in works]]
