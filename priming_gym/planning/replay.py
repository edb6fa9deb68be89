"""What a rule shows at a log's own times, under a window by the clock."""

import numpy as np

from priming_gym.person.categories import NO_CATEGORY, Sharing
from priming_gym.person.evidence import Arrivals
from priming_gym.person.memory import AT_ONCE, LevelRule
from priming_gym.person.memory.compiled import age_of, fold, level_of_trace, levels_in_runs
from priming_gym.person.model import Model, sharing_of
from priming_gym.planning.rules import Cap
from priming_gym.planning.value import Occupancy
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled

_NO_CAP = 2**31


class Replay:
    """Impressions at one time are a slate: they show distinct items, and do not tire each other."""

    def __init__(self, model: Model, arrivals: Arrivals, span: float) -> None:
        self._model, self._span = model, span
        # Time runs on between people for long enough to forget all.
        gaps = np.concatenate([np.append(np.inf, one[1:]) for one in arrivals.gaps])
        self._gaps = np.minimum(gaps, 2 * span)
        sizes = np.array([len(one) for one in arrivals.gaps])
        self._people = np.repeat(np.arange(len(sizes)), sizes)
        self._times = np.concatenate([np.cumsum(one) for one in arrivals.gaps])
        self._shares = np.repeat(arrivals.weights / arrivals.weights.sum() / sizes, sizes)

    def most_within(self, seconds: float) -> int:
        """Of one person's impressions in so long a time, so a cap this high never binds."""
        times = np.cumsum(self._gaps)
        ends = np.searchsorted(times, times + seconds * (1 + 1e-9), side="right")
        return int((ends - np.arange(len(times))).max())

    def run(self, scores: Floats, cap: Cap | None = None, is_greedy: bool = False) -> Occupancy:
        """For one impression, if each shows the highest `scores[arm, level]` among the fallback and
        the items that are under the cap. It has a play for each impression of the sample.
        With `is_greedy`, the scores are multiplied by the category gate."""
        model, cap = self._model, cap or Cap(_NO_CAP)
        scores = np.array(np.broadcast_to(scores, model.gate.shape), np.float64, order="C")
        caps = cap.plays, cap.category_plays or _NO_CAP, float(cap.seconds or self._span)
        sharing = sharing_of(model)
        if not is_greedy:
            sharing = sharing._replace(factors=np.ones_like(sharing.factors))
        rounds = self._span / model.window
        return Occupancy(
            *_run(self._gaps, scores, *caps, model.n_items, sharing, rounds), self._shares
        )

    def levels_under(self, level_rule: LevelRule, arms: Ints) -> Ints:
        """The levels at which another memory would meet the `arms` of a run."""
        order = np.lexsort((arms, self._people))
        is_first = np.diff(arms[order], prepend=-1) | np.diff(self._people[order], prepend=-1)
        times = self._times[order] if level_rule.span else order.astype(np.float64)
        levels = np.empty(len(arms), np.int64)
        starts = np.flatnonzero(np.append(is_first, True)).astype(np.int32)
        levels[order] = levels_in_runs(starts, times, times, level_rule)
        return levels


@compiled
def _run(
    gaps: Floats,
    scores: Floats,
    cap: int,
    category_cap: int,
    cap_seconds: float,
    n_items: int,
    sharing: Sharing,
    round_length: float,
) -> tuple[Ints, Ints, Ints]:
    """The arms, their levels and their category levels."""
    kind, ticks, category_of, factors = sharing
    n_arms, window = len(scores), len(ticks)
    arms, levels, category_levels = np.zeros((3, len(gaps)), np.int64)
    counts, traces, category_counts, category_traces = np.zeros((4, n_arms + 1), np.int64)
    for now in range(len(gaps)):
        for at in range(n_arms + 1):
            counts[at] = traces[at] = category_counts[at] = category_traces[at] = 0
        ago = 0.0
        for earlier in range(now - 1, -1, -1):
            ago += gaps[earlier + 1]
            arm, age = arms[earlier], age_of(ago, 0.0, round_length)
            if age >= window:
                break
            if age == AT_ONCE:  # it is on this slate already
                counts[arm] = _NO_CAP
                continue
            category, is_counted = category_of[arm], age_of(ago, 0.0, cap_seconds) == 0
            counts[arm] += is_counted
            category_counts[category] += is_counted
            traces[arm] = fold(kind, ticks, traces[arm], age, True)
            category_traces[category] = fold(kind, ticks, category_traces[category], age, True)
        best, arms[now] = -np.inf, n_arms
        for arm in range(n_arms):
            level, category = level_of_trace(kind, window, traces[arm]), category_of[arm]
            is_allowed, category_level = counts[arm] < cap or arm >= n_items, window + 1
            if category != NO_CATEGORY:
                is_allowed &= category_counts[category] < category_cap
                category_level = level_of_trace(kind, window, category_traces[category])
            score = scores[arm, level] * factors[category_level]
            if is_allowed and score > best:
                best, arms[now] = score, arm
                levels[now], category_levels[now] = level, category_level
    return arms, levels, category_levels
