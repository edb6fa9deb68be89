"""The figures of one scenario's comparison."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from priming_bench._report.style import MARKERS, PALETTE, Looks
from priming_bench._runs.results import CAUSES, Runs, mean_and_margin, regret_curves
from priming_gym import Model
from priming_gym.support.plotting import add_legend, new_axes, plain_ticks, short

# Shades, so that an arm or a cause is not mistaken for an agent.
_ARM_SHADES = ["#1B1B3A", "#5B7DB1", "#E8B84A", "#E3E3E3"]
_CAUSE_LOOKS = [
    ("weak arms", "#444444", ""),
    ("wear-in", "#A9C4E4", ""),
    ("wear-out", "#F0C987", "//"),
]
_MOST_GATES = 6


def regret_figure(title: str, agents: dict[str, Runs], looks: Looks, benchmark: str) -> Figure:
    figure, axes = new_axes(title, "round", f"regret (benchmark: {benchmark})")
    curves = {
        agent: mean_and_margin(regret_curves(runs, benchmark)) for agent, runs in agents.items()
    }
    order, lines = sorted(curves, key=lambda agent: -curves[agent][0][-1]), []
    for index, agent in enumerate(order):
        rounds, (mean, margin) = agents[agent][0]["rounds"], curves[agent]
        # Staggered, so that agents on the same curve can still be told apart.
        marks = np.searchsorted(
            rounds, (np.arange(4) + (index + 1) / (len(order) + 1)) * rounds[-1] / 4
        )
        lines += axes.plot(rounds, mean, markevery=marks.tolist(), markersize=6, **looks[agent])
        colour = looks[agent]["color"]
        axes.fill_between(rounds, mean - margin, mean + margin, color=colour, alpha=0.15, lw=0)
    axes.set_xlim(0, rounds[-1])
    plain_ticks(axes)
    add_legend(figure, lines, order)
    return figure


def causes_figure(ranking: list[dict[str, Any]]) -> Figure:
    figure, axes = new_axes("Where the regret came from", "regret", "", 1.2 + 0.33 * len(ranking))
    parts = np.array([[row[f"regret_from_{cause}"] for row in ranking] for cause in CAUSES])
    right, left, bars = np.zeros(len(ranking)), np.zeros(len(ranking)), []
    for part, (_, colour, hatch) in zip(parts, _CAUSE_LOOKS, strict=True):
        start = np.where(part >= 0, right, left)
        bars.append(
            axes.barh(range(len(part)), part, left=start, color=colour, hatch=hatch, ec="white")
        )
        right, left = right + np.maximum(part, 0), left + np.minimum(part, 0)
    plain_ticks(axes)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(ranking)), [short(row["agent"]) for row in ranking])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    add_legend(figure, bars, [name for name, _, _ in _CAUSE_LOOKS])
    return figure


def gate_figure(model: Model) -> Figure:
    figure, axes = new_axes(
        "The user's gate", f"showings in the previous {model.window} rounds", "share of the mean", 3
    )
    shared = model.shares_gate
    arms = np.argsort(-model.means, kind="stable")[: 1 if shared else _MOST_GATES]
    lines = []
    for index, arm in enumerate(arms):
        colour, every = "#333333" if shared else PALETTE[index], max(model.window // 20, 1)
        lines += axes.plot(model.gate[arm], color=colour, marker=MARKERS[index], markevery=every)
    axes.set_ylim(0, 1.05)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if not shared:
        add_legend(figure, lines, [_arm_label(model, arm) for arm in arms])
    return figure


def strip_figure(model: Model, runs: dict[str, dict[str, Any]]) -> Figure:
    """One row for each agent: samples of the whole episode, and its last rounds in full."""
    figure = Figure(figsize=(6.6, 1.1 + 0.33 * len(runs)), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    top = np.argsort(-model.means, kind="stable")[: len(_ARM_SHADES) - 1]
    shade = np.full(model.n_arms, len(_ARM_SHADES) - 1)
    shade[top] = range(len(top))
    horizon = next(iter(runs.values()))["arguments"]["horizon"]
    for axes, key in zip(panels, ("strip", "last_actions"), strict=True):
        cells = shade[[run[key] for run in runs.values()]]
        whole = key == "strip"
        extent = (0, horizon if whole else cells.shape[1], len(runs) - 0.5, -0.5)
        colours = ListedColormap(_ARM_SHADES)
        axes.imshow(
            cells, colours, aspect="auto", interpolation="none", extent=extent, vmin=0, vmax=3
        )
        axes.hlines(np.arange(len(runs) + 1) - 0.5, *extent[:2], color="white", linewidth=4)
        axes.set_title("Whole run, sampled" if whole else f"Last {cells.shape[1]} rounds")
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False)
        plain_ticks(axes)
    panels[0].set_xlabel("round")
    panels[1].set_xticks([])
    panels[0].set_yticks(range(len(runs)), [short(agent, 24) for agent in runs])
    labels = [_arm_label(model, arm) for arm in top] + ["other arms"] * (model.n_arms > len(top))
    add_legend(figure, [Patch(color=colour) for colour in _ARM_SHADES[: len(labels)]], labels)
    return figure


def _arm_label(model: Model, arm: int) -> str:
    return f"{short(model.arm_names[arm], 24)} (mean {model.means[arm]:.3g})"
