"""Named, mutable fields for compiled code, which takes them as a NumPy structured array.

A plain class with annotations declares the fields, so that readers and mypy can see them.
"""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar, cast, get_type_hints, overload

import numba
import numpy as np

Fields = TypeVar("Fields", covariant=True)


class Records(Protocol[Fields]):
    """Compiled code writes `table[row].field`. Python writes `table["field"]`, a column."""

    @overload
    def __getitem__(self, row: int, /) -> Fields: ...
    @overload
    def __getitem__(self, field: str, /) -> Any: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Fields]: ...


class _Row(np.void):  # type: ignore[misc]  # final only in the stubs
    """A row for uncompiled code. NumPy's own would take `row.mean` for its method."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").names
        return self[name] if is_field else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def records(fields: type[Fields], rows: int = 1, /, **values: Any) -> Records[Fields]:
    """Fields that `values` leaves out start at zero."""
    table = np.zeros(rows, np.dtype(list(get_type_hints(fields).items()), align=True))
    for name, value in values.items():
        table[name] = value
    if numba.config.DISABLE_JIT:
        table = table.view((_Row, table.dtype))
    return cast(Records[Fields], table)
