"""Agents by name."""

import inspect
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from priming_agents._audience.agent import AudienceTS, SoftCap
from priming_agents._audience.one_person import OnePerson
from priming_agents._audience.rivals import (
    Paced,
    PooledCappedThompson,
    PooledRandom,
    PooledThompson,
)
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
from priming_agents.base import Agent, allow_rewards_of
from priming_gym import Benchmark
from priming_gym.envs.inspection import Problem, problem_of
from priming_gym.person.scenario import DEFAULTS
from priming_gym.planning.benchmarks import BENCHMARKS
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
    """Build an agent for `env`, telling it only the arms `K`, the window `N`, the horizon `T`, the
    mean wear-in, the memory and the stay.

    `audience-ts` and `soft-cap` are also told an audience's categories. No other agent is.

    For a single env it has `act` and `update`. For a vector env, which is an audience, it has
    `choose` and `learn`. Further keywords go to the agent's class, and replace what the env shows.

    Any env with `Discrete` actions will do. `N` is then the length of its observation, if that is a
    history as in Priming-v0, and `T` is its `TimeLimit` or its `horizon` attribute.

    >>> make("wi-ucb", gym.make("Priming-v0", scenario="wear-in")).phase_lengths[:4]
    (132, 375, 1089, 3380)
    """
    if name in BENCHMARKS:
        raise ValueError(
            f"{name} knows the person, so it comes from "
            f'priming_agents.follow(priming_gym.benchmark(env.unwrapped.model, "{name}"))'
        )
    if name not in NAMES:
        raise unknown("agent", name, NAMES)
    problem = problem_of(env)
    if isinstance(env, gym.vector.VectorEnv):
        model = problem.scenario and problem.scenario.model
        if model and model.categories and name in ("audience-ts", "soft-cap"):
            options = {"categories": model.categories[: model.n_items]} | options
        return _pooled_agent(name, problem, seed, options)
    for option in options.keys() & {"pace", "categories"}:
        raise ValueError(f"{name} takes {option} only for an audience, which needs a vector env")
    if name in RL_NAMES:
        from priming_agents.rl import OnlineLearner

        spaces = env.observation_space, env.action_space
        if "horizon" not in options:
            options["horizon"] = problem.horizon or _assumed_horizon(name)
        return OnlineLearner(name, *spaces, seed=seed, **options)
    if name not in _BANDITS:
        if problem.scenario and problem.scenario.model.quit is not None:
            raise ValueError(
                f"update(action, reward) cannot tell {name} who quit: give it the vector env, as "
                'in make(name, gym.make_vec("Priming-v0", 1000, ...)), and pass quit= to learn'
            )
        return OnePerson(_pooled_agent(name, problem, seed, options))
    model = problem.scenario and problem.scenario.model
    window = options.get("window", problem.window)
    known = {
        "n_arms": problem.n_arms,
        "window": window,
        "horizon": problem.horizon,
        # No count exceeds the window, so that bounds a wear-in that the env does not state.
        "expected_wear_in": model.expected_wear_in if model else window,
        "memory": model.memory.spec if model else "count",
        "seed": seed,
    }
    agent = _build(name, _BANDITS[name], known, options)
    allow_rewards_of(env, agent)
    return agent


def follow(benchmark: Benchmark, seed: int | None = None) -> Agent:
    """An agent that plays a benchmark policy. Unlike those from `make`, it knows the person."""
    if benchmark.by_coin:
        return UniformRandom(benchmark.model.n_arms, arms=benchmark.arms, seed=seed)
    return Schedule(benchmark.model.n_arms, benchmark.arms, benchmark.repeat_from)


def _build(name: str, kind: Any, known: dict[str, Any], options: dict[str, Any]) -> Any:
    parameters = inspect.signature(kind).parameters
    for option in options:
        if option not in parameters:
            raise unknown(f"{name} option", option, (key for key in parameters if key not in known))
    given = {key: known[key] for key in parameters if key in known} | options
    if "horizon" in given and given["horizon"] is None:
        given["horizon"] = _assumed_horizon(name)
    for key in ("window", "expected_wear_in"):
        if key in given and given[key] is None:
            raise ValueError(
                f"{name} needs {key}, and the env's observation is not a history of actions that "
                f"would show it: give it as an option, such as {key}=5"
            )
    return kind(**given)


def _assumed_horizon(name: str) -> int:
    warnings.warn(
        f"the env does not say how long an episode is, so {name} plans for "
        f"{DEFAULTS['horizon']:,} rounds: pass horizon= to make, or give the env a TimeLimit",
        stacklevel=1,
    )
    return DEFAULTS["horizon"]


def _pooled_agent(name: str, problem: Problem, seed: int | None, options: dict[str, Any]) -> Any:
    n_arms, window, horizon, scenario = problem
    if name not in _FOR_AUDIENCES:
        raise ValueError(
            f"{name} serves one person at a time: give it a single env or, for an audience, "
            f"use one of {', '.join(_FOR_AUDIENCES)}"
        )
    kind = _FOR_AUDIENCES[name]
    if scenario and not scenario.reward.is_bounded and name != "random":
        raise ValueError(
            f'{name} needs rewards in [0, 1], and normal ones can leave it: use reward="bernoulli"'
        )
    if window is None and name in ("thompson", "random"):  # which take no notice of the history
        window = 1
    known: dict[str, Any] = {"n_arms": n_arms, "window": window, "stay": horizon, "seed": seed}
    if scenario:
        model = scenario.model
        known |= {"memory": model.memory, "arm_names": model.arm_names}
        if model.fallback is not None and issubclass(kind, AudienceTS):  # which adds that arm
            items = model.arm_names[:-1]
            known |= {"n_arms": len(items), "arm_names": items, "fallback": model.fallback}
    if scenario and scenario.stay:
        known["stay"] = scenario.stay
        if horizon and horizon <= _NEAR_HORIZON:
            known["stay"] = {"pmf": [0, *-np.diff(scenario.stay.survival(horizon), append=0)]}
    if "pace" not in options:
        return _build(name, kind, known, options)
    if not scenario or scenario.model.fallback is None:
        raise ValueError(f"{name} needs a fallback to keep a pace: give the env fallback=0.0")
    others = {key: value for key, value in options.items() if key != "pace"}
    return Paced(_build(name, kind, known, others), options["pace"])
