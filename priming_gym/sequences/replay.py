"""What a rule shows at a log's own times, under a window by the clock."""

import numpy as np

from priming_gym._model import Model
from priming_gym.arrivals import Arrivals
from priming_gym.memory import HALF_UP, RECENCY, TICK_BITS
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled

NO_CAP = 2**31


class Replay:
    def __init__(self, model: Model, arrivals: Arrivals, span: float) -> None:
        self._model = model
        # Time is counted in rounds, and runs on between people for long enough to forget all.
        # As in the fit, a round includes its far end.
        rounds = [one * (model.window / span * (1 - 1e-9)) for one in arrivals.gaps]
        gaps = np.concatenate([np.append(np.inf, one[1:]) for one in rounds])
        self._gaps = np.minimum(gaps, 2 * model.window)
        sizes, shares = np.array(list(map(len, rounds))), arrivals.weights / arrivals.weights.sum()
        self.weights = np.repeat(shares / sizes, sizes)  # [impression]; they add up to 1

    @property
    def most_in_a_window(self) -> int:
        """Of one person's impressions, so that a cap this high never binds."""
        times = np.cumsum(self._gaps)
        ends = np.searchsorted(times, times + self._model.window * (1 - 1e-10))
        return int((ends - np.arange(len(times))).max())

    def run(self, scores: Floats, cap: int = NO_CAP) -> tuple[Ints, Ints]:
        """Each impression's arm and level, if it shows the highest `scores[arm, level]` among
        the fallback and the items with under `cap` showings in the window. If there is none, the
        arm is `n_arms`."""
        model, memory = self._model, self._model.memory
        scores = np.array(np.broadcast_to(scores, model.gate.shape), np.float64, order="C")
        return _run(self._gaps, scores, cap, model.n_items, memory.kind, memory.ticks)


@compiled
def _run(
    gaps: Floats, scores: Floats, cap: int, n_items: int, kind: int, ticks: Ints
) -> tuple[Ints, Ints]:
    n_arms, window = len(scores), len(ticks)
    arms, levels = np.empty(len(gaps), np.int64), np.empty(len(gaps), np.int64)
    counts, sums = np.zeros(n_arms + 1, np.int64), np.zeros(n_arms + 1, np.int64)
    for now in range(len(gaps)):
        earlier, age = now - 1, gaps[now]
        while age < window:
            arm = arms[earlier]
            if kind != RECENCY:
                sums[arm] += ticks[int(age)]
            elif not counts[arm]:
                sums[arm] = int(age)
            counts[arm] += 1
            earlier, age = earlier - 1, age + gaps[earlier]
        best, arms[now], levels[now] = -np.inf, n_arms, 0
        for arm in range(n_arms):
            if kind == RECENCY:
                level = sums[arm] if counts[arm] else window
            else:
                level = min((sums[arm] + HALF_UP) >> TICK_BITS, window)
            if (counts[arm] < cap or arm >= n_items) and scores[arm, level] > best:
                best, arms[now], levels[now] = scores[arm, level], arm, level
            counts[arm] = sums[arm] = 0
    return arms, levels
