"""Faster compiling, by Numba's private parts. Importing this fails if one of them is gone.

Numba optimises each function and makes machine code for it, then does both again inside each
caller, at every level. Here a callee stays as LLVM's IR until an entry point takes it in.
"""

import operator
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult, Flags
from numba.core.cpu import CPUContext, CPUTargetOptions
from numba.core.dispatcher import Dispatcher

for _owner, _names in {
    JITCodeLibrary: ["_optimize_final_module", "_finalize_final_module"],
    CPUTargetOptions: ["_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"],
    CPUContext: ["codegen", "insert_user_function"],
    Compiler: ["compile_extra"],
    CompileResult: ["entry_point"],
    Flags: ["no_compile"],
    Dispatcher: ["get_call_template"],
}.items():
    operator.attrgetter(*_names)(_owner)


def as_entry(function: Any, *, allocates: bool, **options: Any) -> Any:
    """`njit`, with reference counts only if `function` allocates."""
    return numba.njit(_nrt=allocates, no_cfunc_wrapper=True, **options)(function)


def as_callee(function: Any, *, allocates: bool, **options: Any) -> Any:
    """`njit` for a function that only compiled code calls."""
    options |= {"no_cpython_wrapper": True, "pipeline_class": _Translator}
    callee = as_entry(function, allocates=allocates, **options)
    typed_call = callee.get_call_template
    # Or else `f(0)` and `f(1)` would each get a translation of their own.
    callee.get_call_template = lambda arguments, keywords: typed_call(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return callee


class _Translation(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translator(Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Translation(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers look a function up by its entry point. Any new built-in method will do as a key.
        result = result._replace(entry_point=[].clear)
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result
