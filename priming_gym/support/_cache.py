"""Numba's disk cache, made to follow imports, to be safe to share, and to survive damage."""

import contextlib
import functools
import gc
import glob
import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import event

from priming_gym.support.processes import parent_of_worker

_QUIET_SECONDS, _MOST_SECONDS = 5.0, 30.0  # of waiting for another process

_sources: dict[str, bytes] = {}  # a hash for each module that has compiled functions


def note_source(module: str) -> None:
    """Call this on import: by the time of compiling, the file may have been edited."""
    if module not in _sources:
        path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
        _sources[module] = hashlib.sha256(path.read_bytes() if path.is_file() else b"").digest()


def source_digest(function: Any) -> str:
    """Covers the function's module, and all modules with compiled code that it draws on.

    Numba itself notices edits to a function's own file only.
    """
    found, waiting = set(), [function.__module__]
    while waiting:
        name = waiting.pop()
        if isinstance(name, str) and name in _sources and name not in found:
            found.add(name)
            for value in list(getattr(sys.modules.get(name), "__dict__", {}).values()):
                is_module = isinstance(value, type(sys))
                waiting.append(getattr(value, "__name__" if is_module else "__module__", None))
    return hashlib.sha256(b"".join(_sources[name] for name in sorted(found))).hexdigest()[:10]


def cached(jit: Callable[..., Any]) -> Any:
    """The dispatcher `jit(cache=True)`, which goes without the disk whenever it must."""
    try:
        dispatcher = jit(cache=True)
        files = _CacheFiles(dispatcher)
    except RuntimeError:  # no writable cache folder anywhere
        dispatcher, files = jit(), None
    load_or_compile, without_disk = dispatcher.compile, functools.cache(jit)

    def compile_(signature: Any) -> Any:
        if signature in dispatcher.overloads:
            return load_or_compile(signature)
        with _collector_paused(), event.install_listener("numba:compile", _Announcer(files)):
            if files is None:
                return load_or_compile(signature)
            with contextlib.suppress(OSError), files.checked_and_locked():
                return load_or_compile(signature)
            if signature not in dispatcher.overloads:  # else it was only the saving that failed
                without_disk().compile(signature)
                dispatcher.add_overload(without_disk().overloads[signature])
            return load_or_compile(signature)

    dispatcher.compile = compile_
    return dispatcher


class _CacheFiles:
    """One function's files. Beside them is a seal, which holds their checksum and is their lock."""

    def __init__(self, dispatcher: Any) -> None:
        self.folder = Path(dispatcher.stats.cache_path)
        self._name = dispatcher.py_func.__qualname__.replace("<", "").replace(">", "")

    @contextlib.contextmanager
    def checked_and_locked(self) -> Iterator[None]:
        """Two processes that write Numba's index together can file code under the wrong
        signature, and damaged machine code would crash the process that loads it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with _locked(self.folder / f"{self._name}.seal") as seal:
            if (sealed := seal.read()) != self._checksum():
                for path in self._paths():
                    path.unlink(missing_ok=True)
            yield
            if (checksum := self._checksum()) != sealed:
                seal.truncate(0)
                seal.write(checksum)

    def _paths(self) -> list[Path]:
        return sorted(self.folder.glob(f"*.{glob.escape(self._name)}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self._paths())).digest()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[IO[bytes]]:
    """The file, open to read and append. TimeoutError if another process keeps it too long."""
    with path.open("a+b") as file:
        start, told = time.monotonic(), False
        while not _try_to_lock(file):
            waited = time.monotonic() - start
            if waited > _MOST_SECONDS:
                _say("the other process may be suspended, so this one goes on without it")
                raise TimeoutError(path)
            if waited > _QUIET_SECONDS and not told and parent_of_worker() is None:
                _say(f"waiting up to {_MOST_SECONDS:.0f} s for another process to finish compiling")
                told = True
            time.sleep(0.02)
        file.seek(0)
        yield file


def _try_to_lock(file: IO[bytes]) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some network file systems have no locks at all
            return not isinstance(error, BlockingIOError)
    return True


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects, and walking them for cycles takes a tenth of it."""
    if was_on := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Announcer(event.Listener):
    """Says that compiling has begun: once for a process, or for all the workers of one."""

    done = False

    def __init__(self, files: _CacheFiles | None) -> None:
        self._files = files

    def on_start(self, _: Any) -> None:
        if _Announcer.done:
            return
        _Announcer.done = True
        if self._files is None:
            _say("compiling; to keep the result, set NUMBA_CACHE_DIR to a writable folder")
        elif _first_of_its_family():
            _say("compiling on first use, which takes some seconds; the result is cached")

    def on_end(self, _: Any) -> None:
        pass


def _first_of_its_family() -> bool:
    """A file in the cache names the last process that announced, or whose worker did."""
    family = str(parent_of_worker() or os.getpid()).encode()
    try:
        folder = Path(numba.njit(cache=True)(_say).stats.cache_path)
        with _locked(folder / "announced") as file:
            last = file.read()
            file.truncate(0)
            file.write(family)
    except (OSError, RuntimeError):
        return True
    return last != family


def _say(message: str) -> None:
    if sys.stderr is not None:
        print(f"priming-gym: {message}", file=sys.stderr, flush=True)
