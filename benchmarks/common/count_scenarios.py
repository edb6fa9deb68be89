"""Scenarios for rotation-ts that the suite lacks. Each maps a seed to the env's arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np

Arguments = dict[str, Any]
Draw = np.random.Generator


def _bump(window: int, centre: Any, width: Any) -> Any:
    return np.exp(-0.5 * ((np.arange(window + 1) - centre) / width) ** 2)


def _strongest_tires_first(draw: Draw) -> Arguments:
    gate = np.ones((6, 11))
    gate[:2] = 0.45 * np.exp(-np.arange(11) / 2)
    gate[2:] = np.minimum((np.arange(11) + 1) / 4, 1)
    return {"means": [0.95, 0.9, *draw.uniform(0.3, 0.7, 4)], "gate": gate}


def _one_slow_starter(draw: Draw) -> Arguments:
    means = [*draw.uniform(0.2, 0.6, 4), 0.9]
    return {"means": means, "wear_in": [0, 0, 0, 0, 6], "wear_out": None}


SCENARIOS: dict[str, Callable[[Draw], Arguments]] = {
    "3 arms": lambda draw: {"n_arms": 3},
    "100 arms": lambda draw: {"n_arms": 100},
    "window 50": lambda draw: {
        "window": 50,
        "wear_in": "uniform(0,15)",
        "wear_out": "uniform(25,50)",
    },
    "clicks 1-5%": lambda draw: {"means": draw.uniform(0.01, 0.05, 10)},
    "near ties": lambda draw: {"means": draw.uniform(0.48, 0.52, 10)},
    "near ties, wear-in": lambda draw: {
        "scenario": "wear-in",
        "means": draw.uniform(0.48, 0.52, 10),
    },
    "hard cap": lambda draw: {"n_arms": 10, "wear_in": None, "wear_out": 3},
    "wear-in 8 of 10": lambda draw: {"n_arms": 10, "wear_in": 8, "wear_out": None},
    "wear-in 20 of 30": lambda draw: {
        "n_arms": 10,
        "window": 30,
        "wear_in": "uniform(16,24)",
        "wear_out": None,
    },
    "early wear-out": lambda draw: {"window": 12, "wear_in": None, "wear_out": "uniform(0,2)"},
    "smooth wear-out": lambda draw: {"n_arms": 30, "gate": np.exp(-np.arange(31) / 10)},
    "two humps": lambda draw: {
        "n_arms": 5,
        "gate": np.maximum(0.7 * _bump(10, 1, 1), _bump(10, 7, 1.5)),
    },
    "highest mean is not best": _strongest_tires_first,
    "one slow starter": _one_slow_starter,
    "Beta rewards": lambda draw: {"reward": "beta(4)"},
    "3 arms, no priming": lambda draw: {"scenario": "no-priming", "n_arms": 3},
}


def arguments(name: str, seed: int) -> Arguments:
    return {"instance_seed": seed, **SCENARIOS[name](np.random.default_rng([seed, 1]))}
