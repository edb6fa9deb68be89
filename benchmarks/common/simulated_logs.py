"""Impression logs from known people, for the fit's tests and benchmarks."""

from typing import Any

import numpy as np

from priming_gym import Model


def simulate_log(
    model: Model, n_users: int, length: int, seed: int, targeting: bool = False
) -> dict[str, Any]:
    """Each person has a keenness from 0.4 to 1.6 that scales their clicks, and a chance of seeing
    the last item again. With `targeting`, that chance rises with their keenness."""
    draw = np.random.default_rng(seed)
    keenness = draw.random(n_users)
    stickiness = 0.9 * (keenness if targeting else draw.random(n_users))
    items, clicks = np.zeros((2, n_users, length), np.int16)
    for t in range(length):
        again = (draw.random(n_users) < stickiness) & (t > 0)
        items[:, t] = np.where(again, items[:, t - 1], draw.integers(model.n_arms, size=n_users))
        counts = (items[:, max(t - model.window, 0) : t] == items[:, [t]]).sum(axis=1)
        chance = (0.4 + 1.2 * keenness) * model.means[items[:, t]] * model.gate[items[:, t], counts]
        clicks[:, t] = draw.random(n_users) < chance
    times = 1_700_000_000 + np.cumsum(draw.integers(60, 20_000, (n_users, length)), axis=1)
    return {
        "user_id": np.repeat(np.arange(n_users), length),
        "ts": times.ravel(),
        "ad": np.array(model.arm_names, object)[items.ravel()],
        "click": clicks.ravel(),
    }
