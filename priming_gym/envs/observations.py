"""The forms in which a person can be observed: by their history, or with their rewards too."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from priming_gym.person.scenario import Scenario
from priming_gym.support.checks import Ints, flag, unknown
from priming_gym.support.pickling import Versioned

WITH_REWARDS = ("statistics", "last-reward")
FORMS = ("history", "one-hot", "counts", *WITH_REWARDS)

_MOST_STATISTICS = 5 * 10**8  # floats, in one observation of all the copies


@dataclass(frozen=True)
class Encoding:
    """The form "history" is the actions themselves. "one-hot" is `K + 1` floats for each of them,
    as `FlattenObservation` lays them out. "counts" is a float for each arm. The forms with rewards
    need more than a history, and come from `PastRewards`."""

    form: str
    n_arms: int
    window: int

    def __post_init__(self) -> None:
        if self.form not in FORMS:
            raise unknown("observation", self.form, FORMS)

    def space(self) -> gym.Space[Any]:
        if self.form == "history":
            return gym.spaces.MultiDiscrete([self.n_arms + 1] * self.window)
        if self.form == "one-hot":
            return gym.spaces.Box(0, 1, (self.window * (self.n_arms + 1),), np.float32)
        return gym.spaces.Box(0, self.window, (self.n_arms,), np.float32)

    def __call__(self, histories: Any) -> Any:
        """From `[..., round]`. The "history" form is its argument, not a copy."""
        if self.form == "history":
            return histories
        rows, width = histories.reshape(-1, self.window), self.n_arms + 1
        if self.form == "one-hot":
            encoded = np.zeros((rows.size, width), np.float32)
            encoded[np.arange(rows.size), rows.ravel()] = 1
        else:
            cells = rows + width * np.arange(len(rows))[:, None]
            counts = np.bincount(cells.ravel(), minlength=len(rows) * width)
            encoded = counts.reshape(-1, width)[:, :-1].astype(np.float32)
        return encoded.reshape(*histories.shape[:-1], -1)

    def history_in(self, observation: Any) -> Any:
        """The history behind one observation of any form; None if that cannot be told.

        Counts have lost the order, so they give only an empty history.
        """
        if not isinstance(observation, np.ndarray | list | tuple):
            return None
        try:
            values = np.asarray(observation)
        except ValueError:
            return None
        if values.shape == (self.window,) and values.dtype.kind in "iu":
            return values
        if values.shape == (self.window * (self.n_arms + 1),):
            return from_one_hot(values, self.n_arms, self.window)
        if values.shape == (self.n_arms,) and values.dtype.kind == "f" and not values.any():
            return np.full(self.window, self.n_arms)
        return None


class PastRewards(Versioned):
    """What some people have paid in their episodes, and the observations that show it."""

    def __init__(self, form: str, scenario: Scenario, n_people: int) -> None:
        n_arms, window = scenario.model.n_arms, scenario.model.window
        self._scenario, self._one_hot = scenario, Encoding("one-hot", n_arms, window)
        self._by_level = form == "statistics"
        if self._by_level and n_people * n_arms * statistics_width(window) > _MOST_STATISTICS:
            raise ValueError(
                f"the statistics of {n_people:,} copies with {n_arms:,} arms and a window of "
                f"{window:,} would take over 2 GB at each step: lower one of the three"
            )
        self._last = np.zeros(n_people)
        cells = (n_arms, window + 1) if self._by_level else (0, 0)
        self._plays, self._paid = np.zeros((2, n_people, *cells))

    def space(self) -> gym.Space[Any]:
        n_arms, window = self._one_hot.n_arms, self._one_hot.window
        size = n_arms * statistics_width(window) if self._by_level else window * (n_arms + 1) + 2
        low, high = (0, 1) if self._scenario.reward.is_bounded else (-np.inf, np.inf)
        return gym.spaces.Box(low, high, (size,), np.float32)

    def add(self, people: Any, arms: Any, levels: Any, rewards: Any) -> None:
        """One round of one person, or arrays with an entry for each of several."""
        self._last[people] = rewards
        if self._by_level:
            self._plays[people, arms, levels] += 1
            self._paid[people, arms, levels] += rewards

    def forget(self, people: Any) -> None:
        self._last[people] = self._plays[people] = self._paid[people] = 0

    def observe(self, people: Any, histories: Ints, rounds: Ints) -> NDArray[np.float32]:
        """`[person, column]`, for a slice or a mask of the people, and their histories."""
        time_left = 1 - rounds / self._scenario.horizon
        if not self._by_level:
            columns = self._one_hot(histories), self._last[people], time_left
            return np.column_stack(columns).astype(np.float32)
        from priming_gym.envs._statistics import write_statistics  # which needs Numba

        memory = self._scenario.model.memory
        plays, paid = self._plays[people], self._paid[people]
        rows = np.zeros((*plays.shape[:2], statistics_width(memory.window)), np.float32)
        write_statistics(rows, memory.kind, memory.ticks, histories, plays, paid, time_left)
        return rows.reshape(len(rows), -1)


def statistics_width(window: int) -> int:
    """The columns of one arm's row."""
    return 4 * window + 12


def from_one_hot(observations: Any, n_arms: int, window: int) -> Ints | None:
    """The histories `[..., round]` that these encode. None if they are not one-hot."""
    if observations.shape[-1] != window * (n_arms + 1):
        return None
    slots = observations.reshape(*observations.shape[:-1], window, n_arms + 1)
    histories = slots.argmax(axis=-1)
    return histories if (slots == (histories[..., None] == np.arange(n_arms + 1))).all() else None


class CountObservation(
    gym.ObservationWrapper[NDArray[np.float32], Any, Ints], gym.utils.RecordConstructorArgs
):
    """Observe how often each arm was played in the window, as a float `Box` of shape `(K,)`.

    Counts set the next reward, but lose the order that says which play drops out next.
    With `normalize=True` they are divided by the window.

    >>> env = CountObservation(gym.make("Priming-v0", n_arms=3))
    >>> _ = env.reset(seed=0)
    >>> env.step(1)[0]
    array([0., 1., 0.], dtype=float32)
    """

    def __init__(self, env: gym.Env[Ints, Any], normalize: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, normalize=normalize)
        gym.ObservationWrapper.__init__(self, env)
        history = env.observation_space
        if not isinstance(history, gym.spaces.MultiDiscrete):
            raise ValueError(
                f"CountObservation needs Priming-v0's own observation, got {history}: "
                "apply it before other observation wrappers"
            )
        self._n_arms, window = int(history.nvec[0]) - 1, len(history.nvec)
        self._divisor = window if flag("normalize", normalize) else 1
        high = window / self._divisor
        self.observation_space = gym.spaces.Box(0, high, (self._n_arms,), np.float32)

    def observation(self, observation: Ints) -> NDArray[np.float32]:
        counts = Encoding("counts", self._n_arms, len(observation))(np.asarray(observation))
        return counts / np.float32(self._divisor)
