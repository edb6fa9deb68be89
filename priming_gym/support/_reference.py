"""A type for the address of a named tuple, whose fields read as the tuple's do.

Numba passes a tuple of ten arrays as about eighty numbers, which is slow to compile and to run.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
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
