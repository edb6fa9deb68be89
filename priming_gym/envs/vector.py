"""Many copies of Priming-v0, stepped by one compiled call."""

import functools
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from priming_gym.envs import _draws
from priming_gym.envs._adapter import (
    ScenarioAdapter,
    checked_render_mode,
    playable_scenario,
    warn_if_past_horizon,
    warn_of_unknown_options,
)
from priming_gym.envs._draws import GATES_AT, MEANS_AT
from priming_gym.envs._render import render
from priming_gym.envs._rewards import draw_reward
from priming_gym.envs.single import PrimingEnv
from priming_gym.person.categories import Sharing
from priming_gym.person.distributions import RewardLaw
from priming_gym.person.limits import MAX_HORIZON
from priming_gym.person.memory import COUNT, load_in
from priming_gym.person.memory.compiled import category_factor, count_in, level_in
from priming_gym.person.model import Model, sharing_of
from priming_gym.person.scenario import DEFAULT_SCENARIO
from priming_gym.support.checks import MAX_SEED, Floats, Ints, shown, unknown, whole_number
from priming_gym.support.jit import compiled, kernel
from priming_gym.support.noise import uniforms
from priming_gym.support.random import Stream, uniform_at

_MOST_HISTORY = 10**8  # copies times window
_ALL = slice(None)
_NO_FACTORS = np.ones(0)


class Copies(NamedTuple):
    keys: Any  # [copy] uint64
    rounds: Ints  # [copy]
    histories: Any  # [copy, round] int16, which holds every arm and keeps many copies in cache
    scratch: Stream


class People(NamedTuple):
    """One model, or a `Population`, in the plain types that compiled code takes."""

    means: Floats  # [arm]
    gates: Floats  # [arm, level], or [choice, level] if they are drawn
    draws_means: bool = False
    lowest_mean: float = 0.0
    highest_mean: float = 1.0
    draws_gates: bool = False
    per_arm: bool = False


class PrimingVectorEnv(ScenarioAdapter, VectorEnv):
    """What `gym.make_vec("Priming-v0", num_envs=n)` builds. It takes every argument of
    `PrimingEnv`, and gives the trajectories of `vectorization_mode="sync"` for the same seeds.
    With a `stay` it is an audience: when a person leaves, a new one takes their place.

    Args:
        autoreset_mode: A `gymnasium.vector.AutoresetMode` or its value; next-step by default.
        max_episode_steps: Truncate episodes here, if that is before the horizon.
    """

    metadata = PrimingEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    _copies: Copies

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | os.PathLike[str] | Model | None = DEFAULT_SCENARIO,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        observation: str = "history",
        render_mode: str | None = None,
        disable_env_checker: bool | None = None,  # gym.make's; there is no checker to disable
        **arguments: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.autoreset_mode = _checked_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._scenario = loaded = playable_scenario(scenario, arguments)
        model, self.horizon = loaded.model, loaded.horizon
        if max_episode_steps not in (None, -1):
            limit = whole_number("max_episode_steps", max_episode_steps, 1, MAX_HORIZON)
            warn_if_past_horizon(limit, self.horizon)
            self.horizon = min(self.horizon, limit)
        self.num_envs = n = whole_number("num_envs", num_envs, 1, _MOST_HISTORY // model.window)
        self.single_action_space = Discrete(model.n_arms)
        self.single_observation_space = self._start_observing(observation, n)
        self.action_space = batch_space(self.single_action_space, n)
        self.observation_space = batch_space(self.single_observation_space, n)
        self._copies = Copies(
            keys=np.zeros(n, np.uint64),
            rounds=np.zeros(n, np.int64),
            histories=np.full((n, model.window), model.n_arms, np.int16),
            scratch=np.zeros(1, np.uint64),
        )
        self._stays = np.full(n, _draws.NEVER)
        self._ended = np.zeros(n, np.bool_)
        self._started = False
        self._assigned_generator: np.random.Generator | None = None

    @property
    def model(self) -> Model:
        """The model that all copies share. With `resample=True`, use `models`."""
        if self._scenario.resample:
            raise AttributeError("with resample=True each copy has its own model: use .models")
        return self._scenario.model

    @property
    def models(self) -> tuple[Model, ...]:
        """Each copy's current model."""
        if self._scenario.resample and self._started:
            keys = self._copies.keys.tolist()
            return tuple(_draws.resampled_model(self._scenario, key) for key in keys)
        return (self._scenario.model,) * self.num_envs

    @property
    def np_random(self) -> np.random.Generator:
        """Assign a generator, and the next `reset` draws the noise of unseeded copies from it."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._assigned_generator = value, -1, value

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        warn_of_unknown_options(options, ["reset_mask"])
        seeds, mask = self._checked_seeds(seed), self._checked_mask(options)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        keys = _draws.next_keys(self._copies.keys)
        for index in np.flatnonzero(mask).tolist():
            if seeds[index] is None and self._assigned_generator:
                keys[index] = _draws.first_key(self._assigned_generator)
            elif seeds[index] is not None or not self._started:
                keys[index] = _draws.first_key(seeding.np_random(seeds[index])[0])
        self._start(mask, keys[mask])
        self._started, self._assigned_generator = True, None
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset() before step()")
        restarting, playing = self._ended, ~self._ended
        any_restarting = restarting.any()
        if any_restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                "an episode has ended and autoreset is disabled: "
                'call reset(options={"reset_mask": terminated | truncated})'
            )
        rewards, columns = self._play(self._checked_actions(actions))
        if any_restarting:  # next-step autoreset: this step was no impression for those copies
            self._restart(restarting)
            rewards[restarting] = 0
        rounds = self._copies.rounds
        terminated, truncated = rounds == self._stays, rounds == self.horizon
        self._ended = ended = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            infos = _infos(columns, ~ended) | self._final_infos(columns, ended)
            self._restart(ended)
        else:
            infos = _infos(columns, playing)
        return self._observe(), rewards, terminated, truncated, infos

    def render(self) -> Any:
        if self.render_mode is None:
            return (None,) * self.num_envs
        copies = zip(self.models, self._copies.histories, self._copies.rounds.tolist(), strict=True)
        return tuple(render(self.render_mode, *copy, self._scenario.horizon) for copy in copies)

    def _play(self, actions: Ints) -> tuple[Any, dict[str, Any]]:
        """The rewards, and the columns of the infos."""
        scenario, model = self._scenario, self._scenario.model
        quits = None if model.quit is None else self._draw_quits(model.quit, actions)
        people: Any = self._people
        factors = _NO_FACTORS
        if model.has_shared_fatigue:
            factors = _category_factors(sharing_of(model), self._copies.histories, actions)
        rewards, expected, counts, levels = step_copies(
            *self._copies,
            actions,
            factors,
            model.memory.kind,
            model.memory.ticks,
            *scenario.reward,
            *people,
        )
        if model.fallback is not None:
            rewards[actions == model.n_items] = expected[actions == model.n_items] = model.fallback
        if self._past_rewards:
            self._past_rewards.add(np.arange(self.num_envs), actions, levels, rewards)
        columns = {"expected_reward": expected, "count": counts}
        if model.memory.kind != COUNT:
            columns["level"] = levels
        return rewards, columns if quits is None else columns | {"quit": quits}

    @functools.cached_property
    def _people(self) -> People:
        model, drawn = self._scenario.model, self._scenario.population
        people = People(model.means, model.gate)
        if self._scenario.resample and drawn.mean_range is not None:
            low, high = drawn.mean_range
            people = people._replace(draws_means=True, lowest_mean=low, highest_mean=high)
        if self._scenario.resample and drawn.gates is not None:
            gates = drawn.gates.copy()
            gates.flags.writeable = False  # as a model's is, so that one compiled form serves both
            people = people._replace(gates=gates, draws_gates=True, per_arm=drawn.per_arm)
        return people

    def _draw_quits(self, chances: Floats, actions: Ints) -> Any:
        """Before the step. It cuts short the stays of those who quit."""
        keys, rounds, histories, _ = self._copies
        n_items = self._scenario.model.n_items
        noise = uniforms(keys, _draws.QUIT_AT + rounds)
        quits = (noise < chances[load_in(histories, n_items)]) & (actions < n_items)
        self._stays[quits] = rounds[quits] + 1
        return quits

    def _observe(self, copies: Any = _ALL) -> Any:
        histories = self._copies.histories[copies].astype(np.int64)
        if self._past_rewards:
            return self._past_rewards.observe(copies, histories, self._copies.rounds[copies])
        return self._encoding(histories)

    def _restart(self, mask: Any) -> None:
        self._start(mask, _draws.next_keys(self._copies.keys[mask]))

    def _start(self, mask: Any, keys: Any) -> None:
        self._copies.keys[mask], self._copies.rounds[mask] = keys, 0
        self._copies.histories[mask] = self._scenario.model.n_arms
        self._stays[mask] = _draws.stays(self._scenario, keys)
        self._ended = self._ended & ~mask
        if self._past_rewards:
            self._past_rewards.forget(mask)

    def _final_infos(self, columns: dict[str, Any], ended: Any) -> dict[str, Any]:
        """Same-step autoreset: the last observation and info move into `final_*` keys."""
        final = np.full(self.num_envs, None, object)
        last = self._observe(ended)
        final[ended] = np.fromiter(last, object, len(last))
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": _infos(columns, ended),
            "_final_info": ended.copy(),
        }

    def _checked_actions(self, actions: Any) -> Ints:
        array = np.asarray(actions)
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {self.num_envs} integers, one for each copy, "
                f"got {array.dtype} values of shape {array.shape}"
            )
        indices, n_arms = np.ascontiguousarray(array, np.int64), self._encoding.n_arms
        if (unsigned := indices.view(np.uint64)).max() >= n_arms:  # negative ones are huge
            bad = (unsigned >= n_arms).argmax()
            raise ValueError(f"actions[{bad}] must be from 0 to {n_arms - 1}, got {array[bad]}")
        return indices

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


def _infos(columns: dict[str, Any], present: Any) -> dict[str, Any]:
    """Gymnasium's layout: each column, 0 where it is absent, with a mask beside it."""
    n_present, infos = np.count_nonzero(present), {}
    for key, column in columns.items() if n_present else ():
        infos[key] = column if n_present == len(present) else column * present
        infos[f"_{key}"] = present.copy()
    return infos


def _checked_mode(mode: Any) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [mode.value for mode in AutoresetMode]) from None


@compiled
def step_copies(
    keys: Any,
    rounds: Ints,
    histories: Any,
    scratch: Stream,
    actions: Ints,
    category_factors: Floats,  # [copy], or empty
    memory_kind: int,
    ticks: Ints,
    family: int,
    parameter: float,
    means: Floats,
    gates: Floats,
    draws_means: bool,
    lowest_mean: float,
    highest_mean: float,
    draws_gates: bool,
    per_arm: bool,
) -> tuple[Floats, Floats, Ints, Ints]:
    """`PrimingEnv.step` for each copy: the rewards, expected rewards, counts and levels.

    Each stage is a loop of its own, so that it vectorises.
    """
    n, law = len(actions), RewardLaw(family, parameter)
    rewards, expected, counts = np.empty(n), np.empty(n), np.empty(n, np.int64)
    for copy in range(n):
        counts[copy] = count_in(histories[copy], actions[copy])
    levels = counts
    if memory_kind != COUNT:
        levels = np.empty(n, np.int64)
        for copy in range(n):
            levels[copy] = level_in(memory_kind, ticks, histories[copy], 0, actions[copy])

    for copy in range(n):
        action, key = np.uint64(actions[copy]), keys[copy]  # unsigned indices need no wrapping
        mean, curve = means[action], action
        if draws_means:  # as `_draws.resampled_model` does
            place = uniform_at(key, MEANS_AT + actions[copy])
            mean = lowest_mean + (highest_mean - lowest_mean) * place
        if draws_gates:
            place = uniform_at(key, GATES_AT + (actions[copy] if per_arm else 0))
            curve = np.uint64(place * len(gates))
        gate = gates[curve, np.uint64(levels[copy])]
        if len(category_factors):
            gate *= category_factors[copy]
        rewards[copy] = draw_reward(law, mean, gate, key, rounds[copy], scratch)
        expected[copy] = mean * gate
        rounds[copy] += 1

    _remember(histories.reshape(-1), histories.shape[1], actions)
    return rewards, expected, counts, levels


@compiled
def _category_factors(sharing: Sharing, histories: Any, actions: Ints) -> Floats:
    factors = np.empty(len(actions))
    for copy in range(len(actions)):
        factors[copy] = category_factor(sharing, histories[copy], 0, actions[copy])
    return factors


@kernel
def _remember(slots: Any, window: int, actions: Ints) -> None:
    """One long shift moves every history at once; each one's last slot is then overwritten."""
    for slot in range(len(slots) - 1):
        slots[slot] = slots[slot + 1]
    for copy in range(len(actions)):
        slots[copy * window + window - 1] = actions[copy]
