"""The size and direction of an effect, in an analyst's words."""

from typing import Any

import numpy as np

from priming_gym.logs._check.judgement import differs, like_first
from priming_gym.logs._estimate.effects import Levels
from priming_gym.person.memory import COUNT, RECENCY, LevelRule
from priming_gym.person.posterior import Estimate, FitPosterior
from priming_gym.support.spans import span_text
from priming_gym.support.wording import ordinal, percent_within, ranges


def effect(posterior: FitPosterior, levels: Levels, names: list[str], noun: str) -> str:
    """The first repeat, then the peak and the fall after it, where the intervals show them."""
    level_rule, fresh, whose = levels.level_rule, levels.level_rule.memory.fresh_level, ""
    curve, shown = 0, posterior.shared()
    if not differs(shown, fresh).any():  # the items' effects cancel out
        curve, shown = int(differs(posterior, fresh).sum(axis=1).argmax()), posterior
        whose = f"for {names[int((posterior.curve_of == curve).argmax())]}, "
    baseline = shown.baseline(fresh)
    relative = Estimate(*(part[curve] for part in shown.relative_to(baseline)))

    by_exposure = level_rule.memory.by_exposure(np.flatnonzero(shown.measured))
    peak = by_exposure[relative.low[by_exposure].argmax()]
    before, after = np.split(by_exposure, np.flatnonzero(by_exposure == peak))
    under_peak = shown.relative_to(peak).high[curve]
    rises = bool((under_peak[before] < 1).any())
    trough = after[under_peak[after].argmin()]
    falls = bool(under_peak[trough] < 1)

    first = levels.first_repeat if baseline == fresh else by_exposure[0]
    picked = [first, *[peak] * rises, *[trough] * falls]
    if not differs(shown, fresh)[curve, picked].any():
        picked.append(differs(shown, fresh)[curve].argmax())
    told = [level for level in by_exposure if level in picked and level != baseline]
    parts = [
        f"{showing(level_rule, level, in_full=not at)} gets "
        + percent_within(*(part[level] for part in relative))
        for at, level in enumerate(told)
    ]
    base = showing(level_rule, baseline, in_full=False)
    parts[0] += f" of the {noun} of {base}"
    kind = ("Wear-out", "Wear-in", "Wear-out", "Wear-in, then wear-out")[rises + 2 * falls]
    return f"{kind}: {whose}{'; '.join(parts)}."


def no_effect(posterior: FitPosterior, levels: Levels, noun: str) -> str:
    level_rule, fresh, repeat = (
        levels.level_rule,
        levels.level_rule.memory.fresh_level,
        levels.first_repeat,
    )
    assert repeat is not None
    _, low, high = (part[0, repeat] for part in posterior.shared().relative_to(fresh))
    text = (
        f"No effect: {showing(level_rule, repeat)} gets {low:.0%} to {high:.0%} of the {noun} of "
        "a first showing."
    )
    if len(open_levels := np.flatnonzero(~like_first(posterior, fresh))):
        text += (
            f" At a {level_rule.memory.level_name} of {ranges(open_levels)}, the log has too "
            "few rows to rule out a change of a quarter."
        )
    return text


def showing(level_rule: LevelRule, level: Any, in_full: bool = True) -> str:
    memory, within = level_rule.memory, f" within {level_rule.window_text}" * in_full
    if level == memory.fresh_level:
        return "a first showing"
    if memory.kind == COUNT:
        return f"{ordinal(level + 1)} showing{within}"
    if memory.kind != RECENCY:
        return f"a repeat at a weighted count of {level}{within}"
    if level_rule.span:
        start, end = (span_text(level_rule.round_length * rounds) for rounds in (level, level + 1))
        return f"a repeat after {start} to {end}" if level else f"a repeat within {end}"
    others = f"{level} other impression{'s' * int(level > 1)}"
    return f"a repeat after {others}" if level else "a repeat straight away"
