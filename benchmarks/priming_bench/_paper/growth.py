"""How regret grows with the horizon: exponents, crossings, the theorems and `phase_scale`."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from priming_agents import wi_ucb_bound, wiwo_ucb_bound
from priming_bench._paper.experiments import BASELINES, PAPER_AGENTS, Scenarios, Setting
from priming_bench._recipes.envs import make_env
from priming_bench._results.metrics import mean_and_margin, regret_curves, with_margin
from priming_bench._results.plot import Looks
from priming_bench._results.record import Runs
from priming_gym.support.checks import Floats
from priming_gym.support.page import Section
from priming_gym.support.plotting import add_legend, new_axes, plain_ticks
from priming_gym.support.tables import Table

HORIZONS = [5_000, 30_000, 100_000, 300_000, 1_000_000, 3_000_000, 10_000_000]

_PHASE_SCALES = [0.3, 0.1, 0.03, 0.01]
_SCALED_HORIZONS = [5_000, 100_000, 1_000_000]
_FITTED = 3  # the longest horizons, over which an exponent is fitted
_DRAWN = (10**6, 10**7)  # the horizons whose runs get figures of their own


def at_horizon(preset: str, horizon: int) -> Setting:
    agent = PAPER_AGENTS[preset]
    scaled = [_scaled_agent(agent, scale) for scale in _PHASE_SCALES if horizon in _SCALED_HORIZONS]
    label, agents = f"{preset}, T = {horizon:,}", [agent, *BASELINES, *scaled]
    return Setting(label, preset, {"horizon": horizon}, agents, "optimal")


def _scaled_agent(agent: str, scale: float) -> str:
    return f"{agent}(phase_scale={scale})"


def growth_figures(horizons: list[int]) -> list[str]:
    """The names of all the figures that `growth_section` writes."""
    spans = ["by-horizon", *(horizon for horizon in horizons if horizon in _DRAWN)]
    names = itertools.product(PAPER_AGENTS, spans, ("paper", "optimal"))
    return [f"{preset}-{span}-{benchmark}" for preset, span, benchmark in names]


def growth_section(
    preset: str, horizons: list[int], scenarios: Scenarios, looks: Looks, folder: Path
) -> Section:
    ours = PAPER_AGENTS[preset]
    by_horizon = [scenarios[at_horizon(preset, horizon).label] for horizon in horizons]
    text = (
        "Each horizon is a fresh set of runs, since most of these agents are told it. An exponent "
        f"is the slope of log regret on log T from T = {horizons[-_FITTED:][0]:,} on: 1 is linear."
    )
    if preset == "wear-in":
        text += " With no wear-out, the two benchmarks are the same policy."
    section = Section(f"Longer horizons: {preset}", text)
    bounds = np.array([_mean_bound(agents[ours]) for agents in by_horizon])
    for benchmark in ("paper", "optimal"):
        finals = {
            agent: np.array([regret_curves(one[agent], benchmark)[:, -1] for one in by_horizon]).T
            for agent in (ours, *BASELINES)
        }
        bound = bounds if benchmark == "paper" else None
        section.tables.append(_growth_table(benchmark, horizons, finals, bound))
        curves = {agent: (horizons, runs) for agent, runs in finals.items()}
        section.add_figure(
            _log_figure(f"{preset}: final regret", "horizon T", benchmark, curves, looks, bound),
            folder,
            f"{preset}-by-horizon-{benchmark}",
            f"Mean regret at the end of a run against the {benchmark} benchmark, with 95% bands.",
        )
    for horizon, agents in zip(horizons, by_horizon, strict=True):
        for benchmark in ("paper", "optimal") if horizon in _DRAWN else ():
            curves = {
                agent: (agents[agent][0]["rounds"], regret_curves(agents[agent], benchmark))
                for agent in (ours, *BASELINES)
            }
            section.add_figure(
                _log_figure(f"{preset}: runs of {horizon:,}", "round", benchmark, curves, looks),
                folder,
                f"{preset}-{horizon}-{benchmark}",
                f"Regret within runs of {horizon:,} rounds against the {benchmark} benchmark.",
            )
    section.tables.append(_phase_scale_table(ours, dict(zip(horizons, by_horizon, strict=True))))
    return section


def growth_exponent(horizons: Sequence[int], regrets: Floats) -> float | None:
    if len(horizons) < 2 or min(regrets) <= 0:
        return None
    return float(np.polyfit(np.log(horizons), np.log(regrets), 1)[0])


def crossing(horizons: Sequence[int], ours: Floats, theirs: Floats) -> str:
    """The measured horizons between which `ours` goes below `theirs` for good."""
    behind = np.flatnonzero(ours >= theirs)
    if not len(behind):
        return "throughout"
    if behind[-1] == len(horizons) - 1:
        return "not yet"
    return f"{horizons[behind[-1]]:,} to {horizons[behind[-1] + 1]:,}"


def _mean_bound(runs: Runs) -> float:
    bounds = []
    for run in runs:
        model, horizon = make_env(run["arguments"], run["seed"]).unwrapped.model, run["rounds"][-1]
        if run["agent"] == "wi-ucb":
            bounds.append(wi_ucb_bound(model.means, horizon, model.expected_wear_in))
        else:
            bounds.append(
                wiwo_ucb_bound(model.means, model.window, horizon, model.expected_wear_in)
            )
    return float(np.mean(bounds))


def _growth_table(
    benchmark: str, horizons: list[int], finals: dict[str, Floats], bound: Floats | None
) -> Table:
    def exponent(regrets: Floats) -> str:
        slope = growth_exponent(horizons[-_FITTED:], regrets[-_FITTED:])
        return "n/a" if slope is None else f"{slope:.2f}"

    ours = next(iter(finals))
    means = {agent: runs.mean(axis=0) for agent, runs in finals.items()}
    listed = [
        at for at, horizon in enumerate(horizons) if horizon in (*_SCALED_HORIZONS, horizons[-1])
    ]
    rows = []
    for agent, runs in finals.items():
        scores = [with_margin(runs[:, at]) for at in listed]
        ahead = "" if agent == ours else crossing(horizons, means[ours], means[agent])
        rows.append([agent, *scores, exponent(means[agent]), ahead])
    if bound is not None:
        scores = [f"{bound[at]:,.0f}" for at in listed]
        rows.append(["theorem's bound", *scores, exponent(bound), ""])
    title = f"Regret against the {benchmark} benchmark, ± 95%"
    headings = [f"T = {horizons[at]:,}" for at in listed]
    header = ["agent", *headings, "exponent", f"{ours} ahead from"]
    return Table(title, header, rows, subjects=[row[0] for row in rows])


def _phase_scale_table(agent: str, by_horizon: dict[int, dict[str, Runs]]) -> Table:
    horizons = [horizon for horizon in _SCALED_HORIZONS if horizon in by_horizon]
    labels = {1.0: agent} | {scale: _scaled_agent(agent, scale) for scale in _PHASE_SCALES}
    rows = [
        [
            f"{scale:g}",
            *(with_margin(regret_curves(by_horizon[t][label], "paper")[:, -1]) for t in horizons),
        ]
        for scale, label in labels.items()
    ]
    header = ["phase_scale", *(f"T = {horizon:,}" for horizon in horizons)]
    return Table(f"{agent} with shorter phases, against the paper benchmark", header, rows)


def _log_figure(
    title: str,
    x_label: str,
    benchmark: str,
    curves: dict[str, tuple[list[int], Floats]],
    looks: Looks,
    bound: Floats | None = None,
) -> Figure:
    figure, axes = new_axes(title, x_label, f"regret (benchmark: {benchmark})")
    axes.set(xscale="log", yscale="log")
    lines, labels = [], list(curves)
    for agent, (rounds, runs) in curves.items():
        mean, margin = mean_and_margin(runs)
        kept = (np.array(rounds) >= 1000) & (mean > 0)
        x, mean, margin = np.array(rounds)[kept], mean[kept], margin[kept]
        lines += axes.plot(x, mean, markevery=0.15 if len(x) > 20 else 1, **looks[agent])
        low = np.maximum(mean - margin, mean / 10)
        axes.fill_between(x, low, mean + margin, color=looks[agent]["color"], alpha=0.15, lw=0)
    if bound is not None:
        lines += axes.plot(rounds, bound, color="#555555", linestyle="--")
        labels.append("theorem's bound")
    plain_ticks(axes)
    add_legend(figure, lines, labels)
    return figure
