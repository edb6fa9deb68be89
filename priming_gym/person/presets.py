"""The named scenarios. docs/researchers/gallery.md gives the source of each published one."""

from typing import Any

import numpy as np

from priming_gym.support.checks import Floats


def _recovering(means: list[float], gate: Floats) -> dict[str, Any]:
    """Pike-Burke and Grünewälder, "Recovering Bandits", NeurIPS 2019."""
    common = {"memory": "recency", "window": 30, "horizon": 1000, "reward": "normal(0.1)"}
    return common | {"means": means, "gate": gate.tolist()}


def _logistic() -> dict[str, Any]:
    a = [0.5841, 0.9708, 0.1208, 0.2396, 0.6133, 0.4804, 0.9739, 0.7996, 0.6579, 0.6872]
    b = np.c_[[0.5210, 0.3573, 0.6219, 0.9434, 0.9250, 0.9137, 0.4842, 0.4223, 0.5912, 0.7531]]
    c = np.c_[
        [12.2389, 10.4597, 25.6306, 18.8704, 20.3101, 1.452, 10.1284, 0.3958, 23.2639, 7.9083]
    ]
    return _recovering(a, 1 / (1 + np.exp(-b * (np.arange(31) - c))))


def _gamma() -> dict[str, Any]:
    p = np.c_[[2.0683, 5.0233, 3.6567, 0.5602, 3.9014, 0.6003, 6.4824, 13.6447, 7.3650, 2.7048]]
    q = np.c_[[0.2493, 0.3749, 0.4702, 0.1762, 0.7475, 0.1449, 0.5225, 0.7481, 0.5629, 0.5931]]
    h = [0.5078, 0.5512, 0.7722, 0.5691, 0.5003, 0.2660, 0.5539, 0.6785, 0.2875, 0.3809]
    u = 31 - np.arange(31)
    return _recovering(h, u**p * np.exp(-q * u) / ((p / q) ** p * np.exp(-p)))


def _last_switch() -> dict[str, Any]:
    """Laforgue, Clerici, Cesa-Bianchi and Gilad-Bachrach, AISTATS 2022."""
    pays = np.array(
        [
            [0, 0, 0.95, 0, 0, 0, 0, 0, 0],
            [0.14, 0.14, 0.14, 0.14, 0.14, 0.16, 0.14, 0.14, 0.96],
            *[[0.15] * 9] * 3,
        ]
    )
    means = pays.max(axis=1)
    person = {"means": means.tolist(), "gate": (pays / means[:, None]).tolist()}
    return person | {"memory": "recency", "window": 8, "horizon": 3600}


PRESETS: dict[str, dict[str, Any]] = {
    "wear-in": {"wear_in": "uniform(0,10)"},
    "wear-in-out": {"wear_in": "uniform(0,3)", "wear_out": "uniform(6,10)"},
    "no-priming": {},
    "recovering-logistic": _logistic(),
    "recovering-gamma": _gamma(),
    "last-switch": _last_switch(),
    # Illustrative, and not measured on anyone: a round is a day on which one message may be sent.
    "notifications": {
        "arm_names": ["offer", "news", "reminder", "tip"],
        "means": [0.10, 0.07, 0.05, 0.03],
        "gate": [1, 0.8, 0.65, 0.55, 0.5, 0.45],
        "window": 5,
        "fallback": 0.0,
        "quit": [0.002, 0.006, 0.018, 0.038, 0.066, 0.102],
        "stay": "geometric(60)",
    },
    # Illustrative too: people tire a little of an ad, and more of its campaign.
    "campaigns": {
        "arm_names": ["boots", "sandals", "clogs", "beanie", "beret", "scarf"],
        "means": [0.10, 0.09, 0.08, 0.07, 0.06, 0.05],
        "gate": [1, 0.9, 0.8, 0.75, 0.7, 0.65, 0.6],
        "window": 6,
        "categories": ["shoes", "shoes", "shoes", "hats", "hats", "scarves"],
        "category_gate": [1, 0.7, 0.5, 0.35, 0.25, 0.2, 0.15],
        "stay": "geometric(12)",
    },
}
