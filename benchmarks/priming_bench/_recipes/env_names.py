"""How users name the env of a comparison: a scenario, an env, an id, or something to call."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.vector import VectorEnv

from priming_bench._recipes.envs import EnvRecipe
from priming_bench._recipes.recipe import Search, name_of_callable
from priming_gym import TASKS, Model
from priming_gym.envs.inspection import horizon_of, layers_of, plain_env
from priming_gym.person.population import has_drawn_instance
from priming_gym.person.scenario import DEFAULT_SCENARIO, PRESETS, load_scenario
from priming_gym.support.checks import shown

_OUR_IDS = ("Priming-v0", "PrimingBox-v0", *TASKS)

NEW_INSTANCES = (
    "For a new instance in each run, pass a function or a class that takes seed and builds "
    "Priming-v0 with instance_seed=seed."
)


def parse_scenario(scenario: Any, search: Search) -> EnvRecipe:
    if isinstance(scenario, str | os.PathLike):
        _refuse_python_file(str(scenario))
    if isinstance(scenario, str):
        return _from_text(scenario, search)
    if scenario is None or isinstance(scenario, os.PathLike):
        return priming_env(str(scenario or DEFAULT_SCENARIO), scenario)
    if isinstance(scenario, Model):
        return priming_env(repr(scenario), scenario)
    if isinstance(scenario, gym.Env) and (env := plain_env(scenario)):
        instance = env.scenario.arguments["instance_seed"] or 0
        same = load_scenario(env.scenario, instance_seed=instance, horizon=horizon_of(scenario))
        recipe = priming_env("Priming-v0", same, env.observation_form)
        is_drawn = has_drawn_instance(same.arguments) and not same.resample
        return replace(recipe, note=NEW_INSTANCES) if is_drawn else recipe
    if isinstance(scenario, gym.Env | VectorEnv):
        return _from_object(name_of_env(scenario), scenario, search)
    if isinstance(scenario, EnvSpec):
        return _from_object(scenario.id, _resolved(scenario), search)
    if callable(scenario):
        return _from_object(name_of_callable(scenario).replace("<lambda>", ""), scenario, search)
    raise ValueError(
        "a scenario is a preset, a TOML file, a Model, a Gymnasium env, a registered id, or a "
        f"function that builds an env, got {shown(scenario)}"
    )


def priming_env(label: str, scenario: Any, observation: str = "history") -> EnvRecipe:
    """`scenario` is what `load_scenario` takes."""
    return EnvRecipe(label, "Priming-v0", {"scenario": scenario, "observation": observation})


def name_of_env(env: Any) -> str:
    """That of its outermost class that is the user's, or else its id or its own class."""
    kinds = [type(layer) for layer in layers_of(env)]
    theirs = [one for one in kinds if not one.__module__.startswith(("gymnasium.", "priming_gym."))]
    spec = env.unwrapped.spec
    return theirs[0].__name__ if theirs else spec.id if spec else kinds[-1].__name__


def _refuse_python_file(text: str) -> None:
    if found := re.fullmatch(r"(.+\.py)(?::([\w-]+))?", text):
        path, name = Path(found[1]), found[2]
        if name and not path.is_file():  # a package may have a module called py
            return
        raise ValueError(
            f"{path} is Python code, not a scenario file: from its folder, name the env in it as "
            f"{path.stem}:{name or 'NAME, where NAME is its class or a function that builds it'}"
        )


def _from_text(text: str, search: Search) -> EnvRecipe:
    if text in PRESETS:
        return priming_env(text, text)
    if search.path(text).is_file():
        return priming_env(text, search.path(text))
    if text in _OUR_IDS:
        return priming_env(text, **{"scenario": DEFAULT_SCENARIO} | gym.spec(text).kwargs)
    if text in gym.registry:
        return _from_object(text, _resolved(gym.spec(text)), search)
    if re.fullmatch(r"[\w.]+:\w[\w./-]*", text) and not text.endswith(".toml"):
        return search.with_code(EnvRecipe(text, text))
    if re.fullmatch(r"[\w./-]+-v\d+", text):
        raise ValueError(
            f"no env is registered as {text!r}: name the module that registers it too, "
            f"as in mine:{text}"
        )
    return priming_env(text, text)


def _from_object(label: str, source: Any, search: Search) -> EnvRecipe:
    """A lambda has no label, and is later named after the env that it builds."""
    return search.with_digest(EnvRecipe(label, label or "the function", source=source))


def _resolved(spec: EnvSpec) -> EnvSpec:
    """With its class in place of the class's name, so that the code can travel to a worker."""
    if isinstance(spec.entry_point, str):
        creator: Any = load_env_creator(spec.entry_point)
        return replace(spec, entry_point=creator)
    return spec
