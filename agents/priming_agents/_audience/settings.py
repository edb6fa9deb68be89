"""The arguments that shape an agent, checked, and in JSON's types."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from priming_gym.person.memory import Memory
from priming_gym.person.stay import Stay
from priming_gym.support.checks import number, shown
from priming_gym.support.forms import is_off
from priming_gym.support.spans import Duration, seconds_in

_MOST_SEGMENTS = 20
_LONGEST_HALF_LIFE = 999_999_999  # seconds; a span's text holds nine digits


class Settings(NamedTuple):
    window: int
    memory: Any
    stay: Any
    span: float | None
    exploration: float
    half_life: float | str | None
    segments: tuple[str, ...]
    fallback: float | None

    def checked(self) -> "Settings":
        has_unit = isinstance(self.window, str) and self.window[-1:].isalpha()
        if has_unit or isinstance(self.window, Duration):
            raise ValueError(
                f"window is a number of rounds, got {shown(self.window)}: for a window by the "
                'clock, give span, such as span="24h"'
            )
        memory = Memory.of(self.memory, self.window)
        if self.fallback is not None and self.span is not None:
            raise ValueError(
                "a fallback needs a window of rounds. Drop span, and make a round a fixed time in "
                "which you send at most once, such as a day: window=7 is then a week, and the stay "
                "is in days. Give a history one entry for each day, with None for a day with no "
                "send, even if nothing could have been sent. Call choose at most once in a day"
            )
        return Settings(
            memory.window,
            memory.spec,
            None if is_off(self.stay) else Stay.of(self.stay).spec,
            None if self.span is None else _checked_span("span", self.span),
            number("exploration", self.exploration, 0, 1),
            _checked_half_life(self.half_life),
            _checked_segments(self.segments),
            None if self.fallback is None else number("fallback", self.fallback, 0),
        )

    def check_mergeable(self, other: "Settings") -> None:
        if (self.fallback is None) != (other.fallback is None):
            raise ValueError("only one of these agents has a fallback: build all servers alike")
        for key in ("window", "memory", "span", "half_life", "segments"):
            ours, theirs = getattr(self, key), getattr(other, key)
            if ours != theirs:
                can_change = key in ("half_life", "segments")
                raise ValueError(
                    f"cannot merge an agent whose {key} is {shown(theirs)} into one whose {key} "
                    f"is {shown(ours)}: "
                    + (f"load both with the same {key}=" if can_change else "their levels differ")
                )


def _checked_span(name: str, span: Any, longest: float = math.inf) -> float:
    """In seconds."""
    if isinstance(span, str | Duration):
        span = seconds_in(name, span)
    return number(f"{name}, in seconds,", span, 1e-3, longest)


def _checked_half_life(half_life: Any) -> float | str | None:
    """A number of impressions, or a span as text in seconds."""
    if isinstance(half_life, str) and re.fullmatch(r"[\d\s.,_e+]+", half_life):
        raise ValueError(
            f"half_life={shown(half_life)} is text with no unit: give impressions as a number, "
            'such as 20_000 without quotes, or a span such as "7d"'
        )
    if isinstance(half_life, str | Duration):
        return f"{_checked_span('half_life', half_life, _LONGEST_HALF_LIFE):.15g}s"
    return None if half_life is None else number("half_life, in impressions,", half_life, 1)


def _checked_segments(segments: Any) -> tuple[str, ...]:
    if segments is None:
        return ()
    if isinstance(segments, Iterable) and not isinstance(segments, str | set | frozenset):
        names = tuple(map(str, segments))
        if len(set(names)) == len(names) <= _MOST_SEGMENTS:
            return names
    raise ValueError(
        f'segments must be a list of up to {_MOST_SEGMENTS} distinct names, such as ["phone", '
        f'"desk"], got {shown(segments)}'
    )
