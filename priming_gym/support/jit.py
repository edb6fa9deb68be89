"""Numba decorators whose disk cache follows imports, is safe to share, and may be unwritable."""

import contextlib
import functools
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OUTERMOST = threading.Lock()


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counts."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A `kernel` small or hot enough to be merged into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def template(function: Function) -> Function:
    """A `kernel` that is pasted into its callers before they are compiled.

    Numba cannot cache a call that passes functions, and it optimises all of a function's callees
    again for each level above them. Pasting avoids both.
    """
    return _compile(function, _nrt=False, inline="always")


def specialised(function: Function, *examples: Any) -> Function:
    """`function` for arguments of exactly the types of `examples`, which it does not check.

    This skips Numba's dispatch, which for a tuple of arrays costs more than an agent's round.
    """
    if not isinstance(function, numba.core.dispatcher.Dispatcher):
        return function
    return cast(Function, function.compile(tuple(map(numba.typeof, examples))))


def _compile(function: Function, **options: Any) -> Function:
    # Numba notices edits to a function's own file only. It names cache files after the
    # qualified name, so a digest there also retires code that inlined an edited import.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    jit = functools.partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        dispatcher = jit(cache=True)(function)
    except RuntimeError:  # no writable cache folder anywhere
        return cast(Function, jit()(function))
    if isinstance(dispatcher, numba.core.dispatcher.Dispatcher):  # not with NUMBA_DISABLE_JIT
        dispatcher.compile = functools.partial(_compile_in_turn, dispatcher.compile)
    return cast(Function, dispatcher)


def _compile_in_turn(compile_: Callable[[Any], Any], signature: Any) -> Any:
    """One process at a time: two that write Numba's cache index together can file code under
    the wrong signature. The one that waited then loads what the other compiled."""
    with numba.core.compiler_lock.global_compiler_lock, _process_lock():
        try:
            return compile_(signature)
        except OSError:  # compiled, but the cache could not be written
            return compile_(signature)


@contextlib.contextmanager
def _process_lock() -> Iterator[None]:
    """Taken on this very file, which exists even in a read-only install. Callees re-enter."""
    if sys.platform == "win32" or not _OUTERMOST.acquire(blocking=False):
        yield
        return
    import fcntl

    try:
        with Path(__file__).open("rb") as file:
            with contextlib.suppress(OSError):  # some network file systems refuse
                fcntl.flock(file, fcntl.LOCK_EX)
            yield
    finally:
        _OUTERMOST.release()


@functools.cache
def _source_digest(module_name: str) -> str:
    """Covers the module's source and that of every module it takes compiled functions from."""
    module = sys.modules[module_name]
    source = Path(module.__file__ or "")
    digest = hashlib.sha256(source.read_bytes() if source.is_file() else b"")
    imported = {
        value.py_func.__module__
        for value in vars(module).values()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
    }
    for name in sorted(imported - {module_name}):
        digest.update(_source_digest(name).encode())
    return digest.hexdigest()[:10]
