"""What all compiled agents share: checked `act` and `update`, and their seam with the runner.

An agent's rule is two compiled functions over a small state, `choose(state)` and
`learn(state, action, reward)`. `act` and `update` call them a round at a time, and
`play_rounds` calls the same two with no Python between rounds.
"""

import contextlib
import functools
import math
import sys
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

from priming_gym.envs.episode import Episode, Rounds, play_rounds
from priming_gym.envs.inspection import unchanged_scenario
from priming_gym.person.limits import MAX_ARMS, arm_index
from priming_gym.support.checks import Floats, Ints, shown, whole_number
from priming_gym.support.jit import inlined, kernel, specialised
from priming_gym.support.pickling import Versioned
from priming_gym.support.random import Stream, below

_MOST_SEQUENCES = 10**7


class Agent(Protocol):
    """Anything with these two methods can be run and compared."""

    def act(self, observation: Any, /) -> Any: ...

    def update(self, action: Any, reward: float, /) -> None: ...


class Rule(NamedTuple):
    choose: Callable[[Any], int]
    learn: Callable[[Any, int, float], None]
    play: Callable[[Any, Episode, int, Rounds], None]

    @classmethod
    def of(cls, choose: Callable[[Any], int], learn: Callable[[Any, int, float], None]) -> "Rule":
        """From two compiled functions of one module."""

        def play(state: Any, episode: Episode, start: int, out: Rounds) -> None:
            play_rounds(choose, learn, state, episode, start, out)

        # The disk cache tells loops apart by name, and watches the sources that their module uses.
        play.__qualname__ = f"play_{choose.__name__}_{learn.__name__}"
        play.__module__ = choose.__module__
        return cls(choose, learn, kernel(play))


class CompiledAgent(Versioned):
    _old_pickles = "priming_agents._old_pickles"
    _rule: ClassVar[Rule]
    _needs_unit_rewards: ClassVar[bool] = False
    _state: Any
    _lowest, _highest = 0.0, 1.0  # of a reward

    def __init__(self, n_arms: int) -> None:
        self._n_arms = whole_number("n_arms", n_arms, 2, MAX_ARMS)

    @property
    def n_arms(self) -> int:
        return self._n_arms

    def act(self, observation: Any = None) -> int:
        """The arm to play next."""
        return self._choose(self._state)

    def update(self, action: Any, reward: Any) -> None:
        """Learn that `action` paid `reward`, a number in [0, 1]."""
        if action.__class__ is not int or not 0 <= action < self._n_arms:
            action = arm_index(action, self._n_arms)
        if reward.__class__ is not float or not self._lowest <= reward <= self._highest:
            reward = checked_reward(reward, self._lowest, self._highest)
        self._learn(self._state, action, reward)

    def reset(self) -> None:
        """A new episode starts, so the person's history is empty again. What was learned stays."""

    def allow_any_reward(self) -> None:
        """Take rewards outside [0, 1]. `make` and `run` call this if the env may pay them."""
        if self._needs_unit_rewards:
            raise ValueError(
                f"{type(self).__name__} needs rewards in [0, 1], and this env's can leave it: "
                'use reward="bernoulli", or another agent, such as ucb1 or rotation-ts'
            )
        self._lowest, self._highest = -sys.float_info.max, sys.float_info.max

    def _is_stock(self) -> bool:
        """Nobody has overridden `act` or `update`, so the compiled loop skips nothing."""
        return all(
            getattr(method, "__self__", None) is self
            and method.__module__.startswith("priming_agents.")
            and not hasattr(method, "__wrapped__")
            for method in (self.act, self.update)
        )

    @functools.cached_property
    def _choose(self) -> Callable[[Any], int]:
        return specialised(self._rule.choose, self._state)

    @functools.cached_property
    def _learn(self) -> Callable[[Any, int, float], None]:
        return specialised(self._rule.learn, self._state, 0, 0.0)


def compiled_loop(agent: Any) -> Callable[[Episode, int, Rounds], None] | None:
    """What plays a stretch of rounds as `act` and `update` would, or None if nothing can."""
    if isinstance(agent, CompiledAgent) and agent._is_stock():
        return functools.partial(agent._rule.play, agent._state)
    return None


def allow_rewards_of(env: Any, agent: Any) -> None:
    """Let the agent take rewards outside [0, 1], if the env may pay them."""
    if (scenario := unchanged_scenario(env)) is None:
        with contextlib.suppress(ValueError):  # one that cannot says so if it is ever paid one
            agent.allow_any_reward()
    elif not scenario.reward.is_bounded:
        agent.allow_any_reward()


def checked_reward(reward: Any, lowest: float = 0.0, highest: float = 1.0) -> float:
    try:
        value = math.nan if isinstance(reward, str | bytes) else float(reward)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if lowest <= value <= highest:
        return value
    if highest > 1:
        raise ValueError(f"reward must be a finite number, got {shown(reward)}")
    raise ValueError(
        f"reward must be a number in [0, 1], got {shown(reward)}: map the rewards linearly into "
        "that range, as with gym.wrappers.TransformReward, or use ucb1 or moss, which take any "
        "reward when compare or priming_agents.make builds them for your env"
    )


@inlined
def best_arm(scores: Floats, stream: Stream) -> int:
    """The arm with the highest score. Ties break at random."""
    top, ties = scores[0], 0
    for arm in range(1, len(scores)):
        top = scores[arm] if scores[arm] > top else top
    for arm in range(len(scores)):
        ties += scores[arm] == top
    skip = below(stream, ties) if ties > 1 else 0
    for arm in range(len(scores)):
        if scores[arm] == top:
            if skip == 0:
                return arm
            skip -= 1
    return 0


def checked_length(name: str, length: Any, n_arms: int, shortest: int) -> int:
    """Of the sequences of plays that `next_sequence` is to go through."""
    length = whole_number(name, length, shortest, 23)
    if n_arms**length > _MOST_SEQUENCES:
        raise ValueError(
            f"{name}={length} with {n_arms:,} arms makes more than {_MOST_SEQUENCES:,} sequences "
            f"to score: lower {name}, or use fewer arms"
        )
    return length


@inlined
def next_sequence(sequence: Ints, n_arms: int) -> int:
    """Count up like an odometer. Returns the first place that changed, or -1 back at all zeros."""
    for place in range(len(sequence) - 1, -1, -1):
        sequence[place] += 1
        if sequence[place] < n_arms:
            return place
        sequence[place] = 0
    return -1
