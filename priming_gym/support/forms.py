"""Arguments written as text or JSON, such as "uniform(0,3)" and {"pmf": [...]}."""

import enum
import os
import re
from collections.abc import Mapping
from typing import Any

from priming_gym.support.checks import Floats, probabilities

_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*")


def parse_call(spec: Any) -> tuple[str, list[float]] | None:
    """Split "name(1, 2)" or "name" into its parts."""
    if not isinstance(spec, str):
        return None
    if not (call := _CALL.fullmatch(spec)):
        return spec.strip().lower(), []
    try:
        return call[1].lower(), [float(part) for part in call[2].split(",")]
    except ValueError:
        return None


def is_off(spec: Any) -> bool:
    """TOML has no null, so "none" and false switch a thing off too."""
    return spec is None or spec is False or parse_call(spec) == ("none", [])


def checked_pmf(name: str, values: Any) -> Floats:
    pmf = probabilities(f"{name} pmf", values)
    if pmf.ndim != 1:
        raise ValueError(f"the pmf of {name} must be a flat list, got shape {pmf.shape}")
    if abs(pmf.sum() - 1) > 1e-6:
        raise ValueError(f"the pmf of {name} sums to {pmf.sum():.8g}: make it sum to 1")
    return pmf


def json_form(value: Any) -> Any:
    """`value` with arrays, tuples, paths, enums and parsed specs turned into what JSON can hold."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: json_form(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is float else json_form(item) for item in value]
    return getattr(value, "spec", value)
