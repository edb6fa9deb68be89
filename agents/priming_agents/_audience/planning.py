"""From draws of what each arm pays, to a policy that looks ahead from any history.

Each arm is planned alone, as if every slot could be had at a price. That gives its index in each
state: what a play pays now, plus what it does to later ones. Each draw keeps the price at which
its indices serve a new person best, and then improves on their first few choices.
"""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._audience.states import States, new_states
from priming_agents._audience.voting import (
    LANES,
    Ballot,
    Flags,
    Policy,
    Singles,
    greedy_policy,
    new_ballot,
    vote,
)
from priming_gym.memory import RECENCY, Memory
from priming_gym.stay import Stay
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel

_PRICES = (1.05, 1.0, 0.9, 0.6)  # tried in turn, as shares of the best mean reward so far
_NO_PRICE = 2.0  # no play is worth this, so the policy is greedy
_MOST_PLANNED = 24  # arms; the others are judged by what they pay now
_FARTHEST, _FAINT = 40, 0.03  # it looks this many rounds past a full window, or until so few stay
_LONGEST_OPENING, _OPENERS = 10, 4  # the positions at which this many arms are tried out
_WORTH_A_CHANGE = 1.001


class Trial(NamedTuple):
    """A new person, to try a policy on."""

    reach: Floats  # [position]: the chance that they get that far
    ages: Ints  # [slot]
    allowed: Flags  # [arm]
    shown: Ints  # [a window of nothing, and then each position]
    ballot: Ballot


class Planner:
    def __init__(self, memory: Memory, stay: Stay | None) -> None:
        self._memory, self._states = memory, new_states(memory, stay)
        staying = self._states.staying[-1] or _FAINT
        self._rounds = min(math.ceil(math.log(_FAINT) / math.log(staying)), _FARTHEST)
        length = len(self._states.staying) + 2 * self._rounds
        reach = stay.survival(length) if stay else staying ** np.arange(length)
        self._reach = reach[reach > _FAINT / 3]

    def plan(self, values: Floats, active: Flags) -> Policy:
        """From `values[lane, arm, level]`, for the arms that are `active`."""
        window, n_arms = self._memory.window, len(active)
        shown = np.full(window + len(self._reach), n_arms)
        ages = np.arange(window - 1, -1, -1)
        trial = Trial(self._reach, ages, active.copy(), shown, new_ballot(n_arms))
        greedy = greedy_policy(values, self._memory.kind == RECENCY, self._memory.ticks)
        peaks = values.max(axis=2) * active
        best, prices = _totals(greedy, trial), np.full(LANES, _NO_PRICE)
        for share in _PRICES:
            tried = share * best / self._reach.sum()
            totals = _totals(self._priced(greedy, peaks, tried), trial)
            prices, best = np.where(totals >= best, tried, prices), np.maximum(totals, best)
        policy = self._priced(greedy, peaks, prices)
        openings = np.zeros((LANES, min(window, len(self._reach), _LONGEST_OPENING)), np.int64)
        leaders = np.argsort(-peaks, axis=1, kind="stable")[:, : min(_OPENERS, active.sum())]
        _open(policy, trial, leaders.copy(), openings)
        return policy._replace(openings=openings)

    def _priced(self, greedy: Policy, peaks: Floats, prices: Floats) -> Policy:
        states, margins = self._states, np.maximum(peaks - prices[:, None], 0).sum(axis=0)
        planned = np.argsort(-margins, kind="stable")[: min((margins > 0).sum(), _MOST_PLANNED)]
        page = np.zeros_like(greedy.page)
        page[planned] = 1 + np.arange(len(planned))
        later = np.zeros((len(planned) + 1, len(states.level), LANES), np.float32)
        for arm in planned:
            margin = greedy.values[arm] - prices.astype(np.float32)
            worth, spare = np.zeros_like(later[0]), np.zeros_like(later[0])
            _plan_arm(states, margin, self._rounds, worth, spare, later[page[arm]])
        return greedy._replace(bits=states.bits, first=states.first, later=later, page=page)


def _totals(policy: Policy, trial: Trial) -> Floats:
    totals = np.zeros(LANES)
    _serve_in_each_lane(policy, trial, totals)
    return totals


@kernel
def _plan_arm(
    states: States, margin: Singles, rounds: int, worth: Singles, spare: Singles, later: Singles
) -> None:
    """Value iteration for a full window, then backward induction over the positions before."""
    full = len(states.staying) - 1
    for step in range(rounds + full):
        position = full - max(step + 1 - rounds, 0)
        _back_up(states, position, margin, worth, spare, later)
        worth, spare = spare, worth


@inlined
def _back_up(
    states: States, position: int, margin: Singles, worth: Singles, out: Singles, later: Singles
) -> None:
    staying, after = states.staying[position], states.after
    for state in range(states.first[position], states.first[position + 1]):
        drop = np.float32(staying * states.dropping[state])
        keep, now = np.float32(staying) - drop, margin[states.level[state]]
        rest_kept, rest_dropped = worth[after[state, 0, 0]], worth[after[state, 0, 1]]
        play_kept, play_dropped = worth[after[state, 1, 0]], worth[after[state, 1, 1]]
        own, gains = out[state], later[state]
        for lane in range(len(own)):
            resting = keep * rest_kept[lane] + drop * rest_dropped[lane]
            playing = keep * play_kept[lane] + drop * play_dropped[lane]
            own[lane] = max(resting, playing + now[lane])
            gains[lane] = playing - resting


@kernel
def _serve(policy: Policy, trial: Trial, lane: int, start: int, arm: int) -> float:
    """What `lane` earns from position `start` on. It shows `arm` there, unless that is -1."""
    window, total = len(trial.ages), 0.0
    for position in range(start, len(trial.reach)):
        history = trial.shown[position : position + window]
        vote(policy, history, trial.ages, trial.allowed, trial.ballot)
        if position > start or arm < 0:
            arm = trial.ballot.vote[lane]
        total += trial.reach[position] * policy.values[arm, trial.ballot.level[arm], lane]
        trial.shown[window + position] = arm
    return total


@kernel
def _serve_in_each_lane(policy: Policy, trial: Trial, totals: Floats) -> None:
    for lane in range(len(totals)):
        totals[lane] = _serve(policy, trial, lane, np.int64(0), np.int64(-1))


@kernel
def _open(policy: Policy, trial: Trial, leaders: Ints, openings: Ints) -> None:
    """At each position, take a leading arm in place of the indices' choice if that earns more.

    Indices cannot see that two arms want the same slots, which matters most in a short stay.
    """
    for lane in range(len(openings)):
        for position in range(openings.shape[1]):
            best = _serve(policy, trial, lane, position, np.int64(-1)) * _WORTH_A_CHANGE
            chosen = own = trial.shown[len(trial.ages) + position]
            for arm in leaders[lane]:
                total = _serve(policy, trial, lane, position, arm) if arm != own else 0.0
                if total > best:
                    best, chosen = total, arm
            openings[lane, position] = trial.shown[len(trial.ages) + position] = chosen
