"""Many copies of Priming-v0, stepped by one compiled call."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from priming_gym._env import PrimingEnv, checked_render_mode, resampled_model, spaces_of
from priming_gym._model import Model
from priming_gym._render import render
from priming_gym._vector_step import Copies, restart, step_copies
from priming_gym.limits import MAX_HORIZON
from priming_gym.scenario import DEFAULT_SCENARIO, load_scenario
from priming_gym.support import noise as _noise
from priming_gym.support.checks import MAX_SEED, Ints, shown, unknown, whole_number

__all__ = ["PrimingVectorEnv"]

_MOST_HISTORY = 10**8  # copies times window


class PrimingVectorEnv(VectorEnv):
    """What `gym.make_vec("Priming-v0", num_envs=n)` builds. It takes every argument of
    `PrimingEnv`, and gives the trajectories of `vectorization_mode="sync"` for the same seeds.

    Args:
        autoreset_mode: A `gymnasium.vector.AutoresetMode` or its value; next-step by default.
        max_episode_steps: Truncate episodes here, if that is before the horizon.
    """

    metadata = PrimingEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | os.PathLike[str] | None = DEFAULT_SCENARIO,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        disable_env_checker: bool | None = None,  # gym.make's; there is no checker to disable
        **arguments: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.autoreset_mode = _checked_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._scenario = loaded = load_scenario(scenario, **arguments)
        model, self.horizon = loaded.model, loaded.horizon
        if max_episode_steps not in (None, -1):
            limit = whole_number("max_episode_steps", max_episode_steps, 1, MAX_HORIZON)
            self.horizon = min(self.horizon, limit)
        self.num_envs = n = whole_number("num_envs", num_envs, 1, _MOST_HISTORY // model.window)
        self.single_action_space, self.single_observation_space = spaces_of(model)
        self.action_space = batch_space(self.single_action_space, n)
        self.observation_space = batch_space(self.single_observation_space, n)
        self._copies = Copies(
            keys=np.zeros(n, np.uint64),
            rounds=np.zeros(n, np.int64),
            histories=np.full((n, model.window), model.n_arms, np.int16),
            scratch=np.zeros(1, np.uint64),
        )
        self._started = False
        self._any_ended = False

    @property
    def model(self) -> Model:
        """The user that all copies share. With `resample=True`, use `models`."""
        if self._scenario.resample:
            raise AttributeError("with resample=True each copy has its own user: use .models")
        return self._scenario.model

    @property
    def models(self) -> tuple[Model, ...]:
        """Each copy's current user."""
        if self._scenario.resample and self._started:
            return tuple(resampled_model(self._scenario, key) for key in self._copies.keys.tolist())
        return (self._scenario.model,) * self.num_envs

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Ints, dict[str, Any]]:
        seeds, mask = self._checked_seeds(seed), self._checked_mask(options)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        restart(self._copies, mask, self._scenario.model.n_arms)
        for index, own_seed in enumerate(seeds):
            if mask[index] and (own_seed is not None or not self._started):
                self._copies.keys[index] = _noise.first_key(seeding.np_random(own_seed)[0])
        self._started = True
        self._any_ended = bool((self._copies.rounds == self.horizon).any())
        return self._copies.histories.astype(np.int64), {}

    def step(self, actions: Any) -> tuple[Ints, Any, Any, Any, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        if self._any_ended and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                "an episode has ended and autoreset is disabled: "
                'call reset(options={"reset_mask": truncated})'
            )
        scenario, model, n = self._scenario, self._scenario.model, self.num_envs
        actions = self._checked_actions(actions)
        bad, n_played, n_ended, observations, rewards, truncated, expected, counts, played = (
            step_copies(
                *self._copies,
                actions,
                model.means,
                model.gate,
                scenario.resample,
                scenario.reward_family,
                scenario.concentration,
                self.horizon,
            )
        )
        if bad >= 0:
            raise ValueError(
                f"actions[{bad}] must be from 0 to {model.n_arms - 1}, got {actions[bad]}"
            )
        infos = _infos(expected, counts, played) if n_played else {}
        self._any_ended = n_ended > 0
        if n_ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            infos = self._restart_ended(truncated, observations, expected, counts)
        return observations, rewards, np.zeros(n, np.bool_), truncated, infos

    def render(self) -> Any:
        if self.render_mode is None:
            return (None,) * self.num_envs
        copies = zip(self.models, self._copies.histories, self._copies.rounds.tolist(), strict=True)
        return tuple(render(self.render_mode, *copy, self._scenario.horizon) for copy in copies)

    def _restart_ended(
        self, ended: Any, observations: Ints, expected: Any, counts: Ints
    ) -> dict[str, Any]:
        """Same-step autoreset: the last observation and info move into `final_*` keys."""
        final = np.full(self.num_envs, None, object)
        for index, row in zip(np.flatnonzero(ended), observations[ended], strict=True):
            final[index] = row
        infos = {} if ended.all() else _infos(expected * ~ended, counts * ~ended, ~ended)
        observations[ended] = self._scenario.model.n_arms
        restart(self._copies, ended, self._scenario.model.n_arms)
        return infos | {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": _infos(expected * ended, counts * ended, ended.copy()),
            "_final_info": ended.copy(),
        }

    def _checked_actions(self, actions: Any) -> Ints:
        array = np.asarray(actions)
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {self.num_envs} integers, one for each copy, "
                f"got {array.dtype} values of shape {array.shape}"
            )
        return np.ascontiguousarray(array, np.int64)

    def _checked_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0, MAX_SEED)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"got {len(seed)} seeds: give one, or one for each of {self.num_envs}")
        return [None if one is None else whole_number("seed", one, 0, MAX_SEED) for one in seed]

    def _checked_mask(self, options: dict[str, Any] | None) -> Any:
        mask = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {shown(mask)}")
        if not (self._started or mask.all()):
            raise ResetNeeded("reset every copy once before you use a reset_mask")
        return mask


def _infos(expected: Any, counts: Ints, present: Any) -> dict[str, Any]:
    return {
        "expected_reward": expected,
        "_expected_reward": present,
        "count": counts,
        "_count": present.copy(),
    }


def _checked_mode(mode: Any) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [mode.value for mode in AutoresetMode]) from None
