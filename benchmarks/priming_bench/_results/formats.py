"""What a record holds in each format, so that an old one is understood and a damaged one named.

Format 2 added audiences, some keys and arguments, and references to long arguments. Format 3 added
users' envs and grids, and lets a run have no benchmark. Format 4 added drawn gates and the suite's
runs. Records are kept as they were stored, so read what a later format added through the functions
here.
"""

import re
from types import NoneType
from typing import Any

from priming_bench._recipes.agents import PROTOCOLS
from priming_bench._results.record import CAUSES, SUPPLIED, Record, suffix_of, traffic_of
from priming_gym.person.scenario import DEFAULTS
from priming_gym.support.forms import check_depth, is_off

FORMAT_VERSION = 4

# Keys that format 2 or 3 added, and what they are in a record that lacks them.
_ADDED = {"note": "", "build": "", "agent_files": {}, "agent_family": ""}

_NUMBER, _ANY = (int, float), object
_INTS, _NUMBERS = [int], [_NUMBER]

# A type, a list of one type, or a dict of these.
_RECORD = {
    **dict.fromkeys(["scenario", "agent", "agent_name", "agent_digest", "protocol"], str),
    **dict.fromkeys(["rounds", "plays_by_count", "strip", "last_actions"], _INTS),
    **dict.fromkeys(["observed_reward", "seconds"], _NUMBER),
    "arguments": dict,
    "agent_options": dict,
    "seed": int,
    "benchmark": (str, NoneType),
    "benchmarks": dict,
    "expected_reward": _NUMBERS,
    "versions": {"priming-gym": str},
}
_OUR_ENV = {
    "arguments": dict.fromkeys(["n_arms", "window", "horizon"], int)
    | dict.fromkeys(["means", "arm_names", "instance_seed", "resample", "gate"], _ANY)
    | dict.fromkeys(["wear_in", "wear_out", "count_current", "reward"], _ANY),
    "benchmark": str,
}
_CUSTOM_ENV = {
    "arguments": {"n_arms": int} | dict.fromkeys(["window", "horizon"], (int, NoneType)),
    "env": {"name": str, "digest": str, "options": dict},
}
_OPTIONAL = {
    "ended_after": int,
    "grid": dict,
    "agent_family": str,
    "reward_range": _NUMBERS,
    "rejected_total": _NUMBER,
    "benchmark_digest": str,
    "held_out": {"first_instance": int, "scores": _NUMBERS},
}
_GRID = {"grid": {"scenario": str, "values": dict}}
_SUPPLIED = {"policy": str, "proven": bool, "gain": _NUMBER, "expected_reward": _NUMBERS}
_POLICY = _SUPPLIED | {"regret_from": dict.fromkeys(CAUSES, _NUMBER)}
_AUDIENCE = {
    **dict.fromkeys(["impressions", "batch_size", "delay", "people"], int),
    **dict.fromkeys(["reached", "usual_arms"], _INTS),
    "reward_by_position": _NUMBERS,
}
_BEST_SEQUENCE = {
    **dict.fromkeys(["best_total", "upper_bound"], _NUMBER),
    "best_arms": _INTS,
    "best_by_position": _NUMBERS,
}


def added_key(record: Record, key: str) -> Any:
    return record.get(key, _ADDED[key])


def arguments_of(record: Record) -> dict[str, Any]:
    """Priming-v0's come with the defaults of any that are newer than the record."""
    if "env" in record:
        return record["arguments"] | record["env"]["options"]
    return DEFAULTS | record["arguments"]


def grid_of(record: Record) -> tuple[str, dict[str, Any]]:
    """The scenario's name, and the values that a sweep gave it."""
    label = record["scenario"].removesuffix(suffix_of(record["scenario"]))
    if "grid" in record:
        return record["grid"].get("scenario", label), record["grid"].get("values", {})
    # Before format 3, only the label says what was swept.
    known = arguments_of(record) | traffic_of(record)
    names = [name for name in re.findall(r", (\w+)=", label) if name in known]
    return label.partition(f", {names[0]}=")[0] if names else label, {n: known[n] for n in names}


def fault_in(record: Any) -> str | None:
    """In words; None for a sound record. One that is nested too deep raises ValueError."""
    if fault := _fault(record, _RECORD, "a record"):
        return fault
    is_ours, name = "env" not in record, record["benchmark"]
    is_audience = "audience" in record or (is_ours and not is_off(record["arguments"].get("stay")))
    is_policy = name not in (None, SUPPLIED)
    names = [name] if name else []
    if is_policy and not is_audience:
        names.append("paper")
    has_causes = is_policy and "quits" not in (record.get("audience") or ())
    has_causes &= "categories" not in record["arguments"]
    more = [
        _OUR_ENV if is_ours else _CUSTOM_ENV,
        {key: shape for key, shape in _OPTIONAL.items() if key in record},
        _GRID if record.get("grid") else {},
        {"benchmarks": dict.fromkeys(names, _POLICY if has_causes else _SUPPLIED)},
        {"audience": _AUDIENCE | (_BEST_SEQUENCE if is_policy else {})} if is_audience else {},
    ]
    for shape in more:
        if fault := _fault(record, shape, "a record"):
            return fault
    check_depth("a record", [record.get(k) for k in ("arguments", "agent_options", "grid", "env")])
    curves = [record, *(record["benchmarks"][name] for name in names)]
    if {len(one["expected_reward"]) for one in curves} != {len(record["rounds"]) or None}:
        return "expected_reward does not match rounds"
    return None if record["protocol"] in PROTOCOLS else "its protocol is unknown"


def _fault(value: Any, shape: Any, name: str) -> str | None:
    if isinstance(shape, dict) and isinstance(value, dict):
        for key, inner in shape.items():
            if fault := _fault(value[key], inner, key) if key in value else f"{name} has no {key}":
                return fault
        return None
    if isinstance(shape, list):
        fits = isinstance(value, list) and all(
            issubclass(t, shape[0]) for t in set(map(type, value))
        )
    else:
        fits = not isinstance(shape, dict) and isinstance(value, shape)
    return None if fits else f"{name} is of the wrong type"
