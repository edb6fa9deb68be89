"""When to show nothing. docs/analysts/quitting.md has the method.

Quits are one more Poisson regression, with the segments as its arms and the load as their level.
Sending is then planned as one arm is: by value iteration over the pattern of recent sends.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience.catalogue import NOTHING
from priming_agents._audience.choosing import DRAWS, Policy
from priming_agents._audience.counts import NO_SEGMENT, PLAYS, REWARDS, SQUARES, Counts, Rows
from priming_agents._audience.histories import Flags, positions_in
from priming_agents._audience.planning import Categories, Planner, indices_of_sending
from priming_agents._audience.posterior import SPREAD, RewardModel, overall_rate
from priming_agents._audience.states import new_states
from priming_agents._gates.belief import Belief
from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.memory import Memory
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.noise import uniforms
from priming_gym.support.random import Stream, uniform

_MOST_STAYING = 0.999  # it plans for stays of up to about 1,000 rounds
_BELIEF_DRAWS = 400


class Sending(NamedTuple):
    """The share of draws that would send, after each pattern of sends."""

    fallback: int  # its number
    bits: int  # this and `first` are as in `States`
    first: Ints
    shares: Floats  # [segment, state]
    expects_quits: bool

    def recent_sends(self, histories: Ints, n_arms: int) -> Flags:
        """`[person, age]`, as far back as the plan looks."""
        latest = histories[:, : -len(self.first) + 1 : -1]
        return (latest >= 0) & (latest < n_arms) & (latest != self.fallback)

    def chances(self, histories: Ints, n_arms: int, segments: Ints, exploration: float) -> Floats:
        """`[person]`: of sending."""
        sends = self.recent_sends(histories, n_arms)
        positions = np.minimum(positions_in(histories, n_arms), sends.shape[1])
        states = _state_of(sends, positions, self.bits, self.first)
        shares = self.shares[np.maximum(segments - 1, 0), states]
        return exploration / 2 + (1 - exploration) * shares

    def decide(
        self, items: Ints, item_chances: Floats, sending: Floats, stream: Stream
    ) -> tuple[Ints, Floats]:
        sent = uniforms(int(uniform(stream) * 2**53), np.arange(len(items))) < sending
        arms = np.where(sent, items, self.fallback)
        return arms, np.where(sent, sending * item_chances, 1 - sending)


class Outcome(NamedTuple):
    """A pace and the items for it, as tried on a new person."""

    earned: float  # summed over the draws
    policy: Policy
    shares: Floats  # [state]: of the draws that send


class Pacer:
    """`value` is what a round of the arm `fallback` pays."""

    def __init__(
        self, planner: Planner, stay: Stay | None, fallback: int, value: float, n_segments: int
    ) -> None:
        self._planner, self._fallback, self._value = planner, fallback, value
        self._states = new_states(Memory.of("count", planner.memory.window), stay, _MOST_STAYING)
        self.n_loads = len(self._states.staying)
        self._model, self._n_segments = RewardModel(self.n_loads - 1, 0), n_segments

    def counts_of(self, rows: Rows, weights: Floats) -> Counts:
        """Those of the items, and the quits if they were told."""
        counts, sent = rows.counts(weights), rows.arms != self._fallback
        counts = counts.where(counts.arms != self._fallback)
        if rows.loads is None or rows.quits is None:
            return counts
        segments = np.broadcast_to(rows.segments, len(sent))
        told = rows.loads[sent], rows.quits[sent], weights[sent], segments[sent]
        return counts + self.quit_counts(*told, n_sums=len(counts.sums))

    def quit_counts(
        self, loads: Ints, quits: Any, weights: Floats, segments: Any, n_sums: int
    ) -> Counts:
        """Sends and quits are kept as the fallback's plays and rewards, so they merge and fade
        as any others do. Its further sums, which are of scores, stay 0."""
        sums = np.zeros((n_sums, len(loads)))
        sums[PLAYS], sums[[REWARDS, SQUARES]] = weights, weights * quits
        return Counts.of(self._fallback, segments, 0, loads, 0, sums)

    def plan(
        self,
        values: Floats,
        units: Floats,
        counts: Counts,
        seed: list[int],
        categories: Categories | None = None,
    ) -> tuple[list[Policy], Sending]:
        """For each segment, the pace and the items. `values` and `units` are as in `Drawn`."""
        states, quits = self._states, self._quit_draws(counts, DRAWS, SPREAD, seed)
        by_segment = zip(values, units, quits[-len(values) :], strict=True)
        best = [self._best_outcome(one, unit, own, categories) for one, unit, own in by_segment]
        shares = np.array([outcome.shares for outcome in best])
        sending = Sending(self._fallback, states.bits, states.first, shares, bool(quits.any()))
        return [outcome.policy for outcome in best], sending

    def _best_outcome(
        self, values: Floats, unit: Floats, quits: Floats, categories: Categories | None
    ) -> Outcome:
        if not values.size:  # every item is new, so it always sends
            return Outcome(0.0, self._planner.plan(values)[0], np.ones(len(self._states.level)))
        curves = self._pay_curves(values[..., self._planner.bin_of], categories)
        outcomes = (self._outcome(values, unit, unit * pays, quits, categories) for pays in curves)
        return max(outcomes, key=lambda outcome: outcome.earned)

    def _outcome(
        self,
        values: Floats,
        unit: Floats,
        pays: Floats,
        quits: Floats,
        categories: Categories | None,
    ) -> Outcome:
        """Plan the pace as if a send paid `pays[draw, load]`, and then the items for that pace."""
        most = max(pays.max(), self._value)
        sends = indices_of_sending(self._states, pays / most, 1 - quits, self._value / most) > 0
        sent, there, left = self._new_person(sends, quits)
        policy, totals = self._planner.plan(values, there * sent, categories)
        earned = unit[:, 0] * totals + self._value * (there * ~sent).sum(axis=1)
        # Those who are left at the end of the trial are worth about as much again.
        return Outcome((earned / (1 - left)).sum(), policy, sends.mean(axis=1))

    def _new_person(self, sends: Flags, quits: Floats) -> tuple[Flags, Floats, Floats]:
        """`[draw, position]`: whether it sends, and the chance that they are there; and `[draw]`,
        the chance that they are still there after that."""
        states, reach = self._states, self._planner.reach
        draws, kept = np.arange(DRAWS), np.ones(DRAWS)
        sent, there = np.zeros((DRAWS, len(reach)), np.bool_), np.empty((DRAWS, len(reach)))
        for position in range(len(reach)):
            recent = sent[:, :position][:, : -self.n_loads : -1]
            state = _state_of(recent, recent.shape[1], states.bits, states.first)
            sent[:, position], there[:, position] = sends[state, draws], reach[position] * kept
            kept = kept * (1 - sent[:, position] * quits[draws, recent.sum(axis=1)])
        return sent, there, kept * reach[-1] * states.staying[-1]

    def _quit_draws(self, counts: Counts, size: int, spread: float, seed: Any) -> Floats:
        """`[segment, draw, load]`. Nobody quits until it has been told whether they do."""
        own = counts.where(counts.arms == self._fallback)
        _, segments, bands, loads, _ = own.cells
        by_segment = Counts.of(segments, NO_SEGMENT, bands, loads, 0, own.sums)
        table = self._model.table(by_segment, np.arange(1 + self._n_segments))
        if not table[PLAYS].any():
            return np.zeros((1 + self._n_segments, size, self._model.n_bins))
        logs = self._model.sample(table, size, spread, seed).arms[:, :, 0]
        return np.minimum(overall_rate(table) * np.exp(logs), 1)

    def added_to(self, belief: Belief, counts: Counts, level: float, segment: int) -> Belief:
        """With the fallback's own row, and the chances of quitting."""
        for means in (belief.means, belief.means_low, belief.means_high):
            means[self._fallback] = self._value
        for gate in (belief.gate, belief.gate_low, belief.gate_high):
            gate[self._fallback] = 1
        by_segment = self._quit_draws(counts, _BELIEF_DRAWS, 1.0, 0)
        draws = by_segment[segment]
        if self._n_segments and segment == NO_SEGMENT:
            draws = by_segment[1:].mean(axis=0)
        quit, low, high = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
        return replace(belief, quit=quit, quit_low=low, quit_high=high if high.any() else high + 1)

    def _pay_curves(self, values: Floats, categories: Categories | None) -> tuple[Floats, Floats]:
        """Two guesses at what a send pays, `[draw, load]`: the last of so many greedy sends in a
        row and one more, and the mean of those. The truth depends on how the items are rotated."""
        draws, arms = np.arange(DRAWS)[:, None], np.arange(values.shape[1])
        memory = self._planner.memory
        shown, pays = np.full((DRAWS, 1, memory.window), NOTHING), np.empty((DRAWS, self.n_loads))
        for load in range(self.n_loads):
            now = values[draws, arms, memory.level_from(shown == arms[:, None])]
            if categories:  # whose last place has none, and so suits `NOTHING`
                own = categories.of_place[arms]
                levels = memory.level_from(categories.of_place[shown] == own[:, None])
                now *= categories.gates[draws, np.where(own == NO_CATEGORY, 0, 1 + levels)]
            pays[:, load] = now.max(axis=1)
            shown = np.dstack([shown[..., 1:], now.argmax(axis=1)[:, None]])
        return pays, pays.cumsum(axis=1) / np.arange(1, self.n_loads + 1)


def _state_of(sends: Flags, positions: Any, bits: int, first: Ints) -> Ints:
    """From `sends[row, age]`, as `with_play` numbers them."""
    return first[positions] + sends @ (1 << np.minimum(np.arange(sends.shape[1]), bits))
