"""The native vector env as an SB3 `VecEnv`."""

import warnings
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from priming_gym.envs.inspection import observation_form_of, problem_of
from priming_gym.envs.vector import PrimingVectorEnv
from priming_gym.support.checks import shown
from priming_gym.support.pickling import Versioned

_SPACES = ("observation_space", "action_space")


class BlindWarning(UserWarning):
    """A policy is trained on many people, and cannot tell them apart."""


def warn_if_blind(form: str | None, has_memory: bool) -> None:
    """For an env that draws a new person at each reset. None is a form of the user's own."""
    if form in (None, "statistics") or (form == "last-reward" and has_memory):
        return
    shows = "one reward, and the policy has no memory" if form == "last-reward" else "no rewards"
    warnings.warn(
        f'each episode has a new person, but observation="{form}" shows {shows}, so the policy '
        'cannot tell people apart: make the env with observation="statistics", or use '
        'observation="last-reward" with a recurrent policy',
        BlindWarning,
        stacklevel=3,
    )


class SB3VecEnv(Versioned, VecEnv):
    """Hands `gym.make_vec("Priming-v0", ...)` to Stable-Baselines3.

    An ended episode restarts in the same step, as SB3 expects, whatever the env's autoreset
    mode. Wrap this in SB3's `VecMonitor` for episode statistics.

    >>> env = SB3VecEnv(gym.make_vec("Priming-v0", num_envs=4))
    >>> env.reset().shape
    (4, 10)
    """

    _old_pickles = "priming_agents._old_pickles"

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(getattr(env, "unwrapped", None), PrimingVectorEnv):
            raise TypeError(
                'env must come from gym.make_vec("Priming-v0"), with no vectorization_mode, '
                f"got {shown(env)}"
            )
        if (scenario := problem_of(env).scenario) and scenario.resample:
            warn_if_blind(observation_form_of(env), has_memory=True)
        self.env = env
        self._restarts_itself = env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        # SB3's seeds count up from the first, as Gymnasium's do from an int.
        options = {key: value for one in self._options for key, value in one.items()}
        observations, _ = self.env.reset(seed=self._seeds[0], options=options or None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, batch = self.env.step(self._actions)
        ended, final = terminated | truncated, batch.get("final_obs", observations)
        # SB3 values what would have followed a cut episode, but not a person who has left.
        columns = {"TimeLimit.truncated": truncated & ~terminated} | _info_columns(batch)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        infos = [dict(zip(columns, row, strict=True)) for row in rows]
        for index in np.flatnonzero(ended):
            infos[index]["terminal_observation"] = final[index].copy()
        if ended.any() and not self._restarts_itself:
            observations, _ = self.env.reset(options=None if ended.all() else {"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Any:
        return self.env.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """As one env would have it: the spaces are not the batched ones."""
        inner: Any = self.env.unwrapped
        if attr_name == "model":
            values = inner.models
        else:
            values = [getattr(self if attr_name in _SPACES else inner, attr_name)] * self.num_envs
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        inner: Any = self.env.unwrapped
        fixed = {*inner.scenario.arguments, *_SPACES, "observation", "model", "scenario"}
        if attr_name in fixed - {"horizon"}:
            warnings.warn(
                f"set_attr cannot change {attr_name} of an env that is already made, and did "
                "nothing: make a new env",
                stacklevel=2,
            )
            return
        self._require_all("set_attr", indices)
        setattr(inner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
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


def _info_columns(batch: dict[str, Any]) -> dict[str, Any]:
    """Same-step autoreset files a last step's info apart, and leaves 0 in its place."""
    columns: dict[str, Any] = {}
    for part in (batch, batch.get("final_info", {})):
        for key, column in part.items():
            if f"_{key}" in part and isinstance(column, np.ndarray) and key != "final_obs":
                columns[key] = np.where(part[f"_{key}"], column, columns.get(key, column))
    return columns
