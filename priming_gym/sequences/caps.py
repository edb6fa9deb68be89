"""Frequency caps, each as the sequence that it shows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from priming_gym._model import Model
from priming_gym.sequences.value import Route
from priming_gym.support.spans import span_text

_MOST_CAPS = 100  # in a longer window, caps are tried at even ratios


class Cap(NamedTuple):
    """As in `CappedThompson`: `count_current` says whether the window includes this round."""

    plays: int
    count_current: bool

    def describe(self, window: int, span: float | None = None) -> str:
        """`span` is the seconds that the window stands for."""
        if self.plays > window - self.count_current:
            return "no cap"
        if span:
            return f"at most {self.plays} in {span_text(span)}"
        if self.count_current:
            return f"at most {self.plays} in any {window} in a row"
        if self.plays == 1:
            return f"show if not among the last {window}"
        return f"show if under {self.plays} of the last {window}"


def capped(
    model: Model, uncapped: int | None = None, may_run_out: bool = False
) -> Iterator[tuple[Cap, Route]]:
    """Always showing the highest mean that is under the cap gives each arm a block in turn.

    The `uncapped` arm fills all the rounds that the better ones leave. With `may_run_out`, caps
    that can leave no arm to show are included, and such a round has the arm `model.n_arms`.
    """
    ranked = np.argsort(-model.means, kind="stable").tolist()
    for count_current in (False, True):
        span = model.window + (not count_current)
        caps = np.arange(1, span + 1)
        if span > _MOST_CAPS:
            caps = np.unique(np.geomspace(1, span, 2 * _MOST_CAPS).round().astype(np.int64))
        for cap in caps[::-1].tolist():
            places = np.arange(span) // cap
            if uncapped is not None:
                places = np.minimum(places, ranked.index(uncapped))
            if may_run_out or places[-1] < model.n_arms:
                arms = np.take([*ranked, model.n_arms], places, mode="clip")
                yield Cap(cap, count_current), Route(arms, 0)
