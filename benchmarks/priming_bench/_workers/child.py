"""The far end of `pool`: take a call, reply, and say when the time limit's clock runs."""

import contextlib
import os
import pickle
import threading
from collections.abc import Iterator
from typing import Any, BinaryIO

from numba.core import event

RETURNED, RAISED, UNREADABLE = "returned", "raised", "unreadable"  # how a call ends
CLOCK, GRACE = "clock", "grace"  # news on the way

_replies: BinaryIO | None = None  # set only in a worker process
_sending = threading.Lock()


def serve(replies: int) -> None:
    global _replies
    _replies, calls = os.fdopen(replies, "wb"), os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # an agent's input() must not eat a call
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            _send(*_answer(pickle.load(calls)))


@contextlib.contextmanager
def timed(grace: float = 0) -> Iterator[None]:
    """The part of a call that the time limit covers, less `grace` seconds and any compiling."""
    if not _replies:
        yield
        return
    with event.install_listener("numba:compiler_lock", _WhileCompiling()):
        _send(GRACE, grace)
        _send(CLOCK, True)
        try:
            yield
        finally:
            _send(CLOCK, False)


class _WhileCompiling(event.Listener):
    depth = 0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            _send(CLOCK, False)

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            _send(CLOCK, True)


def _answer(call: bytes) -> tuple[str, Any]:
    try:
        function, arguments = pickle.loads(call)
    except Exception as error:
        return UNREADABLE, f"{type(error).__name__}: {error}"
    try:
        return RETURNED, function(*arguments)
    except Exception as error:
        return RAISED, error


def _send(kind: str, value: Any) -> None:
    if _replies:
        with _sending:
            _replies.write(pickle.dumps((kind, value)))
            _replies.flush()
