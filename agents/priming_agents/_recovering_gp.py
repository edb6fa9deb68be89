"""The GP agents of Pike-Burke and Grünewälder ("Recovering Bandits", NeurIPS 2019)."""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents._window import Halves, WindowedAgent, copy_history
from priming_agents.base import Rule, checked_length, next_sequence
from priming_gym.person.memory.compiled import Recent, level_in, level_of, remember
from priming_gym.support.checks import Floats, Ints, flag, number, unknown
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, new_stream, normal
from priming_gym.support.records import Records, records

_MOST_COVARIANCES = 10**8


class Progress:
    t: int
    position: int  # in the plan
    planned: int  # how much of the plan is played before the next is made
    samples: bool  # Thompson sampling, in place of an upper bound
    noise: float  # a variance


class Step:
    """One play of the sequence being scored, with the running sums up to it."""

    level: int
    mean: float
    variance: float


class State(NamedTuple):
    now: Records[Progress]  # [1]
    recent: Recent
    means: Floats  # [arm, level]
    covariances: Floats  # [arm, level, level]
    draws: Floats  # [arm, level]
    plan: Ints  # [lookahead]
    rounds: Ints  # [window + lookahead]: the history, then the sequence being scored
    steps: Records[Step]  # [lookahead]
    factor: Floats  # [level, level], scratch
    stream: Stream


@inlined
def _choose(state: State) -> int:
    now = state.now[0]
    if now.t < len(state.means):
        return now.t
    if now.position >= now.planned:
        if now.samples:
            for arm in range(len(state.means)):
                _draw_curve(state, arm)
        _pick_sequence(state)
        now.position = 0
    return state.plan[now.position]


@kernel
def _draw_curve(state: State, arm: int) -> None:
    """From the posterior with the noise added, through its Cholesky factor."""
    covariance, factor, draw = state.covariances[arm], state.factor, state.draws[arm]
    for row in range(len(draw)):
        for column in range(row + 1):
            left = covariance[row, column] + state.now[0].noise * (row == column)
            for earlier in range(column):
                left -= factor[row, earlier] * factor[column, earlier]
            is_last = row == column
            factor[row, column] = math.sqrt(left) if is_last else left / factor[column, column]
        draw[row] = state.means[arm, row]
    for column in range(len(draw)):
        deviate = normal(state.stream)
        for row in range(column, len(draw)):
            draw[row] += factor[row, column] * deviate


@kernel
def _pick_sequence(state: State) -> None:
    """The highest drawn total, or the highest `mean + sqrt(2 ln(N K t^2)) * sd` of the total."""
    now, recent, n_arms = state.now[0], state.recent, len(state.means)
    window = len(recent.ring)
    copy_history(recent, state.rounds)
    sequence = state.rounds[window:]
    width = 0.0 if now.samples else math.sqrt(2 * math.log(window * n_arms * (now.t + 1.0) ** 2))
    best, changed = -math.inf, 0
    while changed >= 0:
        for place in range(changed, len(sequence)):
            _score_step(state, sequence, place)
        total = state.steps[len(sequence) - 1]
        score = total.mean + width * math.sqrt(total.variance)
        if score > best:
            best = score
            for place in range(len(sequence)):
                state.plan[place] = sequence[place]
        changed = next_sequence(sequence, n_arms)


@inlined
def _score_step(state: State, sequence: Ints, place: int) -> None:
    recent, arm, step = state.recent, sequence[place], state.steps[place]
    step.level = level_in(recent.kind, recent.ticks, state.rounds, len(recent.ring) + place, arm)
    step.mean = (state.draws if state.now[0].samples else state.means)[arm, step.level]
    step.variance = state.covariances[arm, step.level, step.level] + state.now[0].noise
    for earlier in range(place):
        if sequence[earlier] == arm:
            step.variance += 2 * state.covariances[arm, step.level, state.steps[earlier].level]
    if place:
        step.mean += state.steps[place - 1].mean
        step.variance += state.steps[place - 1].variance


@inlined
def _advance(state: State, action: int) -> None:
    now = state.now[0]
    on_plan = now.position < now.planned and action == state.plan[now.position]
    now.t, now.position = now.t + 1, now.position + 1 if on_plan else now.planned
    remember(state.recent, action)


@kernel
def _credit(state: State, action: int, level: int, reward: float) -> None:
    """Conditioning on one point is a rank-one update."""
    means, covariance, column = state.means[action], state.covariances[action], state.factor[0]
    variance, surprise = covariance[level, level] + state.now[0].noise, reward - means[level]
    for row in range(len(means)):
        column[row] = covariance[row, level]
    for row in range(len(means)):
        means[row] += column[row] * surprise / variance
        for other in range(len(means)):
            covariance[row, other] -= column[row] * column[other] / variance


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    level = level_of(state.recent, action)
    _advance(state, action)
    _credit(state, action, level, reward)


class RecoveringGP(WindowedAgent):
    """Keeps a Gaussian process over each arm's levels. Plays each arm once, then the best sequence.

    Args:
        method: "ucb" or "ts".
        lookahead: The length of the sequences that it scores.
        replan: Plan again after each round, in place of playing the sequence out.
        length_scale: Of the RBF kernel, whose variance is 1.
        noise_variance: Of a reward. The default suits the published instances; a coin has 0.25.
    """

    _state: State
    _rule = Rule.of(_choose, _learn)
    _halves = Halves(_advance, _credit)

    def __init__(
        self,
        n_arms: int,
        window: int,
        *,
        memory: Any = "recency",
        method: str = "ucb",
        lookahead: int = 1,
        replan: bool = False,
        length_scale: float = 5.0,
        noise_variance: float = 0.01,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, window, memory)
        self.allow_any_reward()
        n_arms, slots = self.n_arms, self._memory.window + 1
        if method not in ("ucb", "ts"):
            raise unknown("method", method, ("ucb", "ts"))
        if n_arms * slots**2 > _MOST_COVARIANCES:
            raise ValueError(
                f"recovering-gp would need {n_arms * slots**2 * 8e-9:.1f} GB for {n_arms:,} arms "
                f"and a window of {slots - 1:,}: lower either, or use rotation-ts"
            )
        lookahead = checked_length("lookahead", lookahead, n_arms, shortest=1)
        planned = 1 if flag("replan", replan) else lookahead
        noise = number("noise_variance", noise_variance, 1e-6)
        levels = np.arange(slots) / number("length_scale", length_scale, 1e-3)
        self._state = State(
            now=records(
                Progress, position=planned, planned=planned, samples=method == "ts", noise=noise
            ),
            recent=self._recent,
            means=np.zeros((n_arms, slots)),
            covariances=np.tile(np.exp(-((levels - levels[:, None]) ** 2) / 2), (n_arms, 1, 1)),
            draws=np.zeros((n_arms, slots)),
            plan=np.zeros(lookahead, np.int64),
            rounds=np.zeros(slots - 1 + lookahead, np.int64),
            steps=records(Step, lookahead),
            factor=np.zeros((slots, slots)),
            stream=new_stream(seed),
        )

    def _history_changed(self) -> None:
        self._state.now["position"][0] = self._state.now["planned"][0]
