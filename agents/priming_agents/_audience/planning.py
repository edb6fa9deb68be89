"""From draws of what each arm pays, to a policy that looks ahead from any history.

Each arm is planned alone, as if every slot could be had at a price. That gives its index in each
state: what a play pays now, plus what it does to later ones. Each draw keeps the price at which
its indices serve a new person best, and then improves on their first few choices.
"""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._audience._x import X
from priming_agents._audience.catalogue import NOTHING
from priming_agents._audience.histories import Flags
from priming_agents._audience.states import States, new_states
from priming_agents._audience.choosing import (
    DRAWS,
    Scratch,
    Policy,
    Singles,
    greedy_policy,
    new_scratch,
    vote,
)
from priming_gym.memory import RECENCY, Memory
from priming_gym.stay import Stay
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel

_PRICES = (1.08, 1.03, 0.92, 0.6)  # tried in turn, as shares of the best mean reward so far
_CASTS = (2, 3, 4)  # it also tries planning only so many arms, lest near equals crowd each other
_NO_PRICE = 2.0  # no play is worth this, so the policy is greedy
_COMMON = 0.05  # a draw's repertoire is what it shows to more than this share of people
_FEWEST_PLANNED, _MOST_PLANNED = 8, 24  # arms; the others are judged by what they pay now
_FARTHEST, _FAINT = 40, 0.03  # it looks this many rounds past a full window, or until so few stay
_LONGEST_OPENING, _OPENERS = 10, 4  # the positions at which this many arms are tried out
_INERTIA = 6.0  # times the draws' spread; see `_inertia`
_WORTH_A_CHANGE = 1.001
_ANY_ARM = -1


class Trial(NamedTuple):
    """A new person, to try a policy on."""

    reach: Floats  # [position]: the chance that they get that far
    ages: Ints  # [slot]
    allowed: Flags  # [arm]
    shown: Ints  # [draw, a window of nothing, and then each position]
    scratch: Scratch


class Planner:
    def __init__(self, memory: Memory, stay: Stay | None, bin_of: Ints) -> None:
        states = new_states(memory, stay)
        self._memory, self._bin_of = memory, bin_of
        self._states = states._replace(level=bin_of[states.level])
        staying = self._states.staying[-1] or _FAINT
        self._rounds = min(math.ceil(math.log(_FAINT) / math.log(staying)), X.get("far", _FARTHEST))
        length = len(self._states.staying) + 2 * self._rounds
        reach = stay.survival(length) if stay else staying ** np.arange(length)
        self._reach = np.array(reach[reach > _FAINT / 3], np.float64)

    def plan(self, values: Floats, looks_ahead: bool) -> Policy:
        """From `values[draw, arm, bin]`, which are at most 1."""
        if not values.size:
            return self._greedy(values)
        # Each draw plans for its own best arms only, so the work does not grow with the others.
        most = min(values.shape[1], max(self._memory.window + 2, X.get("fewest", _FEWEST_PLANNED)), X.get("planned", _MOST_PLANNED))
        peaks, draws = values.max(axis=2), np.arange(DRAWS)[:, None]
        arm_at, others = np.hsplit(
            np.argsort(-peaks, axis=1, kind="stable"), [most]
        )  # [draw, rank]
        passed_over = peaks[draws, others].max(axis=1, initial=0)
        by_rank, trial = self._greedy(values[draws, arm_at]), self._new_trial(most)
        policy = self._greedy(values)
        if looks_ahead and X.get("ahead", 1):
            by_rank = self._far_sighted(by_rank, trial, passed_over)
            policy = _with_plans(policy, by_rank, arm_at)
            policy.values[:] += _inertia(self._memory, values).transpose(1, 2, 0)
        _totals(by_rank, trial)
        shares = np.zeros(policy.shares.shape)
        np.add.at(shares, (arm_at[draws, trial.shown[:, self._memory.window :]], draws), self._reach / self._reach.sum())
        policy.shares[:] = (shares + X.get("eps", 0.01)) ** X.get("beta", 1) if X.get("bayes", 1) else np.where(shares > 0.005, 1, 1e-4)
        return policy

    def _greedy(self, values: Floats) -> Policy:
        return greedy_policy(values, self._memory.kind == RECENCY, self._memory.ticks, self._bin_of)

    def _new_trial(self, n_arms: int) -> Trial:
        ages = np.arange(self._memory.window - 1, -1, -1)
        shown = np.full((DRAWS, len(ages) + len(self._reach)), NOTHING)
        return Trial(self._reach, ages, np.ones(n_arms, np.bool_), shown, new_scratch(n_arms, 0))

    def _far_sighted(self, greedy: Policy, trial: Trial, lowest_price: Floats) -> Policy:
        best, prices = _totals(greedy, trial) * X.get('margin', 1), np.full(DRAWS, _NO_PRICE)
        ranks, casts = np.arange(len(greedy.page)), np.zeros(DRAWS)
        for share in X.get("prices", _PRICES):
            tried = np.maximum(share * best / self._reach.sum(), lowest_price * X.get("floor", 1))
            priced = self._priced(greedy, tried)
            for cast in (*(n for n in X.get("casts", _CASTS) if n < priced.page.max()), len(ranks)):
                totals = _totals(priced._replace(page=priced.page * (ranks < cast)), trial)
                wins = totals >= best
                best[wins], prices[wins], casts[wins] = totals[wins], tried[wins], cast
        policy = self._priced(greedy, prices)
        policy.later[policy.page] *= ranks[:, None, None] < casts
        length = min(self._memory.window, len(self._reach), X.get("opening", _LONGEST_OPENING))
        openings = np.zeros((DRAWS, length), np.int64)
        _open(policy, trial, openings, X.get('worth', _WORTH_A_CHANGE))
        return policy._replace(openings=openings)

    def _priced(self, greedy: Policy, prices: Floats) -> Policy:
        states, margins = self._states, greedy.values - prices.astype(np.float32)
        planned = np.flatnonzero(margins.max(axis=(1, 2)) > 0)
        page = np.zeros_like(greedy.page)
        page[planned] = 1 + np.arange(len(planned))
        later = np.zeros((len(planned) + 1, len(states.level), DRAWS), np.float32)
        for arm in planned:
            worth, spare = np.zeros_like(later[0]), np.zeros_like(later[0])
            _plan_arm(states, margins[arm], self._rounds, worth, spare, later[page[arm]])
        return greedy._replace(bits=states.bits, first=states.first, later=later, page=page)


def _inertia(memory: Memory, values: Floats) -> Floats:
    """`[draw, arm, level]`: a bonus for going on with an arm that is half worn in.

    While the draws disagree about an arm, the next draws will differ too. Without this, each
    would drop what the last had started.
    """
    curves, levels = values, np.arange(values.shape[2])
    is_midway = (curves > curves[..., :1]) & (levels < curves.argmax(axis=2, keepdims=True))
    doubt = values.max(axis=2).std(axis=0)
    return X.get("inertia", _INERTIA) * doubt[:, None] * is_midway * (memory.kind != RECENCY)


def _with_plans(policy: Policy, by_rank: Policy, arm_at: Ints) -> Policy:
    """Move each draw's plans from its ranks to the arms that hold them."""
    planned, draws = np.flatnonzero(by_rank.page), np.arange(DRAWS)[:, None]
    arms, page = np.unique(arm_at[:, planned]), np.zeros_like(policy.page)
    page[arms] = 1 + np.arange(len(arms))
    later = np.zeros((len(arms) + 1, *by_rank.later.shape[1:]), np.float32)
    later[page[arm_at[:, planned]], :, draws] = by_rank.later[by_rank.page[planned], :, draws]
    openings = np.ascontiguousarray(arm_at[draws, by_rank.openings])
    return policy._replace(
        bits=by_rank.bits, first=by_rank.first, later=later, page=page, openings=openings
    )


def _totals(policy: Policy, trial: Trial) -> Floats:
    """What each draw earns from a new person. It leaves their histories in `trial.shown`."""
    totals = np.zeros(DRAWS)
    _serve_in_each_draw(policy, trial, totals)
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
        for draw in range(len(own)):
            resting = keep * rest_kept[draw] + drop * rest_dropped[draw]
            playing = keep * play_kept[draw] + drop * play_dropped[draw]
            own[draw] = max(resting, playing + now[draw])
            gains[draw] = playing - resting


@kernel
def _serve(policy: Policy, trial: Trial, draw: int, start: int, arm: int) -> float:
    """What `draw` earns from position `start` on. It shows `arm` there, if one is given."""
    window, total = len(trial.ages), 0.0
    for position in range(start, len(trial.reach)):
        history = trial.shown[draw, position : position + window]
        vote(policy, history, trial.ages, trial.allowed, trial.scratch)
        if position > start or arm == _ANY_ARM:
            arm = trial.scratch.vote[draw]
        total += trial.reach[position] * policy.values[arm, trial.scratch.bin[arm], draw]
        trial.shown[draw, window + position] = arm
    return total


@kernel
def _serve_in_each_draw(policy: Policy, trial: Trial, totals: Floats) -> None:
    for draw in range(len(totals)):
        totals[draw] = _serve(policy, trial, draw, 0, _ANY_ARM)


@kernel
def _open(policy: Policy, trial: Trial, openings: Ints, worth: float) -> None:
    """At each position, take a leading arm in place of the indices' choice if that earns more.

    Indices cannot see that two arms want the same slots, which matters most in a short stay.
    """
    for draw in range(len(openings)):
        for position in range(openings.shape[1]):
            best = _serve(policy, trial, draw, position, _ANY_ARM) * worth
            chosen = own = trial.shown[draw, len(trial.ages) + position]
            for arm in range(min(len(trial.allowed), _OPENERS)):
                total = _serve(policy, trial, draw, position, arm) if arm != own else 0.0
                if total > best:
                    best, chosen = total, arm
            openings[draw, position] = trial.shown[draw, len(trial.ages) + position] = chosen
