"""Grouping runs into the lines of a plot, which are also the rows of a table."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from priming_bench._recipes.agents import ORACLE, TRAINED
from priming_bench._results.formats import added_key, grid_of
from priming_bench._results.record import (
    Record,
    Runs,
    Traffic,
    by_scenario,
    grouped,
    natural_order,
    suffix_of,
    swept_label,
)
from priming_bench._results.rows import Columns
from priming_gym.support.checks import shown, unknown
from priming_gym.support.forms import with_options

_REMARKS = {ORACLE: " (knows the model)", TRAINED: " (trained)"}


class Point(NamedTuple):
    value: Any  # of x
    runs: Runs


class Series(NamedTuple):
    """One agent on one scenario, over the values of x. If it has no x, it has one point."""

    agent: str
    scenario: str
    points: list[Point]
    has_x: bool

    @property
    def first(self) -> Record:
        return self.points[0].runs[0]


def series_over(records: Runs, x: str | None) -> list[Series]:
    """In the natural order of scenarios, agents and values."""
    columns = Columns(records)
    cells = [runs for agents in by_scenario(records).values() for runs in agents.values()]
    known = ["scenario", *columns.options, *columns.arguments]
    known += Traffic._fields if any("audience" in runs[0] for runs in cells) else []
    if x is not None and x not in known:
        raise unknown("x", x, dict.fromkeys(known))
    option = columns.options.get(x or "")
    agents = short_agents(records, [option] if option else [], even_labelled=True)

    def place(runs: Runs) -> tuple[str, str, bool, Any]:
        agent, scenario = runs[0]["agent"], runs[0]["scenario"]
        if x == "scenario":
            return agent, "", True, scenario
        if x is None or (option and option not in runs[0]["agent_options"]):
            return agent, scenario, False, None
        value = columns.of(runs[0]).get(x)
        if option:
            return agents[agent], scenario, True, value
        return agent, short_scenario(runs[0], [columns.arguments.get(x, x)]), True, value

    places = [place(runs) for runs in cells]
    uses = Counter(map(repr, places))
    for at, runs in enumerate(cells):
        if uses[repr(places[at])] > 1:  # they differ in something else, which their labels name
            places[at] = runs[0]["agent"], runs[0]["scenario"], *places[at][2:]
    lines = grouped(zip(places, cells, strict=True), lambda pair: pair[0][:3])
    return [
        Series(agent, scenario, _in_order([Point(at[3], runs) for at, runs in own]), has_x)
        for (agent, scenario, has_x), own in sorted(
            lines.items(), key=lambda line: [natural_order(part) for part in line[0][1::-1]]
        )
    ]


def values_of_x(series: list[Series]) -> dict[str, Any]:
    """In their natural order, and by their repr, since a list cannot be a key."""
    points = _in_order([point for one in series if one.has_x for point in one.points])
    return {repr(point.value): point.value for point in points}


def varied_options(records: Runs) -> dict[str, str]:
    """By column, those that some agent was run with several values of, and not labelled by."""
    agents = [one for one in _one_of_each_agent(records) if _is_labelled_by_options(one)]
    varied = {name for group in grouped(agents, family_of).values() for name in _differing(group)}
    return {column: name for column, name in Columns(records).options.items() if name in varied}


def short_agents(
    records: Runs, without: Collection[str], even_labelled: bool = False
) -> dict[str, str]:
    """Each agent's label with these options left out, so that its variants share it."""
    labels = {}
    for family, group in grouped(_one_of_each_agent(records), family_of).items():
        having = [one for one in group if one["agent_options"].keys() & set(without)]
        for one in group:
            labels[one["agent"]], options = one["agent"], one["agent_options"]
            if one in having and (_is_labelled_by_options(one) or (even_labelled and having[1:])):
                kept = _differing(group) if added_key(one, "agent_family") else options
                rest = {key: options[key] for key in options if key in kept and key not in without}
                labels[one["agent"]] = with_options(family, rest) + suffix_of(one["agent"])
    return labels


def short_scenario(record: Record, without: Collection[str]) -> str:
    """The scenario's label with these arguments left out."""
    name, values = grid_of(record)
    suffix = suffix_of(record["scenario"])
    if set(re.findall(r"(\w+)=", suffix) or [""]) <= set(without):
        suffix = ""
    return swept_label(name, {key: values[key] for key in values if key not in without}) + suffix


def series_names(series: list[Series], labels: Mapping[str, str] | None) -> list[str]:
    """With the scenario only where there are several."""
    labels = labels_by_agent(labels, [one.agent for one in series])
    names = [agent_name(one.agent, one.first, labels) for one in series]
    if len({one.scenario for one in series}) == 1:
        return names
    scenarios = without_common_name([one.scenario for one in series])
    return [f"{name}, {scenario}" for name, scenario in zip(names, scenarios, strict=True)]


def without_common_name(scenarios: list[str]) -> list[str]:
    """Of labels such as "wear-in, n_arms=5", only the values, if the name is always the same."""
    parts = [label.partition(", ") for label in scenarios]
    is_common = len({name for name, _, _ in parts}) == 1 and all(rest for _, _, rest in parts)
    return [rest for _, _, rest in parts] if is_common else scenarios


def agent_name(agent: str, record: Record, labels: Mapping[str, str]) -> str:
    """The user's name for it; or its label, with a remark if it did not learn as it played."""
    return labels.get(agent, agent + _REMARKS.get(record["protocol"], ""))


def labels_by_agent(labels: Mapping[str, str] | None, agents: list[str]) -> dict[str, str]:
    """A family's name is replaced, and the options stay: "UCB2(alpha=0.1)"."""
    keys = keys_by_agent("labels", labels, agents)
    names = {agent: f"{(labels or {})[key]}{agent[len(key) :]}" for agent, key in keys.items()}
    for name, own in grouped(dict.fromkeys(agents), lambda one: names.get(one, one)).items():
        if len(own) > 1:
            raise ValueError(
                f"labels would show both {own[0]} and {own[1]} as {shown(name)}: "
                "give each a name of its own"
            )
    return names


def keys_by_agent(name: str, given: Mapping[str, Any] | None, agents: list[str]) -> dict[str, str]:
    """For each agent that has one, its key in `given`: its own label, or else its family's."""
    if not isinstance(given, Mapping | None):
        raise ValueError(f"{name} must be a dict with agents as its keys, got {shown(given)}")
    keys: dict[str, str] = {}
    for key in sorted(given or {}, key=lambda one: len(str(one))):
        own = [one for one in agents if one == key or one.startswith((f"{key}(", f"{key} ["))]
        if not own:
            families = [one.partition("(")[0] for one in agents if one.endswith(")")]
            raise unknown(f"agent in {name}", key, dict.fromkeys([*agents, *families]))
        keys |= dict.fromkeys(own, key)
    return keys


def family_of(record: Record) -> str:
    return added_key(record, "agent_family") or record["agent_name"]


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else "none" if value is None else shown(value)


def _in_order(points: list[Point]) -> list[Point]:
    return sorted(points, key=lambda point: natural_order(point.value))


def _one_of_each_agent(records: Runs) -> Runs:
    return list({record["agent"]: record for record in records}.values())


def _is_labelled_by_options(record: Record) -> bool:
    written = with_options(record["agent_name"], record["agent_options"])
    return bool(added_key(record, "agent_family")) or record["agent"].startswith(written)


def _differing(agents: Runs) -> list[str]:
    values = grouped(
        (pair for one in agents for pair in one["agent_options"].items()), lambda pair: pair[0]
    )
    return [name for name, pairs in values.items() if any(pair != pairs[0] for pair in pairs)]
