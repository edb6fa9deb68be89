"""The agents of a comparison: how users name them, and how a worker builds them."""

import ast
import functools
import importlib
import importlib.util
import inspect
import json
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import priming_agents
from priming_agents.registry import RL_NAMES
from priming_bench._runs.episode import as_agent
from priming_bench._runs.user_code import digest_of, import_factory, source_digest
from priming_gym import benchmark
from priming_gym.policies import BENCHMARKS
from priming_gym.support.checks import missing_extra, shown, unknown
from priming_gym.support.forms import json_form

DEFAULT_AGENTS = (
    "rotation-ts",
    "capped-thompson",
    "thompson",
    "ucb1",
    "moss",
    "wi-ucb",
    "wiwo-ucb",
)
ONLINE, TRAINED, ORACLE = "online", "trained", "oracle"

_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Entrant:
    """`name`, `options` and `digest` (of the user's code or model) decide its results."""

    label: str
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    protocol: str = ONLINE
    digest: str = ""
    factory: Callable[..., Any] | None = None
    folders: tuple[str, ...] = ()  # where a `module:factory` may be found
    trained_on: int | None = None  # the instance seed that a frozen model knows

    def build(self, env: Any, seed: int) -> Any:
        options = dict(self.options)
        if self.factory or self.folders:
            factory = self.factory or import_factory(self.name, self.folders, self.digest)
            return factory(env, **({"seed": seed} if _takes_seed(factory) else {}), **options)
        if self.protocol == ORACLE:
            env.reset(seed=seed)  # with resample=True, this is what draws the run's user
            return priming_agents.follow(benchmark(env.unwrapped.model, self.name), seed)
        if self.protocol == TRAINED:
            from priming_agents.rl import train

            return train(self.name, env, options.pop("train_steps"), seed=seed, **options)
        return priming_agents.make(self.name, env, seed, **options)


def parse_entrants(agents: Any, folder: Path | None = None) -> list[Entrant]:
    """From a comma-separated string, a list, or a mapping of labels to agents.

    A model's path is relative to `folder`. Modules are looked for there, then in the working
    directory.
    """
    folders = tuple(dict.fromkeys(str(path.resolve()) for path in (folder or Path(), Path())))
    if isinstance(agents, Mapping):
        entrants = [replace(_parse(one, folders), label=str(key)) for key, one in agents.items()]
    else:
        listed = (
            agents if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]
        )
        parts = [
            part for one in listed for part in (_split(one) if isinstance(one, str) else [one])
        ]
        entrants = [_parse(part, folders) for part in parts]
    if not entrants:
        raise ValueError("agents is empty: name at least one, such as ucb1")
    labels = [entrant.label for entrant in entrants]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"the agent {label!r} is listed twice: drop one, or label them apart")
    return entrants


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


def _parse(agent: Any, folders: tuple[str, ...]) -> Entrant:
    if isinstance(agent, Path):
        agent = str(agent)
    if isinstance(agent, str):
        call = re.fullmatch(r"([\w.:-]+)\s*(\(.*)", agent, re.DOTALL)
        if call and not agent.endswith(".zip"):
            return _named(call[1], _parse_options(agent, call[2]), folders)
        return _named(agent, {}, folders)
    if isinstance(agent, Mapping):
        options = dict(agent)
        name, label = options.pop("name", None), options.pop("label", None)
        if not isinstance(name, str):
            raise ValueError(f'the agent {shown(agent)} needs a name, such as name = "ucb1"')
        entrant = _named(name, options, folders)
        return replace(entrant, label=str(label or entrant.label))
    return _from_object(as_agent(agent))


def _parse_options(agent: str, text: str) -> dict[str, Any]:
    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            return _WORDS.get(node.id.lower(), node.id)
        return ast.literal_eval(node)

    try:
        call = ast.parse("agent" + text, mode="eval").body
        if isinstance(call, ast.Call) and not call.args and all(k.arg for k in call.keywords):
            return {str(keyword.arg): value(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):
        pass
    raise ValueError(f"cannot read the agent {agent!r}: write it like wi-ucb(phase_scale=0.1)")


def _named(name: str, options: dict[str, Any], folders: tuple[str, ...]) -> Entrant:
    options = json_form(options)
    try:
        json.dumps(options, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError(
            f"the options of {name} must be finite numbers, text or lists, got {shown(options)}"
        ) from None
    if "seed" in options:
        raise ValueError(f"{name} gets its seed from each run: drop its seed option")
    written = ", ".join(f"{key}={value!r}" for key, value in options.items())
    entrant = Entrant(f"{name}({written})" if options else name, name, options)
    if name in BENCHMARKS or name.endswith(".zip"):
        if options:
            raise ValueError(f"{name} takes no options, got {written}")
        if name in BENCHMARKS:
            return replace(entrant, protocol=ORACLE)
        return _from_file(entrant, Path(folders[0], name))
    if ":" in name:
        digest = source_digest(name, folders)
        import_factory(name, folders, digest)
        return replace(entrant, digest=digest, folders=folders)
    if name not in priming_agents.NAMES:
        raise unknown("agent", name, [*priming_agents.NAMES, *BENCHMARKS, "module:factory"])
    if name in RL_NAMES:
        for module in ("stable_baselines3", "sb3_contrib"):
            if not importlib.util.find_spec(module):
                raise missing_extra(module, "rl")
        return replace(entrant, protocol=TRAINED if "train_steps" in options else ONLINE)
    return entrant


def _from_file(entrant: Entrant, path: Path) -> Entrant:
    from priming_agents.rl import load

    trained_on, content = load(path).instance_seed, path.read_bytes()
    factory = functools.partial(_saved_model, content)
    return replace(
        entrant, protocol=TRAINED, digest=digest_of(content), factory=factory, trained_on=trained_on
    )


def _from_object(agent: Any) -> Entrant:
    if hasattr(agent, "act") and not inspect.isclass(agent):
        if "priming_agents.rl" in sys.modules and isinstance(
            agent, priming_agents.rl.TrainedPolicy
        ):
            name, content = f"trained {type(agent.model).__name__}", agent._to_bytes()
            factory = functools.partial(_saved_model, content)
            return Entrant(name, name, {}, TRAINED, "", factory, trained_on=agent.instance_seed)
        raise ValueError(
            f"each run needs a fresh agent, but {shown(agent)} is one already built: "
            "pass its name, or a function (env, seed) that builds it"
        )
    if not callable(agent):
        raise ValueError(f"an agent is a name or a function (env, seed), got {shown(agent)}")
    name = getattr(agent, "__name__", type(agent).__name__)
    return Entrant(name, name, factory=agent)


def _saved_model(content: bytes, env: Any) -> Any:
    from priming_agents.rl._trained import from_bytes

    return from_bytes(content)


def _takes_seed(factory: Callable[..., Any]) -> bool:
    parameters = inspect.signature(factory).parameters.values()
    return any(one.name == "seed" or one.kind is one.VAR_KEYWORD for one in parameters)
