"""Agents by name."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from priming_agents._audience.agent import AudienceTS, SoftCap
from priming_agents._audience.one_person import OnePerson
from priming_agents._audience.pooled import PooledCappedThompson, PooledRandom, PooledThompson
from priming_agents._fixed import Schedule, UniformRandom
from priming_agents._isi_combucb1 import ISICombUCB1
from priming_agents._moss import MOSS
from priming_agents._recovering_gp import RecoveringGP
from priming_agents._rotation_ts import RotationTS
from priming_agents._successive_elimination import SuccessiveElimination
from priming_agents._thompson import CappedThompson, Thompson
from priming_agents._ucb1 import UCB1
from priming_agents._ucb2 import UCB2
from priming_agents._ucb_revisited import UCBRevisited
from priming_agents._wi_ucb import WIUCB, WIWOUCB
from priming_agents.base import Agent
from priming_gym import Benchmark
from priming_gym.envs.episode import priming_env
from priming_gym.scenario import Scenario
from priming_gym.support.checks import unknown

_BANDITS: dict[str, Any] = {
    "wi-ucb": WIUCB,
    "wiwo-ucb": WIWOUCB,
    "ucb1": UCB1,
    "ucb2": UCB2,
    "ucb-revisited": UCBRevisited,
    "moss": MOSS,
    "se": SuccessiveElimination,
    "thompson": Thompson,
    "random": UniformRandom,
    "capped-thompson": CappedThompson,
    "rotation-ts": RotationTS,
    "recovering-gp": RecoveringGP,
    "isi-combucb1": ISICombUCB1,
}
_FOR_AUDIENCES: dict[str, Any] = {
    "audience-ts": AudienceTS,
    "soft-cap": SoftCap,
    "capped-thompson": PooledCappedThompson,
    "thompson": PooledThompson,
    "random": PooledRandom,
}
RL_NAMES = ("ppo", "dqn", "recurrent-ppo")
NAMES = (*_BANDITS | _FOR_AUDIENCES, *RL_NAMES)

_NEAR_HORIZON = 1_000  # one that is further off does not change a plan


def make(name: str, env: Any, seed: int | None = None, **options: Any) -> Any:
    """Build an agent for `env`, telling it only `K`, `N`, `T`, `E[D]`, the memory and the stay.

    For a single env it has `act` and `update`. For a vector env, which is an audience, it has
    `choose` and `learn`. Further keywords go to the agent's class.

    >>> make("wi-ucb", gym.make("Priming-v0", scenario="wear-in")).phase_lengths[:4]
    (132, 375, 1089, 3380)
    """
    if name not in NAMES:
        raise unknown("agent", name, NAMES)
    if isinstance(env, gym.vector.VectorEnv):
        return _pooled(name, *_audience_of(env), seed, options)
    user = priming_env(env)
    horizon = min(user.horizon, (env.spec and env.spec.max_episode_steps) or user.horizon)
    if name in RL_NAMES:
        from priming_agents.rl import OnlineLearner

        spaces = env.observation_space, env.action_space
        return OnlineLearner(name, *spaces, options.pop("horizon", horizon), seed=seed, **options)
    if name not in _BANDITS:
        return OnePerson(_pooled(name, user.scenario, horizon, seed, options))
    known = {
        "n_arms": user.model.n_arms,
        "window": user.model.window,
        "horizon": horizon,
        "expected_wear_in": user.model.expected_wear_in,
        "memory": user.model.memory.spec,
        "seed": seed,
    }
    agent = _build(name, _BANDITS[name], known, options)
    if not user.scenario.reward.is_bounded:
        agent.allow_any_reward()
    return agent


def follow(benchmark: Benchmark, seed: int | None = None) -> Agent:
    """An agent that plays a benchmark policy. Unlike those from `make`, it knows the user."""
    if benchmark.by_coin:
        return UniformRandom(benchmark.model.n_arms, arms=benchmark.arms, seed=seed)
    return Schedule(benchmark.model.n_arms, benchmark.arms)


def _build(name: str, kind: Any, known: dict[str, Any], options: dict[str, Any]) -> Any:
    parameters = inspect.signature(kind).parameters
    for option in options:
        if option not in parameters:
            raise unknown(f"{name} option", option, (key for key in parameters if key not in known))
    return kind(**{key: known[key] for key in parameters if key in known} | options)


def _audience_of(envs: Any) -> tuple[Scenario, int]:
    """The scenario and the horizon, in any vectorization mode."""
    inner = envs.unwrapped
    try:
        if hasattr(inner, "get_attr"):
            return inner.get_attr("scenario")[0], inner.get_attr("horizon")[0]
        return inner.scenario, inner.horizon
    except AttributeError:
        raise TypeError(f'env must come from gym.make_vec("Priming-v0"), got {envs}') from None


def _pooled(
    name: str, scenario: Scenario, horizon: int, seed: int | None, options: dict[str, Any]
) -> Any:
    if name not in _FOR_AUDIENCES:
        raise ValueError(
            f"{name} serves one person at a time: give it a single env or, for an audience, "
            f"use one of {', '.join(_FOR_AUDIENCES)}"
        )
    if not scenario.reward.is_bounded and name != "random":
        raise ValueError(
            f'{name} needs rewards in [0, 1], and normal ones can leave it: use reward="bernoulli"'
        )
    model = scenario.model
    stay: Any = scenario.stay or horizon
    if scenario.stay and horizon <= _NEAR_HORIZON:
        stay = {"pmf": [0, *-np.diff(scenario.stay.survival(horizon), append=0)]}
    known = {"n_arms": model.n_arms, "window": model.window, "memory": model.memory}
    known |= {"arm_names": model.arm_names, "stay": stay, "seed": seed}
    return _build(name, _FOR_AUDIENCES[name], known, options)
