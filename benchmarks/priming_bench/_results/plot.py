"""Drawing a metric against the rounds, or against any argument or option."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, PercentFormatter

from priming_bench._results.metrics import (
    chosen_metric,
    curves_of,
    mean_and_margin,
    metric_curves,
    metric_name,
)
from priming_bench._results.record import Runs, natural_order
from priming_bench._results.series import (
    Series,
    check_agents,
    series_names,
    series_over,
    value_text,
    without_common_name,
)
from priming_bench._results.style import DASHES, agent_looks
from priming_gym.support.checks import Floats, printable, shown
from priming_gym.support.plotting import plain_ticks, short_names

Look = dict[str, Any]

_AS_TEXT: Any = {"parse_math": False, "usetex": False}  # a name with dollar signs is no formula
_LOG_SPAN = 30  # values that differ by this factor get a log axis
_MOST_TICKS = 8
_MOST_INSIDE = 5  # entries of a legend that lies over the axes
_SETTLED = 0.02  # of the rounds; a ratio is mostly noise before then


def plot(
    records: Runs,
    x: str | None,
    y: str | None,
    axes: Axes | None,
    labels: Mapping[str, str] | None,
    colors: Mapping[str, Any] | None,
) -> Axes:
    """In the caller's own Matplotlib style."""
    series, metric = series_over(records, x), chosen_metric(records, y, over_rounds=x is None)
    names, looks = series_names(series, labels), looks_for(series, colors)
    beside: Look = {}
    if axes is None:
        from matplotlib import pyplot  # so that pyplot.show() and notebooks show it

        figure, axes = pyplot.subplots(layout="constrained")
        if len(series) > _MOST_INSIDE:
            figure.set_figwidth(figure.get_figwidth() + 0.08 * max(map(len, names)))
            beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    lines = draw(axes, series, x, metric, looks)
    for line, name in zip(lines, names := list(map(printable, names)), strict=True):
        line.set_label(name)
    for text in axes.legend(lines, names, **beside).texts:
        text.set(**_AS_TEXT)
    return axes


def looks_for(series: list[Series], colors: Mapping[str, Any] | None = None) -> list[Look]:
    """A colour for each agent and a dash for each scenario; with one agent, a colour for each."""
    agents = [one.agent for one in series]
    scenarios = list(dict.fromkeys(one.scenario for one in series))
    check_agents("colors", colors, agents)
    for agent, colour in (colors or {}).items():
        if not is_color_like(colour):
            raise ValueError(f'the colour of {agent} must be such as "red", got {shown(colour)}')
    if len(set(agents)) == 1 and len(scenarios) > 1 and not colors:
        by_scenario = agent_looks(scenarios)
        return [by_scenario[one.scenario] for one in series]
    by_agent, looks = agent_looks(agents), []
    for one in series:
        look = by_agent[one.agent] | (
            {"color": colors[one.agent]} if colors and one.agent in colors else {}
        )
        dash = DASHES[scenarios.index(one.scenario) % len(DASHES)]
        looks.append(look | ({"linestyle": dash} if len(scenarios) > 1 else {}))
    return looks


def draw(
    axes: Axes, series: list[Series], x: str | None, metric: str, looks: list[Look]
) -> list[Line2D]:
    """Means with their 95% intervals, and the axes' labels. It returns a line for each series."""
    firsts = [one.first for one in series]
    if x is None:
        runs = [one.points[0].runs for one in series]
        curves = [metric_curves(own, metric) for own in runs]
        lines = draw_curves(axes, runs, curves, looks, metric in ("share", "reward_per_round"))
        x = "impressions" if all("audience" in one for one in firsts) else "round"
    else:
        lines = _draw_points(axes, series, metric, looks)
    axes.set_xlabel(printable(x), **_AS_TEXT)
    axes.set_ylabel(metric_name(metric, firsts))
    if metric == "share":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return lines


def draw_curves(
    axes: Axes, runs: list[Runs], curves: list[Floats], looks: list[Look], are_ratios: bool = False
) -> list[Line2D]:
    """Each `[run, checkpoint]` as its mean, in a band."""
    lines, end = [], 0
    for index, (own, curve, look) in enumerate(zip(runs, curves, looks, strict=True)):
        rounds = curves_of([run["rounds"] for run in own]).mean(axis=0)
        kept = rounds >= _SETTLED * are_ratios * rounds[-1]
        rounds, (mean, margin) = rounds[kept], mean_and_margin(curve[:, kept])
        # Staggered, so that agents on the same curve can still be told apart.
        marked = (np.arange(4) + (index + 1) / (len(runs) + 1)) * rounds[-1] / 4
        marks = np.searchsorted(rounds, marked).tolist()
        lines += axes.plot(rounds, mean, markevery=marks, markersize=6, **look)
        axes.fill_between(
            rounds, mean - margin, mean + margin, color=look["color"], alpha=0.15, lw=0
        )
        end = max(end, rounds[-1])
    axes.set_xlim(0, end)
    plain_ticks(axes)
    return lines


def _draw_points(axes: Axes, series: list[Series], metric: str, looks: list[Look]) -> list[Line2D]:
    values = {repr(p.value): p.value for one in series if one.has_x for p in one.points}
    values = dict(sorted(values.items(), key=lambda item: natural_order(item[1])))
    places, lines = _place_values(axes, values), []
    for one, look in zip(series, looks, strict=True):
        found = [mean_and_margin(metric_curves(p.runs, metric)[:, -1]) for p in one.points]
        mean, margin = np.array(found).T
        if one.has_x:
            at = [places[repr(point.value)] for point in one.points]
            lines += axes.plot(at, mean, markersize=6, **look)
            axes.vlines(at, mean - margin, mean + margin, color=look["color"], linewidth=1)
        else:  # an agent without this option, as a level to compare with
            level: Look = look | {"marker": "", "linewidth": 1.2}
            lines.append(axes.axhline(mean[0], **level))
            if np.isfinite(margin[0]):
                band = mean[0] - margin[0], mean[0] + margin[0]
                axes.axhspan(*band, color=look["color"], alpha=0.15, linewidth=0)
    axes.use_sticky_edges = False
    axes.autoscale_view()
    return lines


def _place_values(axes: Axes, values: dict[str, Any]) -> dict[str, float]:
    """Numbers stand at their size, and anything else at equal steps."""
    numbers = list(values.values())
    if not all(isinstance(one, Real) and not isinstance(one, bool) for one in numbers):
        texts = short_names(without_common_name([value_text(one) for one in numbers]), 24)
        slant: Look = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 50 else {}
        axes.set_xticks(range(len(texts)), texts, **_AS_TEXT, **slant)
        return {key: at for at, key in enumerate(values)}
    if len(numbers) > 2 and 0 < _LOG_SPAN * numbers[0] <= numbers[-1]:
        axes.set_xscale("log")
    plain_ticks(axes)
    steps = np.diff(axes.xaxis.get_transform().transform(np.array(numbers, float)))
    if (steps >= steps.sum() / (2 * _MOST_TICKS)).all() and len(numbers) <= _MOST_TICKS:
        axes.set_xticks(numbers)
        axes.xaxis.set_minor_locator(NullLocator())
    return values
