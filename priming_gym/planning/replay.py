"""What a rule shows at a log's own times, under a window by the clock."""

import numpy as np

from priming_gym.person.evidence import Arrivals
from priming_gym.person.memory import HALF_UP, RECENCY, TICK_BITS
from priming_gym.person.model import Model
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled

NO_CAP = 2**31


class Replay:
    """Impressions at one time are a slate: they show distinct items, and do not tire each other."""

    def __init__(self, model: Model, arrivals: Arrivals, span: float) -> None:
        self._model = model
        # Time is counted in rounds, and runs on between people for long enough to forget all.
        # As in the fit, a round includes its far end.
        rounds = [one * (model.window / span * (1 - 1e-9)) for one in arrivals.gaps]
        gaps = np.concatenate([np.append(np.inf, one[1:]) for one in rounds])
        self._gaps = np.minimum(gaps, 2 * model.window)
        sizes, shares = np.array(list(map(len, rounds))), arrivals.weights / arrivals.weights.sum()
        self.weights = np.repeat(shares / sizes, sizes)  # [impression]; they add up to 1

    def most_within(self, part: float) -> int:
        """Of one person's impressions in that part of the span, so a cap this high never binds."""
        times = np.cumsum(self._gaps)
        ends = np.searchsorted(times, times + part * self._model.window)
        return int((ends - np.arange(len(times))).max())

    def run(self, scores: Floats, cap: int = NO_CAP, part: float = 1.0) -> tuple[Ints, Ints]:
        """Each impression's arm and level, if it shows the highest `scores[arm, level]` among the
        fallback and the items with under `cap` showings in the latest `part` of the span. If
        there is none, the arm is `n_arms`."""
        model, memory = self._model, self._model.memory
        scores = np.array(np.broadcast_to(scores, model.gate.shape), np.float64, order="C")
        rule = scores, cap, float(part * memory.window), model.n_items
        return _run(self._gaps, *rule, memory.kind, memory.ticks)


@compiled
def _run(
    gaps: Floats, scores: Floats, cap: int, capped_for: float, n_items: int, kind: int, ticks: Ints
) -> tuple[Ints, Ints]:
    n_arms, window = len(scores), len(ticks)
    arms, levels = np.empty(len(gaps), np.int64), np.empty(len(gaps), np.int64)
    counts, sums, rests = np.zeros((3, n_arms + 1), np.int64)
    for now in range(len(gaps)):
        for arm in range(n_arms):
            counts[arm], sums[arm], rests[arm] = 0, HALF_UP, window
        earlier, age = now - 1, gaps[now]
        while age < window:
            arm = arms[earlier]
            if age == 0:  # it is on this slate already
                counts[arm] = NO_CAP
            else:
                counts[arm] += age < capped_for
                sums[arm] += ticks[int(age)]
                rests[arm] = min(rests[arm], int(age))
            earlier, age = earlier - 1, age + gaps[earlier]
        best, arms[now], levels[now] = -np.inf, n_arms, 0
        for arm in range(n_arms):
            level = rests[arm] if kind == RECENCY else min(sums[arm] >> TICK_BITS, window)
            if (counts[arm] < cap or arm >= n_items) and scores[arm, level] > best:
                best, arms[now], levels[now] = scores[arm, level], arm, level
    return arms, levels
