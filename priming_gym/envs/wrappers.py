"""Another view of the observation."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from priming_gym.envs.observations import Encoding
from priming_gym.support.checks import Ints, flag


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
