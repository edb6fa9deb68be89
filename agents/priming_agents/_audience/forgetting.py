"""Guards for a half-life. Ages run up to the latest impression, so one wrong time ages them all."""

import time
import warnings

import numpy as np

from priming_agents._audience.times import SKEW, checked_span
from priming_gym.support.checks import Floats
from priming_gym.support.spans import span_text

_FEW_IMPRESSIONS = 1000


def wall_clock(half_life: float | str | None) -> float:
    """The present, in half-lives of that span."""
    return time.time() / checked_span(half_life)


def check_times(times: Floats, clock: float | None, half_life: float | str | None) -> None:
    """Past the wall clock and the agent's `clock`, times may only advance in small steps."""
    span = checked_span(half_life)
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


def check_peer(theirs: float | None, ours: float | None, half_life: float | str | None) -> None:
    """An agent that is itself far ahead of the wall clock is a simulation, and takes any peer."""
    span, present = checked_span(half_life), time.time()
    own_lead, lead = (max((clock or 0) * span - present, 0) for clock in (ours, theirs))
    if own_lead <= _longest_step(span) < lead - own_lead:
        raise ValueError(
            f"cannot merge an agent whose latest impression is {span_text(lead)} ahead of the "
            "wall clock, as that would age all the evidence here: restore it from a backup made "
            "before it learned that time. In a simulation, merge this agent into that one instead"
        )


def warn_if_tiny(half_life: float | str | None) -> None:
    if isinstance(half_life, float) and half_life < _FEW_IMPRESSIONS:
        warnings.warn(
            f"half_life={half_life:g} counts impressions, so the agent forgets nearly everything: "
            f'for days, write "{half_life:g}d"; otherwise give {_FEW_IMPRESSIONS:,} or more',
            stacklevel=3,
        )


def _longest_step(span: float) -> float:
    """A half-life, so that a wrong time which passes costs at most half the evidence."""
    return max(span, SKEW) + 1e-3  # for the rounding of a step of exactly that
