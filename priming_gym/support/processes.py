"""Telling a worker process from the command that started it."""

import multiprocessing
import os

PARENT_VARIABLE = "PRIMING_GYM_PARENT"  # a pool that does not use multiprocessing sets it


def parent_of_worker() -> int | None:
    """The id of the process that this one works for, if any."""
    if parent := multiprocessing.parent_process():
        return parent.pid
    return int(os.environ.get(PARENT_VARIABLE, 0)) or None
