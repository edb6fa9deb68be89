"""The Priming-v0 environment."""

import array
import dataclasses
import functools
import operator
import os
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from priming_gym._distributions import BERNOULLI, CONSTANT
from priming_gym._model import Model
from priming_gym.limits import arm_index
from priming_gym.scenario import DEFAULT_SCENARIO, Scenario, json_form, load_scenario
from priming_gym.support import noise as _noise
from priming_gym.support.checks import MAX_SEED, Ints, unknown, whole_number

RENDER_MODES = ["ansi", "rgb_array"]

# Noise and observation arrays are made a block at a time, as one NumPy call would cost half of
# a step. Each observation is a row of its own, which the env writes once and never reads.
_BLOCK_CELLS = 1 << 13


class PrimingEnv(gym.Env[Ints, Any]):
    """A person who responds to an arm only after a few recent showings, and tires of too many.

    **Action**: `Discrete(K)`, the arm to show.

    **Observation**: `MultiDiscrete([K + 1] * N)`, the last `N` actions, oldest first, with `K`
    for "nothing yet".

    **Reward**: an arm played `c` times in the previous `N` rounds pays `R * 1[D <= c <= Z]`,
    with `R`, `D` (wear-in) and `Z` (wear-out) drawn afresh each round. The step's info holds
    `expected_reward` and `count` (that `c`), for evaluation only.

    **Start and end**: the history starts empty. The episode is truncated after `horizon`
    rounds and never terminates.

    Args:
        scenario: "wear-in-out", "wear-in", "no-priming", or the path of a TOML file of these
            arguments. The other arguments override it.
        n_arms, means, arm_names: `means` sets `n_arms`. Without it there are 20 arms, with
            uniform means drawn from `instance_seed`.
        instance_seed: Which user this is (0). `reset(seed=)` changes the noise alone.
        resample: Draw new means at each reset (False).
        window, horizon: `N` (10) and `T` (5000).
        wear_in, wear_out: An int, "uniform(a,b)", "folded_normal(mean,std)", `{"pmf": [...]}`,
            a list of these with one for each arm, or None for no effect.
        gate: Any response curve, `[count]` or `[arm][count]`, in place of the two above.
        count_current: Compare `D` and `Z` with `c + 1`, as the paper's Equation 2 does (False).
        reward: The law of `R`: "bernoulli" (the default), "beta(concentration)" or "constant".
        render_mode: "ansi" or "rgb_array".

    >>> env = gym.make("Priming-v0", means=[0.8, 0.4], gate=[0.5, 1.0, 0.25])
    >>> env.reset(seed=0)[0]
    array([2, 2])
    >>> observation, _, _, _, info = env.step(0)
    >>> observation, info
    (array([2, 0]), {'expected_reward': 0.4, 'count': 0})
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: str | os.PathLike[str] | None = DEFAULT_SCENARIO,
        *,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self._scenario = load_scenario(scenario, **arguments)
        self._spec: EnvSpec | None = None
        self._use(self._scenario.model)
        self._n_arms, self._horizon = self.model.n_arms, self._scenario.horizon
        self._is_bernoulli = self._scenario.reward_family == BERNOULLI
        self._gates = _gate_rows(self.model)
        self.action_space, self.observation_space = spaces_of(self.model)
        self._keyed_by: np.random.Generator | None = None
        self._key = 0
        self._continue_from(0, np.full(self.model.window, self._n_arms))

    @property
    def model(self) -> Model:
        """The user. For evaluation and planning; a learning agent must not look."""
        return self._model

    @property
    def horizon(self) -> int:
        return self._horizon

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # So that spec.to_json() also works when the arguments were arrays or paths.
        self._spec = spec and dataclasses.replace(spec, kwargs=json_form(spec.kwargs))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0, MAX_SEED))
        if self._keyed_by is self.np_random:
            self._key = _noise.next_key(self._key)
        else:
            self._keyed_by = self.np_random
            self._key = _noise.first_key(self.np_random)
        if self._scenario.resample:
            self._use(resampled_model(self._scenario, self._key))
        self._continue_from(0, np.full(self.model.window, self._n_arms))
        return self._history(), {}

    def step(self, action: Any) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        if type(action) is not int or not 0 <= action < self._n_arms:
            action = arm_index(action, self._n_arms)
        try:
            noise, observation, place, truncated = next(self._upcoming)
        except StopIteration:
            noise, observation, place, truncated = next(self._next_block())
        counts, recent = self._counts, self._recent
        count = counts[action]
        gate = self._gates[action][count]
        expected = self._means[action] * gate
        if self._is_bernoulli:
            reward = 1.0 if noise < expected else 0.0
        else:
            reward = self._amount(action) if noise < gate else 0.0

        counts[action] = count + 1
        counts[recent.pop(0)] -= 1
        recent.append(action)
        self._block[place] = recent
        return observation, reward, False, truncated, {"expected_reward": expected, "count": count}

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn('render() draws nothing without render_mode="ansi" or "rgb_array"')
            return None
        from priming_gym._render import render

        return render(self.render_mode, self.model, self._history(), self._round, self._horizon)

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts a block of its own, at the same round."""
        rebuilt = dict.fromkeys(["_gates", "_block", "_upcoming", "_noise_left"])
        return vars(self) | rebuilt | {"_block_end": self._round}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._gates = _gate_rows(self.model)
        self._continue_from(self._block_end, self._history())

    @property
    def _round(self) -> int:
        return self._block_end - operator.length_hint(self._noise_left)

    def _history(self) -> Ints:
        return np.array(self._recent, np.int64)

    def _use(self, model: Model) -> None:
        self._model, self._means = model, model.means.tolist()

    def _continue_from(self, t: int, history: Ints) -> None:
        """Stand at round `t` after `history`, with the next block still to prepare."""
        self._recent = array.array("q", history.tolist())
        self._counts = np.bincount(history, minlength=self._n_arms + 1).tolist()
        self._block_end = t
        self._noise_left: Iterator[float] = iter(())
        self._upcoming: Iterator[tuple[float, Ints, slice, bool]] = iter(())

    def _next_block(self) -> Iterator[tuple[float, Ints, slice, bool]]:
        """Each coming round's noise, its observation's own memory, where that lies in the
        block, and whether the round is the last."""
        start, places = self._block_end, _places(len(self._recent))
        if self._keyed_by is None:
            raise ResetNeeded("call reset() before step()")
        if start == self._horizon:
            raise ResetNeeded(f"the episode ended after {self._horizon} rounds: call reset()")
        size = min(len(places), self._horizon - start)
        self._block_end = start + size
        self._noise_left = iter(_noise.uniforms(self._key, start, size).tolist())
        self._block = self._recent * size
        observations = np.frombuffer(self._block, np.int64).reshape(size, -1)
        last = [False] * (size - 1) + [self._block_end == self._horizon]
        self._upcoming = zip(self._noise_left, observations, places, last, strict=False)
        return self._upcoming

    def _amount(self, action: int) -> float:
        """`R` in the round being played."""
        scenario, mean = self._scenario, self._means[action]
        if scenario.reward_family == CONSTANT:
            return mean
        from priming_gym.episode import beta_reward  # Numba loads only for Beta rewards

        return beta_reward(scenario.concentration, mean, np.uint64(self._key), self._round - 1)


@functools.lru_cache(maxsize=8)
def _places(window: int) -> list[slice]:
    return [slice(at, at + window) for at in range(0, min(_BLOCK_CELLS, 1024 * window), window)]


def _gate_rows(model: Model) -> list[Any]:
    """Rows that give Python floats quickly, with no object for each cell of a large table."""
    if model.shares_gate:
        return [model.gate[0].tolist()] * model.n_arms
    return [row.data for row in model.gate]


def spaces_of(model: Model) -> tuple[gym.spaces.Discrete, gym.spaces.MultiDiscrete]:
    """The action space and the observation space."""
    history = gym.spaces.MultiDiscrete([model.n_arms + 1] * model.window)
    return gym.spaces.Discrete(model.n_arms), history


def resampled_model(scenario: Scenario, key: int) -> Model:
    model = scenario.model
    means = _noise.uniforms(key, _noise.MEANS_AT, model.n_arms)
    return Model(means, model.gate, model.arm_names, model.expected_wear_in)


def checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise unknown("render_mode", render_mode, RENDER_MODES)
    return render_mode
