"""The paper's agents: WI-UCB (Algorithm 1), and WI/WO-UCB (Algorithm 2), the same over pairs.

In phase `m`, play each active candidate in one block until it has had `n_m` rounds in all.
Estimate their means, eliminate those that trail by more than the tolerance, and halve it.
The regret bounds of Theorems 1 and 2 come last.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from priming_agents._phases import (
    AllPairs,
    PhasedAgent,
    PhasedArmAgent,
    Phases,
    new_phases,
    order_of_play,
    pairs_at,
    paper_lengths,
)
from priming_agents.base import Rule
from priming_gym.person.limits import checked_horizon, checked_means, checked_window
from priming_gym.support.checks import Floats, flag, number
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import below

_LONGEST_LIST = 100_000


@inlined
def _learn(phases: Phases, action: int, reward: float) -> None:
    """Algorithms 1 and 2, a round at a time."""
    phase_is_over = play(phases, action, reward)
    if phase_is_over:
        estimate(phases)
        eliminate(phases)
        phases.now[0].tolerance /= 2
        start_next_phase(phases)


@inlined
def play(phases: Phases, action: int, reward: float) -> bool:
    """Accrue a round of the current block, and move on at its end. True after the last block.

    A single candidate that is left is played for ever.
    """
    now = phases.now[0]
    candidate = phases.candidates[now.playing]
    if (action != candidate.first) & (action != candidate.second):
        return False  # someone else chose this round, so it says nothing of the block
    candidate.plays += 1
    candidate.total += reward
    if candidate.plays < phases.lengths[now.phase] or now.n_active == 1:
        return False
    now.playing = _first_active(phases, now.playing + 1)
    return now.playing == len(phases.candidates)


@kernel
def estimate(phases: Phases) -> None:
    for candidate in phases.candidates:
        candidate.estimate = candidate.total / candidate.plays


@kernel
def eliminate(phases: Phases) -> None:
    now, best = phases.now[0], -math.inf
    for candidate in phases.candidates:
        if candidate.active:
            best = max(best, candidate.estimate)
    for candidate in phases.candidates:
        if candidate.active and candidate.estimate + now.tolerance / 2 < best - now.tolerance / 2:
            candidate.active = False
            now.n_active -= 1


@inlined
def start_next_phase(phases: Phases) -> None:
    phases.now[0].phase += 1
    phases.now[0].playing = _first_active(phases, 0)


@kernel
def _first_active(phases: Phases, start: int) -> int:
    while start < len(phases.candidates) and not phases.candidates[start].active:
        start += 1
    return start


# What to show in a round of the current block: Algorithm 1, Algorithm 2, and a variant of it.


@inlined
def the_arm(phases: Phases) -> int:
    return int(phases.candidates[phases.now[0].playing].first)


@inlined
def _either_arm_by_coin(phases: Phases) -> int:
    return _side(phases, below(phases.stream, 2))


@inlined
def _each_arm_in_turn(phases: Phases) -> int:
    now = phases.now[0]
    return _side(phases, (phases.candidates[now.playing].plays - phases.lengths[now.phase - 1]) % 2)


@inlined
def _side(phases: Phases, side: int) -> int:
    """The pair's first arm for 0, its second for 1. A branch would mispredict half the time."""
    pair = phases.candidates[phases.now[0].playing]
    return int(pair.first + side * (pair.second - pair.first))


_BY_COIN, _IN_TURN = Rule.of(_either_arm_by_coin, _learn), Rule.of(_each_arm_in_turn, _learn)


class WIUCB(PhasedArmAgent):
    """Plays each active arm in a block long enough to wear it in, then drops the clearly worse.

    Args:
        expected_wear_in: The mean number of recent plays that an arm needs before it pays, `E[D]`.
        phase_scale: Multiplies the lengths of Equation 6; 1 is the paper's algorithm.
        phase_lengths: Your own `n_1 < n_2 < ...`, in place of Equation 6. After the last one,
            each is four times the one before.
        shuffle: Take the arms in a random order drawn from `seed`, not in index order.
    """

    _state: Phases
    _rule = Rule.of(the_arm, _learn)

    def __init__(
        self,
        n_arms: int,
        horizon: int,
        expected_wear_in: float,
        *,
        phase_scale: float = 1.0,
        phase_lengths: Sequence[int] | None = None,
        shuffle: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms)
        horizon = checked_horizon(horizon)
        lengths = paper_lengths(horizon, 1, expected_wear_in, phase_scale, phase_lengths)
        arms = order_of_play(self.n_arms, self.n_arms, shuffle, seed)
        self._state = self._phases = new_phases(arms, arms, lengths, seed)


class WIWOUCB(PhasedAgent):
    """WI-UCB over pairs of arms, with a fair coin inside a pair so that neither wears out.

    It takes WI-UCB's options, with the lengths of Equation 7. `alternate=True` takes turns in
    place of the coin. Only the pairs that phase 1 can reach within `horizon` are stored, so a
    run far past the horizon chooses among those.
    """

    _state: Phases

    def __init__(
        self,
        n_arms: int,
        window: int,
        horizon: int,
        expected_wear_in: float,
        *,
        alternate: bool = False,
        phase_scale: float = 1.0,
        phase_lengths: Sequence[int] | None = None,
        shuffle: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms)
        horizon, window = checked_horizon(horizon), checked_window(window)
        lengths = paper_lengths(horizon, window, expected_wear_in, phase_scale, phase_lengths)
        n_pairs = math.comb(self.n_arms, 2)
        reached = order_of_play(n_pairs, min(n_pairs, horizon // lengths[0] + 2), shuffle, seed)
        self._alternate = flag("alternate", alternate)
        self._state = self._phases = new_phases(*pairs_at(reached, self.n_arms), lengths, seed)

    @property
    def _rule(self) -> Rule:  # type: ignore[override]
        return _IN_TURN if self._alternate else _BY_COIN

    @property
    def active(self) -> Sequence[tuple[int, int]]:
        """The pairs that have not been eliminated, as a list, or a lazy sequence if very many."""
        if self.phase == 1:
            pairs = AllPairs(self.n_arms)
            return pairs[:] if len(pairs) <= _LONGEST_LIST else pairs
        table = self._phases.candidates
        first, second = (table[side][table["active"]].tolist() for side in ("first", "second"))
        return sorted(zip(first, second, strict=True))

    @property
    def estimates(self) -> dict[tuple[int, int], float]:
        """The mean reward of each pair that has been played, over all its rounds so far."""
        table = self._phases.candidates
        played = table["plays"] > 0
        columns = (table[key][played].tolist() for key in ("first", "second", "total", "plays"))
        return {(i, j): total / plays for i, j, total, plays in zip(*columns, strict=True)}


def wi_ucb_bound(means: ArrayLike, horizon: int, expected_wear_in: float) -> float:
    """Theorem 1, at its best lambda: WI-UCB's regret against the best arm.

    >>> round(wi_ucb_bound([0.9, 0.4], 10**6, 5))
    2447
    """
    values = checked_means(means, fewest=2)
    wear_in = number("expected_wear_in", expected_wear_in, 0)
    return _regret_bound(values.max() - values, horizon, wear_in)


def wiwo_ucb_bound(means: ArrayLike, window: int, horizon: int, expected_wear_in: float) -> float:
    """Theorem 2, at its best lambda: WI/WO-UCB's regret against the coin between the top two."""
    values = checked_means(means, fewest=2)
    pairs = np.concatenate([(mean + values[arm + 1 :]) / 2 for arm, mean in enumerate(values)])
    wear_in = number("expected_wear_in", expected_wear_in, 0)
    return _regret_bound(pairs.max() - pairs, horizon, checked_window(window) * wear_in)


def _regret_bound(gaps: Floats, horizon: int, wear_in: float) -> float:
    """The bound changes only where lambda passes a gap, so each gap is a candidate.

    A gap equal to lambda counts as small. As printed it falls in neither set and costs nothing.
    """
    horizon = checked_horizon(horizon)
    gaps, log_t = np.sort(gaps[gaps > 0]), math.log(horizon)
    large = (
        gaps
        + 64 * log_t / gaps
        + 64 * log_t / 3
        + 32 * np.sqrt(np.log(4 / gaps) * wear_in * log_t)
        + 4 * gaps / horizon
    )
    above = np.append(np.cumsum(large[::-1])[::-1], 0)
    return float((above + np.append(0, gaps) * horizon).min() + 32 * len(gaps) / horizon)
