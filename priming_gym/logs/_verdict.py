"""A fit's verdict: the answer, what it rests on, and what to do next. Each is a line."""

import math
import shlex
from collections.abc import Iterator

from priming_gym.logs import _answer
from priming_gym.logs._check import sizes, words
from priming_gym.logs._conclude import Conclusion
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Levels
from priming_gym.person.evidence import CANNOT_TELL, EFFECT
from priming_gym.support.sample_size import WORTH_FINDING
from priming_gym.support.spans import UNITS


def verdict(
    estimator: Estimator,
    levels: Levels,
    conclusion: Conclusion,
    names: list[str],
    noun: str,
    group: str | None,
) -> str:
    """`noun` is what the rewards are called, and `group` a column like an experiment's groups."""
    judgement = conclusion.judgement
    if judgement.finding == CANNOT_TELL:
        lines = [f"This log cannot tell whether repeats matter: {judgement.cause}."]
    else:
        lines = list(_finding(estimator, levels, conclusion, names, noun))
    if changing := [one.column for one in conclusion.left_out if one.changes_curve]:
        flags = " ".join(f"--adjust {shlex.quote(column)}" for column in changing)
        if judgement.cause == words.left_out(changing[0]) and len(changing) == 1:
            lines.append(f"Fit again with {flags}.")
        else:
            columns = " and ".join(map(repr, changing))
            lines.append(f"Allowing for {columns} changes the response: fit again with {flags}.")
    if late := sizes.late_repeats(estimator, levels):
        lines.append(
            f"{late.rows:,} repeats came after the window of {levels.level_rule.window_text}, and "
            f"count as first showings: --window {_window(late.reach, levels)} reaches "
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
            lines.append(_shortage(sizes.shortage(estimator, levels, conclusion.study.guard)))
    elif judgement.finding == CANNOT_TELL and not (
        group or changing or judgement.cause == words.ALL_ALIKE
    ):
        lines += _experiments(estimator, levels, noun)
    return "\n".join(lines)


def _finding(
    estimator: Estimator, levels: Levels, conclusion: Conclusion, names: list[str], noun: str
) -> Iterator[str]:
    finding, p, _ = conclusion.judgement
    assert p is not None
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    allowed = [*conclusion.study.found, *(f"the column {name!r}" for name in estimator.adjusted)]
    basis = f" Allowed for: {'; '.join(allowed)}." * bool(allowed)
    if finding == EFFECT:
        yield _answer.effect(conclusion.posterior, levels, names, noun)
        yield f"The response depends on recent repeats ({chance}).{basis}"
    else:
        yield _answer.no_effect(conclusion.posterior, levels, noun)
        yield f"The data show no effect of repeats ({chance}).{basis}"


def _shortage(short: sizes.Shortage) -> str:
    text = f"It lacks {short.what}: it has {short.has:,}, and needs about {short.more:,} more"
    if short.times is None:
        text += " within the window"
    else:
        text += f", as in a log like it with {math.ceil(short.times):,} times the people"
    return text + ". That is enough to find a change of about 15%; a larger one shows sooner."


def _experiments(estimator: Estimator, levels: Levels, noun: str) -> Iterator[str]:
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


def _window(reach: float, levels: Levels) -> str:
    """As the flag takes it, rounded up."""
    if not levels.level_rule.span:
        return str(math.ceil(reach))
    unit = next((unit for unit in "dhm" if reach >= 3 * UNITS[unit]), "s")
    return f"{math.ceil(reach / UNITS[unit])}{unit}"
