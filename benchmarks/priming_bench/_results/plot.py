"""Drawing a metric against the rounds, or against any argument or option, in agents' colours."""

from collections.abc import Iterable, Mapping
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
    keys_by_agent,
    series_names,
    series_over,
    value_text,
    values_of_x,
    without_common_name,
)
from priming_gym.support.checks import Floats, printable, shown
from priming_gym.support.plotting import (
    AS_TEXT,
    PaperFigure,
    add_legend_above_data,
    add_legend_beside,
    plain_ticks,
    short_names,
)

Look = dict[str, Any]
Looks = dict[str, Look]  # by agent

# The palettes of Okabe and Ito and of Paul Tol, made for colour-blind readers. No palette keeps
# this many colours apart, so each also has its own marker.
_AGENT_LOOKS = {
    "rotation-ts": ("#0072B2", "o"),
    "capped-thompson": ("#009E73", "s"),
    "thompson": ("#56B4E9", "^"),
    "ucb1": ("#E69F00", "v"),
    "moss": ("#CC79A7", "D"),
    "wi-ucb": ("#D55E00", "P"),
    "wiwo-ucb": ("#332288", "X"),
    "ppo": ("#000000", "*"),
    "se": ("#117733", "<"),
    "ucb2": ("#882255", ">"),
    "ucb-revisited": ("#999933", "p"),
    "dqn": ("#AA4499", "h"),
    "recurrent-ppo": ("#44AA99", "d"),
    "random": ("#888888", "x"),
}
# These seldom meet the agent whose colour they share, and have their own marker when they do.
_MORE_LOOKS = {
    "audience-ts": ("#0072B2", "8"),
    "soft-cap": ("#D55E00", "D"),
    "recovering-gp": ("#882255", "H"),
    "isi-combucb1": ("#999933", "d"),
}
PALETTE = [colour for colour, _ in _AGENT_LOOKS.values()]
MARKERS = [marker for _, marker in _AGENT_LOOKS.values()]
# For the agents of users, so that none is mistaken for a built-in one in another figure.
_USERS_LOOKS = [
    ("#E41A1C", "o"),
    ("#7B3FE4", "s"),
    ("#8C564B", "^"),
    ("#F012BE", "D"),
    ("#7CB518", "v"),
    ("#2F4F4F", "P"),
]
_DASHES = ["-", "--", ":", "-."]

_LOG_SPAN = 30  # values that differ by this factor get a log axis
_MOST_TICKS = 8
_MOST_INSIDE = 5  # entries of a legend inside a new figure's axes
_SIDE_BY_SIDE = 0.4  # the width of a category's points, where the next category is 1 away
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
    is_beside = axes is None and len(series) > _MOST_INSIDE
    if axes is None:
        from matplotlib import pyplot  # so that pyplot.show() and notebooks show it

        figure, axes = pyplot.subplots(layout="constrained", FigureClass=PaperFigure)
        if is_beside:
            figure.set_figwidth(figure.get_figwidth() + 0.08 * max(map(len, names)))
    lines = draw(axes, series, x, metric, looks)
    for line, name in zip(lines, names, strict=True):
        line.set_label(printable(name))
    if is_beside:
        add_legend_beside(axes, lines)
    else:
        add_legend_above_data(axes, lines)
    return axes


def agent_looks(labels: Iterable[str]) -> Looks:
    """A built-in agent has the same colour everywhere. The others get colours of their own, and
    when those run out, the colours of built-in agents that are absent."""
    labels = sorted(set(labels), key=natural_order)
    known = _AGENT_LOOKS | _MORE_LOOKS
    looks = {label: (*known[label], "-") for label in labels if label in known}
    taken = {(colour, dash) for colour, _, dash in looks.values()}
    others = [*_USERS_LOOKS, *reversed(_AGENT_LOOKS.values())]
    spare = [(*look, dash) for dash in _DASHES for look in others]
    spare = [look for look in spare if (look[0], look[2]) not in taken]
    for index, label in enumerate(label for label in labels if label not in known):
        looks[label] = spare[index % len(spare)]
    return {
        label: {"color": colour, "marker": marker, "linestyle": dash}
        for label, (colour, marker, dash) in looks.items()
    }


def looks_for(series: list[Series], colors: Mapping[str, Any] | None = None) -> list[Look]:
    """A colour for each agent and a dash for each scenario; with one agent, a colour for each."""
    agents = [one.agent for one in series]
    scenarios = list(dict.fromkeys(one.scenario for one in series))
    keys = keys_by_agent("colors", colors, agents)
    for agent, colour in (colors or {}).items():
        if not is_color_like(colour):
            raise ValueError(f'the colour of {agent} must be such as "red", got {shown(colour)}')
    if len(set(agents)) == 1 and len(scenarios) > 1 and not colors:
        by_scenario = agent_looks(scenarios)
        return [by_scenario[one.scenario] for one in series]
    by_agent = agent_looks(agents)
    looks = [dict(by_agent[agent]) for agent in agents]
    for one, look in zip(series, looks, strict=True):
        if colors and one.agent in keys:
            look["color"] = colors[keys[one.agent]]
        if len(scenarios) > 1:
            look["linestyle"] = _DASHES[scenarios.index(one.scenario) % len(_DASHES)]
    return looks


def draw(
    axes: Axes, series: list[Series], x: str | None, metric: str, looks: list[Look]
) -> list[Line2D]:
    """Means with their 95% intervals, and the axes' labels. It returns a line for each series."""
    if x is None:
        lines = draw_curves(axes, [one.points[0].runs for one in series], metric, looks)
    else:
        lines = _draw_points(axes, series, metric, looks)
        axes.set_xlabel(printable(x), **AS_TEXT)
    axes.set_ylabel(metric_name(metric, [one.first for one in series]))
    if metric == "share":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return lines


def draw_curves(axes: Axes, runs: list[Runs], metric: str, looks: list[Look]) -> list[Line2D]:
    """A line over the rounds for each list of runs."""
    lines, end = [], 0
    start = _SETTLED if metric in ("share", "reward_per_round") else 0
    for index, (own, look) in enumerate(zip(runs, looks, strict=True)):
        rounds = curves_of([run["rounds"] for run in own]).mean(axis=0)
        kept = rounds >= start * rounds[-1]
        rounds, curves = rounds[kept], metric_curves(own, metric)[:, kept]
        # Staggered, so that agents on the same curve can still be told apart.
        marked = (np.arange(4) + (index + 1) / (len(runs) + 1)) * rounds[-1] / 4
        marks = np.searchsorted(rounds, marked).tolist()
        lines += draw_mean(axes, rounds, curves, markevery=marks, markersize=6, **look)
        end = max(end, rounds[-1])
    axes.set_xlim(0, end)
    axes.set_xlabel("impressions" if all("audience" in own[0] for own in runs) else "round")
    plain_ticks(axes)
    return lines


def draw_mean(axes: Axes, x: Any, curves: Floats, **look: Any) -> list[Line2D]:
    """Of `[run, x]`, in its 95% band."""
    mean, margin = mean_and_margin(curves)
    lines = axes.plot(x, mean, **look)
    axes.fill_between(x, mean - margin, mean + margin, color=look["color"], alpha=0.15, lw=0)
    return lines


def _draw_points(axes: Axes, series: list[Series], metric: str, looks: list[Look]) -> list[Line2D]:
    values = values_of_x(series)
    places, lines = _place_values(axes, values), []
    # Nothing lies between two categories, but only a line's dashes can tell scenarios apart.
    is_apart = not _are_numbers(values) and len({one.scenario for one in series}) == 1
    step = _SIDE_BY_SIDE / len(series) if is_apart else 0
    for index, (one, look) in enumerate(zip(series, looks, strict=True)):
        found = [mean_and_margin(metric_curves(p.runs, metric)[:, -1]) for p in one.points]
        mean, margin = np.array(found).T
        if one.has_x:
            shift = step * (index - (len(series) - 1) / 2)
            at = [places[repr(point.value)] + shift for point in one.points]
            style: Look = look | ({"linestyle": "none"} if is_apart else {})
            lines += axes.plot(at, mean, markersize=6, **style)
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


def _are_numbers(values: dict[str, Any]) -> bool:
    return all(isinstance(one, Real) and not isinstance(one, bool) for one in values.values())


def _place_values(axes: Axes, values: dict[str, Any]) -> dict[str, float]:
    """Numbers stand at their size, and anything else at equal steps."""
    numbers = list(values.values())
    if not _are_numbers(values):
        texts = short_names(without_common_name([value_text(one) for one in numbers]), 24)
        slant: Look = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 50 else {}
        axes.set_xticks(range(len(texts)), texts, **AS_TEXT, **slant)
        axes.set_xlim(-0.5, len(texts) - 0.5)
        return {key: at for at, key in enumerate(values)}
    if len(numbers) > 2 and 0 < _LOG_SPAN * numbers[0] <= numbers[-1]:
        axes.set_xscale("log")
    plain_ticks(axes)
    steps = np.diff(axes.xaxis.get_transform().transform(np.array(numbers, float)))
    if (steps >= steps.sum() / (2 * _MOST_TICKS)).all() and len(numbers) <= _MOST_TICKS:
        axes.set_xticks(numbers)
        axes.xaxis.set_minor_locator(NullLocator())
    return values
