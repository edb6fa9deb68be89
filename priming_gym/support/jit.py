"""Decorators that compile a function with Numba. docs/engineers/compiling.md says how and why.

Called from Python, such a function is an entry point: it is optimised together with all that it
calls, and cached on disk. Called from compiled code, it is only translated.
"""

import functools
import inspect
import os
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

from priming_gym.support import _cache

# The shortcuts replace parts of Numba's pipeline, and no check of names can tell that a later
# version has changed what those parts do. docs/engineers/compiling.md says how to add a version.
TESTED_NUMBA = ("0.68.1",)

_ASKED = os.environ.get("PRIMING_GYM_SHORTCUTS")
USES_SHORTCUTS = _ASKED == "1" if _ASKED else numba.__version__ in TESTED_NUMBA

if USES_SHORTCUTS:
    from priming_gym.support._shortcuts import as_callee, as_entry
else:  # plain njit, which is slower to compile

    def as_callee(function: Any, *, allocates: bool, **options: Any) -> Any:
        return numba.njit(**options)(function)

    as_entry = as_callee

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays. It runs without the GIL."""
    return _decorate(function, allocates=True)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counts."""
    return _decorate(function)


def inlined(function: Function) -> Function:
    """A `kernel` small or hot enough to be merged into its callers."""
    return _decorate(function, forceinline=True)


def template(function: Function) -> Function:
    """A `kernel` that is pasted into its callers before they are compiled.

    Numba cannot cache a call that passes functions, and pasting removes the call.
    """
    return _decorate(function, inline="always")


def by_reference(fields: Class) -> Class:
    """Have compiled functions pass this wide named tuple by its address.

    They can then read its fields by name, but cannot unpack it, keep it or return it.
    """
    fields.passed_by_reference = True  # type: ignore[attr-defined]
    return fields


def specialised(function: Function, *examples: Any) -> Function:
    """`function` for arguments of exactly the types of `examples`, which it does not check.

    This skips Numba's dispatch, which for a tuple of arrays costs more than an agent's round.
    """
    if not isinstance(function, _Compiled):
        return function
    return cast(Function, function.entry.compile(tuple(map(numba.typeof, examples))))


def _decorate(function: Function, allocates: bool = False, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # compiled code wraps round and divides by 0 without a word
        return cast(Function, np.errstate(all="ignore")(function))
    return cast(Function, _Compiled(function, allocates, options))


class _Compiled:
    """A function with two compiled forms, each made when it is first needed."""

    def __init__(self, function: Any, allocates: bool, options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options  # where Numba looks, to paste it
        self._options: dict[str, Any] = {"allocates": allocates, "error_model": "numpy"}
        _cache.note_source(function.__module__)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.entry(*arguments, **keywords)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    @functools.cached_property
    def callee(self) -> Any:
        """The form that compiled code calls."""
        function = self._like_source(self.py_func.__code__, self.py_func.__globals__, "callee")
        options = {"forceinline": False, **self.targetoptions}  # or it would take its caller's
        return as_callee(function, **self._options, **options)

    @functools.cached_property
    def entry(self) -> Any:
        """The form that Python calls. It forwards to the callee, so the two share a translation."""
        source = self.py_func.__code__
        names = ", ".join(inspect.signature(self.py_func).parameters)
        forward = compile(f"lambda {names}: _callee({names})", source.co_filename, "eval")
        scope = {"__name__": self.py_func.__module__, "_callee": self}
        function = self._like_source(eval(forward).__code__, scope, "entry")
        options = self._options | {"nogil": self._options["allocates"]}
        return _cache.cached(functools.partial(as_entry, function, **options))

    def _like_source(self, code: types.CodeType, scope: dict[str, Any], form: str) -> Any:
        """Numba names its cache files and symbols after a function, so the digest goes there."""
        source = self.py_func
        cells = source.__closure__ if code.co_freevars else None
        function = types.FunctionType(code, scope, source.__name__, source.__defaults__, cells)
        digest = _cache.source_digest(source)
        function.__qualname__ = f"{source.__qualname__}_{form}_{digest}"
        return function


@typeof_impl.register(_Compiled)
def _type_in_compiled_code(function: _Compiled, context: Any) -> Any:
    return numba.typeof(function.callee)
