"""The figures of one scenario's comparison."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from priming_bench._results.metrics import metric_curves, metric_name
from priming_bench._results.plot import MARKERS, PALETTE, Looks, draw_curves
from priming_bench._results.record import CAUSES, NO_ARM, SUPPLIED, Record, Runs, benchmark_of
from priming_bench._results.rows import Row
from priming_gym import Model
from priming_gym.person.memory import COUNT, RECENCY, WEIGHTED
from priming_gym.support.plotting import add_legend, new_axes, plain_ticks, short, short_names

# Shades, so that an arm or a cause is not mistaken for an agent.
_ARM_SHADES = ["#1B1B3A", "#5B7DB1", "#E8B84A", "#E3E3E3"]
_CAUSE_LOOKS = [("#444444", ""), ("#A9C4E4", ""), ("#F0C987", "//")]
_MOST_GATES = 6


class Arms(NamedTuple):
    """The few that get a shade of their own, with their labels."""

    n_arms: int
    labels: dict[int, str]

    @classmethod
    def best_of(cls, model: Model) -> "Arms":
        top = np.argsort(-model.means, kind="stable")[: len(_ARM_SHADES) - 1].tolist()
        return cls(model.n_arms, {arm: _arm_label(model, arm) for arm in top})

    @classmethod
    def commonest_in(cls, runs: Runs) -> "Arms":
        """For an env whose means are not known."""
        rows = (
            run["audience"]["usual_arms"] if "audience" in run else run["strip"] for run in runs
        )
        uses = Counter(arm for row in rows for arm in row if arm != NO_ARM)
        top = uses.most_common(len(_ARM_SHADES) - 1)
        return cls(runs[0]["arguments"]["n_arms"], {arm: f"arm {arm}" for arm, _ in top})


def curves_figure(title: str, agents: dict[str, Runs], looks: Looks) -> Figure:
    """Regret over the rounds or, with no benchmark, the mean reward so far."""
    first = next(iter(agents.values()))[0]
    if against := first["benchmark"]:
        if "audience" in first or against == SUPPLIED:
            against = benchmark_of(first)["policy"]
        metric, y_label = "regret", f"regret (benchmark: {short(against, 24)})"
    else:
        metric, y_label = "reward_per_round", metric_name("reward_per_round", [first]) + " so far"
    figure, axes = new_axes(title, "", y_label)
    order = sorted(agents, key=lambda agent: -metric_curves(agents[agent], metric)[:, -1].mean())
    runs, own_looks = [agents[agent] for agent in order], [looks[agent] for agent in order]
    add_legend(figure, draw_curves(axes, runs, metric, own_looks), order)
    return figure


def causes_figure(ranking: list[Row], names: Sequence[str]) -> Figure:
    figure, axes = new_axes("Where the regret came from", "regret", "", 1.2 + 0.33 * len(ranking))
    parts = np.array([[row[f"regret_from_{cause}"] for row in ranking] for cause in CAUSES])
    right, left, bars = np.zeros(len(ranking)), np.zeros(len(ranking)), []
    for part, (colour, hatch) in zip(parts, _CAUSE_LOOKS, strict=True):
        start = np.where(part >= 0, right, left)
        bars.append(
            axes.barh(range(len(part)), part, left=start, color=colour, hatch=hatch, ec="white")
        )
        right, left = right + np.maximum(part, 0), left + np.minimum(part, 0)
    plain_ticks(axes)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(ranking)), short_names(row["agent"] for row in ranking))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    add_legend(figure, bars, names)
    return figure


def gate_figure(model: Model) -> Figure:
    level = {
        COUNT: f"showings in the previous {model.window} rounds",
        WEIGHTED: f"weighted count of showings in the previous {model.window} rounds",
        RECENCY: f"rounds of rest since the last showing ({model.window} or more at the right)",
    }.get(model.memory.kind, "level")
    figure, axes = new_axes("The person's gate", level, "share of the mean", 3)
    shared = model.shares_gate
    arms = np.argsort(-model.means, kind="stable")[: 1 if shared else _MOST_GATES]
    lines = []
    for index, arm in enumerate(arms):
        colour, every = "#333333" if shared else PALETTE[index], max(model.window // 20, 1)
        lines += axes.plot(model.gate[arm], color=colour, marker=MARKERS[index], markevery=every)
    labels = ["of each arm"] if shared else [_arm_label(model, arm) for arm in arms]
    if model.category_gate is not None:
        lines += axes.plot(model.category_gate, color="#333333", linestyle="dashed")
        labels.append("of each category")
    axes.set_ylim(0, 1.05)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(lines) > 1:
        add_legend(figure, lines, labels)
    return figure


def strip_figure(arms: Arms, runs: dict[str, Record]) -> Figure:
    """One row for each agent: samples of the whole episode, and its last rounds in full."""
    figure = Figure(figsize=(6.6, 1.1 + 0.33 * len(runs)), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    first = next(iter(runs.values()))
    ends = {"strip": first["arguments"]["horizon"], "last_actions": len(first["last_actions"])}
    for axes, (key, end) in zip(panels, ends.items(), strict=True):
        draw_arms(axes, arms, [run[key] for run in runs.values()], (0, end))
    panels[0].set(title="Whole run, sampled", xlabel="round")
    panels[1].set(title=f"Last {ends['last_actions']} rounds", xticks=[])
    panels[0].set_yticks(range(len(runs)), short_names(runs, 24))
    add_arm_legend(figure, arms)
    return figure


def draw_arms(axes: Axes, arms: Arms, rows: list[list[int]], span: tuple[float, float]) -> None:
    """A band for each row of arms."""
    shade = np.full(arms.n_arms + 1, len(_ARM_SHADES) - 1.0)
    shade[list(arms.labels)], shade[NO_ARM] = range(len(arms.labels)), np.nan  # which stays blank
    colours, extent = ListedColormap(_ARM_SHADES), (*span, len(rows) - 0.5, -0.5)
    axes.imshow(
        shade[rows], colours, aspect="auto", interpolation="none", extent=extent, vmin=0, vmax=3
    )
    axes.hlines(np.arange(len(rows) + 1) - 0.5, *span, color="white", linewidth=4)
    axes.spines["left"].set_visible(False)
    axes.tick_params(left=False)
    plain_ticks(axes)


def add_arm_legend(figure: Figure, arms: Arms) -> None:
    labels = dict(zip(_ARM_SHADES, arms.labels.values(), strict=False))
    if arms.n_arms > len(labels):
        labels[_ARM_SHADES[-1]] = "other arms"
    add_legend(figure, [Patch(color=shade) for shade in labels], labels.values())


def _arm_label(model: Model, arm: int) -> str:
    return f"{short(model.arm_names[arm], 24)} (mean {model.means[arm]:.3g})"
