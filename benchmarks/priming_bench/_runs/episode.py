"""Playing one episode, through the compiled loop when that changes nothing."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from priming_agents import Agent
from priming_agents.base import compiled_loop
from priming_gym import PrimingEnv
from priming_gym.envs.episode import Episode, Rounds, catch_up, episode_of, priming_env
from priming_gym.support.checks import Floats, Ints, shown

STRETCH = 1 << 16  # rounds handed over at once, which keeps a comparison's memory flat

_FIRST_BURST, _BURST_SECONDS = 64, 0.1

_STOCK_STEP = PrimingEnv.step


@dataclass(frozen=True, eq=False)
class Trace:
    """One entry for each round."""

    actions: Ints
    rewards: Floats
    expected_rewards: Floats


def run(env: gym.Env[Any, Any], agent: Agent, seed: int | None = None) -> Trace:
    """Reset `env` with `seed`, and let `agent` play the episode to its end.

    The result is that of calling `act`, `step` and `update` in turn. A built-in agent on an
    unwrapped env runs compiled; wrappers and overridden methods are never bypassed. The trace
    takes 24 bytes a round: for very long runs use `compare`, which keeps none.

    >>> env = gym.make("Priming-v0", means=[0.8, 0.4], horizon=3)
    >>> run(env, priming_agents.Schedule(2, [0]), seed=0).expected_rewards
    array([0.2, 0.4, 0.6])
    """
    out = new_rounds(env, priming_env(env).horizon)
    played = sum(len(stretch.actions) for stretch in play(env, agent, seed, out))
    return Trace(out.actions[:played], out.rewards[:played], out.expected_rewards[:played])


def new_rounds(env: gym.Env[Any, Any], size: int) -> Rounds:
    plays = np.zeros(priming_env(env).model.gate.shape, np.int64)
    return Rounds(np.empty(size, np.int64), np.empty(size), np.empty(size), plays)


def play(env: gym.Env[Any, Any], agent: Any, seed: int | None, out: Rounds) -> Iterator[Rounds]:
    """Yield the episode in stretches. `out` holds all of it, or one stretch that is reused."""
    agent = as_agent(agent)
    if not (callable(getattr(agent, "act", None)) and callable(getattr(agent, "update", None))):
        raise TypeError(
            f"an agent needs act(observation) and update(action, reward), got {shown(agent)}"
        )
    user = priming_env(env)
    n_arms = getattr(agent, "n_arms", None) if _is_ours(agent) else None
    if n_arms not in (None, getattr(env.action_space, "n", None)):
        raise ValueError(
            f"the agent has {n_arms} arms but the env's actions are {env.action_space}: "
            "build it with priming_agents.make(name, env) or, if it was trained on observations "
            "of another env, use that env's n_arms and window"
        )
    is_plain_env = _is_plain_env(env)
    if is_plain_env and not user.scenario.reward.is_bounded and hasattr(agent, "allow_any_reward"):
        agent.allow_any_reward()
    observation, _ = env.reset(seed=seed)
    if _is_ours(agent) and hasattr(agent, "reset"):  # another agent's reset may forget everything
        agent.reset()
    if is_plain_env and (loop := compiled_loop(agent)):
        return _play_compiled(user, loop, out)
    return _play_in_python(env, agent, observation, out)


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
    user: PrimingEnv, loop: Callable[[Episode, int, Rounds], None], out: Rounds
) -> Iterator[Rounds]:
    """Compiled code cannot hear Ctrl-C, so it runs in bursts that are sized by the clock."""
    episode, burst = episode_of(user), _FIRST_BURST
    for start, stretch in _stretches(min(user.horizon, user.snapshot().stay), out):
        done, size = 0, len(stretch.actions)
        while done < size:
            part, began = _part(stretch, done, done + burst), time.perf_counter()
            loop(episode, start + done, part)
            done += len(part.actions)
            fitting = len(part.actions) * _BURST_SECONDS / (time.perf_counter() - began + 1e-7)
            burst = max(min(int(fitting), 16 * burst, STRETCH), 1)
        catch_up(user, episode, start + size)
        yield stretch


def _play_in_python(
    env: gym.Env[Any, Any], agent: Agent, observation: Any, out: Rounds
) -> Iterator[Rounds]:
    user = priming_env(env)
    for _, stretch in _stretches(user.horizon, out):
        for index in range(len(stretch.actions)):
            action = agent.act(observation)
            observation, reward, terminated, truncated, info = env.step(action)
            agent.update(action, reward)  # type: ignore[arg-type]
            stretch.actions[index], stretch.rewards[index] = action, reward
            stretch.expected_rewards[index] = info["expected_reward"]
            played = user.snapshot().history[-1] if env is not user else action  # a wrapper's own
            stretch.plays[played, info.get("level", info["count"])] += 1
            if terminated or truncated:
                yield _part(stretch, 0, index + 1)
                return
        yield stretch


def _is_plain_env(env: Any) -> bool:
    """Only the checks that `gym.make` adds stand between the agent and the stock env."""
    while type(env) in (OrderEnforcing, PassiveEnvChecker) and "step" not in vars(env):
        env = env.env
    return type(env) is PrimingEnv and getattr(env.step, "__func__", None) is _STOCK_STEP


def _is_ours(agent: Any) -> bool:
    return any(kind.__module__.startswith("priming_agents.") for kind in type(agent).__mro__)
