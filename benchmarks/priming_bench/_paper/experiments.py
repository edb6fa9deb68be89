"""The settings of the paper's four experiments and of our extensions, as plain data."""

from typing import Any, NamedTuple

import numpy as np

PAPER_AGENTS = {"wear-in": "wi-ucb", "wear-in-out": "wiwo-ucb"}
BASELINES = ["se", "moss", "ucb1"]
HORIZONS = [5_000, 30_000, 100_000, 300_000, 1_000_000, 3_000_000, 10_000_000]
OPTIMAL_ARMS = [1, 3, 7]
MEAN_WEAR_INS = [2, 6, 10, 14]
PHASE_SCALES = [0.3, 0.1, 0.03, 0.01]
SCALED_HORIZONS = [5_000, 100_000, 1_000_000]


class Setting(NamedTuple):
    label: str
    preset: str
    arguments: dict[str, Any]
    agents: list[str]
    benchmark: str = "paper"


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


def at_horizon(preset: str, horizon: int) -> Setting:
    agent = PAPER_AGENTS[preset]
    scaled = [scaled_agent(agent, scale) for scale in PHASE_SCALES if horizon in SCALED_HORIZONS]
    label, agents = f"{preset}, T = {horizon:,}", [agent, *BASELINES, *scaled]
    return Setting(label, preset, {"horizon": horizon}, agents, "optimal")


def scaled_agent(agent: str, scale: float) -> str:
    return f"{agent}(phase_scale={scale})"


def all_settings(horizons: list[int]) -> list[Setting]:
    return [
        *map(as_published, PAPER_AGENTS),
        *map(tied_arms, OPTIMAL_ARMS),
        *map(growing_wear_in, MEAN_WEAR_INS),
        *(at_horizon(preset, horizon) for horizon in horizons for preset in PAPER_AGENTS),
    ]
