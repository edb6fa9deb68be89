"""What can be told about any Gymnasium env, single or vector, without stepping it."""

import copy
from numbers import Integral
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from priming_gym.envs._adapter import ScenarioAdapter, warn_if_past_horizon
from priming_gym.envs.single import PrimingEnv
from priming_gym.person.scenario import Scenario
from priming_gym.support.checks import shown

# Classes whose `step` and `reset` pass actions and rewards on as they are. Names stand for them,
# since some belong to libraries that may not be installed.
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "priming_gym.")
_NEUTRAL = {
    *("PrimingEnv", "PrimingVectorEnv", "SyncVectorEnv", "AsyncVectorEnv"),
    *("Wrapper", "ObservationWrapper", "VectorWrapper", "VectorObservationWrapper"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "Monitor"),
    *("FrameStackObservation", "TimeAwareObservation", "RenderCollection", "RecordVideo"),
    "Reseeding",
}
_KEEPING_REWARDS = _NEUTRAL | {"ActionWrapper", "VectorActionWrapper"}

_STOCK_STEP = PrimingEnv.step


class Problem(NamedTuple):
    """What an agent may be told about an env. None stands for what the env does not show."""

    n_arms: int
    window: int | None
    horizon: int | None
    scenario: Scenario | None  # of the Priming-v0 inside, if it has these arms and this window


def problem_of(env: Any) -> Problem:
    actions = action_space_of(env)
    if actions.start:
        raise ValueError(
            f"arms count from 0, but the actions are {actions}: wrap a single env in gym.wrappers."
            f"TransformAction(env, lambda arm: arm + {actions.start}, "
            f"gym.spaces.Discrete({actions.n}))"
        )
    n_arms, core = int(actions.n), _stacks(env)[0][-1]
    window = history_length(env)
    scenario = core.scenario if isinstance(core, ScenarioAdapter) else None
    if scenario and scenario.model.n_arms == n_arms and window in (None, scenario.model.window):
        return Problem(n_arms, scenario.model.window, horizon_of(env), scenario)
    return Problem(n_arms, window, horizon_of(env), None)


def action_space_of(env: Any) -> gym.spaces.Discrete:
    if not isinstance(env, gym.Env | VectorEnv):
        raise TypeError(
            f'env must be a Gymnasium env, as from gym.make("Priming-v0"), got {shown(env)}'
        )
    if not isinstance(space := _single_space(env, "action_space"), gym.spaces.Discrete):
        raise ValueError(f"the env's actions must be arms, in a Discrete space, got {space}")
    return space


def history_length(env: Any) -> int | None:
    """Of an observation that is a row of integers from 0 to `K`, which is "nothing yet"."""
    space, n_arms = _single_space(env, "observation_space"), action_space_of(env).n
    if isinstance(space, gym.spaces.MultiDiscrete):
        low, high = space.start, space.start + space.nvec - 1
    elif isinstance(space, gym.spaces.Box) and np.issubdtype(space.dtype, np.integer):
        low, high = space.low, space.high
    else:
        return None
    return len(low) if low.ndim == 1 and not low.any() and (high == n_arms).all() else None


def observation_form_of(env: Any) -> str | None:
    """The `observation` of the Priming-v0 inside, unless a wrapper has changed its shape."""
    core = _stacks(env)[0][-1]
    outer, inner = (_single_space(one, "observation_space") for one in (env, core))
    is_kept = isinstance(core, ScenarioAdapter) and outer.shape == inner.shape
    return core.observation_form if is_kept else None


def horizon_of(env: Any) -> int | None:
    """The most rounds in an episode, by the env's `horizon` attribute and its `TimeLimit`."""
    layers = _stacks(env)[0]
    stated = (getattr(layer, "horizon", None) for layer in layers)
    horizon = next((int(one) for one in stated if isinstance(one, Integral)), None)
    limits = [layer._max_episode_steps for layer in layers if isinstance(layer, TimeLimit)]
    if limits and horizon and isinstance(layers[-1], ScenarioAdapter):
        warn_if_past_horizon(min(limits), horizon)
    return min(filter(None, [horizon, *limits]), default=None)


def reports_expected_reward(env: Any) -> bool:
    """Whether `info["expected_reward"]`, if there is one, is the mean of the reward that is paid.

    It is not believed once it has passed through code that could change the reward, unless that
    code's class says `keeps_expected_reward = True`. A subclass's own `step` is such code.
    """

    def keeps_it(layer: Any) -> bool:
        if (declared := _declares_it_kept(layer)) is not None:
            return declared
        if isinstance(layer, ScenarioAdapter | gym.Wrapper | VectorWrapper):
            return _inherits(layer, _KEEPING_REWARDS, "step", "_draw_reward")
        steps = [vars(kind)["step"] for kind in _classes_with("step", layer)]
        if "step" in vars(layer) or (len(steps) > 1 and not _names_expected_reward(steps[0])):
            return False
        # An env that holds another is a wrapper in all but name.
        return not any(isinstance(one, gym.Env | VectorEnv) for one in vars(layer).values())

    return all(keeps_it(layer) for layers in _stacks(env) for layer in layers)


def expected_reward_needs_check(env: Any) -> bool:
    """Whether it is reported by code that is not ours, and that nobody has vouched for."""
    return reports_expected_reward(env) and not all(
        _declares_it_kept(layer) or _inherits(layer, _KEEPING_REWARDS, "step")
        for layers in _stacks(env)
        for layer in layers
    )


def unchanged_scenario(env: Any) -> Scenario | None:
    """The scenario of a Priming-v0 whose actions and rewards nothing changes; else None.

    Only then is the scenario's optimum that of the env.
    """
    stacks = _stacks(env)
    if not all(isinstance(layers[-1], ScenarioAdapter) for layers in stacks):
        return None
    scenario = stacks[0][-1].scenario
    unchanged = all(
        layers[-1].scenario.arguments == scenario.arguments
        and all(_inherits(layer, _NEUTRAL, "step", "reset", "_draw_reward") for layer in layers)
        for layers in stacks
    )
    return scenario if unchanged else None


def plain_env(env: Any) -> PrimingEnv | None:
    """The stock env, if only what `gym.make` adds stands between it and the agent."""
    *wrappers, core = layers = layers_of(env)
    is_plain = (
        all(type(one) in (OrderEnforcing, PassiveEnvChecker, TimeLimit) for one in wrappers)
        and type(core) is PrimingEnv
        and PrimingEnv.step is _STOCK_STEP
        and not any("step" in vars(layer) for layer in layers)
    )
    return core if is_plain else None


def copy_of(env: Any) -> Any:
    """Raises TypeError if a copy would not stand alone."""
    if any("step" in vars(layer) for layer in layers_of(env)):  # it would step the original
        raise TypeError("its step was replaced")
    if isinstance(env.unwrapped, AsyncVectorEnv):
        raise TypeError("its copies are in other processes")
    return copy.deepcopy(env)


def layers_of(env: Any) -> list[Any]:
    """Its wrappers, outermost first, and then the env itself."""
    layers = [env]
    while isinstance(layers[-1], gym.Wrapper | VectorWrapper):
        layers.append(layers[-1].env)
    return layers


def _stacks(env: Any) -> list[list[Any]]:
    """The layers that a step goes through: a list for each copy that a vector env holds."""
    layers = layers_of(env)
    if isinstance(layers[-1], SyncVectorEnv):
        return [layers + layers_of(one) for one in layers[-1].envs]
    if isinstance(layers[-1], AsyncVectorEnv):  # its own copies are in other processes
        copies = [build() for build in dict.fromkeys(layers[-1].env_fns)]
        for one in copies:
            one.close()
        return [layers + layers_of(one) for one in copies]
    return [layers]


def _inherits(layer: Any, classes: set[str], *methods: str) -> bool:
    """Whether each of these methods that `layer` has is that of one of `classes`."""
    return all(
        getattr(method, "__self__", None) is layer
        and method.__module__.startswith(_LIBRARIES)
        and method.__qualname__.partition(".")[0] in classes
        and not hasattr(method, "__wrapped__")
        for method in (getattr(layer, name) for name in methods if hasattr(layer, name))
    )


def _declares_it_kept(layer: Any) -> bool | None:
    """Its `keeps_expected_reward`. A class cannot vouch for the code of its subclasses."""
    if (declared := getattr(layer, "keeps_expected_reward", None)) is None:
        return None
    owners = _classes_with("keeps_expected_reward", layer)
    if not declared or not owners or "keeps_expected_reward" in vars(layer):
        return bool(declared)
    paying = (kind for name in ("step", "reward") for kind in _classes_with(name, layer))
    return (
        None
        if any(kind is not owners[0] and issubclass(kind, owners[0]) for kind in paying)
        else True
    )


def _classes_with(name: str, layer: Any) -> list[type]:
    """Those of its classes that define `name`, subclasses first, less Gymnasium's blank ones."""
    return [k for k in type(layer).__mro__ if name in vars(k) and k not in (gym.Env, VectorEnv)]


def _names_expected_reward(step: Any) -> bool:
    """A `step` that never names the key can only pass on what another wrote."""
    constants = step.__code__.co_consts if hasattr(step, "__code__") else ()
    return any("expected_reward" in (one if type(one) is tuple else [one]) for one in constants)


def _single_space(env: Any, name: str) -> Any:
    return getattr(env, f"single_{name}" if isinstance(env, VectorEnv) else name, None)
