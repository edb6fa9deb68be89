"""What a rule shows at a log's own times, under a window by the clock."""

import numpy as np

from priming_gym.person.evidence import Arrivals
from priming_gym.person.memory import AT_ONCE, LevelRule
from priming_gym.person.memory.compiled import age_of, fold, level_of_trace, levels_in_runs
from priming_gym.person.model import Model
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

    def run(self, scores: Floats, cap: Cap | None = None) -> Occupancy:
        """For one impression, if each shows the highest `scores[arm, level]` among the fallback and
        the items that are under the cap. It has a play for each impression of the sample."""
        model, memory = self._model, self._model.memory
        scores = np.array(np.broadcast_to(scores, model.gate.shape), np.float64, order="C")
        cap = cap or Cap(_NO_CAP)
        rule = scores, cap.plays, float(cap.seconds or self._span), model.n_items
        person = memory.kind, memory.ticks, self._span / memory.window
        return Occupancy(*_run(self._gaps, *rule, *person), self._shares)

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
    cap_seconds: float,
    n_items: int,
    kind: int,
    ticks: Ints,
    round_length: float,
) -> tuple[Ints, Ints]:
    n_arms, window = len(scores), len(ticks)
    arms, levels = np.empty(len(gaps), np.int64), np.empty(len(gaps), np.int64)
    counts, traces = np.zeros((2, n_arms + 1), np.int64)
    for now in range(len(gaps)):
        for arm in range(n_arms):
            counts[arm] = traces[arm] = 0
        ago = 0.0
        for earlier in range(now - 1, -1, -1):
            ago += gaps[earlier + 1]
            arm, age = arms[earlier], age_of(ago, 0.0, round_length)
            if age >= window:
                break
            if age == AT_ONCE:  # it is on this slate already
                counts[arm] = _NO_CAP
                continue
            if age_of(ago, 0.0, cap_seconds) == 0:
                counts[arm] += 1
            traces[arm] = fold(kind, ticks, traces[arm], age, True)
        best, arms[now], levels[now] = -np.inf, n_arms, 0
        for arm in range(n_arms):
            level = level_of_trace(kind, window, traces[arm])
            if (counts[arm] < cap or arm >= n_items) and scores[arm, level] > best:
                best, arms[now], levels[now] = scores[arm, level], arm, level
    return arms, levels
