"""What only an audience has: reward and choices by position in the stay."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from priming_bench._report.figures import Arms, add_arm_legend, draw_arms
from priming_bench._results.plot import Looks, draw_mean
from priming_bench._results.record import Record, Runs
from priming_gym.support.checks import Floats
from priming_gym.support.plotting import add_legend, short_names
from priming_gym.support.tables import Table

BEST = "best sequence"

_FEWEST_PEOPLE = 0.01  # a position is shown if this share of people reached it in every run
_LISTED = (1, 2, 3, 5, 10, 20, 50, 100)
_POSITION = "impression, within a person's stay"


def position_figure(agents: dict[str, Runs], looks: Looks) -> Figure:
    figure = Figure(figsize=(6.6, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    best, there, curves = _by_position(agents)
    positions, every, lines = np.arange(1, len(there) + 1), max(len(there) // 12, 1), []
    for curve in best.values():
        lines += top.plot(positions, curve, color="black", linestyle=":", marker=".", zorder=3)
    for index, (agent, curve) in enumerate(curves.items()):
        marks = index % every, every
        lines += draw_mean(top, positions, curve, markevery=marks, markersize=5, **looks[agent])
    top.set(title="Reward by position in the stay", ylabel="reward per impression")
    top.set_ylim(min(0, *(curve.mean(axis=0).min() * 1.1 for curve in curves.values())), None)
    top.grid(True)
    bottom.bar(positions, there, color="#AAAAAA")
    bottom.set(xlabel=_POSITION, ylabel="still there", ylim=(0, 1), xlim=(0.4, len(there) + 0.6))
    bottom.yaxis.set_major_formatter(PercentFormatter(1))
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(figure, lines, [*best, *curves])
    return figure


def position_table(agents: dict[str, Runs]) -> Table:
    best, there, curves = _by_position(agents)
    listed = [position - 1 for position in _LISTED if position <= len(there)]
    means = [*best.items(), *((agent, curve.mean(axis=0)) for agent, curve in curves.items())]
    rows = [[name, *(f"{mean[at]:#.3g}" for at in listed)] for name, mean in means]
    rows.append(["people still there", *(f"{there[at]:.0%}" for at in listed)])
    header = ["impression", *(str(at + 1) for at in listed)]
    return Table("Reward by position in the stay", header, rows, subjects=[row[0] for row in rows])


def opening_figure(arms: Arms, runs: dict[str, Record]) -> Figure:
    """A row for the best sequence, and one for each agent's commonest arm at each position."""
    audiences = [run["audience"] for run in runs.values()]
    best = {BEST: audiences[0]["best_arms"]} if "best_arms" in audiences[0] else {}
    rows = [*best.values(), *(one["usual_arms"] for one in audiences)]
    length = min(*map(len, rows), _positions_shown(list(runs.values())))
    figure = Figure(figsize=(6.6, 1.1 + 0.33 * len(rows)), layout="constrained")
    axes = figure.subplots()
    draw_arms(axes, arms, [row[:length] for row in rows], (0.5, length + 0.5))
    axes.vlines(np.arange(length) + 0.5, -0.5, len(rows) - 0.5, color="white", linewidth=1)
    axes.set(title="What a person was shown", xlabel=_POSITION)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_yticks(range(len(rows)), short_names([*best, *runs], 24))
    add_arm_legend(figure, arms)
    return figure


def _by_position(agents: dict[str, Runs]) -> tuple[dict[str, Floats], Floats, dict[str, Floats]]:
    """The best sequence's reward if it is known, the share of people there, and each agent's
    `[run, position]`."""
    runs = [run for own in agents.values() for run in own]
    length, each_seed = _positions_shown(runs), list({run["seed"]: run for run in runs}.values())

    def table(key: str, of: Runs) -> Floats:
        return np.array([run["audience"][key][:length] for run in of], np.float64)

    reached = table("reached", runs).sum(axis=0)
    curves = {agent: table("reward_by_position", own) for agent, own in agents.items()}
    is_known = "best_by_position" in runs[0]["audience"]
    best = {BEST: table("best_by_position", each_seed).mean(axis=0)} if is_known else {}
    return best, reached / reached[0], curves


def _positions_shown(runs: Runs) -> int:
    counts = (np.array(run["audience"]["reached"]) for run in runs)
    return min(int((reached >= _FEWEST_PEOPLE * reached[0]).sum()) for reached in counts)
