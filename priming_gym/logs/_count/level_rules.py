"""From the arguments `window` and `memory` to the ways of counting that they ask for."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._count.impressions import Impressions
from priming_gym.logs._count.stays import stays_of
from priming_gym.person.limits import checked_window
from priming_gym.person.memory import LevelRule, Memory
from priming_gym.support.checks import shown
from priming_gym.support.forms import json_form
from priming_gym.support.spans import DAY, HOUR, Duration, seconds_in, span_text

AUTO = "auto"
DEFAULT_WINDOW = 10

_HAS_UNIT = re.compile(r".*\d\s*[A-Za-z]+\s*")
_AUTO_IMPRESSIONS = (2, 5, 10, 20, 50)
_AUTO_SPANS = (HOUR, 6 * HOUR, DAY, 3 * DAY, 7 * DAY, 30 * DAY)
_AUTO_HALF_LIVES = (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8)  # as shares of the window
_HALF_LIVES_IN_WINDOW = 4
_MOST_COUNTED, _MOST_ROUNDS = 100, 40  # a longer memory would make the scenario slow to plan


class Span(NamedTuple):
    seconds: float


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

    def windows(self, data: Impressions) -> list[Any]:
        """The plainest first."""
        if self.window != AUTO:
            _check_clock(self.window, data)
            return [self.window]
        longest = np.quantile(np.diff(data.people), 0.99)
        shorter = (0, *_AUTO_IMPRESSIONS)
        counts = [n for at, n in enumerate(_AUTO_IMPRESSIONS) if longest > shorter[at]]
        counts.sort(key=lambda n: n != DEFAULT_WINDOW)
        spans = []
        if data.seconds is not None:
            lifetimes = data.seconds[data.people[1:] - 1] - data.seconds[data.people[:-1]]
            reach = 2 * np.quantile(lifetimes, 0.99)
            spans = [Span(float(span)) for span in _AUTO_SPANS if data.resolution <= span <= reach]
        if isinstance(self.memory, Span):
            default = Span(_HALF_LIVES_IN_WINDOW * self.memory.seconds)
            _check_clock(default, data)
            return [default, *(span for span in spans if span != default)]
        if isinstance(self.memory, dict):
            return [len(self.memory["weights"]), *spans]
        return counts if self.memory.startswith("decay(") else counts + spans

    def memories(self, window: Any) -> list[Any]:
        """The plainest first."""
        if self.memory not in (AUTO, "decay"):
            return [self.memory]
        if isinstance(window, Span):
            decays: list[Any] = [Span(share * window.seconds) for share in _AUTO_HALF_LIVES]
        else:
            decays = [f"decay({share * window:.3g})" for share in _AUTO_HALF_LIVES]
        middle = len(decays) // 2 - 1
        if self.memory == "decay":
            return [decays.pop(middle), *decays]
        return ["count", "recency", *decays]


def level_rule_of(window: Any, memory: Any, data: Impressions) -> LevelRule:
    """By the clock, a count needs room for the impressions in one span. Other memories need a
    round to be the usual time from one impression to the next."""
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
        rounds = int(np.clip(round(span / length), 2, _MOST_ROUNDS))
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
