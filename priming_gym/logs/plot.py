"""The fitted gate with its intervals and the raw rates, above the rows behind each level."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT, Evidence
from priming_gym.person.memory import COUNT, LevelRule
from priming_gym.person.model import Model
from priming_gym.person.posterior import Estimate, FitPosterior, baseline_text
from priming_gym.support.plotting import add_legend, plain_ticks, short
from priming_gym.support.wording import nth

_MOST_ITEMS = 9
_TITLES = {
    EFFECT: "The response depends on recent showings",
    NO_EFFECT: "No effect of recent showings",
    CANNOT_TELL: "Cannot tell: this is an association, not an effect",
}


def curve_figure(model: Model, evidence: Evidence) -> Figure:
    """It shows the same shares as the tables do. Call it inside `plotting.styled`."""
    posterior = evidence.posterior
    assert posterior is not None
    baseline = posterior.baseline(model.memory.fresh_level)
    level_text = LevelRule(model.memory, evidence.span).level_text
    share = baseline_text(model.memory, baseline)
    drawn = "association" if evidence.finding == CANNOT_TELL else "adjusted"
    labels = [f"{drawn}, 95% interval", "value in the scenario", "raw"]
    title, relative = _TITLES[evidence.finding], posterior.relative_to(baseline)

    def draw(axes: Any, arm: int) -> list[Any]:
        gate = model.gate[arm] / max(model.gate[arm, baseline], 1e-4)
        return _draw_curve(axes, posterior, relative.at(posterior.curve_of[arm]), gate)

    def label_showings(axes: Any) -> None:
        if model.memory.kind == COUNT:  # the text speaks of a fifth showing, whose count is 4
            axes.xaxis.set_major_formatter(lambda count, _: f"{count:.0f}\n{nth(round(count) + 1)}")

    if model.memory.kind == COUNT:
        level_text += ",\nand which showing that makes it"
    if posterior.item_curves is None:
        figure = Figure(figsize=(6.6, 4.8), layout="constrained")
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        handles = [*draw(top, 0), _draw_raw(top, evidence, baseline)]
        top.set(title=title, ylabel=f"response, as a share of\n{share}", ylim=(0, None))
        bottom.bar(range(model.window + 1), evidence.rows, color="#AAAAAA")
        bottom.set(yscale="log", ylabel="rows", xlabel=level_text, ylim=(0.7, None))
        plain_ticks(bottom)
        label_showings(bottom)
    else:
        arms = np.argsort(-posterior.exposure.sum(axis=1), kind="stable")[:_MOST_ITEMS]
        n_rows = -(-len(arms) // 3)
        figure = Figure(figsize=(8, 1 + 2 * n_rows), layout="constrained")
        for position, arm in enumerate(arms, start=1):
            axes = figure.add_subplot(n_rows, min(len(arms), 3), position)
            handles = draw(axes, arm)
            axes.set_title(short(model.arm_names[arm], 22), size=10)
            axes.set_ylim(0, None)
            label_showings(axes)
        figure.suptitle(f"{title}\nResponse as a share of {share},\nby {level_text}", size=11)
    add_legend(figure, handles, labels[: len(handles)])
    return figure


def _draw_curve(axes: Any, posterior: FitPosterior, curve: Estimate, gate: Any) -> list[Any]:
    at = np.flatnonzero(posterior.measured)
    value, low, high = curve.at(at)
    spans = np.abs([value - low, high - value])
    bars = axes.errorbar(at, value, spans, fmt="o", color="#0072B2", capsize=3, markersize=4)
    (line,) = axes.plot(gate, color="#D55E00", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.update_datalim([(0, 0)])
    axes.grid(True)
    return [bars, line]


def _draw_raw(axes: Any, evidence: Any, baseline: int) -> Any:
    rates = evidence.rewards / evidence.rows.clip(1)
    at = np.flatnonzero(evidence.posterior.measured & (evidence.rows > 0) & (rates[baseline] > 0))
    return axes.plot(at, rates[at] / rates[baseline], "x", color="#666666", markersize=6)[0]
