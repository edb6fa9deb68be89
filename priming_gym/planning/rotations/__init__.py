"""The best repeating schedule for a known person, with a proof of how good it is."""

from dataclasses import dataclass

import numpy as np

from priming_gym.person.model import Model, refuse_quitting
from priming_gym.planning.value import check_bound
from priming_gym.support.checks import shown


@dataclass(frozen=True)
class Plan:
    """
    Attributes:
        cycle: The arms to play, over and over.
        gain: The cycle's exact long-run reward per round.
        upper_bound: No policy over all the arms gains more than this.
        exact: The two meet, so the cycle is optimal.
    """

    cycle: tuple[int, ...]
    gain: float
    upper_bound: float
    exact: bool


def solve(model: Model) -> Plan:
    """Find the best schedule for `model`. The work is limited, so check `exact`.

    >>> plan = solve(gym.make("Priming-v0", means=[0.9, 0.5, 0.4]).unwrapped.model)
    >>> plan.cycle, round(plan.gain, 6), plan.exact
    ((0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1), 0.754545, True)
    """
    if not isinstance(model, Model):
        raise TypeError(f"solve takes a Model, such as env.unwrapped.model, got {shown(model)}")
    refuse_quitting(model, "solve")
    if model.n_arms == 1:
        gain = float(model.values_alone[0, model.memory.constant_level])
        return Plan((0,), gain, gain, True)
    # Imported here to keep Numba out of `import priming_gym`.
    from priming_gym.planning.rotations.search import Search

    scale = float(model.values.max()) or 1.0
    search = Search(model, scale)
    search.run()
    cycle, gain = tidy_cycle(search.cycle.tolist()), search.gain * scale
    check_bound(search.bound * scale, gain)
    return Plan(cycle, gain, gain if search.exact else search.bound * scale, bool(search.exact))


def tidy_cycle(cycle: list[int]) -> tuple[int, ...]:
    """The shortest period of `cycle`, turned to start at its longest block."""
    size = len(cycle)
    period = next(p for p in range(1, size + 1) if size % p == 0 and cycle[p:] == cycle[:-p])
    cycle = cycle[:period]
    starts = [at for at in range(period) if cycle[at] != cycle[at - 1]] or [0]
    start = starts[int(np.diff([*starts, starts[0] + period]).argmax())]
    return tuple(cycle[start:] + cycle[:start])
