"""Timing, sharing out work and printing, for the benchmark scripts."""

import functools
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from priming_gym.support.processes import usable_cores

_PEAK = "\nprint(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def best_times(*works: Callable[[], Any], repeats: int = 40) -> list[float]:
    """Taken in turns after a warm-up, so that drift in the machine hits all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def in_fresh_process(code: str) -> tuple[list[str], float]:
    """The words that `code` prints, and its peak memory in MB (Linux only)."""
    done = subprocess.run([sys.executable, "-c", code + _PEAK], stdout=subprocess.PIPE, check=True)
    *words, peak = done.stdout.decode().split()
    return words, int(peak) / 1024


def in_parallel(function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """As `map`, on all cores."""
    return list(_processes().map(function, *arguments))


@functools.cache
def _processes() -> ProcessPoolExecutor:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the processes already fill every core
    return ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn"))


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
