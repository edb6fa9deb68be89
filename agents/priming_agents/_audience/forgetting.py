"""A half-life. Ages run up to the latest impression, so one wrong time would age them all."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from priming_agents._audience.counts import Rows
from priming_agents._audience.histories import SKEW
from priming_agents._audience.ledger import Ledger
from priming_gym.support.checks import Floats
from priming_gym.support.spans import seconds_in, span_text

_FEW_IMPRESSIONS = 1000
_LONG_AGO = 20  # half-lives


class Forgetting(NamedTuple):
    """The half-life in one of two units, or in neither for an agent that never forgets."""

    impressions: float | None
    seconds: float | None

    @classmethod
    def of(cls, half_life: float | str | None) -> "Forgetting":
        if isinstance(half_life, str):
            return cls(None, seconds_in("half_life", half_life))
        return cls(half_life, None)

    def weigh(self, ledger: Ledger, rows: Rows) -> tuple[Ledger, Floats, float | None]:
        """The ledger with all its evidence dated, each row's weight, and the clock after them."""
        n_rows = len(rows.arms)
        if self.impressions:
            clocks = (ledger.clock or 0) + np.arange(1, n_rows + 1) / self.impressions
        elif self.seconds:
            times = np.full(n_rows, time.time()) if rows.times is None else rows.times
            _check_steps(times, ledger.clock, self.seconds)
            clocks = times / self.seconds
        else:
            return ledger, np.ones(n_rows), None
        ledger = self.dated(ledger).fading_from(float(clocks.min()))
        clock = max(float(clocks.max()), ledger.clock or -np.inf)
        return ledger, 0.5 ** (clock - clocks), clock

    def dated(self, ledger: Ledger) -> Ledger:
        """By the wall clock, as the time of a row would make the order of rows matter."""
        return ledger.fading_from(time.time() / self.seconds) if self.seconds else ledger

    def converted(self, ledger: Ledger, old: "Forgetting") -> Ledger:
        """A ledger that was kept under another half-life. Only two spans can share dates."""
        if self.seconds and old.seconds:
            return ledger.rescaled(old.seconds / self.seconds)
        return ledger.undated()

    def check_peer(self, theirs: float | None, ours: float | None) -> None:
        """An agent that is itself far ahead of the wall clock is a simulation, and takes any."""
        if not self.seconds:
            return
        present = time.time()
        own_lead, lead = (max((clock or 0) * self.seconds - present, 0) for clock in (ours, theirs))
        if own_lead <= _longest_step(self.seconds) < lead - own_lead:
            raise ValueError(
                f"cannot merge an agent whose latest impression is {span_text(lead)} ahead of the "
                "wall clock, as that would age all the evidence here: restore it from a backup "
                "made before it learned that time. In a simulation, merge this agent into that one "
                "instead"
            )

    def warn_if_tiny(self) -> None:
        if self.impressions and self.impressions < _FEW_IMPRESSIONS:
            warnings.warn(
                f"half_life={self.impressions:g} counts impressions, so the agent forgets nearly "
                f'everything: for days, write "{self.impressions:g}d"; otherwise give '
                f"{_FEW_IMPRESSIONS:,} or more",
                stacklevel=3,
            )

    def warn_if_faded(self, weights: Floats) -> None:
        if self.seconds and weights.max() < 0.5**_LONG_AGO:
            warnings.warn(
                f"these impressions are over {_LONG_AGO} half-lives older than the latest that the "
                "agent has learned, so they count for nothing: check the times given as now=. If "
                "a wrong one put its clock ahead, the evidence that it aged does not return: "
                "restore a backup from before then. With no backup, set the clock back on every "
                "server before any merges: save, load with half_life=None, save, and load again "
                "with the half-life",
                stacklevel=5,
            )


def _check_steps(times: Floats, clock: float | None, span: float) -> None:
    """Past the wall clock and the agent's `clock`, times may only advance in small steps."""
    start = max(time.time(), (clock or 0) * span)
    ahead = np.sort(times[times > start])
    steps = np.diff(ahead, prepend=start)
    if (is_far := steps > _longest_step(span)).any():
        first = is_far.argmax()
        raise ValueError(
            f"now={ahead[first]:.0f} is {span_text(steps[first])} ahead of the wall clock and of "
            "every other impression, so it would age all the evidence: correct that time. A "
            "simulation may run ahead of the wall clock in steps of up to "
            f"{span_text(_longest_step(span))}, or start far enough in the past to stay behind it"
        )


def _longest_step(span: float) -> float:
    """A half-life, so that a wrong time which passes costs at most half the evidence."""
    return max(span, SKEW) + 1e-3  # for the rounding of a step of exactly that
