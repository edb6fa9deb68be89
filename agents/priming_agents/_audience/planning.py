"""From draws of what each arm pays, to a policy that looks ahead from any history.

Each arm is planned alone, as if every slot could be had at one price (a Lagrangian relaxation).
That gives its index in each state: what a play pays now, plus what it does to later ones. Each draw
keeps the price at which its indices serve a new person best, and rollouts then improve on their
first few choices.
"""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._audience.catalogue import NOTHING, SOMETHING_ELSE
from priming_agents._audience.choosing import (
    DRAWS,
    Policy,
    Scratch,
    Singles,
    greedy_policy,
    new_scratch,
    vote,
)
from priming_agents._audience.histories import Flags
from priming_agents._audience.states import States, new_states
from priming_gym.person.memory import Memory
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel

_PRICES = (1.05, 0.9)  # of a slot, tried in turn, as shares of the best mean reward so far
_NO_PRICE = 2.0  # no play is worth this, so the policy is greedy
_FEWER = (2, 3)  # it also tries planning only so many arms, lest near equals crowd each other
_PLANNED = 8  # each draw plans for so many of its best arms, and judges the others by the present
_FARTHEST, _FAINT = 20, 0.03  # it looks this many rounds past a full window, or until so few stay
_OPENING, _OPENERS = 10, 4  # the positions at which this many arms are rolled out
_WORTH_A_CHANGE = 1.001
_LEAST_SHARE = 0.01  # so that no history rules a draw out
_ANY_ARM = -1


class Trial(NamedTuple):
    """A new person, to try a policy on."""

    reach: Floats  # [draw, position]: the chance that they are shown an item there
    ages: Ints  # [slot]
    allowed: Flags  # [arm]
    shown: Ints  # [draw, a window of nothing, and then each position]
    scratch: Scratch


class Payoffs(NamedTuple):
    """What one arm is planned for."""

    play: Singles  # [level, draw]
    kept: Singles  # [level, draw]: the chance that the person does not quit at a play
    rest: np.float32


class Planner:
    def __init__(self, memory: Memory, stay: Stay | None, bin_of: Ints, looks_ahead: bool) -> None:
        states = new_states(memory, stay)
        self.memory, self.bin_of, self._looks_ahead = memory, bin_of, looks_ahead
        self._states = states._replace(level=bin_of[states.level])
        staying = self._states.staying[-1] or _FAINT
        self._rounds = min(math.ceil(math.log(_FAINT) / math.log(staying)), _FARTHEST)
        length = len(self._states.staying) + 2 * self._rounds
        reach = stay.survival(length) if stay else staying ** np.arange(length)
        self.reach = np.array(reach[reach > _FAINT / 3], np.float64)

    def plan(self, values: Floats, reach: Floats | None = None) -> tuple[Policy, Floats]:
        """From `values[draw, arm, bin]`, which are at most 1, with what each draw then earns from
        a new person. `reach` is as in `Trial`, if some rounds show nothing."""
        if not values.size:
            return self._greedy_policy(values), np.zeros(DRAWS)
        reach = np.tile(self.reach, (DRAWS, 1)) if reach is None else reach
        ranking = np.argsort(-values.max(axis=2), axis=1, kind="stable")
        arm_at, draws = ranking[:, :_PLANNED], np.arange(DRAWS)[:, None]  # [draw, rank]
        by_rank = self._greedy_policy(values[draws, arm_at])
        trial = self._new_trial(arm_at.shape[1], reach)
        policy = self._greedy_policy(values)
        if self._looks_ahead:
            by_rank = self._far_sighted_policy(by_rank, trial)
            policy = _with_plans(policy, by_rank, arm_at)
        totals = _earnings(by_rank, trial)
        shown = arm_at[draws, trial.shown[:, self.memory.window :].clip(0)]
        policy.shares[:] = _LEAST_SHARE
        np.add.at(policy.shares, (shown, draws), reach / _expected_showings(trial)[:, None])
        return policy, totals

    def _greedy_policy(self, values: Floats) -> Policy:
        return greedy_policy(values, self.memory.kind, self.memory.ticks, self.bin_of)

    def _new_trial(self, n_arms: int, reach: Floats) -> Trial:
        ages = np.arange(self.memory.window - 1, -1, -1)
        shown = np.full((DRAWS, len(ages) + len(self.reach)), NOTHING)
        return Trial(reach, ages, np.ones(n_arms, np.bool_), shown, new_scratch(n_arms, 0))

    def _far_sighted_policy(self, greedy: Policy, trial: Trial) -> Policy:
        best, prices = _earnings(greedy, trial), np.full(DRAWS, _NO_PRICE)
        ranks, sizes = np.arange(len(greedy.row_of)), np.zeros(DRAWS)
        for share in _PRICES:
            tried = share * best / _expected_showings(trial)
            priced = self._policy_at_prices(greedy, tried)
            for size in (*(n for n in _FEWER if n < priced.row_of.max()), len(ranks)):
                totals = _earnings(priced._replace(row_of=priced.row_of * (ranks < size)), trial)
                wins = totals >= best
                best[wins], prices[wins], sizes[wins] = totals[wins], tried[wins], size
        policy = self._policy_at_prices(greedy, prices)
        policy.later[policy.row_of] *= ranks[:, None, None] < sizes
        length = min(self.memory.window, len(self.reach), _OPENING)
        openings = np.zeros((DRAWS, length), np.int64)
        _improve_openings(policy, trial, openings)
        return policy._replace(openings=openings)

    def _policy_at_prices(self, greedy: Policy, prices: Floats) -> Policy:
        states, margins = self._states, greedy.values - prices.astype(np.float32)
        planned = np.flatnonzero(margins.max(axis=(1, 2)) > 0)
        row_of = np.zeros_like(greedy.row_of)
        row_of[planned] = 1 + np.arange(len(planned))
        later = np.zeros((len(planned) + 1, len(states.level), DRAWS), np.float32)
        for arm in planned:
            worth, spare = np.zeros_like(later[0]), np.zeros_like(later[0])
            payoffs = Payoffs(margins[arm], np.ones_like(margins[arm]), np.float32(0))
            _plan_arm(states, payoffs, self._rounds, worth, spare, later[row_of[arm]])
        return greedy._replace(bits=states.bits, first=states.first, later=later, row_of=row_of)


def indices_of_sending(states: States, pays: Floats, kept: Floats, fallback: float) -> Singles:
    """`[state, draw]`: the gain from sending over resting. `pays` and `kept` are `[draw, load]`."""
    play, staying = (np.array(one.T, np.float32, order="C") for one in (pays, kept))
    worth, spare, later = np.zeros((3, len(states.level), DRAWS), np.float32)
    rounds = math.ceil(math.log(_FAINT) / math.log(states.staying[-1] or _FAINT))
    _plan_arm(states, Payoffs(play, staying, np.float32(fallback)), rounds, worth, spare, later)
    return later + play[states.level]


def _with_plans(policy: Policy, by_rank: Policy, arm_at: Ints) -> Policy:
    """Move each draw's plans from its ranks to the arms that hold them."""
    planned, draws = np.flatnonzero(by_rank.row_of), np.arange(DRAWS)[:, None]
    arms, row_of = np.unique(arm_at[:, planned]), np.zeros_like(policy.row_of)
    row_of[arms] = 1 + np.arange(len(arms))
    later = np.zeros((len(arms) + 1, *by_rank.later.shape[1:]), np.float32)
    later[row_of[arm_at[:, planned]], :, draws] = by_rank.later[by_rank.row_of[planned], :, draws]
    ranks = by_rank.openings
    openings = np.ascontiguousarray(np.where(ranks < 0, ranks, arm_at[draws, ranks.clip(0)]))
    return policy._replace(
        bits=by_rank.bits, first=by_rank.first, later=later, row_of=row_of, openings=openings
    )


def _expected_showings(trial: Trial) -> Floats:
    """`[draw]`: how many a new person gets."""
    return trial.reach.sum(axis=1).clip(1e-9)


def _earnings(policy: Policy, trial: Trial) -> Floats:
    """What each draw earns from a new person. It leaves their histories in `trial.shown`."""
    totals = np.zeros(DRAWS)
    _serve_in_each_draw(policy, trial, totals)
    return totals


@kernel
def _plan_arm(
    states: States, payoffs: Payoffs, rounds: int, worth: Singles, spare: Singles, later: Singles
) -> None:
    """Value iteration for a full window, then backward induction over the positions before."""
    full = len(states.staying) - 1
    for step in range(rounds + full):
        position = full - max(step + 1 - rounds, 0)
        _back_up(states, position, payoffs, worth, spare, later)
        worth, spare = spare, worth


@inlined
def _back_up(
    states: States, position: int, payoffs: Payoffs, worth: Singles, out: Singles, later: Singles
) -> None:
    staying, after = states.staying[position], states.after
    for state in range(states.first[position], states.first[position + 1]):
        drop = np.float32(staying * states.dropping[state])
        keep, now = np.float32(staying) - drop, payoffs.play[states.level[state]]
        kept = payoffs.kept[states.level[state]]
        rest_kept, rest_dropped = worth[after[state, 0, 0]], worth[after[state, 0, 1]]
        play_kept, play_dropped = worth[after[state, 1, 0]], worth[after[state, 1, 1]]
        own, gains = out[state], later[state]
        for draw in range(len(own)):
            resting = payoffs.rest + keep * rest_kept[draw] + drop * rest_dropped[draw]
            playing = kept[draw] * (keep * play_kept[draw] + drop * play_dropped[draw])
            own[draw] = max(resting, playing + now[draw])
            gains[draw] = playing - resting


@kernel
def _serve(policy: Policy, trial: Trial, draw: int, start: int, arm: int) -> float:
    """What `draw` earns from position `start` on. It shows `arm` there, if one is given."""
    window, total = len(trial.ages), 0.0
    for position in range(start, trial.reach.shape[1]):
        if not trial.reach[draw, position]:
            trial.shown[draw, window + position] = SOMETHING_ELSE
            continue
        history = trial.shown[draw, position : position + window]
        vote(policy, history, trial.ages, trial.allowed, trial.scratch)
        if position > start or arm == _ANY_ARM:
            arm = trial.scratch.vote[draw]
        total += trial.reach[draw, position] * policy.values[arm, trial.scratch.bin[arm], draw]
        trial.shown[draw, window + position] = arm
    return total


@kernel
def _serve_in_each_draw(policy: Policy, trial: Trial, totals: Floats) -> None:
    for draw in range(len(totals)):
        totals[draw] = _serve(policy, trial, draw, 0, _ANY_ARM)


@kernel
def _improve_openings(policy: Policy, trial: Trial, openings: Ints) -> None:
    """At each position, take a leading arm in place of the indices' choice if that earns more.

    Indices cannot see that two arms want the same slots, which matters most in a short stay.
    """
    for draw in range(len(openings)):
        for position in range(openings.shape[1]):
            best = _serve(policy, trial, draw, position, _ANY_ARM) * _WORTH_A_CHANGE
            chosen = own = trial.shown[draw, len(trial.ages) + position]
            for arm in range(min(len(trial.allowed), _OPENERS)):
                total = _serve(policy, trial, draw, position, arm) if arm != own else 0.0
                if total > best:
                    best, chosen = total, arm
            openings[draw, position] = trial.shown[draw, len(trial.ages) + position] = chosen
