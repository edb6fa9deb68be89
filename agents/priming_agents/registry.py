"""Agents by name."""

import inspect
from typing import Any

import gymnasium as gym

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
from priming_gym.episode import priming_env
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
RL_NAMES = ("ppo", "dqn", "recurrent-ppo")
NAMES = (*_BANDITS, *RL_NAMES)


def make(name: str, env: gym.Env[Any, Any], seed: int | None = None, **options: Any) -> Agent:
    """Build an agent for `env`, telling it no more than `K`, `N`, `T`, `E[D]` and the memory.

    Further keywords go to the agent's class.

    >>> make("wi-ucb", gym.make("Priming-v0", scenario="wear-in")).phase_lengths[:4]
    (132, 375, 1089, 3380)
    """
    if name not in NAMES:
        raise unknown("agent", name, NAMES)
    user = priming_env(env)
    horizon = min(user.horizon, (env.spec and env.spec.max_episode_steps) or user.horizon)
    if name in RL_NAMES:
        from priming_agents.rl import OnlineLearner

        spaces = env.observation_space, env.action_space
        return OnlineLearner(name, *spaces, options.pop("horizon", horizon), seed=seed, **options)
    known = {
        "n_arms": user.model.n_arms,
        "window": user.model.window,
        "horizon": horizon,
        "expected_wear_in": user.model.expected_wear_in,
        "memory": user.model.memory.spec,
        "seed": seed,
    }
    parameters = inspect.signature(_BANDITS[name]).parameters
    for option in options:
        if option not in parameters:
            raise unknown(f"{name} option", option, (key for key in parameters if key not in known))
    agent = _BANDITS[name](**{key: known[key] for key in parameters if key in known} | options)
    if not user.scenario.reward.is_bounded:
        agent.allow_any_reward()
    return agent


def follow(benchmark: Benchmark, seed: int | None = None) -> Agent:
    """An agent that plays a benchmark policy. Unlike those from `make`, it knows the user."""
    if benchmark.by_coin:
        return UniformRandom(benchmark.model.n_arms, arms=benchmark.arms, seed=seed)
    return Schedule(benchmark.model.n_arms, benchmark.arms)
