"""Optimism: what a play might be worth, given how little is known of it.

`budget` says how far to hope. It grows with the rounds that are left, and 0 means not at all.
"""

import math

from priming_agents._rotation_ts.posterior import (
    CURRENT,
    GATE,
    LOSSES,
    MEAN,
    STRENGTH,
    WINS,
    Posterior,
)
from priming_gym.support.checks import Floats
from priming_gym.support.jit import kernel

_HOPE = 0.92
_LOPSIDED = 4  # a count is an untried edge if its neighbour has this many times its rewards


@kernel
def _upper(mean: float, strength: float, budget: float) -> float:
    """An upper quantile, taken on the arcsine scale, where a rate's spread is even."""
    z = _HOPE * math.sqrt(2 * math.log(1 + budget / strength))
    angle = math.asin(math.sqrt(mean)) + z / (2 * math.sqrt(strength + 1))
    return math.sin(min(angle, math.pi / 2)) ** 2 * (1 + 1e-4 * angle)  # still ranked, even at 1


@kernel
def value_arm(posterior: Posterior, gates: Floats, arm: int, budget: float, values: Floats) -> None:
    hope = _upper(
        posterior.fits[CURRENT, arm, MEAN], posterior.fits[CURRENT, arm, STRENGTH], budget
    )
    for count in range(values.shape[1]):
        values[arm, count] = hope * gates[posterior.group[arm], count]


@kernel
def widen_gates(posterior: Posterior, budget: float, gates: Floats) -> None:
    """The drawn gates, with each well-tried count's level carried on to the next count for as
    long as that count's own data allow it.

    Draws alone seldom find that a plateau is one count wider, and that small loss never ends.
    """
    last = gates.shape[1] - 1
    for group in range(len(posterior.sizes)):
        if not posterior.sizes[group]:
            continue
        drawn = posterior.gates[group, GATE]
        before = here = _pooled(posterior, group, 0)
        for count in range(last + 1):
            after = _pooled(posterior, group, min(count + 1, last))
            wins, plays, expected = here
            level = drawn[count]
            for near, tried in ((max(count - 1, 0), before[0]), (min(count + 1, last), after[0])):
                if budget and tried > _LOPSIDED * (wins + 10):
                    level = max(level, drawn[near])
            if plays and level > drawn[count]:
                most = _upper((wins + 0.5) / (plays + 1), plays, budget) * plays / expected
                level = max(min(level, most), drawn[count])
            gates[group, count] = level
            before, here = here, after


@kernel
def _pooled(posterior: Posterior, group: int, count: int) -> tuple[float, float, float]:
    """The group's rewards and plays at `count`, and what those plays pay at the gate's peak."""
    wins = plays = expected = 0.0
    for arm in range(len(posterior.group)):
        if posterior.group[arm] == group:
            own = posterior.data[arm, WINS, count] + posterior.data[arm, LOSSES, count]
            wins += posterior.data[arm, WINS, count]
            plays += own
            expected += own * posterior.fits[CURRENT, arm, MEAN]
    return wins, plays, expected
