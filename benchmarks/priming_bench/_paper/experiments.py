"""The paper's four experiments and its claim about alternating: their settings and sections."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from priming_bench._report.figures import curves_figure
from priming_bench._results.metrics import regret_curves, with_margin
from priming_bench._results.plot import MARKERS
from priming_bench._results.record import Runs
from priming_gym import PrimingEnv, benchmark
from priming_gym.support.page import Section
from priming_gym.support.plotting import add_legend, new_axes
from priming_gym.support.tables import Table

PAPER_AGENTS = {"wear-in": "wi-ucb", "wear-in-out": "wiwo-ucb"}
BASELINES = ["se", "moss", "ucb1"]

_OPTIMAL_ARMS = [1, 3, 7]
_MEAN_WEAR_INS = [2, 6, 10, 14]
# One agent under rising settings: shades of one hue, not the agents' colours.
_SHADES = ["#B8A9D9", "#8B70C0", "#5B3A9B", "#25104F"]

Scenarios = dict[str, dict[str, Runs]]


class Setting(NamedTuple):
    label: str
    preset: str
    arguments: dict[str, Any]
    agents: list[str]
    benchmark: str = "paper"


def paper_settings() -> list[Setting]:
    return [
        *map(as_published, PAPER_AGENTS),
        *map(tied_arms, _OPTIMAL_ARMS),
        *map(growing_wear_in, _MEAN_WEAR_INS),
    ]


def as_published(preset: str) -> Setting:
    number = list(PAPER_AGENTS).index(preset) + 1
    return Setting(f"Experiment {number}: {preset}", preset, {}, [PAPER_AGENTS[preset], *BASELINES])


def tied_arms(n_optimal: int) -> Setting:
    """Nothing is primed: the window of 15 only does the counting."""
    means = np.random.default_rng(0).random(30)
    means[np.argsort(-means)[:n_optimal]] = means.max()
    label = f"Experiment 3: {n_optimal} optimal"
    return Setting(label, "no-priming", {"means": means, "window": 15}, ["ucb1"])


def growing_wear_in(mean: int) -> Setting:
    wear_in = [f"folded_normal({mean},{0.25 * (arm + 1)})" for arm in range(10)]
    arguments = {"n_arms": 10, "window": 20, "horizon": 10_000, "wear_in": wear_in}
    return Setting(f"Experiment 4: mean wear-in {mean}", "wear-in", arguments, ["wi-ucb"])


def repeats_section(scenarios: Scenarios, folder: Path) -> Section:
    figure, axes = new_axes(
        "How often UCB1 repeats an arm", "plays of the same arm in the last 15 rounds", "rounds"
    )
    lines, rows = [], []
    for index, n_optimal in enumerate(_OPTIMAL_ARMS):
        runs = scenarios[tied_arms(n_optimal).label]["ucb1"]
        plays = np.array([run["plays_by_count"] for run in runs])
        lines += axes.plot(
            plays.mean(axis=0), color=_SHADES[index + (index > 0)], marker=MARKERS[index]
        )
        rows.append([str(n_optimal), with_margin(plays @ np.arange(16) / plays.sum(axis=1), ".2f")])
    add_legend(figure, lines, [f"{n} optimal" for n in _OPTIMAL_ARMS])
    title = "Plays of the same arm in the last 15 rounds, ± 95%"
    section = Section(
        "Experiment 3: how often UCB1 repeats an arm",
        "30 arms, 5,000 rounds, no priming. One instance, whose top means are raised to a tie.",
        [Table(title, ["optimal arms", "mean"], rows)],
    )
    section.add_figure(figure, folder, "experiment-3", "Rounds of a run with each count, averaged.")
    return section


def wear_in_section(scenarios: Scenarios, folder: Path) -> Section:
    runs = {
        f"mean {mean}": scenarios[growing_wear_in(mean).label]["wi-ucb"] for mean in _MEAN_WEAR_INS
    }
    looks = {name: {"color": _SHADES[at], "marker": MARKERS[at]} for at, name in enumerate(runs)}
    finals = {name: regret_curves(own)[:, -1] for name, own in runs.items()}
    first = next(iter(finals.values()))
    rows = [[name, with_margin(own), with_margin(own - first)] for name, own in finals.items()]
    section = Section(
        "Experiment 4: WI-UCB as wear-in grows",
        "10 arms, window 20, 10,000 rounds, folded-normal wear-in. Benchmark: paper (best-arm).",
        [Table("Regret, ± 95%", ["wear-in", "regret", "against top row"], rows)],
    )
    figure = curves_figure("WI-UCB as wear-in grows", runs, looks)
    section.add_figure(figure, folder, "experiment-4", "Mean regret, with 95% bands.")
    return section


def alternation_section() -> Section:
    rows = []
    for means in ([0.9, 0.8, 0.7], [0.9, 0.5, 0.4], [0.9, 0.1, 0.1]):
        model = PrimingEnv(means=means).model
        policies = [benchmark(model, name) for name in ("coin", "alternate", "optimal")]
        cycle = "".join("ABC"[arm] for arm in policies[-1].arms)
        rows.append([str(means), *(f"{policy.gain:.6f}" for policy in policies), cycle])
    header = ["means of A, B, C", "coin", "alternating", "optimum", "optimal rotation"]
    return Section(
        "Alternating the top two arms is not optimal",
        "Exact values under wear-in-out. The best arm can take 7 rounds in 11 without wearing out.",
        [Table("Long-run reward per round", header, rows)],
    )
