"""Reward against quits, at each pace."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from priming_gym.advice.results import Pacing, Reward, Sequenced
from priming_gym.planning.rules import EVERY_ROUND
from priming_gym.support.files import check_writable, write_atomically
from priming_gym.support.plotting import add_legend, is_our_figure, new_axes, rendered, styled

_LABELLED = 4  # points of the frontier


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
    for pace, total, quit in dict.fromkeys([*(best[at] for at in spaced), pacing.fixed[0]]):
        axes.plot(quit, total, "o", color="#0072B2")
        label = "every round" if pace == EVERY_ROUND else str(pace)
        axes.annotate(label, (quit, total), (-7, 6), textcoords="offset points", ha="right", size=9)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(0.18)
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= min(axes.get_xlim()[1], 1)])
    axes.set_ylim(0, 1.15 * plan.value or None)
    add_legend(figure, lines, ["a fixed pace", "the plan"])
    return figure


def write_pace_figure(plan: Sequenced | None, path: Path, overwrite: bool) -> None:
    if not (plan and plan.pacing):
        raise ValueError(
            "--plot draws reward against quits: the scenario needs quit and a fallback"
        )
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise ValueError(f"--plot must name a .png, .svg or .pdf file, got {str(path)!r}")
    check_writable([path], is_our_figure, overwrite)
    with styled():
        write_atomically(path, rendered(pace_figure(plan.reward, plan.pacing), kind))
