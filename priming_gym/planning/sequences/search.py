"""A good sequence for a model of any size, and a bound on the best."""

import numpy as np

from priming_gym.person.memory import RECENCY
from priming_gym.person.model import Model
from priming_gym.planning.rotations import solve
from priming_gym.planning.rules import greedy
from priming_gym.planning.sequences.annealing import annealed
from priming_gym.planning.sequences.prices import price_bound
from priming_gym.planning.value import ArmSequence, Survival, total_of
from priming_gym.support.checks import Floats
from priming_gym.support.random import new_stream

FEW = 0.002  # positions that a smaller share of people reach are not searched
MOST_POSITIONS = 1024
_LONG_STAY = 8  # windows; from here on the best long-run cycle is a good start
TEMPERATURES = (0.3, 0.1, 0.3, 0.1, 0.2, 0.05)  # of the mean reward
FINAL_TEMPERATURES = (0.05, 0.02)
_MOST_WORK, _WORK_PER_PAIR = 1e8, 4e4
_MET = 1 - 1e-12


def search(model: Model, reach: Survival) -> tuple[ArmSequence, float]:
    """The arms of `model` are sorted by their peaks, highest first."""
    values, memory = model.values, model.memory
    length = min(reach.length_until(FEW), MOST_POSITIONS)
    weights, peak = reach.first(length + memory.window), float(values.max())

    def total(route: ArmSequence) -> float:
        return total_of(model, route, reach)

    best = ArmSequence(greedy(model, length).first(length), max(length - memory.window - 1, 0))
    bound, later = _ceiling(model, values, reach), peak * reach.beyond(length)
    if total(best) >= _MET * bound:
        return best, bound
    cycle = None
    if reach.beyond(0) > min(_LONG_STAY * (memory.window + 1), MOST_POSITIONS / 8):
        plan = solve(model)
        cycle = np.array(plan.cycle)
        best = max(best, ArmSequence(cycle, 0), key=total)
        # Any stretch, played as a cycle, earns the same in all but its first window.
        start_up = peak * memory.window
        bound = min(bound, plan.upper_bound * reach.beyond(0) + start_up)
        later = min(later, plan.upper_bound * reach.beyond(length) + start_up * weights[length])

    stream, start, typical = new_stream(0), best, total(best) / reach.beyond(0) or peak
    work = work_for(length, memory.window)
    for run, temperature in enumerate(TEMPERATURES + FINAL_TEMPERATURES):
        start = best if run >= len(TEMPERATURES) else start
        arms = start.first(len(weights))
        free = int(min(len(arms), reach.end)) if cycle is None else length
        arms = annealed(values, memory, weights, arms, free, temperature * typical, work, stream)
        if cycle is None:
            route = ArmSequence(arms, length - 1)
        else:
            ending = start.first(max(length, start.repeat_from) + start.period)[length:]
            route = ArmSequence(
                np.concatenate([arms[:length], ending]), max(length, start.repeat_from)
            )
        best = max(best, route, key=total)

    typical = total(best) / reach.beyond(0)
    return best, min(bound, price_bound(values, memory, weights[:length], typical) + later)


def work_for(length: int, window: int) -> float:
    """Of one annealing. A pair is a position and a round of memory."""
    return min(_MOST_WORK, _WORK_PER_PAIR * length * max(window, 10))


def _ceiling(model: Model, values: Floats, reach: Survival) -> float:
    """Each position pays at most the best value at a level that can be reached by then."""
    if model.memory.kind == RECENCY:
        return float(values.max()) * reach.beyond(0)
    up_to = np.maximum.accumulate(values.max(axis=0))
    always = ArmSequence(np.zeros(1, np.int64), 0)
    return total_of(Model([1.0], up_to, memory=model.memory), always, reach)
