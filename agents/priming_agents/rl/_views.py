"""Which of Priming-v0's observations a space holds, so that a model can be shown its own."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from priming_gym.envs.observations import Encoding, from_one_hot


@dataclass(frozen=True)
class View:
    form: str  # of `Encoding`
    n_arms: int
    window: int | None  # None for counts that are divided by it, which hides it

    @classmethod
    def of(cls, space: gym.Space[Any], n_arms: int) -> "View | None":
        """None for the observation of any other wrapper."""
        if not space.shape or len(space.shape) != 1:
            return None
        (size,) = space.shape
        if isinstance(space, gym.spaces.MultiDiscrete) and not np.ptp(space.nvec):
            return cls("history", int(space.nvec[0]) - 1, size)
        if not isinstance(space, gym.spaces.Box) or space.low.any() or len(set(space.high)) > 1:
            return None
        high = float(space.high[0])
        if size == n_arms and high.is_integer():
            return cls("counts", n_arms, int(high) if high > 1 else None)
        if high == 1 and size % (n_arms + 1) == 0:
            return cls("one-hot", n_arms, size // (n_arms + 1))
        return None

    def fits(self, n_arms: int, window: int | None) -> bool:
        return self.n_arms == n_arms and self.window in (None, window)

    def show(self, histories: Any) -> Any:
        """From `[person, round]`."""
        window = histories.shape[1]
        shown = Encoding(self.form, self.n_arms, window)(histories)
        return shown if self.window else shown / np.float32(window)

    def histories_in(self, observations: Any) -> Any:
        """From a batch of histories or of their one-hot form. None for anything else."""
        if observations.ndim != 2 or observations.dtype.kind not in "iuf":
            return None
        width, size = self.n_arms + 1, observations.shape[1]
        histories = from_one_hot(observations, self.n_arms, self.window or size // width)
        if histories is not None:
            return histories
        is_history = observations.dtype.kind != "f" and self.fits(self.n_arms, size)
        if is_history and ((observations >= 0) & (observations < width)).all():
            return observations.astype(np.int64)
        return None

    def is_empty(self, observation: Any) -> bool:
        """Whether nothing has been played yet, as only at the start of an episode."""
        if self.form == "counts":
            return not observation.any()
        empty = np.full((1, self.window or 1), self.n_arms)
        return bool((observation == self.show(empty)).all())
