"""From draws of what each arm pays, to a policy that looks ahead from any history.

Each arm is planned alone, as if every slot could be had at one price (a Lagrangian relaxation).
That gives its index in each state: what a play pays now, plus what it does to later ones. Each draw
keeps the price at which its indices serve a new person best, and rollouts then improve on their
first few choices. Where arms have categories, each category is also tried as the thing that is
planned alone.

With a ranker's scores, each person has other best arms. So one arm is planned for all, at a price
in proportion to its worth, and an arm's index is in proportion to its score.
"""

import math
from collections.abc import Callable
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
from priming_gym.person.categories import NO_CATEGORY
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
_SHARES_OF_PEAK = (0.9, 0.8, 0.7, 0.6, 0.5)  # the prices that are tried, if there are scores
_NEXT_BEST = 0.85  # they are tried on a person to whom each arm is worth this share of the last


class Categories(NamedTuple):
    of_place: Ints
    gates: Floats  # [draw, level as in `Counts`]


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

    def plan(
        self, values: Floats, reach: Floats | None = None, categories: Categories | None = None
    ) -> tuple[Policy, Floats]:
        """From `values[draw, arm, bin]`, which are at most 1 under any category gate, with what
        each draw then earns from a new person. `reach` is as in `Trial`, if some rounds show
        nothing."""
        if not values.size:
            return self._greedy_policy(values), np.zeros(DRAWS)
        reach = np.tile(self.reach, (DRAWS, 1)) if reach is None else reach
        peaks = self._peaks_in_turn(values, categories) if categories else values.max(axis=2)
        arm_at = np.argsort(-peaks, axis=1, kind="stable")[:, :_PLANNED]  # [draw, rank]
        draws = np.arange(DRAWS)[:, None]
        policy = self._greedy_policy(values, categories)
        by_rank = self._greedy_policy(values[draws, arm_at], categories, arm_at)
        trial = self._new_trial(by_rank, reach)
        if self._looks_ahead:
            by_rank = _by_arm_or_category(self._far_sighted_policy, by_rank, trial)
            policy = _with_plans(policy, by_rank, arm_at)
        totals = _earnings(by_rank, trial)
        shown = arm_at[draws, trial.shown[:, self.memory.window :].clip(0)]
        policy.shares[:] = _LEAST_SHARE
        np.add.at(policy.shares, (shown, draws), reach / _expected_showings(trial)[:, None])
        return policy, totals

    def plan_for_scores(self, values: Floats, categories: Categories | None) -> Policy:
        """From `values` as above, for a score of 1."""
        peaks = values.max(axis=2)
        policy = self._greedy_policy(values, categories)._replace(peaks=_by_draw(peaks))
        if not self._looks_ahead:
            return policy
        arms, draws = np.tile(np.arange(values.shape[1]), (DRAWS, 1)), np.arange(DRAWS)[:, None]
        arm_at = np.random.default_rng(0).permuted(arms, axis=1)[:, :_PLANNED]
        gates = (values / peaks[..., None].clip(1e-30))[draws, arm_at]
        worth = np.tile(_NEXT_BEST ** np.arange(arm_at.shape[1]), (DRAWS, 1))
        person = self._greedy_policy(gates * worth[..., None], categories, arm_at)
        person = person._replace(peaks=_by_draw(worth))
        trial = self._new_trial(person, np.tile(self.reach, (DRAWS, 1)))
        best = _by_arm_or_category(self._proportional_policy, person, trial)
        return policy._replace(
            bits=best.bits,
            first=best.first,
            later=best.later,
            plans_categories=best.plans_categories,
        )

    def _proportional_policy(self, greedy: Policy, trial: Trial) -> Policy:
        """All arms follow the plan of the average one, at the price that serves each draw best."""
        alone = _values_alone(greedy._replace(plans_categories=False))
        average = (alone / greedy.peaks[:, None]).mean(axis=0)
        best = _earnings(greedy, trial)
        later = np.zeros((len(self._states.level), DRAWS), np.float32)
        planned = greedy._replace(bits=self._states.bits, first=self._states.first)
        for share in _SHARES_OF_PEAK:
            tried = self._later(average - np.float32(share) * average.max(axis=0))
            totals = _earnings(planned._replace(later=tried[None]), trial)
            wins = totals > best * _WORTH_A_CHANGE
            best[wins], later[:, wins] = totals[wins], tried[:, wins]
        return planned._replace(later=later[None])

    def _peaks_in_turn(self, values: Floats, categories: Categories) -> Floats:
        """`[draw, arm]`: the most that it pays, right after the better arms of its category. So
        one strong category does not take up all the arms that are planned."""
        peaks, category = values.max(axis=2), categories.of_place[: values.shape[1]]
        order, in_order = np.lexsort(np.broadcast_arrays(-peaks, category)), np.sort(category)
        n_better = np.empty_like(order)
        np.put_along_axis(
            n_better, order, np.arange(len(category)) - in_order.searchsorted(in_order), 1
        )
        gates = categories.gates[:, 1 + self.memory.levels_along(np.zeros(_PLANNED, np.int64))]
        best_from = np.maximum.accumulate(gates[:, ::-1], axis=1)[:, ::-1]
        factors = np.take_along_axis(best_from, n_better.clip(max=_PLANNED - 1), axis=1)
        return peaks * np.where(category == NO_CATEGORY, 1, factors)

    def _greedy_policy(
        self, values: Floats, categories: Categories | None = None, arm_at: Ints | None = None
    ) -> Policy:
        """`arm_at[draw, rank]` says whose `values` they are, unless they are every arm's."""
        policy = greedy_policy(values, self.memory.kind, self.memory.ticks, self.bin_of)
        if not categories:
            return policy
        of_place, gates = categories
        category_of = of_place[None] if arm_at is None else of_place[arm_at].copy()
        return policy._replace(category_of=category_of, category_gates=_by_draw(gates))

    def _new_trial(self, policy: Policy, reach: Floats) -> Trial:
        ages = np.arange(self.memory.window - 1, -1, -1)
        shown = np.full((DRAWS, len(ages) + len(self.reach)), NOTHING)
        allowed = np.ones(len(policy.row_of), np.bool_)
        return Trial(reach, ages, allowed, shown, new_scratch(policy, 0))

    def _far_sighted_policy(self, greedy: Policy, trial: Trial) -> Policy:
        best, prices = _earnings(greedy, trial), np.full(DRAWS, _NO_PRICE)
        ranks, sizes = np.arange(len(greedy.row_of)), np.zeros(DRAWS)
        fewer = () if greedy.plans_categories else _FEWER
        for share in _PRICES:
            tried = share * best / _expected_showings(trial)
            priced = self._policy_at_prices(greedy, tried)
            for size in (*(n for n in fewer if n < priced.row_of.max()), len(ranks)):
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
        states, margins = self._states, _values_alone(greedy) - prices.astype(np.float32)
        planned = np.flatnonzero(margins.max(axis=(1, 2)) > 0)
        row_of = np.zeros_like(greedy.row_of)
        row_of[planned] = 1 + np.arange(len(planned))
        later = np.zeros((len(planned) + 1, len(states.level), DRAWS), np.float32)
        for arm in planned:
            later[row_of[arm]] = self._later(margins[arm])
        return greedy._replace(bits=states.bits, first=states.first, later=later, row_of=row_of)

    def _later(self, margins: Singles) -> Singles:
        """`[state, draw]`, for an arm whose plays make these `margins[bin, draw]`."""
        worth, spare, later = np.zeros((3, len(self._states.level), DRAWS), np.float32)
        payoffs = Payoffs(margins, np.ones_like(margins), np.float32(0))
        _plan_arm(self._states, payoffs, self._rounds, worth, spare, later)
        return later


def indices_of_sending(states: States, pays: Floats, kept: Floats, fallback: float) -> Singles:
    """`[state, draw]`: the gain from sending over resting. `pays` and `kept` are `[draw, load]`."""
    play, staying = _by_draw(pays), _by_draw(kept)
    worth, spare, later = np.zeros((3, len(states.level), DRAWS), np.float32)
    rounds = math.ceil(math.log(_FAINT) / math.log(states.staying[-1] or _FAINT))
    _plan_arm(states, Payoffs(play, staying, np.float32(fallback)), rounds, worth, spare, later)
    return later + play[states.level]


def _by_arm_or_category(
    plan: Callable[[Policy, Trial], Policy], greedy: Policy, trial: Trial
) -> Policy:
    """With each arm planned alone, or each category, whichever earns more."""
    planned = [plan(greedy, trial)]
    if greedy.category_of.size:
        planned.append(plan(greedy._replace(plans_categories=True), trial))
    return max(planned, key=lambda one: _earnings(one, trial).sum())


def _by_draw(table: Floats) -> Singles:
    """From `[draw, anything]`, with the draws side by side."""
    return np.array(table.T, np.float32, order="C")


def _values_alone(policy: Policy) -> Singles:
    """`[rank, bin, draw]`: with the category gate, if no other arm of the category is shown. Where
    categories are planned, each arm stands for its category's best."""
    if not policy.category_of.size:
        return policy.values
    categories, level_of_bin = policy.category_of, np.unique(policy.bin_of, return_index=True)[1]
    has_category = (categories != NO_CATEGORY).T[:, None]
    values = policy.values * np.where(has_category, policy.category_gates[1 + level_of_bin], 1)
    if not policy.plans_categories:
        return values
    best = (categories[:, :, None] == categories[:, None]).argmax(axis=2).T[:, None]
    return np.where(has_category, np.take_along_axis(values, best, axis=0), values)


def _with_plans(policy: Policy, by_rank: Policy, arm_at: Ints) -> Policy:
    """Move each draw's plans from its ranks to the arms that hold them, or to their categories."""
    planned, draws = np.flatnonzero(by_rank.row_of), np.arange(DRAWS)[:, None]
    owner = np.arange(len(policy.row_of))
    if by_rank.plans_categories:
        category = policy.category_of[0, : len(owner)]
        owner = np.where(category == NO_CATEGORY, owner, len(owner) + category)
    owners = np.unique(owner[arm_at[:, planned]])
    row_of = np.where(np.isin(owner, owners), 1 + owners.searchsorted(owner), 0)
    later = np.zeros((len(owners) + 1, *by_rank.later.shape[1:]), np.float32)
    later[row_of[arm_at[:, planned]], :, draws] = by_rank.later[by_rank.row_of[planned], :, draws]
    ranks = by_rank.openings
    openings = np.ascontiguousarray(np.where(ranks < 0, ranks, arm_at[draws, ranks.clip(0)]))
    return policy._replace(
        bits=by_rank.bits,
        first=by_rank.first,
        later=later,
        row_of=row_of,
        openings=openings,
        plans_categories=by_rank.plans_categories,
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
    window, total, row = len(trial.ages), 0.0, min(draw, len(policy.category_of) - 1)
    for position in range(start, trial.reach.shape[1]):
        if not trial.reach[draw, position]:
            trial.shown[draw, window + position] = SOMETHING_ELSE
            continue
        history = trial.shown[draw, position : position + window]
        vote(policy, history, trial.ages, trial.allowed, trial.scratch, row)
        if position > start or arm == _ANY_ARM:
            arm = trial.scratch.vote[draw]
        gate = policy.category_gates[trial.scratch.category_level[arm], draw]
        pay = policy.values[arm, trial.scratch.bin[arm], draw] * gate
        total += trial.reach[draw, position] * pay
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
