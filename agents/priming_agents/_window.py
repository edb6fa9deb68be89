"""An agent's own record of its last N actions."""

from typing import Any, NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent
from priming_gym.limits import checked_window
from priming_gym.support.checks import Ints
from priming_gym.support.jit import inlined


class Window(NamedTuple):
    """`ring[oldest[0]]` drops out next. Empty slots hold K, which `counts` has room for."""

    ring: Ints
    counts: Ints
    oldest: Ints


class WindowedAgent(CompiledAgent):
    """Keeps its window from its own actions. The observation only tells it of a reset."""

    def __init__(self, n_arms: int, window: int) -> None:
        super().__init__(n_arms)
        length = checked_window(window)
        self._window = Window(*(np.zeros(size, np.int64) for size in (length, self.n_arms + 1, 1)))
        WindowedAgent._start_episode(self)

    def act(self, observation: Any = None) -> int:
        """The arm to play next."""
        if (
            isinstance(observation, np.ndarray)
            and observation.shape == self._window.ring.shape
            and observation.item(-1) == self._n_arms
            and observation.dtype.kind == "i"
        ):
            self._start_episode()
        return self._choose(self._state)

    def _start_episode(self) -> None:
        ring, counts, oldest = self._window
        ring[:], counts[:], oldest[0] = self._n_arms, 0, 0
        counts[-1] = len(ring)


@inlined
def push(window: Window, action: int) -> None:
    ring, counts, oldest = window
    slot = oldest[0]
    counts[ring[slot]] -= 1
    counts[action] += 1
    ring[slot] = action
    oldest[0] = slot + 1 if slot + 1 < len(ring) else 0
