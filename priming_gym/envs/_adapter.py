"""What the single and the vector env share as Gymnasium adapters."""

import dataclasses
import sys
import warnings
from collections.abc import Collection
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from priming_gym.envs.observations import WITH_REWARDS, Encoding, PastRewards
from priming_gym.person.model import Model
from priming_gym.person.scenario import DEFAULTS, Scenario, load_scenario
from priming_gym.support.checks import shown, unknown
from priming_gym.support.forms import json_form
from priming_gym.support.pickling import Versioned

RENDER_MODES = ["ansi", "rgb_array"]


class _FixedArgument:
    """Assigning it works as any attribute would, but says that the person has not changed."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: Any = None) -> Any:
        if env is None or self._name not in vars(env):
            raise AttributeError(f"the env has no {self._name}: see .model and .scenario.arguments")
        return vars(env)[self._name]

    def __set__(self, env: Any, value: Any) -> None:
        if type(env).__module__.startswith("priming_gym."):  # a subclass may have its own use
            warnings.warn(
                f"setting {self._name} has no effect on an env that is already made: "
                f"make a new one with {self._name}=...",
                stacklevel=2,
            )
        vars(env)[self._name] = value


class ScenarioAdapter(Versioned):
    _old_pickles = "priming_gym._old_pickles"
    _scenario: Scenario
    _spec: EnvSpec | None = None
    _past_rewards: PastRewards | None = None  # if the observation shows any

    @property
    def scenario(self) -> Scenario:
        """For evaluation and planning; a learning agent must not look."""
        return self._scenario

    @property
    def observation_form(self) -> str:
        """The `observation` argument."""
        return self._encoding.form

    def _start_observing(self, form: str, n_people: int) -> gym.Space[Any]:
        """Returns the space of one person's observations."""
        model = self._scenario.model
        self._encoding = Encoding(form, model.n_arms, model.window)
        if form not in WITH_REWARDS:
            return self._encoding.space()
        self._past_rewards = PastRewards(form, self._scenario, n_people)
        return self._past_rewards.space()

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, kwargs=self._as_json(spec.kwargs))
        # gym.make tells an env nothing of max_episode_steps, so look at what it was given.
        if (caller := sys._getframe(1)).f_globals.get("__name__") == EnvSpec.__module__:
            limit = caller.f_locals.get("max_episode_steps")
            warn_if_past_horizon(limit, self._scenario.horizon)

    def _as_json(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """So that `spec.to_json()` also works for arrays, paths, enums and a `Model`."""
        if isinstance(keywords.get("scenario"), Model | Scenario):
            keywords = keywords | {"scenario": None} | self._scenario.arguments
        return json_form(keywords)


for _name in [*DEFAULTS.keys() - {"horizon"}, "observation"]:
    setattr(ScenarioAdapter, _name, _FixedArgument(_name))


def playable_scenario(scenario: Any, arguments: dict[str, Any]) -> Scenario:
    loaded = load_scenario(scenario, **arguments)
    if loaded.model.n_arms < 2:
        raise ValueError(
            "the number of arms is 1, but an env takes from 2: add an arm, or a fallback=0.0 for "
            "showing nothing, or find this one's best cap with priming-gym plan --fallback"
        )
    if loaded.resample and arguments.get("instance_seed"):
        warnings.warn(
            "instance_seed has no effect, as each reset draws a new person: add resample=False to "
            "keep that one",
            stacklevel=1,
        )
    return loaded


def checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise unknown("render_mode", render_mode, RENDER_MODES)
    return render_mode


def warn_if_past_horizon(max_episode_steps: Any, horizon: int) -> None:
    if isinstance(max_episode_steps, int) and max_episode_steps > horizon:
        warnings.warn(
            f"max_episode_steps is {max_episode_steps:,}, but an episode ends at the env's horizon "
            f"of {horizon:,} rounds: pass horizon={max_episode_steps} to make it longer",
            stacklevel=1,  # so that it is shown once, however many copies and agents there are
        )


def warn_of_unknown_options(options: Any, known: Collection[str] = ()) -> None:
    if ignored := [key for key in options or () if key not in known]:
        warnings.warn(
            f"reset() ignores the options {shown(ignored)}: a scenario's arguments go to gym.make",
            stacklevel=3,
        )
