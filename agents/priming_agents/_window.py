"""Agents that keep the person's last N actions: following observations, and late rewards."""

import functools
import warnings
from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, checked_reward
from priming_gym.envs.observations import Encoding
from priming_gym.person.limits import arm_index
from priming_gym.person.memory import Memory
from priming_gym.person.memory.compiled import Recent, history_of, level_of, new_recent
from priming_gym.support.checks import Ints, shown
from priming_gym.support.jit import inlined, kernel, specialised

_MOST_WAITING = 100_000  # for one arm; older rewards are given up
_OVERTAKES = 8  # rewards that so many prompt ones have overtaken are given up
_JUMPS_TO_WARN = 3


class Halves(NamedTuple):
    """`learn` in two parts, for a reward that comes late."""

    advance: Callable[[Any, int], None]  # the action was played: remember it
    credit: Callable[[Any, int, int, float], None]  # that action, at this level, paid this


class WindowedAgent(CompiledAgent):
    """Believes the history that it is handed, and otherwise goes by its own actions.

    Its `learn` must be `advance` and then `credit`, at the level from before the advance.
    """

    _halves: ClassVar[Halves]
    _recent: Recent
    _unanswered: int | None  # the last action chosen, until it is played or paid
    _waiting: dict[int, deque[int]]  # each arm's levels that have had no reward yet
    _overtakes: int  # prompt rewards since none was last missing
    _has_waited: bool
    _jumps: int  # histories that did not follow from its own actions

    def __init__(self, n_arms: int, window: int, memory: Any = "count") -> None:
        super().__init__(n_arms)
        self._watch(Memory.of(memory, window))

    def act(self, observation: Any = None) -> int:
        """The arm to play next. Earlier rewards need not have come yet."""
        history = self._history_in(observation)
        if self._unanswered is not None:
            if self._is_asked_again(history):
                self._unanswered = None
            else:
                self._wait_for_reward()
        elif not self._waiting:
            self._overtakes = 0
        if history is not None and not self._holds(self._recent, history):
            self._believe(history)
        self._unanswered = action = self._choose(self._state)
        return action

    def update(self, action: Any, reward: Any, observation: Any = None) -> None:
        """Learn that `action` paid `reward`.

        A late reward goes to the arm's earliest play that has had none. If rewards can overtake
        each other or get lost, also pass the `observation` that the action was chosen for.
        """
        action = arm_index(action, self._n_arms)
        reward = checked_reward(reward, self._lowest, self._highest)
        level = None if observation is None else self._level_in(observation, action)
        waiting = self._waiting.get(action)
        if waiting and (level is None or level in waiting):
            level = waiting[0] if level is None else level
            waiting.remove(level)
            if not waiting:
                del self._waiting[action]
        elif level is None or self._is_current(action, level):
            self._learn(self._state, action, reward)
            self._unanswered, self._overtakes = None, self._overtakes + 1
            if self._overtakes == _OVERTAKES:
                self._waiting.clear()
            return
        self._credit(self._state, action, level, reward)

    def reset(self) -> None:
        """A new episode starts, so the person's history is empty again. What was learned stays."""
        if self._unanswered is not None and self._waiting:
            self._wait_for_reward()
        self._unanswered = None
        self._believe(np.full(self._memory.window, self._n_arms))

    def _history_changed(self) -> None:
        """The history is no longer the one that its own actions led to."""

    def _watch(self, memory: Memory, history: Any = None) -> None:
        self._memory, self._recent = memory, new_recent(memory, self._n_arms, history)
        self._encoding = Encoding("history", self._n_arms, memory.window)
        self._unanswered, self._waiting, self._has_waited = None, {}, False
        self._overtakes = self._jumps = 0

    def _history_in(self, observation: Any) -> Ints | None:
        history = self._encoding.history_in(observation)
        return None if history is None else np.array(history, np.int64)

    def _level_in(self, observation: Any, action: int) -> int:
        if (history := self._history_in(observation)) is None:
            raise ValueError(
                f"observation must be the last {self._memory.window} actions, "
                f"got {shown(observation)}"
            )
        return int(self._memory.level_from(history == action))

    def _is_current(self, action: int, level: int) -> bool:
        return self._unanswered is not None and level == self._level_of(self._recent, action)

    def _is_asked_again(self, history: Ints | None) -> bool:
        """The history has not moved on, so the last action was never played."""
        if history is None or self._jumps >= _JUMPS_TO_WARN:
            return False
        if self._has_waited and (history == self._unanswered).all():
            return False  # playing it would have left this history too
        return self._holds(self._recent, history)

    def _wait_for_reward(self) -> None:
        assert self._unanswered is not None
        action, self._has_waited = self._unanswered, True
        levels = self._waiting.setdefault(action, deque(maxlen=_MOST_WAITING))
        levels.append(self._level_of(self._recent, action))
        self._advance(self._state, action)
        self._unanswered = None

    def _believe(self, history: Ints) -> None:
        if history.min() < 0 or history.max() > self._n_arms:
            raise ValueError(
                f"an observation holds actions from 0 to {self._n_arms - 1}, and {self._n_arms} "
                f"for none, got {shown(history.tolist())}: build the agent for this env's arms"
            )
        if history[-1] != self._n_arms:
            self._jumps += 1
            if self._jumps == _JUMPS_TO_WARN:
                warnings.warn(
                    f"{type(self).__name__} plans for one person, but these histories do not "
                    "follow from its actions. For many people use audience-ts (AudienceTS).",
                    stacklevel=3,
                )
        recent = self._recent
        recent.ring[:], recent.oldest[0] = history, 0
        recent.counts[:] = np.bincount(history, minlength=len(recent.counts))
        self._history_changed()

    def _is_stock(self) -> bool:
        return super()._is_stock() and not self._waiting

    @functools.cached_property
    def _holds(self) -> Callable[[Recent, Ints], bool]:
        return specialised(_holds, self._recent, history_of(self._recent))

    @functools.cached_property
    def _level_of(self) -> Callable[[Recent, int], int]:
        return specialised(level_of, self._recent, 0)

    @functools.cached_property
    def _advance(self) -> Callable[[Any, int], None]:
        return specialised(self._halves.advance, self._state, 0)

    @functools.cached_property
    def _credit(self) -> Callable[[Any, int, int, float], None]:
        return specialised(self._halves.credit, self._state, 0, 0, 0.0)


@inlined
def copy_history(recent: Recent, out: Ints) -> None:
    """`history_of`, into the start of `out`."""
    window = len(recent.ring)
    for slot in range(window):
        out[slot] = recent.ring[(recent.oldest[0] + slot) % window]


@kernel
def _holds(recent: Recent, history: Ints) -> bool:
    slot = recent.oldest[0]
    for action in history:
        if recent.ring[slot] != action:
            return False
        slot = slot + 1 if slot + 1 < len(history) else 0
    return True
