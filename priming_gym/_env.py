"""The Priming-v0 environment."""

import dataclasses
import os
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from priming_gym import _noise
from priming_gym._checks import MAX_SEED, Ints, arm_index, unknown, whole_number
from priming_gym._distributions import BERNOULLI, CONSTANT
from priming_gym._model import Model
from priming_gym._scenario import DEFAULT_SCENARIO, Scenario, json_form, load_scenario

RENDER_MODES = ["ansi", "rgb_array"]

# Noise is drawn for this many rounds at once, which keeps NumPy's call overhead out of step().
_BLOCK = 1024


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
        self._n_arms, self._window = self.model.n_arms, self.model.window
        self._horizon = self._scenario.horizon
        self._family = self._scenario.reward_family
        self.action_space, self.observation_space = spaces_of(self.model)
        self._keyed_by: np.random.Generator | None = None
        self._key = 0
        self._continue_from(0, np.full(self._window, self._n_arms))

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
        self._continue_from(0, np.full(self._window, self._n_arms))
        return self._history(), {}

    def step(self, action: Any) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        if action.__class__ is not int or not 0 <= action < self._n_arms:
            action = arm_index(action, self._n_arms)
        if self._at == self._block_size:
            self._start_block()
        at, counts, tape = self._at, self._counts, self._tape
        count = counts[action]
        gate = self._gate.item(action, count)
        expected = self._means[action] * gate
        if self._family == BERNOULLI:
            reward = 1.0 if self._noise[at] < expected else 0.0
        else:
            reward = self._amount(action) if self._noise[at] < gate else 0.0

        counts[action] = count + 1
        counts[tape.item(at)] -= 1
        end = at + self._window
        tape[end] = action
        self._at = at = at + 1
        info = {"expected_reward": expected, "count": count}
        return tape[at : end + 1].copy(), reward, False, at == self._rounds_left, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn('render() draws nothing without render_mode="ansi" or "rgb_array"')
            return None
        from priming_gym._render import render

        return render(self.render_mode, self.model, self._history(), self._round, self._horizon)

    @property
    def _round(self) -> int:
        return self._horizon - self._rounds_left + self._at

    def _history(self) -> Ints:
        return self._tape[self._at : self._at + self._window].copy()

    def _use(self, model: Model) -> None:
        self._model, self._gate, self._means = model, model.gate, model.means.tolist()

    def _continue_from(self, t: int, history: Ints) -> None:
        """Stand at round `t` after `history`, with the next block of noise still to draw."""
        self._counts = np.bincount(history, minlength=self._n_arms + 1).tolist()
        self._tape = np.concatenate([history, np.zeros(_BLOCK, np.int64)])
        self._rounds_left = self._horizon - t
        self._at = self._block_size = 0

    def _start_block(self) -> None:
        if self._keyed_by is None:
            raise ResetNeeded("call reset() before step()")
        if self._round == self._horizon:
            raise ResetNeeded(f"the episode ended after {self._horizon} rounds: call reset()")
        self._tape[: self._window] = self._history()
        self._rounds_left -= self._at
        self._at, self._block_size = 0, min(_BLOCK, self._rounds_left)
        self._noise = _noise.uniforms(self._key, self._round, self._block_size).tolist()

    def _amount(self, action: int) -> float:
        if self._family == CONSTANT:
            return self._means[action]
        from priming_gym._dynamics import beta_reward  # Numba loads only for Beta rewards

        concentration = self._scenario.concentration
        return beta_reward(concentration, self._means[action], np.uint64(self._key), self._round)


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
