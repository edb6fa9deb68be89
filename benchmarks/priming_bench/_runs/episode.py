"""Playing one episode, through the compiled loop when that changes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from priming_agents import Agent
from priming_agents._window import WindowedAgent
from priming_agents.base import CompiledAgent, Rounds
from priming_gym import PrimingEnv
from priming_gym.episode import Episode, priming_env
from priming_gym.support.checks import Floats, Ints, shown

# Rounds between returns to Python: Ctrl-C is heard, and a comparison's memory stays flat.
STRETCH = 1 << 16

_STOCK_STEP = PrimingEnv.step
_STOCK_METHODS = (CompiledAgent.act, WindowedAgent.act, CompiledAgent.update)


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


def play(env: gym.Env[Any, Any], agent: Agent, seed: int | None, out: Rounds) -> Iterator[Rounds]:
    """Yield the episode in stretches. `out` holds all of it, or one stretch that is reused."""
    agent = as_agent(agent)
    if not (callable(getattr(agent, "act", None)) and callable(getattr(agent, "update", None))):
        raise TypeError(
            f"an agent needs act(observation) and update(action, reward), got {shown(agent)}"
        )
    user = priming_env(env)
    if isinstance(agent, CompiledAgent) and agent.n_arms != getattr(env.action_space, "n", None):
        raise ValueError(
            f"the agent has {agent.n_arms} arms but the env's actions are {env.action_space}: "
            "build the agent with priming_agents.make(name, env)"
        )
    observation, _ = env.reset(seed=seed)
    if hasattr(agent, "_start_episode"):
        agent._start_episode()
    if isinstance(agent, CompiledAgent) and _is_plain_env(env) and _is_plain_agent(agent):
        return _play_compiled(user, agent, out)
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


def _play_compiled(user: PrimingEnv, agent: CompiledAgent, out: Rounds) -> Iterator[Rounds]:
    model, scenario, recent = user.model, user._scenario, user._history()
    episode = Episode(
        means=model.means,
        gate=model.gate,
        reward_family=scenario.reward_family,
        concentration=scenario.concentration,
        key=np.uint64(user._key),
        recent=recent,
        counts=np.bincount(recent, minlength=model.n_arms + 1),
        scratch=np.zeros(1, np.uint64),
    )
    for start, stretch in _stretches(user.horizon, out):
        agent._rule.play(agent._state, episode, start, stretch)
        end = start + len(stretch.actions)
        user._continue_from(end, np.roll(recent, -end))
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
            stretch.plays[user._recent[-1], info["count"]] += 1
            if terminated or truncated:
                yield _part(stretch, 0, index + 1)
                return
        yield stretch


def _is_plain_env(env: Any) -> bool:
    """Only the checks that `gym.make` adds stand between the agent and the stock env."""
    while type(env) in (OrderEnforcing, PassiveEnvChecker) and "step" not in vars(env):
        env = env.env
    return type(env) is PrimingEnv and getattr(env.step, "__func__", None) is _STOCK_STEP


def _is_plain_agent(agent: Any) -> bool:
    return all(
        getattr(method, "__self__", None) is agent and method.__func__ in _STOCK_METHODS
        for method in (agent.act, agent.update)
    )
