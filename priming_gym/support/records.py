"""Named, mutable fields for compiled code, which takes them as a NumPy structured array.

A plain class with annotations declares the fields, so that readers and mypy can see them.
"""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar, cast, get_type_hints, overload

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


def records(fields: type[Fields], rows: int = 1, /, **values: Any) -> Records[Fields]:
    """Fields that `values` leaves out start at zero."""
    table = np.zeros(rows, np.dtype(list(get_type_hints(fields).items()), align=True))
    for name, value in values.items():
        table[name] = value
    return cast(Records[Fields], table)
