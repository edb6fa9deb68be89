"""Ending a reading promptly when told to, and leaving no copy of the log behind."""

import contextlib
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def removed_if_terminated(folder: str) -> Iterator[None]:
    def terminate(number: int, _: Any) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)
        os._exit(128 + number)  # a container's first process ignores that signal

    with _handling(("SIGTERM", "SIGHUP"), signal.SIG_DFL, terminate):
        yield


@contextlib.contextmanager
def interruptible(database: Any) -> Iterator[None]:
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
