"""Keeping apart runs that share a label but not their settings."""

from collections.abc import Callable
from typing import Any

from priming_bench._results.formats import added_key, arguments_of
from priming_bench._results.record import (
    SUPPLIED,
    Record,
    Runs,
    benchmark_of,
    grouped,
    traffic_of,
)

_LONGEST_DETAIL = 60  # characters, in a label


def labelled_apart(records: Runs) -> Runs:
    """With the differences named in their labels, and each run kept once."""
    _label_apart(records, "scenario", lambda one: "", _scenario_settings)
    edited = _edited_files(records)
    _label_apart(
        records, "agent", lambda one: one["scenario"], lambda one: _agent_settings(one, edited)
    )
    return list({(one["scenario"], one["agent"], one["seed"]): one for one in records}.values())


def _scenario_settings(record: Record) -> dict[str, Any]:
    settings = arguments_of(record) | {"benchmark": record["benchmark"]} | traffic_of(record)
    if record["benchmark"] == SUPPLIED:
        settings["benchmark"] = benchmark_of(record)["policy"]
        settings["benchmark_code"] = record.get("benchmark_digest", "")[:6]
    return settings | ({"code": record["env"]["digest"][:6]} if "env" in record else {})


def _agent_settings(record: Record, edited: set[str]) -> dict[str, Any]:
    release = record["versions"]["priming-gym"]
    if build := added_key(record, "build"):
        release += f"+{build[:6]}"
    code = {"code": record["agent_digest"][:6], "release": release}
    files = added_key(record, "agent_files").items()
    code |= {name: digest[:6] for name, digest in files if name in edited}
    return {"name": record["agent_name"]} | record["agent_options"] | code


def _edited_files(records: Runs) -> set[str]:
    """The agents' files of which the runs used more than one version."""
    versions = {pair for record in records for pair in added_key(record, "agent_files").items()}
    return {name for name, pairs in grouped(versions, lambda one: one[0]).items() if len(pairs) > 1}


def _brief(value: Any) -> str:
    """As `str`, but without the cost of spelling out a list that is too long for a label."""
    return "." * _LONGEST_DETAIL if isinstance(value, list) and len(value) > 30 else str(value)


def _label_apart(
    records: Runs, key: str, within: Callable[[Record], str], settings: Callable[[Record], Any]
) -> None:
    """Runs that share a label but not their settings are never pooled: name the difference."""
    groups = grouped(range(len(records)), lambda at: (within(records[at]), records[at][key]))
    for (_, label), positions in groups.items():
        variants: list[dict[str, Any]] = []
        for position in positions:
            if settings(records[position]) not in variants:
                variants.append(settings(records[position]))
        names = dict.fromkeys(name for variant in variants for name in variant)
        differing = [n for n in names if any(one.get(n) != variants[0].get(n) for one in variants)]
        for position in positions if differing else ():
            own = settings(records[position])
            detail = ", ".join(f"{name}={_brief(own.get(name))}" for name in differing)
            if len(detail) > _LONGEST_DETAIL:
                detail = f"{', '.join(differing)}: variant {variants.index(own) + 1}"
            records[position] = records[position] | {key: f"{label} [{detail}]"}
