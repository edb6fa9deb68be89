"""The suite's plot: a bar for each agent, with its interval and a mark for each task."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from priming_bench._recipes.agents import ONLINE
from priming_bench._results.plot import MARKERS, PALETTE
from priming_bench._suite.entries import Entry
from priming_gym.person.tasks import Task
from priming_gym.support.plotting import AS_TEXT, PaperFigure, add_legend_beside, short_names

_OWN_BAR, _BASELINE_BAR = "#F5D48C", "#DDDDDD"


def size_for(n_agents: int) -> tuple[float, float]:
    return 9.0, max(1.0 + 0.42 * n_agents, 2.6)


def plot(entries: list[Entry], tasks: Sequence[Task], name: str, axes: Axes | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot  # so that pyplot.show() and notebooks show it

        size = size_for(len(entries))
        _, axes = pyplot.subplots(figsize=size, layout="constrained", FigureClass=PaperFigure)
    places = -np.arange(len(entries))
    scores, margins = np.transpose([entry.score_on(tasks) for entry in entries])
    colours = [_BASELINE_BAR if entry.is_baseline else _OWN_BAR for entry in entries]
    axes.barh(places, scores, color=colours)
    axes.errorbar(scores, places + 0.15, xerr=margins, fmt="none", color="black", capsize=3)
    marks = []
    for task, colour, marker in zip(tasks, PALETTE, MARKERS, strict=False):
        on_task = [entry.score_on([task])[0] for entry in entries]
        marks += axes.plot(on_task, places - 0.2, marker, color=colour, ms=4.5, label=task.name)
    add_legend_beside(axes, marks)

    names = short_names(entry.label for entry in entries)
    for at, entry in enumerate(entries):
        if entry.protocol != ONLINE:
            names[at] += f"\n{entry.training}"
    axes.set_yticks(places, names, fontsize="small", **AS_TEXT)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlim(right=1.03)
    axes.set_xlabel(f"{name} (0 is random, 1 is the optimum), with its 95% interval")
    return axes
