"""The forms in which a history can be observed."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from priming_gym.support.checks import Ints, flag, unknown

FORMS = ("history", "one-hot", "counts")


@dataclass(frozen=True)
class Encoding:
    """The form "history" is the actions themselves. "one-hot" is `K + 1` floats for each of them,
    as `FlattenObservation` lays them out. "counts" is a float for each arm."""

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
