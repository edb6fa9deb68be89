"""Numba decorators whose disk cache follows imports and tolerates a read-only install."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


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
    """A function that takes compiled functions as arguments.

    Numba cannot cache a call that passes functions, so the body is pasted into each caller.
    """
    return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, **options: bool) -> Function:
    # Numba notices edits to a function's own file only. It names cache files after the
    # qualified name, so a digest there also retires code that inlined an edited import.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    jit = functools.partial(numba.njit, error_model="numpy", **options)
    try:
        return cast(Function, jit(cache=True)(function))
    except RuntimeError:  # no writable cache folder anywhere
        return cast(Function, jit()(function))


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
