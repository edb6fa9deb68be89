"""This process: the cores that it may use, and whether it works for another."""

import contextlib
import math
import multiprocessing
import os
import sys
from pathlib import Path

PARENT_VARIABLE = "PRIMING_GYM_PARENT"  # a pool that does not use multiprocessing sets it


def parent_of_worker() -> int | None:
    """The id of the process that this one works for, if any."""
    if parent := multiprocessing.parent_process():
        return parent.pid
    return int(os.environ.get(PARENT_VARIABLE, 0)) or None


def usable_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """Those that this process may run on, or fewer if its container has a quota."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    # Version 2 of cgroups has both numbers in one file. No quota is "max" there, and -1 in 1.
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / one).read_text() for one in names).split())
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores
