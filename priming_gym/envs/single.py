"""The Priming-v0 environment."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from priming_gym.envs import _draws
from priming_gym.envs._adapter import (
    RENDER_MODES,
    ScenarioAdapter,
    checked_render_mode,
    playable_scenario,
    warn_of_unknown_options,
)
from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.distributions import BERNOULLI, CONSTANT
from priming_gym.person.limits import arm_index
from priming_gym.person.memory import COUNT, History
from priming_gym.person.model import Model
from priming_gym.person.scenario import DEFAULT_SCENARIO
from priming_gym.support.checks import MAX_SEED, Ints, whole_number


class Snapshot(NamedTuple):
    """Where an episode stands. With the scenario, it decides all that follows."""

    key: int  # of the episode's noise
    round: int
    stay: int  # the round at which the person leaves
    history: Ints  # [round], oldest first


class PrimingEnv(ScenarioAdapter, gym.Env[Any, Any]):
    """A person who responds to an arm only after a few recent showings, and tires of too many.

    **Action**: `Discrete(K)`, the arm to show.

    **Observation**: `MultiDiscrete([K + 1] * N)`, the last `N` actions, oldest first, with `K`
    for "nothing yet".

    **Step**: find the arm's level, draw the reward, remember the action. By default the level
    is the arm's count `c` in the previous `N` rounds, and it pays `R * 1[D <= c <= Z]`, with
    `R`, `D` (wear-in) and `Z` (wear-out) drawn afresh each round. The info, for evaluation only,
    holds `expected_reward` and `count`, and `level` under another memory.

    **Start and end**: the history starts empty. The episode is truncated after `horizon` rounds.
    With a `stay`, it terminates when the person leaves.

    **Categories**: with `categories`, an item pays `category_gate[category level]` times as much.
    That level is counted in the same way, with each arm replaced by its category.

    **Showing nothing, and quitting**: `fallback` adds a last arm, which always pays that value.
    The load is how many of the previous `N` rounds showed any other arm. After such a showing the
    person quits with the chance `quit[load]`. That terminates the episode and sets `info["quit"]`,
    which learners may use.

    Args:
        scenario: A preset's name, such as "wear-in-out", a task's id, the path of a TOML file of
            these arguments, or a `Model`. The other arguments override it.
        n_arms: 20 by default, with uniform means drawn from `instance_seed`.
        means: One for each arm, which sets `n_arms`, or "uniform(low,high)" to draw them from.
        arm_names: One for each arm.
        instance_seed: Which instance this is (0). `reset(seed=)` changes the noise alone.
        resample: At each reset, draw a new person: their means, and their gate if it is drawn.
        window: `N` (10).
        horizon: `T` (5000).
        wear_in: `D`: an int, "uniform(a,b)", "folded_normal(mean,std)", `{"pmf": [...]}`, a list
            of these with one for each arm, or None for no effect.
        wear_out: `Z`, in the same forms.
        gate: Any response curve, `[level]` or `[arm][level]`, in place of the two above.
            `{"one_of": curves}` draws one for the person, or with `"per_arm": True` for each arm.
        memory: "count" (the default), "decay(half_life)", `{"weights": [...]}` or "recency".
        stay: A person's impressions: an int, "geometric(mean)", `{"pmf": [...]}` or None.
        fallback: What a round pays if nothing is shown, or None if something must be.
        quit: One chance, or one for each load from 0 to `N`, or None.
        categories: A name for each item, or None for one that shares with nothing.
        category_gate: `[level]`, as long as the gate.
        count_current: Compare `D` and `Z` with `c + 1`, as the paper's Equation 2 does (False).
        reward: "bernoulli" (the default), "beta(concentration)", "constant" or "normal(sd)".
        observation: "history" (the default), or as floats "one-hot" or "counts". For new people,
            "statistics" and "last-reward" also show what has been paid.
        render_mode: "ansi" or "rgb_array".

    >>> env = gym.make("Priming-v0", means=[0.8, 0.4], gate=[0.5, 1.0, 0.25])
    >>> env.reset(seed=0)[0]
    array([2, 2])
    >>> observation, _, _, _, info = env.step(0)
    >>> observation, info
    (array([2, 0]), {'expected_reward': 0.4, 'count': 0})
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    _key: int
    _round: int
    _stay: int
    _end: int
    _history: History
    _categories: History | None  # the same rounds by category, if they share fatigue
    _observe: Callable[[], Any]
    _snapshot: Snapshot  # only in a pickle

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Model | None = DEFAULT_SCENARIO,
        *,
        observation: str = "history",
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self._scenario = playable_scenario(scenario, arguments)
        self._model = model = self._scenario.model
        self.action_space = gym.spaces.Discrete(model.n_arms)
        self.observation_space = self._start_observing(observation, n_people=1)
        self._keyed_by: np.random.Generator | None = None
        self._prepare_for_steps()
        self.resume(Snapshot(key=0, round=0, stay=0, history=self._empty_history()))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        warn_of_unknown_options(options)
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0, MAX_SEED))
        if self._keyed_by is self.np_random:
            key = _draws.next_keys(self._key).item()
        else:
            self._keyed_by, key = self.np_random, _draws.first_key(self.np_random)
        if self._scenario.resample:
            self._model = _draws.resampled_model(self._scenario, key)
            self._prepare_for_steps()
        stay = _draws.stays(self._scenario, key).item()
        self.resume(Snapshot(key, round=0, stay=stay, history=self._empty_history()))
        if self._past_rewards:
            self._past_rewards.forget(0)
        return self._observe(), self._blank_info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if type(action) is not int or not 0 <= action < self._n_arms:
            action = arm_index(action, self._n_arms)
        if self._round >= self._end:
            raise self._reset_needed()
        history = self._history

        level = history.level(action)
        mean, gate = self._means[action], self._gates[action][level]
        if self._categories:
            gate *= self._meet_category(self._categories, action)
        reward = self._draw_reward(mean, gate)
        info = {"expected_reward": mean * gate, "count": history.counts[action]}
        if self._reports_level:
            info["level"] = level
        if self._paces:
            reward = mean if action == self._n_items else reward
            self._draw_quit(action, info)
        history.remember(action)
        if self._past_rewards:
            self._past_rewards.add(0, action, level, reward)

        self._round = t = self._round + 1
        return self._observe(), reward, t == self._stay, t == self._horizon, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn('render() draws nothing without render_mode="ansi" or "rgb_array"')
            return None
        from priming_gym.envs._render import render

        history = self._history.actions
        return render(self.render_mode, self.model, history, self._round, self._horizon)

    @property
    def model(self) -> Model:
        """The person's model. For evaluation and planning; a learning agent must not look."""
        return self._model

    @property
    def horizon(self) -> int:
        return self._horizon

    def snapshot(self) -> Snapshot:
        """For a runner that plays rounds itself, and then calls `resume`."""
        return Snapshot(self._key, self._round, self._stay, self._history.actions.copy())

    def resume(self, snapshot: Snapshot) -> None:
        """Go on from where `snapshot` stands."""
        self._key, self._round, self._stay, history = snapshot
        self._end = min(self._stay, self._horizon)
        self._history = History(self._model.memory, self._n_arms, history)
        self._categories = None
        if self._model.has_shared_fatigue:
            recent = self._model.category_of[history]
            self._categories = History(self._model.memory, self._n_arms, recent)
        self._noise = _draws.round_noise(self._key, self._round, self._end)
        self._quit_noise = _draws.round_noise(
            self._key, _draws.QUIT_AT + self._round, _draws.QUIT_AT + self._end
        )
        is_plain = self._encoding.form == "history"  # which saves a call in each step
        self._observe = self._history.actions.copy if is_plain else self._encoded

    def _meet_category(self, recent: History, action: int) -> float:
        """The category gate that the action meets. Its category is then remembered."""
        category = self._model.category_of.item(action)
        level = -1 if category == NO_CATEGORY else recent.level(category)
        recent.remember(category)
        return self._model.category_factors.item(level)

    def _draw_reward(self, mean: float, gate: float) -> float:
        """The two simple laws are repeated here so that they need no compiler."""
        if self._family == BERNOULLI:
            return 1.0 if next(self._noise) < mean * gate else 0.0
        if self._family == CONSTANT:
            return mean if next(self._noise) < gate else 0.0
        from priming_gym.envs._rewards import draw_one

        key, scratch = np.uint64(self._key), np.empty(1, np.uint64)
        return draw_one(*self._scenario.reward, mean, gate, key, self._round, scratch)

    def _draw_quit(self, action: int, info: dict[str, Any]) -> None:
        if (chances := self._model.quit) is None:
            return
        load = self._model.window - sum(self._history.counts[self._n_items :])
        info["quit"] = next(self._quit_noise) < chances.item(load) and action < self._n_items
        if info["quit"]:
            self._stay = self._end = self._round + 1

    def _encoded(self) -> Any:
        if self._past_rewards:
            histories, rounds = self._history.actions[None], np.array([self._round])
            return self._past_rewards.observe(slice(None), histories, rounds)[0]
        return self._encoding(self._history.actions)

    def _blank_info(self) -> dict[str, Any]:
        """Recorders such as Minari need the same keys from `reset` as from `step`."""
        info: dict[str, Any] = {"expected_reward": 0.0, "count": 0}
        if self._reports_level:
            info["level"] = 0
        if self._model.quit is not None:
            info["quit"] = False
        return info

    def _empty_history(self) -> Ints:
        return np.full(self._model.window, self._n_arms)

    def _reset_needed(self) -> ResetNeeded:
        if self._keyed_by is None:
            return ResetNeeded("call reset() before step()")
        return ResetNeeded(f"the episode ended after {self._end} rounds: call reset()")

    def _prepare_for_steps(self) -> None:
        """Plain Python copies of what a step reads, which are faster than NumPy's for one value."""
        model = self._model
        self._n_arms, self._horizon = model.n_arms, self._scenario.horizon
        self._family, self._reports_level = self._scenario.reward.family, model.memory.kind != COUNT
        self._n_items = model.n_items
        self._paces = model.fallback is not None or model.quit is not None
        self._means = model.means.tolist()
        self._gates: list[Any] = (
            [model.gate[0].tolist()] * model.n_arms
            if model.shares_gate
            else [row.data for row in model.gate]
        )

    def _attributes_to_pickle(self) -> dict[str, Any]:
        rebuilt = ("_gates", "_history", "_categories", "_noise", "_quit_noise", "_observe")
        kept = {key: value for key, value in vars(self).items() if key not in rebuilt}
        return kept | {"_snapshot": self.snapshot()}

    def _after_unpickling(self) -> None:
        self._prepare_for_steps()
        self.resume(vars(self).pop("_snapshot"))
