"""How users name the agents of a comparison: text, tables, functions and models."""

import ast
import importlib
import importlib.util
import inspect
import json
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

import priming_agents
from priming_agents.registry import RL_NAMES
from priming_bench._agents.spec import ONLINE, ORACLE, TRAINED, AgentSpec, check_import
from priming_bench._runs.episode import as_agent
from priming_bench._workers.pool import ProcessDied, WorkerPool
from priming_bench._workers.sources import digest_of, digest_of_files, loaded_users_files
from priming_bench._workers.user_code import Code, copy_code, import_factory
from priming_gym.policies import BENCHMARKS
from priming_gym.support.checks import missing_extra, shown, unknown
from priming_gym.support.files import legible
from priming_gym.support.forms import json_form

_WORDS = {"true": True, "false": False, "none": None}


class _Search(NamedTuple):
    folders: tuple[str, ...]
    pool: WorkerPool
    may_load_here: bool  # no key depends on it, and the caller asked for no other process

    def copy(self, name: str, module: str, load: Callable[[], Any]) -> tuple[Code, Any]:
        try:
            return self.pool.call(copy_code, name, self.folders, module, load, users_code=True)
        except (ProcessDied, TimeoutError) as error:
            raise ValueError(f"cannot load the agent {name!r}: {error}") from None


def parse_agents(agents: Any, pool: WorkerPool, folder: Path | None = None) -> list[AgentSpec]:
    """From a comma-separated string, a list, or a mapping of labels to agents.

    A model's path is relative to `folder`. Modules are looked for there, then in the working
    directory, and are imported only by the pool's processes.
    """
    folders = tuple(dict.fromkeys(str(path.resolve()) for path in (folder or Path(), Path())))
    search = _Search(folders, pool, folder is None and pool.may_work_here)
    if isinstance(agents, Mapping):
        specs = [replace(_parse(one, search), label=str(key)) for key, one in agents.items()]
    else:
        listed = (
            agents if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]
        )
        parts = [
            part for one in listed for part in (_split(one) if isinstance(one, str) else [one])
        ]
        specs = [_parse(part, search) for part in parts]
    if not specs:
        raise ValueError("agents is empty: name at least one, such as ucb1")
    labels = [spec.label for spec in specs]
    for label in labels:
        if labels.count(label) > 1:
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


def _parse(agent: Any, search: _Search) -> AgentSpec:
    if isinstance(agent, Path):
        agent = str(agent)
    if isinstance(agent, str):
        call = re.fullmatch(r"([\w.:-]+)\s*(\(.*)", agent, re.DOTALL)
        if call and not agent.endswith(".zip"):
            return _named(call[1], _parse_options(agent, call[2]), search)
        return _named(agent, {}, search)
    if isinstance(agent, Mapping):
        options = dict(agent)
        name, label = options.pop("name", None), options.pop("label", None)
        if not isinstance(name, str):
            raise ValueError(f'the agent {shown(agent)} needs a name, such as name = "ucb1"')
        spec = _named(name, options, search)
        return replace(spec, label=str(label or spec.label))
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
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise ValueError(f"cannot read the agent {shown(agent)}: write it like wi-ucb(phase_scale=0.1)")


def _named(name: str, options: dict[str, Any], search: _Search) -> AgentSpec:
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
    spec = AgentSpec(legible(f"{name}({written})" if options else name), name, options)
    if name in BENCHMARKS or name.endswith(".zip"):
        if options:
            raise ValueError(f"{name} takes no options, got {written}")
        if name in BENCHMARKS:
            return replace(spec, protocol=ORACLE)
        return _from_file(spec, search)
    if ":" in name:
        return _from_module(spec, search)
    if name not in priming_agents.NAMES:
        raise unknown("agent", name, [*priming_agents.NAMES, *BENCHMARKS, "module:factory"])
    if name in RL_NAMES:
        for module in ("stable_baselines3", "sb3_contrib"):
            if not importlib.util.find_spec(module):
                raise missing_extra(module, "rl")
        return replace(spec, protocol=TRAINED if "train_steps" in options else ONLINE)
    return spec


def _from_module(spec: AgentSpec, search: _Search) -> AgentSpec:
    name, module = spec.name, spec.name.partition(":")[0]
    if module == "__main__":
        # No file stands for a script's or a notebook's own function, so it travels as it is.
        packed = cloudpickle.dumps(factory := import_factory(name))
        imported = digest_of_files(loaded_users_files())
        code = Code(name, search.folders, {}, digest_of(packed + imported.encode()))
        return replace(spec, digest=code.digest, code=code, factory=factory)
    code, _ = search.copy(name, module, partial(check_import, name))
    return replace(spec, digest=code.digest, code=code)


def _from_file(spec: AgentSpec, search: _Search) -> AgentSpec:
    path = Path(search.folders[0], spec.name)
    code: Code | None = None
    if search.may_load_here and "stable_baselines3" in sys.modules:  # spare a second PyTorch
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


def _read_model(path: Path) -> tuple[bytes, int]:
    from priming_agents.rl import load

    trained_on = load(path).instance_seed
    return path.read_bytes(), trained_on


def _from_object(agent: Any) -> AgentSpec:
    if hasattr(agent, "act") and not inspect.isclass(agent):
        if "priming_agents.rl" in sys.modules and isinstance(
            agent, priming_agents.rl.TrainedPolicy
        ):
            name, content = f"trained {type(agent.model).__name__}", agent.to_bytes()
            factory = partial(_saved_model, content)
            return AgentSpec(name, name, {}, TRAINED, "", factory, trained_on=agent.instance_seed)
        raise ValueError(
            f"each run needs a fresh agent, but {shown(agent)} is one already built: "
            "pass its name, or a function (env, seed) that builds it"
        )
    if not callable(agent):
        raise ValueError(f"an agent is a name or a function (env, seed), got {shown(agent)}")
    name = getattr(agent, "__name__", type(agent).__name__)
    return AgentSpec(name, name, factory=agent)


def _saved_model(content: bytes, env: Any) -> Any:
    from priming_agents.rl import from_bytes

    return from_bytes(content, env)
