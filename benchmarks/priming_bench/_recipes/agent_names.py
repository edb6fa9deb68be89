"""How users name the agents of a comparison: text, tables, functions and models."""

import ast
import importlib.util
import inspect
import itertools
import math
import pickle
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import priming_agents
from priming_agents.registry import RL_NAMES
from priming_agents.training_record import TrainedOn
from priming_bench._recipes.agents import ONLINE, ORACLE, TRAINED, AgentRecipe
from priming_bench._recipes.recipe import Search, name_of_callable
from priming_bench._runs.episode import as_agent
from priming_bench._workers.sources import digest_of
from priming_gym.planning.benchmarks import BENCHMARKS
from priming_gym.support.checks import missing_extra, shown, unknown, whole_number
from priming_gym.support.files import legible
from priming_gym.support.forms import json_form, json_options, with_options

# A benchmark: a policy's name, a reward, an agent to play, or None for the optimum if it is known.
Against = str | float | AgentRecipe | None

_WORDS = {"true": True, "false": False, "none": None}
_MOST_POINTS = 100_000


def parse_agents(agents: Any, search: Search) -> list[AgentRecipe]:
    """From a comma-separated string, a list, or a mapping of labels to agents."""
    if isinstance(agents, Mapping):
        labelled = [(str(label), one) for label, one in agents.items()]
    else:
        listed = (
            agents if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]
        )
        parts = [_split(one) if isinstance(one, str) else [one] for one in listed]
        labelled = [("", one) for part in parts for one in part]
    recipes = [recipe for label, one in labelled for recipe in _parse(one, label, search)]
    if not recipes:
        raise ValueError("agents is empty: name at least one, such as ucb1")
    label, uses = Counter(recipe.label for recipe in recipes).most_common(1)[0]
    if uses > 1:
        raise ValueError(
            f"the agent {label!r} is listed twice: drop one, or label them apart, as in Python "
            'with {"first": one, "second": other}'
        )
    return recipes


def parse_benchmark(given: Any, search: Search) -> Against:
    if given is None or (isinstance(given, str) and given in BENCHMARKS):
        return given
    if isinstance(given, str) and ":" not in given and not given.endswith(".zip"):
        try:
            given = float(given)
        except ValueError:
            raise unknown("benchmark", given, [*BENCHMARKS, "a number", "module:factory"]) from None
    if isinstance(given, Real):
        if isinstance(given, bool) or not math.isfinite(given):
            raise ValueError(f"a benchmark's reward must be a finite number, got {shown(given)}")
        return float(given)
    first, *others = parse_agents([given], search)
    if others:
        raise ValueError(f"a benchmark is one agent, got {shown(given)}")
    return first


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


def _parse(agent: Any, label: str, search: Search) -> list[AgentRecipe]:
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
        recipe = _named(agent, search)
    else:
        recipe = _from_object(as_agent(agent), search)
    recipes = []
    for point in grid_points(f"the grid of {recipe.name}", grid, options):
        one = _with_options(recipe, options | point)
        if label:
            one = replace(one, label=with_options(label, point), family=label if point else "")
        recipes.append(one)
    return recipes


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
    raise ValueError(
        f"cannot read the agent {shown(agent)}: write it like wi-ucb(phase_scale=0.1), or with "
        "text in quotes, like thompson(pace='2 in 5')"
    )


def _with_options(recipe: AgentRecipe, options: dict[str, Any]) -> AgentRecipe:
    options = json_options(recipe.name, options)
    if options and recipe.protocol != ONLINE:
        raise ValueError(f"{recipe.name} takes no options, got {shown(options)}")
    if recipe.uses_torch and "train_steps" in options:
        recipe = replace(recipe, protocol=TRAINED)
    return replace(recipe, label=legible(with_options(recipe.label, options)), options=options)


def _named(name: str, search: Search) -> AgentRecipe:
    recipe = AgentRecipe(name, name)
    if name in BENCHMARKS:
        return replace(recipe, protocol=ORACLE)
    if name.endswith(".zip"):
        return _from_file(name, search)
    if ":" in name:
        return search.with_code(recipe)
    if name not in priming_agents.NAMES:
        raise unknown("agent", name, [*priming_agents.NAMES, *BENCHMARKS, "module:factory"])
    if name in RL_NAMES:
        for module in ("stable_baselines3", "sb3_contrib"):
            if not importlib.util.find_spec(module):
                raise missing_extra(module, "rl")
    return recipe


def _from_file(name: str, search: Search) -> AgentRecipe:
    path = search.path(name).absolute()
    may_load_here = search.pool.may_work_here and not search.is_stored
    if may_load_here and "stable_baselines3" in sys.modules:  # spare a second PyTorch
        return _frozen_model(name, *_read_model(path))
    code, saved = search.copy(name, "", partial(_read_model, path))
    recipe = replace(_frozen_model(name, *saved), code=code)
    if code.modules:  # of a custom policy
        return replace(recipe, digest=digest_of((recipe.digest + code.digest).encode()))
    return recipe


def _read_model(path: Path) -> tuple[bytes, TrainedOn, str]:
    """With what lay beside the file. Saving again stamps the time, so the digest is the file's."""
    from priming_agents.rl import load

    policy = load(path)
    scaling = getattr(policy.model, "priming_scaling", None)
    digest = digest_of(path.read_bytes() + pickle.dumps(scaling))
    return policy.to_bytes(), TrainedOn.of(policy.model), digest


def _from_object(agent: Any, search: Search) -> AgentRecipe:
    if "priming_agents.rl" in sys.modules and isinstance(agent, priming_agents.rl.TrainedPolicy):
        name = f"trained {type(agent.model).__name__}"
        content = agent.to_bytes()
        digest = digest_of(content) if search.is_stored else ""
        return _frozen_model(name, content, TrainedOn.of(agent.model), digest)
    if hasattr(agent, "act") and not inspect.isclass(agent):
        raise ValueError(
            f"each run needs a fresh agent, but {shown(agent)} is one already built: "
            "pass its name, or a function (env, seed) that builds it"
        )
    if not callable(agent):
        raise ValueError(f"an agent is a name or a function (env, seed), got {shown(agent)}")
    name = name_of_callable(agent)
    return search.with_digest(AgentRecipe(name, name, source=agent))


def _frozen_model(name: str, content: bytes, trained_on: TrainedOn, digest: str) -> AgentRecipe:
    source = partial(_saved_model, content)
    return AgentRecipe(
        name, name, source=source, digest=digest, protocol=TRAINED, trained_on=trained_on
    )


def _saved_model(content: bytes, env: Any) -> Any:
    from priming_agents.rl import from_bytes

    return from_bytes(content, env)
