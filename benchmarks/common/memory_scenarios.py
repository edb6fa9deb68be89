"""Families of scenarios under the other memories. Each maps a seed to the env's arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from common.count_scenarios import Arguments, Draw


def _paying(pays: Any, memory: Any, **more: Any) -> Arguments:
    """From `pays[arm, level]`."""
    means = pays.max(axis=1)
    return {"means": means, "gate": pays / means[:, None], "memory": memory, **more}


def _logistic(draw: Draw) -> Arguments:
    height, slope, centre = draw.uniform([0.1, 0.3, 0], [1, 1, 27], (10, 3)).T[:, :, None]
    pays = height / (1 + np.exp(-slope * (np.arange(31) - centre)))
    return _paying(pays, "recency", reward="normal(0.1)")


def _gamma(draw: Draw) -> Arguments:
    height, rate, mode = draw.uniform([0.25, 0.12, 2], [0.8, 0.8, 17], (10, 3)).T[:, :, None]
    along = (31 - np.arange(31)) / mode
    pays = height * (along * np.exp(1 - along)) ** (rate * mode)
    return _paying(pays, "recency", reward="normal(0.1)")


def _spikes(draw: Draw) -> Arguments:
    n_arms, window = draw.integers(4, 8), draw.integers(6, 12)
    pays = np.repeat(draw.uniform(0.05, 0.3, (n_arms, 1)), window + 1, axis=1)
    pays[0] *= draw.integers(2)
    for arm in range(2):
        pays[arm, draw.integers(1, window + 1)] = draw.uniform(0.7, 1)
    return _paying(draw.permutation(pays), "recency")


def _recharging(draw: Draw) -> Arguments:
    n_arms, window = draw.integers(4, 16), draw.integers(8, 25)
    pace = draw.uniform(1, window / 2, (n_arms, 1))
    gate = 1 - np.exp(-np.arange(1, window + 2) / pace)
    return _paying(draw.uniform(0.1, 1, (n_arms, 1)) * gate, "recency")


def _concave_steps(draw: Draw) -> Arguments:
    """Recharging by random steps, which no ramp fits."""
    n_arms, window = draw.integers(4, 11), draw.integers(5, 13)
    gate = np.sort(draw.random((n_arms, window + 1)), axis=1)
    return _paying(draw.uniform(0.3, 1, (n_arms, 1)) * gate, "recency")


def _blocking(draw: Draw) -> Arguments:
    n_arms, window = draw.integers(5, 21), draw.integers(6, 21)
    gate = np.arange(window + 1) >= draw.integers(1, window + 1, (n_arms, 1))
    return _paying(draw.uniform(0.1, 1, (n_arms, 1)) * gate, "recency")


def _delays(draw: Draw) -> Arguments:
    """From Cella and Cesa-Bianchi's delay-dependent bandits."""
    means, levels = np.array([1, 0.95, 0.9, 0.85, 0.667, 0.333, 0]), np.arange(7)
    gate = np.where(levels < draw.integers(4, 7, (7, 1)), 1 - 0.999 ** (levels + 1), 1)
    return {"means": means, "gate": gate, "memory": "recency"}


def _long_blocking(draw: Draw) -> Arguments:
    gate = np.arange(21) >= draw.integers(11, 21, (20, 1))
    return _paying(draw.uniform(0.1, 1, (20, 1)) * gate, "recency")


def _decay(draw: Draw) -> tuple[int, Any, str]:
    """The arms, each level as a share of the window, and the memory."""
    n_arms, window = int(draw.integers(4, 13)), draw.integers(8, 21)
    return n_arms, np.linspace(0, 1, window + 1), f"decay({draw.uniform(1, window / 2):.1f})"


def _satiation(draw: Draw) -> Arguments:
    n_arms, share, memory = _decay(draw)
    gate = np.exp(-share * draw.uniform(0.5, 6, (n_arms, 1)))
    return _paying(draw.uniform(0.1, 1, (n_arms, 1)) * gate, memory)


def _decaying_wear(draw: Draw) -> Arguments:
    n_arms, share, memory = _decay(draw)
    low, high = draw.uniform(0.1, 0.4), draw.uniform(0.5, 0.9)
    gate = np.minimum((share + 0.05) / low, 1) * np.clip((1.05 - share) / (1.05 - high), 0, 1) ** 2
    return _paying(draw.uniform(0.1, 1, (n_arms, 1)) * gate, memory)


def _decaying_thresholds(draw: Draw) -> Arguments:
    n_arms, share, memory = _decay(draw)
    low = draw.uniform(0, 0.5)
    gate = (share >= low) & (share <= low + draw.uniform(0.25, 0.6))
    return _paying(draw.uniform(0.1, 1, (n_arms, 1)) * gate, memory)


FAMILIES: dict[str, Callable[[Draw], Arguments]] = {
    "logistic": _logistic,
    "gamma": _gamma,
    "spikes": _spikes,
    "recharging": _recharging,
    "recharging by steps": _concave_steps,
    "blocking": _blocking,
    "long blocking": _long_blocking,
    "delays": _delays,
    "decay, satiation": _satiation,
    "decay, wear-in and out": _decaying_wear,
    "decay, thresholds": _decaying_thresholds,
}


def arguments(name: str, seed: int) -> Arguments:
    instance = FAMILIES[name](np.random.default_rng([seed, 2]))
    return instance | {"window": instance["gate"].shape[1] - 1}
