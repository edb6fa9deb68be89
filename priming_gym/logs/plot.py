"""The fitted gate with its intervals and the raw rates, above the rows behind each level."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT, Evidence
from priming_gym.person.memory import COUNT, LevelRule
from priming_gym.person.model import Model
from priming_gym.person.posterior import FitPosterior, baseline_text
from priming_gym.support.checks import Floats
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
    assert evidence.posterior is not None
    n_rows = -(-min(model.n_arms, _MOST_ITEMS) // 3)
    is_per_item, of_categories = evidence.posterior.item_curves is not None, evidence.of_categories
    heights = [1 + 2 * n_rows if is_per_item else 4.8, *([4.2] if of_categories else [])]
    figure = Figure(figsize=(8 if is_per_item else 6.6, sum(heights)), layout="constrained")
    own, *rest = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).ravel()
    title = (
        "Repeats of the item, with its category allowed for" if rest else _TITLES[evidence.finding]
    )
    if is_per_item:
        handles = _draw_each_item(own, model, evidence, title)
    else:
        handles = _draw_shared(own, model, evidence, model.gate[0], title)
    if of_categories:
        gate, title = (
            model.category_factors[:-1],
            "Repeats of the category, whichever item is shown",
        )
        handles = _draw_shared(rest[0], model, of_categories, gate, title)
    drawn = "association" if evidence.finding == CANNOT_TELL else "adjusted"
    labels = [f"{drawn}, 95% interval", "value in the scenario", "raw"]
    add_legend(figure, handles, labels[: len(handles)])
    return figure


def _draw_shared(figure: Any, model: Model, evidence: Any, gate: Floats, title: str) -> list[Any]:
    baseline = evidence.posterior.baseline(model.memory.fresh_level)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    handles = _draw_curve(top, evidence.posterior, baseline, 0, gate)
    handles.append(_draw_raw(top, evidence, baseline))
    share = baseline_text(model.memory, baseline)
    top.set(title=title, ylabel=f"response, as a share of\n{share}", ylim=(0, None))
    bottom.bar(range(model.window + 1), evidence.rows, color="#AAAAAA")
    bottom.set(yscale="log", ylabel="rows", xlabel=_level_text(model, evidence), ylim=(0.7, None))
    plain_ticks(bottom)
    _label_showings(bottom, model)
    return handles


def _draw_each_item(figure: Any, model: Model, evidence: Any, title: str) -> list[Any]:
    posterior = evidence.posterior
    baseline = posterior.baseline(model.memory.fresh_level)
    arms = np.argsort(-posterior.exposure.sum(axis=1), kind="stable")[:_MOST_ITEMS]
    for position, arm in enumerate(arms, start=1):
        axes = figure.add_subplot(-(-len(arms) // 3), min(len(arms), 3), position)
        handles = _draw_curve(axes, posterior, baseline, posterior.curve_of[arm], model.gate[arm])
        axes.set_title(short(model.arm_names[arm], 22), size=10)
        axes.set_ylim(0, None)
        _label_showings(axes, model)
    share, level_text = baseline_text(model.memory, baseline), _level_text(model, evidence)
    figure.suptitle(f"{title}\nResponse as a share of {share},\nby {level_text}", size=11)
    return handles


def _level_text(model: Model, evidence: Evidence) -> str:
    text = LevelRule(model.memory, evidence.span).level_text
    return f"{text},\nand which showing that makes it" if model.memory.kind == COUNT else text


def _label_showings(axes: Any, model: Model) -> None:
    if model.memory.kind == COUNT:  # the text speaks of a fifth showing, whose count is 4
        axes.xaxis.set_major_formatter(lambda count, _: f"{count:.0f}\n{nth(round(count) + 1)}")


def _draw_curve(
    axes: Any, posterior: FitPosterior, baseline: int, curve: int, gate: Floats
) -> list[Any]:
    at = np.flatnonzero(posterior.measured)
    value, low, high = posterior.relative_to(baseline).at((curve, at))
    spans = np.abs([value - low, high - value])
    bars = axes.errorbar(at, value, spans, fmt="o", color="#0072B2", capsize=3, markersize=4)
    (line,) = axes.plot(gate / max(gate[baseline], 1e-4), color="#D55E00", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.update_datalim([(0, 0)])
    axes.grid(True)
    return [bars, line]


def _draw_raw(axes: Any, evidence: Any, baseline: int) -> Any:
    rates = evidence.rewards / evidence.rows.clip(1)
    at = np.flatnonzero(evidence.posterior.measured & (evidence.rows > 0) & (rates[baseline] > 0))
    return axes.plot(at, rates[at] / rates[baseline], "x", color="#666666", markersize=6)[0]
