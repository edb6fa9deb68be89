"""Input checks whose messages name the value and the fix."""

import difflib
import importlib
import math
import reprlib
from collections.abc import Iterable
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_SEED = 2**128

JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in Persian, Hindi and emoji

_REPR = reprlib.Repr()
_REPR.maxstring = _REPR.maxother = 80


def shown(value: object) -> str:
    """A repr that stays short however large the value is."""
    return _REPR.repr(value.item() if isinstance(value, np.generic) else value)


def printable(name: str) -> str:
    """Without control characters, which would steer a terminal or break an SVG."""
    return "".join(one if one.isprintable() or one in JOINERS else " " for one in name)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int. A float that is whole, such as 1e6, passes."""
    if _is_number(value) and low <= value <= high and value == int(value):
        return int(value)
    span = f"of {low} or more" if high >= MAX_SEED > low else f"from {low:,} to {high:,}"
    raise ValueError(f"{name} must be a whole number {span}, got {shown(value)}")


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    if _is_number(value) and low <= value <= high and math.isfinite(value):
        return float(value)
    span = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of {low:g} or more"
    raise ValueError(f"{name} must be a number {span}, got {shown(value)}")


def flag(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be true or false, got {shown(value)}")


def as_array(name: str, values: Any) -> Any:
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} must all have the same length") from None


def probabilities(name: str, values: Any) -> Floats:
    """A fresh float array of any shape, with every entry in [0, 1]."""
    array = as_array(name, values)
    if array.dtype.kind not in "biuf" or array.ndim == 0:
        raise ValueError(f"{name} must be a list of numbers from 0 to 1, got {shown(values)}")
    outside = ~((array >= 0) & (array <= 1))
    if outside.any():
        where = np.unravel_index(outside.argmax(), array.shape)
        place = "".join(f"[{index}]" for index in where)
        raise ValueError(f"{name}{place} is {array[where]}, but must lie in [0, 1]")
    return np.array(array, np.float64, order="C")


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a mistyped name, with the nearest right one."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = f" Choose from: {', '.join(choices)}." if choices else " There are none."
    return ValueError(f"unknown {kind} {shown(name)}.{guess}{listed}")


def too_new(path: object, version: int, newest_version: int) -> ValueError:
    return ValueError(
        f"{path} has format_version {version}, but this release reads up to version "
        f"{newest_version}: upgrade priming-gym"
    )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module of an optional extra, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_extra(module, extra) from error


def missing_extra(module: str, extra: str) -> ImportError:
    return ImportError(
        f'{module} is not installed: run pip install ".[{extra}]" in your priming-gym checkout'
    )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
