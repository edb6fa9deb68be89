"""Arguments written as text or JSON, such as "uniform(0,3)" and {"pmf": [...]}."""

import enum
import json
import os
import re
from collections.abc import Mapping
from typing import Any

from priming_gym.support.checks import Floats, probabilities, shown

_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*")
_DEEPEST = 32  # levels of lists and tables; no argument needs more than four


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


def with_options(name: str, options: Mapping[str, Any]) -> str:
    """As a call is written: "ucb2(alpha=0.1)", or just "ucb2" with no options."""
    written = ", ".join(f"{key}={value!r}" for key, value in options.items())
    return f"{name}({written})" if options else name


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


def too_deep(name: str) -> ValueError:
    return ValueError(f"{name} has lists or tables nested over {_DEEPEST} deep: flatten them")


def check_depth(name: str, value: Any) -> None:
    """Refuse a value that would overflow the stack of whatever reads it next."""
    level = [value]
    for _ in range(_DEEPEST + 1):
        # By id, so that a list which holds itself twice does not double at each level.
        nested = {id(one): one for one in level if isinstance(one, list | tuple | dict)}.values()
        if not nested:
            return
        level = [
            item for one in nested for item in (one.values() if isinstance(one, dict) else one)
        ]
    raise too_deep(name)


def json_form(value: Any, depth: int = 0) -> Any:
    """`value` with arrays, tuples, paths, enums and parsed specs turned into what JSON can hold."""
    if depth > _DEEPEST:
        raise too_deep("an argument")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: json_form(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple) and not hasattr(value, "spec"):
        return [item if type(item) is float else json_form(item, depth + 1) for item in value]
    return getattr(value, "spec", value)


def json_options(owner: str, options: dict[str, Any]) -> dict[str, Any]:
    """Keywords in their `json_form`, which they must have."""
    options = json_form(options)
    try:
        json.dumps(options, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError(
            f"the options of {owner} must be finite numbers, text or lists, got {shown(options)}"
        ) from None
    if "seed" in options:
        raise ValueError(f"{owner} gets its seed from each run: drop its seed option")
    return options
