"""Playing one episode, through the compiled loop when that changes nothing."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from priming_agents import Agent
from priming_agents.base import allow_rewards_of, compiled_loop
from priming_agents.training_record import OTHER_PERSON, TrainedOn
from priming_bench._runs.payments import Payments, ScoreWarning, warn_of_disagreement
from priming_gym import PrimingEnv
from priming_gym.envs.episode import Episode, Rounds, catch_up, episode_of
from priming_gym.envs.inspection import (
    action_space_of,
    expected_reward_needs_check,
    horizon_of,
    plain_env,
    problem_of,
    reports_expected_reward,
    unchanged_scenario,
)
from priming_gym.support.checks import Floats, Ints, shown

STRETCH = 1 << 16  # rounds handed over at once, which keeps a comparison's memory flat

_FIRST_BURST, _BURST_SECONDS = 64, 0.1

_LONGEST_UNSTATED = 10**6  # rounds, of an env that does not say when its episodes end


@dataclass(frozen=True, eq=False)
class Trace:
    """One entry for each round.

    Attributes:
        expected_rewards: The env's `info["expected_reward"]`. If it gives none, if a wrapper or
            a subclass could have changed the reward since, or (with a warning) if its total is
            far from what was paid, these are the rewards themselves.
    """

    actions: Ints
    rewards: Floats
    expected_rewards: Floats


def run(env: gym.Env[Any, Any], agent: Agent, seed: int | None = None) -> Trace:
    """Reset `env` with `seed`, and let `agent` play the episode to its end.

    Any env with `Discrete` actions will do. The result is that of calling `act`, `step` and
    `update` in turn. A built-in agent on an unwrapped Priming-v0 runs compiled; wrappers and
    overridden methods are never bypassed. The trace takes 24 bytes a round: for very long runs use
    `compare`, which keeps none.

    >>> env = gym.make("Priming-v0", means=[0.8, 0.4], horizon=3)
    >>> run(env, priming_agents.Schedule(2, [0]), seed=0).expected_rewards
    array([0.2, 0.4, 0.6])
    """
    if isinstance(env, gym.vector.VectorEnv):
        raise TypeError("run plays one env: for a vector env, use run_audience")
    action_space_of(env)
    scenario, trained_on = unchanged_scenario(env), TrainedOn.of(getattr(agent, "model", agent))
    if scenario and trained_on.differs_from(scenario):
        warnings.warn(OTHER_PERSON.format("This policy"), ScoreWarning, stacklevel=2)
    out = new_rounds(env, horizon_of(env) or _LONGEST_UNSTATED)
    played = sum(len(stretch.actions) for stretch in play(env, agent, seed, out))
    columns: Any = out.actions, out.rewards, out.expected_rewards
    trace = Trace(*(one if played == len(one) else one[:played].copy() for one in columns))
    if expected_reward_needs_check(env):
        payments = Payments()
        payments.add(trace.rewards, trace.expected_rewards)
        if payments.disagree:
            warn_of_disagreement()
            trace.expected_rewards[:] = trace.rewards
    return trace


def new_rounds(env: gym.Env[Any, Any], size: int) -> Rounds:
    """Plays are counted by level only where the person is ours, unchanged."""
    scenario = unchanged_scenario(env)
    plays = np.zeros(scenario.model.gate.shape if scenario else (0, 0), np.int64)
    return Rounds(np.empty(size, np.int64), np.empty(size), np.empty(size), plays)


def play(env: gym.Env[Any, Any], agent: Any, seed: int | None, out: Rounds) -> Iterator[Rounds]:
    """Yield the episode in stretches. `out` holds all of it, or one stretch that is reused."""
    agent = as_agent(agent)
    if not (callable(getattr(agent, "act", None)) and callable(getattr(agent, "update", None))):
        raise TypeError(
            f"an agent needs act(observation) and update(action, reward), got {shown(agent)}"
        )
    horizon, person = horizon_of(env), plain_env(env)
    n_arms = getattr(agent, "n_arms", None) if _is_built_in(agent) else None
    if n_arms is not None and n_arms != problem_of(env).n_arms:
        raise ValueError(
            f"the agent has {n_arms} arms but the env's actions are {env.action_space}: "
            "build it with priming_agents.make(name, env) or, if it was trained on observations "
            "of another env, use that env's n_arms and window"
        )
    if hasattr(agent, "allow_any_reward"):
        allow_rewards_of(env, agent)
    observation, _ = env.reset(seed=seed)
    if _is_built_in(agent) and hasattr(
        agent, "reset"
    ):  # another agent's reset may forget everything
        agent.reset()
    if person and horizon == person.horizon and (loop := compiled_loop(agent)):
        return _play_compiled(person, loop, out)
    return _play_in_python(env, agent, observation, horizon, out)


def as_agent(agent: Any) -> Any:
    """An SB3 model becomes a frozen policy; anything else passes through."""
    if hasattr(agent, "predict") and hasattr(agent, "policy") and not hasattr(agent, "act"):
        from priming_agents.rl import TrainedPolicy

        return TrainedPolicy(agent)
    return agent


def _stretches(horizon: int, out: Rounds) -> Iterator[tuple[int, Rounds]]:
    for start in range(0, horizon, STRETCH):
        at = start % len(out.actions)
        yield start, _part(out, at, at + min(STRETCH, horizon - start))


def _part(out: Rounds, start: int, stop: int) -> Rounds:
    part = slice(start, stop)
    return Rounds(out.actions[part], out.rewards[part], out.expected_rewards[part], out.plays)


def _play_compiled(
    inner: PrimingEnv, loop: Callable[[Episode, int, Rounds], None], out: Rounds
) -> Iterator[Rounds]:
    """Compiled code cannot hear Ctrl-C, so it runs in bursts that are sized by the clock."""
    episode, burst = episode_of(inner), _FIRST_BURST
    for start, stretch in _stretches(min(inner.horizon, inner.snapshot().stay), out):
        done, size = 0, len(stretch.actions)
        while done < size:
            part, began = _part(stretch, done, done + burst), time.perf_counter()
            loop(episode, start + done, part)
            size = min(size, episode.end.item() - start)  # less, if the person has quit
            done += len(part.actions)
            fitting = len(part.actions) * _BURST_SECONDS / (time.perf_counter() - began + 1e-7)
            burst = max(min(int(fitting), 16 * burst, STRETCH), 1)
        catch_up(inner, episode, start + size)
        yield _part(stretch, 0, size)
        if start + size == episode.end.item():
            return


def _play_in_python(
    env: gym.Env[Any, Any], agent: Agent, observation: Any, horizon: int | None, out: Rounds
) -> Iterator[Rounds]:
    believed, counts_levels = reports_expected_reward(env), out.plays.size > 0
    for _, stretch in _stretches(horizon or _LONGEST_UNSTATED, out):
        for index in range(len(stretch.actions)):
            action = agent.act(observation)
            observation, reward, terminated, truncated, info = env.step(action)
            agent.update(action, reward)  # type: ignore[arg-type]
            expected = info.get("expected_reward", reward) if believed else reward
            stretch.actions[index], stretch.rewards[index] = action, reward
            stretch.expected_rewards[index] = expected
            if counts_levels:
                stretch.plays[action, info.get("level", info["count"])] += 1
            if terminated or truncated:
                yield _part(stretch, 0, index + 1)
                return
        yield stretch
    if horizon is None:
        raise ValueError(
            f"the episode has not ended after {_LONGEST_UNSTATED:,} rounds: "
            "say how long it is with gym.wrappers.TimeLimit(env, rounds)"
        )


def _is_built_in(agent: Any) -> bool:
    return any(kind.__module__.startswith("priming_agents.") for kind in type(agent).__mro__)
