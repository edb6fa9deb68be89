"""What a stored record must hold, so that a damaged one is named when it is read."""

from types import NoneType
from typing import Any

from priming_bench._recipes.agents import PROTOCOLS
from priming_bench._results.record import SUPPLIED
from priming_bench._runs.causes import CAUSES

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


def fault_in(record: Any) -> str | None:
    """In words; None for a sound record."""
    if fault := _fault(record, _RECORD, "a record"):
        return fault
    is_ours, name = "env" not in record, record["benchmark"]
    is_audience = "audience" in record or (is_ours and record["arguments"].get("stay") is not None)
    is_policy = name not in (None, SUPPLIED)
    names = [name] * bool(name) + ["paper"] * (is_policy and not is_audience)
    has_causes = is_policy and "quits" not in (record.get("audience") or ())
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
