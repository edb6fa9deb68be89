"""Checking a table that was read from a file, against the dataclass that it should fill."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from priming_gym.support.checks import as_array, number, shown


class Shape(NamedTuple):
    """Of a field, as in `rows: Annotated[Ints, Shape("l", kind=np.int64)]`."""

    axes: str = ""  # a letter for each, so none for a single number; "l|al" allows either
    low: float = 0.0
    high: float = math.inf
    kind: type = np.float64


def checked_table(
    name: str,
    table: Any,
    owner: type,
    sizes: Mapping[str, int],
    optional: Collection[Collection[str]] = (),
) -> dict[str, Any]:
    """`table`, with numbers and arrays for the fields of `owner` that have a `Shape`.

    Args:
        sizes: Of the axes that are known. Any other must have one size throughout the table.
        optional: Groups of keys, each of which is there whole or not at all.
    """
    if not isinstance(table, dict):
        raise ValueError(f"[{name}] must be a table, got {shown(table)}")
    hints = get_type_hints(owner, include_extras=True)
    absent = {key for group in optional if table.keys().isdisjoint(group) for key in group}
    if missing := hints.keys() - absent - table.keys():
        raise ValueError(f"[{name}] lacks {', '.join(sorted(missing))}")
    if unknown := table.keys() - hints.keys():
        raise ValueError(f"[{name}] has no place for {', '.join(sorted(unknown))}")
    checked, known = dict(table), dict(sizes)
    for key, value in table.items():
        for shape in getattr(hints[key], "__metadata__", ()):
            checked[key] = checked_numbers(f"{name}.{key}", value, shape, known)
    return checked


def checked_numbers(name: str, value: Any, shape: Shape, sizes: dict[str, int]) -> Any:
    """Adds to `sizes` those of the axes that it is the first to meet."""
    if not shape.axes:
        return number(name, value, shape.low, shape.high)
    array, forms = as_array(name, value), shape.axes.split("|")
    if array.dtype.kind not in "if" or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of numbers, got {shown(value)}")
    axes = next((form for form in forms if len(form) == array.ndim), None)
    if axes is None or array.shape != tuple(map(sizes.setdefault, axes, array.shape)):
        raise ValueError(f"{name} has shape {array.shape}, which does not fit the rest of the file")
    for extreme in (array.min(), array.max()):
        number(f"each of {name}", extreme, shape.low, shape.high)
    if (array.astype(shape.kind) != array).any():
        raise ValueError(f"{name} must be whole numbers, got {shown(value)}")
    return array.astype(shape.kind)
