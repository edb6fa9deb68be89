"""From the arguments `window` and `memory` to the ways of counting that they ask for."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._count.impressions import Impressions
from priming_gym.logs._count.stays import stays_of
from priming_gym.person.limits import MAX_WINDOW, checked_window
from priming_gym.person.memory import LevelRule, Memory
from priming_gym.support.checks import shown
from priming_gym.support.forms import json_form
from priming_gym.support.spans import DAY, HOUR, MINUTE, Duration, seconds_in, span_text

AUTO = "auto"
DEFAULT_WINDOW = 10

_HAS_UNIT = re.compile(r".*\d\s*[A-Za-z]+\s*")
_WINDOWS = (2, 5, 10, 20)  # always tried, as is the whole stay
_BETWEEN = (1, 3, 4, 6, 7, 8, 14, 30)
_SPANS = (HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 30 * DAY)  # always tried
_NEAR_SPANS = (
    *(minutes * MINUTE for minutes in (5, 15, 30)),
    *(hours * HOUR for hours in (1, 2, 3, 6, 12, 18, 24, 36)),
    *(days * DAY for days in (2, 3, 5, 7, 10, 14, 21, 30, 60, 90, 180, 365)),
)
_HALF_LIVES = (0.3, 0.15, 0.6, 0.1, 0.2, 0.4, 0.5, 0.8)  # as shares of the window
_FIRST_HALF_LIVES = 3  # the others are tried only beside another decay
_HALF_LIVES_IN_WINDOW = 4
_MOST_COUNTED, MOST_ROUNDS = 100, 40  # a longer memory would make the scenario slow to plan


class Span(NamedTuple):
    seconds: float


class Choice(NamedTuple):
    """A `Request` that leaves nothing open."""

    window: int | Span
    memory: Any


@dataclass(frozen=True)
class Request:
    """`window` is impressions, a `Span` or `AUTO`. `memory` is what `Memory.of` takes, a
    half-life as a `Span`, "decay" or `AUTO`."""

    window: Any
    memory: Any

    @classmethod
    def of(cls, window: Any, memory: Any) -> "Request":
        window, memory = _checked_window(window), _checked_memory(json_form(memory))
        weights = memory.get("weights") if isinstance(memory, dict) else None
        if isinstance(memory, Span):
            if isinstance(window, int):
                raise ValueError(
                    f"a half-life by the clock needs a window by the clock, got --window {window}: "
                    "give a span such as 7d, or leave the window out"
                )
            return cls(window or Span(_HALF_LIVES_IN_WINDOW * memory.seconds), memory)
        rounds = len(weights) if isinstance(weights, list) and weights else DEFAULT_WINDOW
        if memory not in (AUTO, "decay"):
            memory = Memory.of(memory, window if isinstance(window, int) else rounds).spec
        if isinstance(window, Span) and str(memory).startswith("decay("):
            raise ValueError(
                f"--memory {memory} counts impressions, but the window is by the clock: give the "
                "half-life as a span too, such as decay(6h), or just decay to have it estimated"
            )
        return cls(window or rounds, memory)

    @property
    def has_no_default(self) -> bool:
        return self.memory == "decay"

    @property
    def is_by_clock(self) -> bool:
        return isinstance(self.window, Span) or isinstance(self.memory, Span)

    def first(self, data: Impressions) -> Choice:
        """What stands unless the log prefers another."""
        window = self.window
        if window == AUTO and isinstance(self.memory, Span):
            window = Span(_HALF_LIVES_IN_WINDOW * self.memory.seconds)
        elif window == AUTO:
            is_weights = isinstance(self.memory, dict)
            window = len(self.memory["weights"]) if is_weights else DEFAULT_WINDOW
        _check_clock(window, data)
        if self.memory == "decay":
            return Choice(window, _decay(_HALF_LIVES[0], window))
        return Choice(window, "count" if self.memory == AUTO else self.memory)

    def allows(self, choice: Choice) -> bool:
        if self.window not in (AUTO, choice.window):
            return False
        if self.memory == "decay":
            return _is_decay(choice.memory)
        return self.memory in (AUTO, choice.memory)


def rivals_of(choice: Choice, data: Impressions) -> list[Choice]:
    """Other windows, from short to the whole stay and close to this one, and other memories."""
    window, memory = choice
    windows: list[int | Span] = [*_other_windows(window, data), *_other_spans(window, data)]
    rivals = [Choice(one, "count") for one in (window, *windows)]
    shares = _HALF_LIVES if _is_decay(memory) else _HALF_LIVES[:_FIRST_HALF_LIVES]
    for length in dict.fromkeys([window, window if isinstance(window, Span) else DEFAULT_WINDOW]):
        rivals += [Choice(length, one) for one in ("recency", *(_decay(s, length) for s in shares))]
    if memory == "count" and (window == DEFAULT_WINDOW or isinstance(window, Span)):
        return rivals
    # Any other can mimic a count whose window lies between those that are always tried.
    whole_stay = _whole_stay(data)
    rivals += [Choice(one, "count") for one in _BETWEEN if one < whole_stay]
    for other in windows:
        if _is_decay(memory) and isinstance(other, Span) != isinstance(window, Span):
            rivals.append(Choice(other, _decay(_HALF_LIVES[0], other)))
        elif isinstance(other, Span) or not isinstance(memory, dict):
            rivals.append(Choice(other, memory))
    return rivals


def _whole_stay(data: Impressions) -> int:
    return int(np.clip(np.ceil(np.quantile(np.diff(data.people), 0.999)) - 1, 1, MAX_WINDOW))


def _other_windows(window: int | Span, data: Impressions) -> list[int]:
    """Those that are longer than the whole stay count just as it does."""
    whole_stay = _whole_stay(data)
    windows = {*_WINDOWS, whole_stay}
    if isinstance(window, Span):
        return sorted(one for one in windows if one <= whole_stay)
    window = min(window, whole_stay)
    windows |= {window - 1, window + 1}
    windows |= {round(window * ratio**side) for ratio in (1.1, 1.4) for side in (-1, 1)}
    return sorted(one for one in windows if 1 <= one <= whole_stay and one != window)


def _other_spans(window: int | Span, data: Impressions) -> list[Span]:
    if data.seconds is None:
        return []
    spans = set(_SPANS)
    if isinstance(window, Span):
        spans |= {*[one for one in _NEAR_SPANS if one < window.seconds][-1:]}
        spans |= {*[one for one in _NEAR_SPANS if one > window.seconds][:1]}
        spans |= {round(window.seconds * 1.1**side / HOUR) * HOUR for side in (-1, 1)} - {0}
    lifetimes = data.seconds[data.people[1:] - 1] - data.seconds[data.people[:-1]]
    reach = 2 * np.quantile(lifetimes, 0.99)
    return [Span(float(span)) for span in sorted(spans) if data.resolution <= span <= reach]


def _decay(share: float, window: int | Span) -> Any:
    if isinstance(window, Span):
        return Span(share * window.seconds)
    return f"decay({share * window:.3g})"


def _is_decay(memory: Any) -> bool:
    return isinstance(memory, Span) or str(memory).startswith("decay(")


def level_rule_of(choice: Choice, data: Impressions) -> LevelRule:
    """By the clock, a count needs room for the impressions in one span. Other memories need a
    round to be the usual time from one impression to the next."""
    window, memory = choice
    if not isinstance(window, Span):
        return LevelRule(Memory.of(memory, window))
    span = window.seconds
    if isinstance(memory, dict):
        rounds = len(memory["weights"])
    elif memory == "count":
        stays = stays_of(data, span)
        rounds = int(np.clip(np.ceil(np.quantile(stays, 0.999)) - 1, 1, _MOST_COUNTED))
    else:
        length = min(_usual_gap(data), memory.seconds / 2 if isinstance(memory, Span) else span / 6)
        rounds = int(np.clip(round(span / length), 2, MOST_ROUNDS))
    if isinstance(memory, Span):
        memory = f"decay({memory.seconds * rounds / span:.4g})"
    return LevelRule(Memory.of(memory, rounds), span)


def _usual_gap(data: Impressions) -> float:
    gaps = np.delete(np.diff(np.asarray(data.seconds)), data.people[1:-1] - 1)
    return float(np.median(gaps[gaps > 0])) if gaps.any() else np.inf


def _checked_window(window: Any) -> int | Span | str | None:
    if window is None:
        return None
    if not isinstance(window, str | Duration):
        return checked_window(window)
    if str(window).strip().lower() == AUTO:
        return AUTO
    is_span = isinstance(window, Duration) or _HAS_UNIT.fullmatch(window)
    if is_span and (seconds := seconds_in("window", window)):
        return Span(seconds)
    raise ValueError(
        "window must be a number of impressions, a span such as 24h or 7d, or auto, "
        f"got {shown(window)}"
    )


def _checked_memory(memory: Any) -> Any:
    if not isinstance(memory, str):
        return memory
    decay = re.fullmatch(r"(?i)\s*decay\s*\((.*)\)\s*", memory)
    if decay and _HAS_UNIT.fullmatch(decay[1]):
        if not (seconds := seconds_in("the half-life of memory", decay[1])):
            raise ValueError(f"the half-life of memory must be longer than {decay[1]}")
        return Span(seconds)
    name = memory.strip().lower()
    if name in (AUTO, "count", "recency") or name.startswith("decay"):
        return name
    raise ValueError(
        "memory must be count, recency, decay, decay(3), decay(6h), a list of weights or auto, "
        f"got {shown(memory)}"
    )


def _check_clock(window: Any, data: Impressions) -> None:
    if not isinstance(window, Span):
        return
    text = span_text(window.seconds)
    if data.seconds is None:
        raise ValueError(
            f"a window of {text} needs dates or epoch times, but the log gives only an order: "
            "name such a column with --time, add --time-unit if it holds plain numbers (d for "
            "days), or give --window as a number of impressions"
        )
    if window.seconds < data.resolution:
        raise ValueError(
            f"a window of {text} is shorter than the log's times can tell, as they come in steps "
            f"of {span_text(data.resolution)}: give a --window of at least that"
        )
