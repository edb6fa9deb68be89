"""The database and the folder of one reading, which stops when told to and leaves no copy."""

import contextlib
import os
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from priming_gym.logs._read.options import ReadOptions

_MOST_THREADS = 8
_BASE_MB, _MB_A_THREAD = 500, 100  # beyond this much, DuckDB works on disk


@dataclass
class Workspace:
    """What one reading has at hand. The database and the folder go when it ends."""

    database: Any
    folder: Path
    options: ReadOptions
    notes: list[str] = field(default_factory=list)

    def new_file(self) -> Path:
        return self.folder / uuid.uuid4().hex


@contextlib.contextmanager
def workspace(options: ReadOptions) -> Iterator[Workspace]:
    settings: Any = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
    with (
        tempfile.TemporaryDirectory(prefix="priming-gym-") as folder,
        _removed_if_terminated(folder),
        duckdb.connect(config=settings | {"temp_directory": folder}) as database,
        _interruptible(database),
    ):
        cores = database.sql("SELECT current_setting('threads')").fetchall()[0][0]
        threads = min(cores, _MOST_THREADS)
        database.execute(
            f"SET threads = {threads}; SET memory_limit = '{_BASE_MB + _MB_A_THREAD * threads}MB';"
            "SET enable_progress_bar = false; SET TimeZone = 'UTC'"
        )
        try:
            yield Workspace(database, Path(folder), options)
        except duckdb.Error as error:
            raise unreadable("the log", error) from None


def unreadable(name: str, error: object) -> ValueError:
    return ValueError(f"cannot read {name}: {str(error).splitlines()[0]}")


@contextlib.contextmanager
def _removed_if_terminated(folder: str) -> Iterator[None]:
    def terminate(number: int, _: Any) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)
        os._exit(128 + number)  # a container's first process ignores that signal

    with _handling(("SIGTERM", "SIGHUP"), signal.SIG_DFL, terminate):
        yield


@contextlib.contextmanager
def _interruptible(database: Any) -> Iterator[None]:
    """On Ctrl-C, DuckDB would wait for its threads, and then raise an error of its own."""
    is_interrupted = False

    def interrupt(*_: Any) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        database.interrupt()
        raise KeyboardInterrupt

    try:
        with _handling(("SIGINT",), signal.default_int_handler, interrupt):
            yield
    finally:
        if is_interrupted:
            raise KeyboardInterrupt from None


@contextlib.contextmanager
def _handling(names: tuple[str, ...], usual: Any, handler: Callable[..., None]) -> Iterator[None]:
    """A program that has handlers of its own keeps them."""
    with contextlib.ExitStack() as stack:
        for number in signal.Signals:
            is_free = number.name in names and signal.getsignal(number) == usual
            if is_free and threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
