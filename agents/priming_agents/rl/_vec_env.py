"""The native vector env as an SB3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from priming_gym.support.checks import shown
from priming_gym.vector import PrimingVectorEnv

_INFO_KEYS = ("expected_reward", "count")


class SB3VecEnv(VecEnv):
    """Hands `gym.make_vec("Priming-v0", ...)` to Stable-Baselines3.

    An ended episode restarts in the same step, as SB3 expects, whatever the env's autoreset
    mode. Wrap this in SB3's `VecMonitor` for episode statistics.

    >>> env = SB3VecEnv(gym.make_vec("Priming-v0", num_envs=4))
    >>> env.reset().shape
    (4, 10)
    """

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(getattr(env, "unwrapped", None), PrimingVectorEnv):
            raise TypeError(f'env must come from gym.make_vec("Priming-v0"), got {shown(env)}')
        self.env = env
        self._restarts_itself = env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        # SB3's seeds count up from the first, as Gymnasium's do from an int.
        observations, _ = self.env.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        observations, rewards, _, ended, batch = self.env.step(self._actions)
        final = observations
        # All copies start together and have one horizon, so they end together too.
        if ended.any() and self._restarts_itself:
            final, batch = batch["final_obs"], batch["final_info"]
        elif ended.any():
            observations, _ = self.env.reset()
        columns = zip(*(batch[key].tolist() for key in _INFO_KEYS), ended.tolist(), strict=True)
        infos = [
            {"expected_reward": expected, "count": count, "TimeLimit.truncated": truncated}
            for expected, count, truncated in columns
        ]
        for index in np.flatnonzero(ended):
            infos[index]["terminal_observation"] = final[index]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Any:
        return self.env.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        user = self.env.unwrapped
        values = user.models if attr_name == "model" else [getattr(user, attr_name)] * self.num_envs  # type: ignore[attr-defined]
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all("set_attr", indices)
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "render":
            frames = self.get_images()
            return [frames[index] for index in self._get_indices(indices)]
        self._require_all("env_method", indices)
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, method: str, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(f"the copies are one object, so {method} takes all: drop indices")
