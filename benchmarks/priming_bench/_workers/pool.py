"""Calling a function in another process, where a crash or a hang costs that one call.

The pools of multiprocessing and loky cannot say whose call killed them, cannot stop a single call,
and cannot be started from a Dask worker.
"""

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from priming_bench._workers import child
from priming_bench._workers.sources import loaded_users_modules
from priming_gym.support.processes import PARENT_VARIABLE

_POLL_SECONDS = 0.1
_IDLE_SECONDS = 60  # a process takes a second or two to start, so it waits for another call
_EXIT_SECONDS = 3  # for an agent's own files to be flushed
_SEND_ADVICE = "Name the agent or the env as module:factory, or use workers=1 with no time limit"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# Before any import can print, the pipe for replies moves off standard output.
_START = (
    "import os, sys; replies = os.dup(1); os.dup2(2, 1); sys.path[:] = sys.argv[1:]; "
    f"import {child.__name__} as child; child.serve(replies)"
)
# Ends a worker whose command was killed. A thread of the worker's own could not: it never gets to
# run while an agent is inside compiled code.
_WATCHDOG = """
import os, signal, sys, time
command, worker = map(int, sys.argv[1:])
while os.getppid() == command:
    time.sleep(0.2)
try:
    os.killpg(worker, signal.SIGKILL)
except OSError:
    pass
"""


class ProcessDied(RuntimeError):
    pass


class CannotSend(RuntimeError):
    """The call could not be pickled here, or unpickled there."""


@dataclass(frozen=True)
class WorkerPool:
    """The processes of one comparison or sweep. Leaving its `with` block stops their work.

    A process that has run a user's code serves no other pool, as it may hold older code.
    """

    size: int = 1  # how many work at once
    time_limit: float | None = None
    threads: int = 1  # for each process's numerical libraries
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    _stopped: threading.Event = field(default_factory=threading.Event)

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        _retire([one for one in _idle if one.owner == self.name])

    @property
    def may_work_here(self) -> bool:
        """The caller asked for no other process, so their own functions run in theirs."""
        return self.size == 1 and self.time_limit is None

    def stop(self) -> None:
        self._stopped.set()

    def run(
        self, function: Callable[..., Any], *arguments: Any, by_name: bool, as_object: bool
    ) -> Any:
        """`call` if it involves a user's code, given `by_name` or `as_object`; else it runs here.

        So does an object whose owner asked for no other process, or that cannot be sent.
        """
        if by_name or (as_object and not self.may_work_here):
            try:
                return self.call(function, *arguments, users_code=True)
            except CannotSend:
                if by_name:
                    raise
        return function(*arguments)

    def call(self, function: Callable[..., Any], *arguments: Any, users_code: bool) -> Any:
        """Raises what the function raises, ProcessDied, TimeoutError or CannotSend."""
        return self.call_packed(pack(function, *arguments), users_code)

    def call_packed(self, call: bytes, users_code: bool) -> Any:
        process = self._borrow()
        if users_code:
            process.owner = self.name
        try:
            kind, value = process.call(call, self.time_limit, self._stopped)
        except BaseException:
            process.kill()
            raise
        process.rest()
        if kind == child.UNREADABLE:
            raise CannotSend(f"{value}. {_SEND_ADVICE}")
        if kind == child.RAISED:
            raise value
        return value

    def _borrow(self) -> "_Process":
        environment = dict.fromkeys(_THREAD_LIMITS, str(self.threads)) | dict(os.environ)
        setting = (os.path.realpath(os.curdir), [*sys.path], environment)
        for process in _idle[::-1]:
            suits = process.setting == setting and process.owner in (None, self.name)
            if suits and process.claim():
                if process.is_alive():
                    return process
                process.kill()
        _retire([one for one in _idle if one.owner is None and one.setting != setting])
        return _Process(setting, environment)


def pickled_whole(thing: Any) -> bytes:
    """With the code from the user's own modules, for a machine that lacks them, if that can be."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [one for one in loaded_users_modules().values() if one.__name__ not in already]
    modules = [one for one in modules if sys.modules.get(one.__name__) is one]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        with contextlib.suppress(Exception):
            return cloudpickle.dumps(thing)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(thing)


def pack(function: Callable[..., Any], *arguments: Any, whole: bool = False) -> bytes:
    try:
        return (pickled_whole if whole else cloudpickle.dumps)((function, arguments))
    except Exception as error:
        raise CannotSend(f"{type(error).__name__}: {error}. {_SEND_ADVICE}") from None


class _Process:
    def __init__(self, setting: object, environment: dict[str, str]) -> None:
        self.setting = setting
        self.owner: str | None = None
        self._replies: queue.SimpleQueue[tuple[str, Any] | None] = queue.SimpleQueue()
        self._timer: threading.Timer | None = None
        self._popen: Any = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | {PARENT_VARIABLE: str(os.getpid())},
            start_new_session=True,  # Ctrl-C is ours to handle, and its children die with it
        )
        self._watchdog = None if sys.platform == "win32" else _start_watchdog(self._popen.pid)
        threading.Thread(target=self._listen, daemon=True).start()

    def call(self, call: bytes, limit: float | None, stopped: threading.Event) -> tuple[str, Any]:
        with contextlib.suppress(OSError):  # it has died, as the loop will find
            pickle.dump(call, self._popen.stdin)
            self._popen.stdin.flush()
        used, running, last = 0.0, False, time.monotonic()
        while not stopped.is_set():
            try:
                reply = self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                # A child of the agent's may hold the pipe open after the process has died.
                reply = (child.CLOCK, running) if self.is_alive() else None
            if reply is None:
                raise ProcessDied(self._cause_of_death())
            if reply[0] == child.GRACE:  # a timed part begins
                used = -reply[1]
                continue
            if reply[0] != child.CLOCK:
                return reply
            now = time.monotonic()
            if running:  # a long gap between polls means that we were suspended
                used += min(now - last, 10 * _POLL_SECONDS)
            running, last = reply[1], now
            if limit is not None and used > limit:
                raise TimeoutError(f"stopped at the time limit of {limit:g} s")
        raise ProcessDied("stopped")

    def is_alive(self) -> bool:
        return self._popen.poll() is None

    def rest(self) -> None:
        self._timer = threading.Timer(_IDLE_SECONDS, _retire, [[self]])
        self._timer.daemon = True
        self._timer.start()
        _idle.append(self)

    def claim(self) -> bool:
        """Of the threads that want an idle process, one gets it."""
        try:
            _idle.remove(self)
        except ValueError:
            return False
        if self._timer:
            self._timer.cancel()
        return True

    def ask_to_end(self) -> None:
        with contextlib.suppress(OSError):
            self._popen.stdin.close()

    def wait(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._popen.wait(_EXIT_SECONDS)

    def kill(self) -> None:
        with contextlib.suppress(OSError, AttributeError):  # gone already, or Windows
            os.killpg(self._popen.pid, signal.SIGKILL)
        for process in filter(None, (self._watchdog, self._popen)):
            process.kill()
            process.wait()
        self.ask_to_end()

    def _listen(self) -> None:
        try:
            with self._popen.stdout as pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._replies.put(pickle.load(pipe))
        finally:
            self._replies.put(None)

    def _cause_of_death(self) -> str:
        self.wait()
        if (status := self._popen.returncode) is None or status >= 0:
            return f"its process died with status {status}"
        return f"its process died of signal {-status}, by a crash or for lack of memory"


def _start_watchdog(worker: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(os.getpid()), str(worker)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        start_new_session=True,  # so that a signal to the command's group spares it
    )


def _retire(processes: list[_Process]) -> None:
    claimed = [process for process in [*processes] if process.claim()]
    for process in claimed:
        process.ask_to_end()
    for process in claimed:
        if process.owner:
            process.wait()
        process.kill()


_idle: list[_Process] = []
atexit.register(_retire, _idle)
if hasattr(os, "register_at_fork"):  # a forked copy must leave its parent's processes alone
    os.register_at_fork(after_in_child=_idle.clear)
