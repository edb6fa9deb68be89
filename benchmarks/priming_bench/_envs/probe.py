"""Trying a user's env with random actions, to find what its spaces do not say."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv

from priming_bench._envs.building import CustomEnv
from priming_bench._envs.naming import NEW_INSTANCES, name_of_env
from priming_bench._workers.child import timed
from priming_bench._workers.user_code import running
from priming_gym.envs.inspection import Problem, problem_of, unchanged_scenario
from priming_gym.person.scenario import Scenario

_FEWEST_STEPS = 300
_LONGEST_EPISODE = 100_000  # that is waited for, if the env does not state a horizon
_EPISODES_TO_AGREE = 3


class Probe(NamedTuple):
    name: str
    problem: Problem  # with the horizon that its episodes all had, if it states none
    unchanged: Scenario | None
    is_vector: bool = False
    num_envs: int | None = None  # of a vector env whose size cannot be chosen
    mean_length: float | None = None  # of its episodes, roughly
    has_unit_rewards: bool = True
    note: str = ""  # for the description


def probe(custom: CustomEnv) -> Probe:
    try:
        with running(custom.code), timed(grace=60), contextlib.ExitStack() as stack:
            env, other = (
                stack.enter_context(contextlib.closing(custom.build(0, n))) for n in (1, 2)
            )
            found = _probe(env, other)
            return found._replace(note=_on_instances(custom, found))
    except (Exception, SystemExit) as error:
        problem = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise ValueError(f"cannot use the env of {custom.name}: {problem}") from error


def _probe(env: Any, other: Any) -> Probe:
    if env.unwrapped is other.unwrapped:
        raise ValueError(
            "it returns the same env each time, so one run would carry over into the next: "
            "build a new one in each call, or pass the env itself"
        )
    problem = problem_of(env)
    found = Probe(name_of_env(env), problem, unchanged_scenario(env))
    if isinstance(env, VectorEnv):
        fixed = env.num_envs if env.num_envs == other.num_envs else None
        return found._replace(is_vector=True, num_envs=fixed)
    lengths, rewards = _play_at_random(env, problem)
    if problem.horizon is None and len(lengths) >= _EPISODES_TO_AGREE and len(set(lengths)) == 1:
        found = found._replace(problem=problem._replace(horizon=lengths[0]))
    return found._replace(
        mean_length=float(np.mean(lengths)) if lengths else None,
        has_unit_rewards=min(rewards) >= 0 and max(rewards) <= 1,
    )


def _on_instances(custom: CustomEnv, found: Probe) -> str:
    """Says so if the run's seed does not reach the Priming-v0 inside."""
    if not (first := found.problem.scenario) or first.resample:
        return ""
    is_drawn = first.arguments["means"] is None
    if not (is_drawn or found.unchanged):  # a wrapper may draw tastes of its own
        return ""
    with contextlib.closing(custom.build(1, 1)) as env:
        second = problem_of(env).scenario
    if not second or second.arguments != first.arguments:
        return ""
    is_meant = not is_drawn or custom.options.get("instance_seed") is not None
    return "All runs have the same instance of Priming-v0." + f" {NEW_INSTANCES}" * (not is_meant)


def _play_at_random(env: Any, problem: Problem) -> tuple[list[int], list[float]]:
    """The lengths of the episodes that ended, and all the rewards."""
    generator, lengths, rewards = np.random.default_rng(0), list[int](), list[float]()
    episodes = 0 if problem.horizon else _EPISODES_TO_AGREE
    env.reset(seed=0)
    length = 0
    while (len(rewards) < _FEWEST_STEPS or len(lengths) < episodes) and length < _LONGEST_EPISODE:
        _, reward, terminated, truncated, _ = env.step(int(generator.integers(problem.n_arms)))
        if not math.isfinite(reward):
            raise ValueError(f"a reward must be a finite number, got {reward}")
        rewards.append(float(reward))
        length += 1
        if terminated or truncated or length == problem.horizon:
            lengths.append(length)
            env.reset(seed=len(lengths))
            length = 0
    return lengths, rewards
