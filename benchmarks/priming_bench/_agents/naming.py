"""How users name the agents of a comparison: text, tables, functions and models."""

import ast
import importlib
import importlib.util
import inspect
import itertools
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import priming_agents
from priming_agents.registry import RL_NAMES
from priming_agents.training_record import TrainedOn
from priming_bench._agents.spec import ONLINE, ORACLE, TRAINED, AgentSpec
from priming_bench._envs.naming import name_of_callable
from priming_bench._runs.episode import as_agent
from priming_bench._workers.lookup import Search, digest_of_object
from priming_bench._workers.pool import WorkerPool
from priming_bench._workers.sources import digest_of
from priming_bench._workers.user_code import Code, import_factory
from priming_gym.planning.benchmarks import BENCHMARKS
from priming_gym.support.checks import missing_extra, shown, unknown, whole_number
from priming_gym.support.files import legible
from priming_gym.support.forms import json_form, json_options, with_options

_WORDS = {"true": True, "false": False, "none": None}
_MOST_POINTS = 100_000


def parse_agents(agents: Any, pool: WorkerPool, folder: Path | None = None) -> list[AgentSpec]:
    """From a comma-separated string, a list, or a mapping of labels to agents.

    A model's path is relative to `folder`. Modules are looked for there, then in the working
    directory.
    """
    search = Search.of(pool, folder)
    if isinstance(agents, Mapping):
        labelled = [(str(label), one) for label, one in agents.items()]
    else:
        listed = (
            agents if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]
        )
        parts = [_split(one) if isinstance(one, str) else [one] for one in listed]
        labelled = [("", one) for part in parts for one in part]
    specs = [spec for label, one in labelled for spec in _parse(one, label, search)]
    if not specs:
        raise ValueError("agents is empty: name at least one, such as ucb1")
    label, uses = Counter(spec.label for spec in specs).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"the agent {label!r} is listed twice: drop one, or label them apart")
    return specs


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def _parse(agent: Any, label: str, search: Search) -> list[AgentSpec]:
    """One agent, or one for each point of its grid of options."""
    options, grid = dict[str, Any](), {}
    if isinstance(agent, Mapping):
        options = dict(agent)
        name, own_label = options.pop("name", None), options.pop("label", None)
        if ":" not in str(name) or isinstance(options.get("grid"), Mapping):  # else, its option
            grid = options.pop("grid", {})
        if not (isinstance(name, str) or callable(name)):
            raise ValueError(f'the agent {shown(agent)} needs a name, such as name = "ucb1"')
        agent, label = name, label or str(own_label or "")
    if isinstance(agent, str | Path):
        agent = str(agent)
        call = re.fullmatch(r"([\w.:-]+)\s*(\(.*)", agent, re.DOTALL)
        if call and not agent.endswith(".zip"):
            agent, options = call[1], _parse_options(agent, call[2]) | options
        spec = _named(agent, search)
    else:
        spec = _from_object(as_agent(agent), search)
    specs = []
    for point in grid_points(f"the grid of {spec.name}", grid, options):
        one = _with_options(spec, options | point)
        if label:
            one = replace(one, label=with_options(label, point), family=label * bool(point))
        specs.append(one)
    return specs


def grid_points(name: str, grid: Any, fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    """All combinations of a table's lists of values. None of its keys may be in `fixed`."""
    if not isinstance(grid, Mapping):
        raise ValueError(f"{name} must be a table of lists of values, got {shown(grid)}")
    lists = {key: list(v) if isinstance(v, range) else json_form(v) for key, v in grid.items()}
    for key, values in lists.items():
        if not isinstance(values, list) or not values:
            raise ValueError(
                f"{key} in {name} must be a list of values to try, got {shown(values)}"
            )
        if key in fixed:
            raise ValueError(f"{key} is in {name}, and also has a fixed value: keep one")
    whole_number(
        f"the number of points in {name}", math.prod(map(len, lists.values())), 1, _MOST_POINTS
    )
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _parse_options(agent: str, text: str) -> dict[str, Any]:
    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            return _WORDS.get(node.id.lower(), node.id)
        return ast.literal_eval(node)

    try:
        call = ast.parse("agent" + text, mode="eval").body
        if isinstance(call, ast.Call) and not call.args and all(k.arg for k in call.keywords):
            return {str(keyword.arg): value(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise ValueError(f"cannot read the agent {shown(agent)}: write it like wi-ucb(phase_scale=0.1)")


def _with_options(spec: AgentSpec, options: dict[str, Any]) -> AgentSpec:
    options = json_options(spec.name, options)
    if options and spec.protocol != ONLINE:
        raise ValueError(f"{spec.name} takes no options, got {shown(options)}")
    if spec.uses_torch and "train_steps" in options:
        spec = replace(spec, protocol=TRAINED)
    return replace(spec, label=legible(with_options(spec.label, options)), options=options)


def _named(name: str, search: Search) -> AgentSpec:
    spec = AgentSpec(name, name)
    if name in BENCHMARKS:
        return replace(spec, protocol=ORACLE)
    if name.endswith(".zip"):
        return _from_file(spec, search)
    if ":" in name:
        code, factory = search.find(name, import_factory)
        return replace(spec, digest=code.digest, code=code, factory=factory)
    if name not in priming_agents.NAMES:
        raise unknown("agent", name, [*priming_agents.NAMES, *BENCHMARKS, "module:factory"])
    if name in RL_NAMES:
        for module in ("stable_baselines3", "sb3_contrib"):
            if not importlib.util.find_spec(module):
                raise missing_extra(module, "rl")
    return spec


def _from_file(spec: AgentSpec, search: Search) -> AgentSpec:
    path = Path(search.folders[0], spec.name)
    code: Code | None = None
    may_load_here = search.pool.may_work_here and not search.is_stored
    if may_load_here and "stable_baselines3" in sys.modules:  # spare a second PyTorch
        content, trained_on = _read_model(path)
    else:
        code, (content, trained_on) = search.copy(spec.name, "", partial(_read_model, path))
    return replace(
        spec,
        protocol=TRAINED,
        digest=digest_of(content + (code.digest.encode() if code and code.modules else b"")),
        factory=partial(_saved_model, content),
        code=code,  # of a custom policy
        trained_on=trained_on,
    )


def _read_model(path: Path) -> tuple[bytes, TrainedOn]:
    from priming_agents.rl import load

    trained_on = TrainedOn.of(load(path).model)
    return path.read_bytes(), trained_on


def _from_object(agent: Any, search: Search) -> AgentSpec:
    if hasattr(agent, "act") and not inspect.isclass(agent):
        if "priming_agents.rl" in sys.modules and isinstance(
            agent, priming_agents.rl.TrainedPolicy
        ):
            name, content = f"trained {type(agent.model).__name__}", agent.to_bytes()
            factory = partial(_saved_model, content)
            digest = digest_of(content) if search.is_stored else ""
            return AgentSpec(
                name, name, {}, TRAINED, digest, factory, trained_on=TrainedOn.of(agent.model)
            )
        raise ValueError(
            f"each run needs a fresh agent, but {shown(agent)} is one already built: "
            "pass its name, or a function (env, seed) that builds it"
        )
    if not callable(agent):
        raise ValueError(f"an agent is a name or a function (env, seed), got {shown(agent)}")
    name, digest = name_of_callable(agent), digest_of_object(agent) if search.is_stored else ""
    return AgentSpec(name, name, digest=digest, factory=agent)


def _saved_model(content: bytes, env: Any) -> Any:
    from priming_agents.rl import from_bytes

    return from_bytes(content, env)
