"""The fitted gate with its intervals, above the number of rows behind each count."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from priming_gym._model import Model
from priming_gym.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.plotting import add_legend, plain_ticks, save, short, styled

_MOST_ITEMS = 9
_TITLES = {
    EFFECT: "The response depends on recent showings",
    NO_EFFECT: "No effect of recent showings",
    CANNOT_TELL: "Cannot tell: this is an association, not an effect",
}


class Fitted(NamedTuple):
    """The parts of a fit that are drawn."""

    model: Model
    gate: Floats
    gate_low: Floats
    gate_high: Floats
    rows: Ints
    item_rows: Ints
    finding: str
    level_meaning: str


def save_plot(fit: Fitted, folder: Path, name: str) -> None:
    with styled():
        save(_per_item(fit) if fit.gate.ndim == 2 else _shared(fit), folder, name)


def _shared(fit: Fitted) -> Figure:
    figure = Figure(figsize=(6.6, 4.8), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    handles = _draw_gate(top, fit, ...)
    top.set(title=_TITLES[fit.finding], ylabel="share of the peak response")
    bottom.bar(range(len(fit.rows)), fit.rows, color="#AAAAAA")
    bottom.set(yscale="log", ylabel="rows", xlabel=fit.level_meaning, ylim=(0.7, None))
    plain_ticks(bottom)
    add_legend(figure, handles, _labels(fit))
    return figure


def _per_item(fit: Fitted) -> Figure:
    arms = np.argsort(-fit.item_rows, kind="stable")[:_MOST_ITEMS]
    n_rows = -(-len(arms) // 3)
    figure = Figure(figsize=(8, 1 + 2 * n_rows), layout="constrained")
    for position, arm in enumerate(arms, start=1):
        axes = figure.add_subplot(n_rows, min(len(arms), 3), position)
        handles = _draw_gate(axes, fit, arm)
        axes.set_title(
            f"{short(fit.model.arm_names[arm], 22)}\n{fit.item_rows[arm]:,} rows", size=10
        )
    figure.suptitle(f"{_TITLES[fit.finding]}\nShare of the peak, by {fit.level_meaning}", size=12)
    add_legend(figure, handles, _labels(fit))
    return figure


def _draw_gate(axes: Any, fit: Fitted, arm: Any) -> list[Any]:
    gate, low, high = fit.gate[arm], fit.gate_low[arm], fit.gate_high[arm]
    seen = np.flatnonzero(fit.rows[arm])
    spans = (gate - low)[seen], (high - gate)[seen]
    bars = axes.errorbar(seen, gate[seen], spans, fmt="o", color="#0072B2", capsize=3, markersize=4)
    (line,) = axes.plot(fit.model.gate[0 if arm is ... else arm], color="#D55E00", linewidth=1)
    axes.set_ylim(-0.04, 1.05)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
    axes.grid(True)
    return [bars, line]


def _labels(fit: Fitted) -> list[str]:
    drawn = "association" if fit.finding == CANNOT_TELL else "estimate"
    return [f"{drawn}, 95% interval", "value in the scenario"]
