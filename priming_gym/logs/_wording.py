"""A fit in an analyst's words: its verdict, and the notes on how rows were counted."""

import math
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from priming_gym.logs._check import sizes, words
from priming_gym.logs._check.categories import Shared
from priming_gym.logs._check.cautions import flags_for, memory_text
from priming_gym.logs._check.conclusion import Conclusion, differs, like_first
from priming_gym.logs._columns import is_score
from priming_gym.logs._count.stays import LONGEST_STAY
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Levels
from priming_gym.logs._estimate.gates import most_own_gates
from priming_gym.logs._estimate.terms import MOST_VALUES
from priming_gym.person.evidence import CANNOT_TELL, EFFECT
from priming_gym.person.memory import COUNT, RECENCY, LevelRule
from priming_gym.person.posterior import FitPosterior
from priming_gym.support.checks import Ints
from priming_gym.support.sample_size import WORTH_FINDING
from priming_gym.support.spans import UNITS, span_text
from priming_gym.support.wording import counted, ordinal, percent_within, ranges


def verdict(
    estimator: Estimator,
    levels: Levels,
    conclusion: Conclusion,
    names: list[str],
    noun: str,
    group: str | None,
    has_times: bool,
) -> str:
    """`noun` is what the rewards are called, and `group` a column like an experiment's groups."""
    judgement = conclusion.judgement
    if judgement.finding == CANNOT_TELL:
        lines = [f"This log cannot tell whether repeats matter: {judgement.cause}."]
    else:
        lines = list(_finding_lines(estimator, levels, conclusion, names, noun))
    if not has_times and judgement.finding != EFFECT:
        lines.append(
            "With no times to go by, this takes each person's rows to be in the order of showing. "
            "If they are not, it means nothing: export the log with the time of each impression."
        )
    if estimator.is_randomised and (signs := conclusion.study.against_randomising):
        lines.append(f"The log does not look randomised, and is not taken to be: {signs[0]}.")
    if changing := [one.column for one in conclusion.left_out if one.changes_curve]:
        score = None if estimator.score else next(filter(is_score, changing), None)
        flags = " ".join(
            f"--{'score' if column == score else 'adjust'} {shlex.quote(column)}"
            for column in changing
        )
        if changing == [judgement.blamed_column]:
            lines.append(f"Fit again with {flags}.")
        else:
            columns = " and ".join(map(repr, changing))
            lines.append(f"Allowing for {columns} changes the response: fit again with {flags}.")
    # Where there is an effect, the checks of the memory have tried longer windows.
    if late := judgement.finding != EFFECT and sizes.late_repeats(estimator, levels):
        lines.append(
            f"{late.rows:,} repeats came after the window of {levels.level_rule.window_text}, and "
            f"count as first showings: --window {_window_flag(late.reach, levels)} reaches "
            "9 in 10 of them or more."
        )
    if group:
        lines.append(
            f"The column {group!r} looks like the groups of an experiment. If people were given "
            f"to them at random, compare them with: priming-gym experiment LOG --group "
            f"{shlex.quote(group)}"
        )
    if judgement.cause in (words.TOO_FEW, words.NO_REPEATS):
        if not late:  # otherwise a longer window is the first thing to try
            lines.append(_shortage_text(sizes.shortage(estimator, levels, conclusion.study.guard)))
    elif judgement.finding == CANNOT_TELL and not (
        group or changing or judgement.cause == words.ALL_ALIKE
    ):
        lines += _experiment_advice(estimator, levels, noun)
    return "\n".join(lines)


def verdict_on_both(
    shared: Shared, by_item: Conclusion, names: list[str], item: str, noun: str
) -> str:
    """For a log in which categories matter. `by_item` has the joint posterior, and `item` names
    the items' column."""
    category, posterior, levels = shared.column, by_item.posterior, by_item.study.levels
    assert posterior.category
    finding, fresh = by_item.judgement.finding, levels.level_rule.memory.fresh_level
    has_effect = finding == EFFECT and differs(posterior, fresh).any()
    _, low, high = posterior.shared().relative_to(fresh).at((0, levels.first_repeat or fresh))
    if has_effect:
        answer = f"Repeats of the {item} and of its {category} both matter."
        own = f"there is {_uncapitalised(_effect_text(posterior, levels, names, noun))}"
    elif finding != CANNOT_TELL:
        answer = f"It is the {category} that counts: changing only the {item} makes no difference."
        own = f"a repeat gets {low:.0%} to {high:.0%} of the {noun} of a fresh {item}."
    else:
        answer = f"Repeats of the {category} matter. Those of the {item} itself may or may not."
        own = f"the log cannot tell, as {by_item.judgement.cause}."
    of_category = shared.conclusion._replace(posterior=posterior.category)
    effect, basis = _finding_lines(
        shared.estimator, of_category.study.levels, of_category, [], noun
    )
    return "\n".join(
        [
            answer,
            f"Counting all showings of the {category}, there is {_uncapitalised(effect)}",
            f"Within one {category}, {own}",
            basis,
        ]
    )


def _uncapitalised(text: str) -> str:
    return text[0].lower() + text[1:]


def nothing_shared_text(shared: Shared, item: str, noun: str) -> str:
    category, (judgement, posterior, study, *_) = shared.column, shared.conclusion
    if judgement.finding == CANNOT_TELL:
        return (
            f"This log cannot tell whether the {category} matters as a whole: {judgement.cause}. "
            "What follows leaves it out."
        )
    fresh, repeat = study.levels.level_rule.memory.fresh_level, study.levels.first_repeat
    _, low, high = posterior.relative_to(fresh).at((0, repeat))
    return (
        f"Nothing is shared within the {category}: after another {item} of it, a showing gets "
        f"{low:.0%} to {high:.0%} of its usual {noun}. So changing the {category} does no more "
        f"than changing the {item}."
    )


def choice_text(first: LevelRule, chosen: LevelRule, has_no_default: bool) -> str:
    """Empty if the default stood."""
    if has_no_default:
        return f"Of the half-lives that were tried, this fits best: {flags_for(chosen)}."
    if chosen == first:
        return ""
    return (
        f"The log clearly prefers another memory to the default, so this fit uses "
        f"{memory_text(chosen)} ({flags_for(chosen)}), and not {memory_text(first)}."
    )


def _finding_lines(
    estimator: Estimator, levels: Levels, conclusion: Conclusion, names: list[str], noun: str
) -> Iterator[str]:
    finding, p = conclusion.judgement.finding, conclusion.judgement.p_value
    assert p is not None
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    allowed = [*conclusion.study.found, *(f"the column {name!r}" for name in estimator.adjusted)]
    basis = f" Allowed for: {'; '.join(allowed)}." if allowed else ""
    if finding == EFFECT:
        yield _effect_text(conclusion.posterior, levels, names, noun)
        yield f"The response depends on recent repeats ({chance}).{basis}"
    else:
        yield _no_effect_text(conclusion.posterior, levels, noun)
        yield f"The data show no effect of repeats ({chance}).{basis}"


def _shortage_text(short: sizes.Shortage) -> str:
    text = f"It lacks {short.what}: it has {short.has:,}, and needs about {short.more:,} more"
    if short.times is None:
        text += " within the window"
    else:
        text += f", as in a log like it with {math.ceil(short.times):,} times the people"
    return text + ". That is enough to find a change of about 15%; a larger one shows sooner."


def _experiment_advice(estimator: Estimator, levels: Levels, noun: str) -> Iterator[str]:
    yield (
        f"To settle it, draw two groups of {sizes.people_for_a_test(estimator.data):,} people at "
        "random. Serve one by today's rule and one under a tighter frequency cap, for as long as "
        "this log ran. Then "
        f"priming-gym experiment finds a difference of {WORTH_FINDING:.0%} in {noun} per "
        "person 9 times in 10."
    )
    # Leaving at a click sorts people by taste even when their items are drawn at random.
    if not estimator.leaving.chance and (size := sizes.people_for_a_curve(estimator.data, levels)):
        yield (
            f"To measure the response itself, show {size[0]:,} people items drawn at random from "
            f"{size[1]} of yours, and fit their rows alone (--where COLUMN=VALUE)."
        )


def _window_flag(reach: float, levels: Levels) -> str:
    """As the flag takes it, rounded up."""
    if not levels.level_rule.span:
        return str(math.ceil(reach))
    unit = next((unit for unit in "dhm" if reach >= 3 * UNITS[unit]), "s")
    return f"{math.ceil(reach / UNITS[unit])}{unit}"


def _effect_text(posterior: FitPosterior, levels: Levels, names: list[str], noun: str) -> str:
    """The first repeat, then the peak and the fall after it, where the intervals show them."""
    level_rule, fresh, whose = levels.level_rule, levels.level_rule.memory.fresh_level, ""
    curve, shown = 0, posterior.shared()
    if not differs(shown, fresh).any():  # the items' effects cancel out
        curve, shown = int(differs(posterior, fresh).sum(axis=1).argmax()), posterior
        whose = f"for {names[int((posterior.curve_of == curve).argmax())]}, "
    baseline = shown.baseline(fresh)
    relative = shown.relative_to(baseline).at(curve)

    by_exposure = level_rule.memory.by_exposure(np.flatnonzero(shown.measured))
    peak = by_exposure[relative.low[by_exposure].argmax()]
    before, after = np.split(by_exposure, np.flatnonzero(by_exposure == peak))
    under_peak = shown.relative_to(peak).high[curve]
    rises = bool((under_peak[before] < 1).any())
    trough = after[under_peak[after].argmin()]
    falls = bool(under_peak[trough] < 1)

    first = levels.first_repeat if baseline == fresh else by_exposure[0]
    picked = [first]
    if rises:
        picked.append(peak)
    if falls:
        picked.append(trough)
    if not (is_different := differs(shown, fresh)[curve])[picked].any():
        picked.append(is_different.argmax())
    told = [level for level in by_exposure if level in picked and level != baseline]
    parts = [
        f"{_showing_text(level_rule, level, in_full=not at)} gets "
        + percent_within(*relative.at(level))
        for at, level in enumerate(told)
    ]
    base = _showing_text(level_rule, baseline, in_full=False)
    parts[0] += f" of the {noun} of {base}"
    kind = "Wear-out"
    if rises:
        kind = "Wear-in, then wear-out" if falls else "Wear-in"
    return f"{kind}: {whose}{'; '.join(parts)}."


def _no_effect_text(posterior: FitPosterior, levels: Levels, noun: str) -> str:
    level_rule, repeat = levels.level_rule, levels.first_repeat
    fresh = level_rule.memory.fresh_level
    assert repeat is not None
    _, low, high = posterior.shared().relative_to(fresh).at((0, repeat))
    text = (
        f"No effect: {_showing_text(level_rule, repeat)} gets {low:.0%} to {high:.0%} of the "
        f"{noun} of a first showing."
    )
    if len(open_levels := np.flatnonzero(~like_first(posterior, fresh))):
        text += (
            f" At a {level_rule.memory.level_name} of {ranges(open_levels)}, the log has too "
            "few rows to rule out a change of a quarter."
        )
    return text


def _showing_text(level_rule: LevelRule, level: Any, in_full: bool = True) -> str:
    memory = level_rule.memory
    within = f" within {level_rule.window_text}" if in_full else ""
    if level == memory.fresh_level:
        return "a first showing"
    if memory.kind == COUNT:
        return f"{ordinal(level + 1)} showing{within}"
    if memory.kind == RECENCY and level_rule.span:
        start, end = (span_text(level_rule.round_length * rounds) for rounds in (level, level + 1))
        return f"a repeat after {start} to {end}" if level else f"a repeat within {end}"
    if memory.kind == RECENCY:
        others = counted(level, "other impression")
        return f"a repeat after {others}" if level else "a repeat straight away"
    return f"a repeat at a {memory.level_name} of {level}{within}"


def counting_notes(
    estimator: Estimator, levels: Levels, stays: Ints, columns: dict[str, str], per_item: bool
) -> list[str]:
    data, level_rule, notes = estimator.data, levels.level_rule, []
    if "time" not in columns:
        notes.append("No time column is used, so file order counts and equal rows are all kept.")
    if data.visits is not None:
        visits = np.diff(data.visits)
        order = "in an unknown order. The gate takes all orders as equally likely."
        if data.slates:
            order = "and do not count toward it."
        notes.append(f"{visits[visits > 1].sum():,} rows share a time with another, {order}")
    if level_rule.span and level_rule.memory.kind == COUNT:
        notes.append(
            f"The scenario file counts rounds. There, a stay is one person's impressions within "
            f"{level_rule.window_text} (a mean of {stays.mean():.3g}), and a count of "
            f"{level_rule.memory.window} stands for that many or more."
        )
    elif level_rule.span:
        notes.append(
            f"The scenario file counts time in rounds of {span_text(level_rule.round_length)}, "
            f"so {level_rule.window_text} is a window of {level_rule.memory.window} rounds. A stay "
            f"is one person's impressions within that span (a mean of {stays.mean():.3g})."
        )
    if stays.max() > LONGEST_STAY:
        notes.append(f"Stays of over {LONGEST_STAY:,} impressions are written as that many.")
    if estimator.leaving.chance > 0:
        notes.append("The stays are as logged, so those that a click ended are cut short.")
    if per_item and data.n_arms > most_own_gates(levels) + 1:
        notes.append(f"Only the {most_own_gates(levels)} commonest items have their own gate.")
    for name in estimator.adjusted:
        if (values := len(data.extras[name].names)) > MOST_VALUES:
            notes.append(f"The {values:,} values of {name!r} are pooled into {MOST_VALUES} groups.")
    return notes
