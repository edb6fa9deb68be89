"""The advice as a picture: the rules as bars, or for people who quit, reward against quits."""

from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from priming_gym.advice import Advice
from priming_gym.advice.results import Comparison, Optimised, Pacing, Reward, Sequenced
from priming_gym.advice.wording import description, is_unseen, unit_of
from priming_gym.person.evidence import CANNOT_TELL
from priming_gym.planning.rules import EVERY_ROUND
from priming_gym.support.files import check_writable, write_atomically
from priming_gym.support.plotting import (
    add_legend,
    is_our_figure,
    new_axes,
    rendered,
    short,
    styled,
)

_LABELLED = 4  # points of the frontier


def rules_figure(plan: Comparison) -> Figure:
    """Call it inside `styled`."""
    rewards = {description(rule, "best cap"): rule.reward for rule in plan.rules.values()}
    if isinstance(plan, Optimised):
        rewards = {"the plan": plan.reward} | rewards
    advised = plan.simplest.reward if plan.simplest else plan.reward
    figure, axes = new_axes(
        "", f"{plan.reward_name} per {unit_of(plan)}", "", 1.1 + 0.4 * len(rewards)
    )
    keys: dict[str, Any] = {}
    for at, reward in enumerate(rewards.values()):
        colour, key = ("#D55E00", "advised") if reward is advised else ("#A9CCE3", "others")
        keys[key] = axes.barh(at, reward.value, 0.65, color=colour)
        if reward.interval and is_unseen(reward):
            keys["if unmeasured levels pay anything"] = axes.hlines(
                at, *reward.interval, "#555555", "dotted"
            )
        if reward.as_measured:
            (keys["95% interval"],) = axes.plot(reward.as_measured, [at, at], "|-", color="black")
    axes.set_yticks(range(len(rewards)), [fill(short(name, 72), 42) for name in rewards], size=10)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    keys.pop("others", None)
    add_legend(figure, list(keys.values()), keys)
    return figure


def pace_figure(plan: Reward, pacing: Pacing) -> Figure:
    """Call it inside `styled`."""
    figure, axes = new_axes(
        "Sending more, and losing people", "people who quit", "reward per person", 3.8
    )
    _, totals, quits = zip(*pacing.fixed, strict=True)
    lines = axes.plot(quits, totals, "o", color="#A9CCE3", markersize=4)
    lines += axes.plot(
        plan.quit_share or 0, plan.value, "*", color="#D55E00", markersize=17, zorder=1.9
    )
    best = pacing.frontier
    spaced = np.linspace(len(best) - 1, 0, _LABELLED).round().astype(int)
    named = [one for one in pacing.fixed if one.pace in (EVERY_ROUND, pacing.even)]
    for pace, total, quit in dict.fromkeys([*(best[at] for at in spaced), *named]):
        axes.plot(quit, total, "o", color="#0072B2")
        label = "every round" if pace == EVERY_ROUND else str(pace)
        x, side = (7, "left") if quit > (plan.quit_share or 0) + 1e-9 else (-7, "right")
        axes.annotate(label, (quit, total), (x, 6), textcoords="offset points", ha=side, size=9)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(0.18)
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= min(axes.get_xlim()[1], 1)])
    axes.set_ylim(0, 1.15 * plan.value or None)
    add_legend(figure, lines, ["fixed paces (the named ones are darker)", "the plan"])
    return figure


def write_figure(advice: Advice, path: Path, overwrite: bool) -> None:
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise ValueError(f"--plot must name a .png, .svg or .pdf file, got {str(path)!r}")
    check_writable([path], is_our_figure, overwrite)
    plan, evidence = advice.best, advice.scenario.evidence
    pacing = plan.pacing if isinstance(plan, Sequenced) else None
    if evidence and (evidence.is_in_doubt or (evidence.finding == CANNOT_TELL and not pacing)):
        raise ValueError(
            "no rule is advised from this log, so there is nothing to plot: leave out --plot to "
            "see why"
        )
    with styled():
        figure = pace_figure(plan.reward, pacing) if pacing else rules_figure(plan)
        write_atomically(path, rendered(figure, kind))
