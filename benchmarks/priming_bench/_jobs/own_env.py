"""The setting for a user's env, which is tried with random actions to find what it is like."""

import contextlib
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv

from priming_bench._jobs.job import Request, Setting, checked_traffic
from priming_bench._recipes.agent_names import Against
from priming_bench._recipes.agents import ORACLE
from priming_bench._recipes.env_names import NEW_INSTANCES, name_of_env
from priming_bench._recipes.envs import EnvRecipe
from priming_bench._results.record import Traffic
from priming_bench._workers.child import timed
from priming_bench._workers.pool import ProcessDied, WorkerPool
from priming_bench._workers.user_code import running
from priming_gym.envs.inspection import Problem, problem_of, unchanged_scenario
from priming_gym.person.limits import checked_horizon
from priming_gym.person.population import has_drawn_instance
from priming_gym.person.scenario import DEFAULTS, Scenario
from priming_gym.support.forms import json_options
from priming_gym.support.global_random import GlobalRandomness, next_draws

_FEWEST_STEPS = 300
_LONGEST_EPISODE = 100_000  # that is waited for, if the env does not state a horizon
_EPISODES_TO_AGREE = 3


class _Probe(NamedTuple):
    label: str
    problem: Problem  # with the horizon that its episodes all had, if it states none
    unchanged: Scenario | None
    is_vector: bool = False
    num_envs: int | None = None  # of a vector env whose size cannot be chosen
    mean_length: float | None = None  # of its episodes, roughly
    has_unit_rewards: bool = True
    note: str = ""  # for the description
    draws: bool = False  # from the global generators


def own_env_setting(request: Request, pool: WorkerPool) -> Setting:
    options = dict(request.overrides)
    if options.get("horizon") is not None:
        options["horizon"] = checked_horizon(options["horizon"])
    env = replace(request.env, options=json_options(request.env.name, options))
    try:
        found: _Probe = pool.run(_probe, env, by_name=bool(env.code), as_object=True)
    except (ProcessDied, TimeoutError) as error:
        raise ValueError(f"cannot use the env of {env.name}: {error}") from None

    n_arms, window, _, inner = found.problem
    is_audience = bool(request.traffic or found.is_vector or (inner and inner.lifetime))
    horizon = _horizon(found, options.get("horizon"), is_audience)
    traffic = _traffic(found, request.traffic, horizon) if is_audience else None
    against = _benchmark(found, request, is_audience)
    facts = {"n_arms": n_arms, "window": window, "horizon": horizon}
    if inner:
        facts["memory"] = inner.arguments["memory"]
    env = replace(env, label=found.label, facts=facts)
    return Setting(env, against, traffic, found.note, found.has_unit_rewards, found.draws)


def _horizon(found: _Probe, asked: int | None, is_audience: bool) -> int | None:
    """None for a vector env that states none, as its episodes cannot be cut."""
    stated = found.problem.horizon
    if asked not in (None, stated):
        ends = f"ends its episodes at {stated:,} rounds" if stated else "is a vector env"
        raise ValueError(
            f"horizon is {asked:,}, but {found.label} {ends}: set the length in the env"
        )
    if stated or found.is_vector:
        return stated
    if not is_audience:
        raise ValueError(f"{found.label} does not say how many rounds a run has: give a horizon")
    return DEFAULTS["horizon"]


def _traffic(found: _Probe, asked: dict[str, Any], horizon: int | None) -> Traffic:
    if found.num_envs:
        asked = {"batch_size": found.num_envs} | asked
        if asked["batch_size"] != found.num_envs:
            raise ValueError(
                f"batch_size is {asked['batch_size']}, but {found.label} has {found.num_envs} "
                "copies: drop it, or build the env in a function that takes num_envs"
            )
    inner = found.problem.scenario
    if inner and inner.lifetime and horizon:
        return checked_traffic(min(inner.lifetime.mean, horizon), **asked)
    return checked_traffic(found.mean_length or horizon or 1, **asked)


def _benchmark(found: _Probe, request: Request, is_audience: bool) -> Against:
    against, scenario = request.against, found.unchanged
    # An audience's best sequence needs a stay, and the same means for all.
    has_optimum = scenario and (not is_audience or (scenario.stay and not scenario.resample))
    oracles = [agent.name for agent in request.agents if agent.protocol == ORACLE]
    if isinstance(against, str):
        oracles.insert(0, against)
    if oracles and not has_optimum:
        raise ValueError(
            f"{oracles[0]} is a policy for an unchanged Priming-v0, and is not known for "
            f"{found.label}: drop it, or give as the benchmark a reward or an agent of your own"
        )
    if is_audience and isinstance(against, str) and against != "optimal":
        raise ValueError(
            f"the benchmark {against} is for one person, and {found.label} is an audience"
        )
    return "optimal" if against is None and has_optimum else against


def _probe(recipe: EnvRecipe) -> _Probe:
    try:
        with (
            running(recipe.code),
            timed(grace=60),
            GlobalRandomness(0).active(),
            contextlib.closing(recipe.users_env(0, 1)) as env,
            contextlib.closing(recipe.users_env(0, 2)) as other,
        ):
            found = _probe_copies(recipe.label or name_of_env(env), env, other)
            return found._replace(note=_note_on_instances(recipe, found), draws=_draws(env, found))
    except (Exception, SystemExit) as error:
        problem = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise ValueError(f"cannot use the env of {recipe.name}: {problem}") from error


def _probe_copies(label: str, env: Any, other: Any) -> _Probe:
    if env.unwrapped is other.unwrapped:
        raise ValueError(
            "it returns the same env each time, so one run would carry over into the next: "
            "build a new one in each call, or pass the env itself"
        )
    problem = problem_of(env)
    found = _Probe(label, problem, unchanged_scenario(env))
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


def _note_on_instances(recipe: EnvRecipe, found: _Probe) -> str:
    """Says so if the run's seed does not reach the Priming-v0 inside."""
    if not (first := found.problem.scenario) or first.resample:
        return ""
    is_drawn = has_drawn_instance(first.arguments)
    if not (is_drawn or found.unchanged):  # a wrapper may draw tastes of its own
        return ""
    with contextlib.closing(recipe.single(1)) as env:
        second = problem_of(env).scenario
    if not second or second.arguments != first.arguments:
        return ""
    note = "All runs have the same instance of Priming-v0."
    is_meant = not is_drawn or recipe.options.get("instance_seed") is not None
    return note if is_meant else f"{note} {NEW_INSTANCES}"


def _draws(env: Any, found: _Probe) -> bool:
    """Whether playing it moves the global generators."""
    size = _FEWEST_STEPS, env.num_envs if found.is_vector else 1
    actions = np.random.default_rng(0).integers(found.problem.n_arms, size=size)
    with GlobalRandomness(0).active():
        undisturbed = next_draws()
    with GlobalRandomness(0).active():
        env.reset(seed=0)
        for arms in actions:
            _, _, terminated, truncated, _ = env.step(arms if found.is_vector else arms.item())
            if np.any(terminated) or np.any(truncated):
                env.reset()
        return next_draws() != undisturbed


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
