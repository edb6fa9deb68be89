"""Faster compiling, by Numba's private parts. `jit` imports this only for tested versions.

Numba optimises each function and makes machine code for it, then does both again inside each
caller, at every level. Here a callee stays as LLVM's IR until an entry point takes it in.
"""

import contextlib
import inspect
from collections.abc import Iterator
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.imputils import impl_ret_borrowed
from numba.core.target_extension import CPU, jit_registry
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_cast, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> Any:
        return "reference", (self.target,)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None


def as_passed(argument: Any) -> Any:
    """The type that a callee takes for an argument of this type."""
    is_marked = hasattr(getattr(argument, "instance_class", None), "passed_by_reference")
    return _Reference(argument) if is_marked else argument


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@lower_cast(types.BaseNamedTuple, _Reference)
def _take_address(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        fields = reference.target.fields
        return as_passed(reference.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field, pointer = reference.target[index], cgutils.gep_inbounds(builder, address, 0, index)
    if as_passed(field) is not field:
        return pointer
    return impl_ret_borrowed(context, builder, field, builder.load(pointer))


_TIDYING = ["add_sroa_pass", "add_simplify_cfg_pass", "add_instruction_combine_pass"]


def as_entry(function: Any, *, allocates: bool, **options: Any) -> Any:
    """`njit`, with reference counts only if `function` allocates."""
    options.setdefault("pipeline_class", _EntryCompiler)
    return numba.njit(_nrt=allocates, no_cfunc_wrapper=True, **options)(function)


def as_callee(function: Any, *, allocates: bool, **options: Any) -> Any:
    """`njit` for a function that only compiled code calls."""
    options |= {"no_cpython_wrapper": True, "pipeline_class": _Translator}
    callee = as_entry(function, allocates=allocates, **options)
    typed_call = callee.get_call_template
    # Without `unliteral`, `f(0)` and `f(1)` would each get a translation of their own.
    callee.get_call_template = lambda arguments, keywords: typed_call(
        tuple(as_passed(types.unliteral(argument)) for argument in arguments), keywords
    )
    return callee


class _Translation(JITCodeLibrary):
    """IR that is never made into machine code by itself."""

    def _optimize_functions(self, module: Any) -> None:
        """Just enough to make the IR quick to copy into callers."""
        module.data_layout = str(self.codegen.target_data)
        passes = llvm.ModulePassManager()
        for name in _TIDYING:
            getattr(passes, name)()
        passes.run(module, self.codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LargeProgram(_Translation):
    """Optimised once and at level 2, where Numba takes two passes and level 3."""

    def _optimize_final_module(self) -> None:
        builder = self.codegen._pass_builder(opt=2)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    _finalize_final_module = JITCodeLibrary._finalize_final_module


class _EntryCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        """A state wide enough to go by reference is the mark of a large program."""
        state = self.state
        if any(as_passed(argument) is not argument for argument in state.args):
            state.library = _LargeProgram(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
        return super().compile_extra(function)


class _Translator(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state, context = self.state, self.state.targetctx
        state.library = _Translation(context.codegen(), function.__qualname__)
        state.flags.no_compile = True
        with _translating_builtins():
            result = super().compile_extra(function)
        # Callers look a function up by its entry point. Any new built-in method will do as a key.
        result = result._replace(entry_point=[].clear)
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result

    def define_pipelines(self) -> Any:
        """Without the passes for nested functions and array expressions, if it has none."""
        function, needless = self.state.func_id.func, set()
        if not any(inspect.iscode(constant) for constant in function.__code__.co_consts):
            needless.add("inline_closure_likes")
        if not self.state.flags.nrt:
            needless.add("nopython_rewrites")
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes[:] = [p for p in pipeline.passes if p[0].name() not in needless]
        return pipelines


@contextlib.contextmanager
def _translating_builtins() -> Iterator[None]:
    """Numba's own `min`, `np.zeros` and so on are callees too. Its compiler's lock is held."""
    usual = jit_registry[CPU]

    def jit(*arguments: Any, **options: Any) -> Any:
        if options.get("no_cpython_wrapper"):
            options |= {"no_cfunc_wrapper": True, "pipeline_class": _Translator}
        return usual(*arguments, **options)

    jit_registry.update({CPU: jit})
    try:
        yield
    finally:
        jit_registry.update({CPU: usual})
