"""Advice for a known or fitted person, beside the simple rules that it would replace."""

import copy
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from priming_gym.advice import as_json, wording
from priming_gym.advice.comparison import compare_rotations, compare_sequences
from priming_gym.advice.notes import cautions_on, notes_on
from priming_gym.advice.results import Optimised, Replayed, Sequenced
from priming_gym.person.model import Model
from priming_gym.person.scenario import DEFAULT_SCENARIO, Scenario, load_scenario
from priming_gym.planning.value import Survival
from priming_gym.support.checks import number
from priming_gym.support.tables import Table

if TYPE_CHECKING:
    from priming_gym.logs import Fit


@dataclass(frozen=True, repr=False)
class Advice:
    """What `plan` returns. `print` it for the command's text.

    Attributes:
        scenario: The person, with what a log said of them.
        fallback: What a round earns if no item is shown, in the log's unit.
        rotation: The plan for someone who never leaves. None if people may quit.
        sequence: The plan for people who leave. None if there is no stay.
        replay: The simple rules at the log's own times, if its window is by the clock.
        cautions: The fit's failed checks, and all else by which the plan could be far off.
        notes: Lesser limits, and next steps.
    """

    scenario: Scenario
    fallback: float | None
    rotation: Optimised | None
    sequence: Sequenced | None
    replay: Replayed | None
    cautions: list[str]
    notes: list[str]

    @property
    def best(self) -> Optimised | Replayed:
        """The one to act on. That is the replay, or else the sequence, or else the rotation."""
        best = self.replay or self.sequence or self.rotation
        assert best is not None
        return best

    @property
    def finding(self) -> str | None:
        """The fit's. After "cannot tell", the plan only takes for granted that nobody tires."""
        return self.scenario.evidence.finding if self.scenario.evidence else None

    @property
    def verdict(self) -> str | None:
        """The finding in words."""
        return self.scenario.evidence.verdict if self.scenario.evidence else None

    def summary(self, verbose: bool = False) -> str:
        """What the command prints."""
        from priming_gym.support.terminal import as_text  # Rich is slow to import

        return as_text(paragraphs(self, verbose))

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        keys: dict[str, Any] = {
            "finding": self.finding,
            "verdict": self.verdict,
            "fallback": self.fallback,
        }
        if self.rotation:
            keys |= as_json.rotation(self.rotation)
        if self.sequence:
            keys["sequence"] = as_json.sequence(self.sequence)
        if self.replay:
            keys["replay"] = as_json.replay(self.replay)
        return copy.deepcopy(keys | {"cautions": self.cautions, "notes": self.notes})

    def __repr__(self) -> str:
        return self.summary()


def plan(
    scenario: "str | os.PathLike[str] | Model | Fit" = DEFAULT_SCENARIO,
    *,
    fallback: float | None = None,
    **overrides: Any,
) -> Advice:
    """Find what to show: the simplest rule that is as good as the best plan, and what it gains.

    Args:
        scenario: A scenario file, a preset's name, a `Model`, a log's `Fit`, or `env.unwrapped`.
        fallback: What a round earns if no item is shown, in the log's own unit.
        overrides: Arguments of the environment, such as `stay="geometric(8)"`.

    >>> advice = plan(Model([0.1], [1, 0.7, 0.49, 0.3]), stay=4, fallback=0.04)
    >>> print(advice.best.simplest.setting)
    show if under 3 of the last 3
    >>> round(advice.best.reward.value, 3)
    0.259
    """
    source = getattr(scenario, "scenario", scenario)
    if not isinstance(source, str | os.PathLike | Model | Scenario):
        raise TypeError(
            "plan takes a scenario file, a preset's name, a Model, a Fit or env.unwrapped, got a "
            f"{type(scenario).__name__}. For a log, call plan(priming_gym.logs.fit(log))"
        )
    return advise(source, overrides, fallback)


def advise(source: Any, overrides: dict[str, Any], fallback: float | None) -> Advice:
    """As `plan`. Here the overrides may have a fallback too, which is in the model's unit."""
    scenario = load_scenario(source, **overrides)
    stored = load_scenario(source) if overrides else scenario
    if scenario.resample:
        raise ValueError("resample=true has no one person to plan for: add --set resample=false")
    model, evidence, scale = scenario.model, scenario.evidence, scenario.reward_scale
    if fallback is not None:
        model = model.replace(fallback=number("fallback", fallback, 0, scale) / scale)
    elif model.fallback is not None:
        fallback = scale * model.fallback

    rotation = sequence = replay = None
    if model.quit is None:
        rotation = compare_rotations(model, evidence, scale)
    if scenario.lifetime:
        survival = Survival(scenario.lifetime, scenario.horizon)
        sequence = compare_sequences(model, evidence, scale, survival)
    if evidence and _has_the_logs_times(scenario, stored):
        from priming_gym.advice.replay import compare_replays  # Numba is slow to import

        replay = compare_replays(model, evidence, scale)
    cautions = list(cautions_on(stored, scenario, replay is not None))
    notes = list(notes_on(source, stored, scenario, fallback is not None, replay is not None))
    return Advice(scenario, fallback, rotation, sequence, replay, cautions, notes)


def paragraphs(advice: Advice, verbose: bool) -> Iterator[str | Table]:
    yield from advice.cautions
    yield from wording.advice(advice.best, advice.scenario.evidence, verbose)
    if advice.notes:
        yield from ["", *advice.notes]


def _has_the_logs_times(scenario: Scenario, stored: Scenario) -> bool:
    """The fit kept them, and no override has changed how long people stay."""
    if not (scenario.evidence and scenario.evidence.arrivals) or scenario.model.quit is not None:
        return False
    is_fitted_stay = isinstance(stored.arguments["stay"], dict)
    return is_fitted_stay and (scenario.stay, scenario.horizon) == (stored.stay, stored.horizon)
