"""A good sequence for a model of any size, and a bound on the best."""

import functools

import numpy as np

from priming_gym.person.model import Model
from priming_gym.planning.rotations import solve
from priming_gym.planning.rotations.bounds import relaxed_by_category, relaxed_by_item
from priming_gym.planning.rules import (
    EVERY_ROUND,
    Pace,
    capped,
    capped_by_category,
    greedy,
    paces_for,
)
from priming_gym.planning.sequences.annealing import Annealer
from priming_gym.planning.sequences.bounds import ceiling, relaxed_optimum
from priming_gym.planning.sequences.prices import price_bound
from priming_gym.planning.value import ArmSequence, Survival, quit_chances, total_of
from priming_gym.support.random import new_stream

_FEW = 0.002  # positions that a smaller share of people reach are not searched
_MOST_POSITIONS = 1024
_LONG_STAY = 8  # windows; from here on the best long-run cycle is a good start
# As shares of the mean reward. The final runs start from the best sequence so far.
_TEMPERATURES, _FINAL_TEMPERATURES = (0.3, 0.1, 0.3, 0.1, 0.2, 0.05), (0.05, 0.02)
_MOST_WORK, _WORK_PER_PAIR = 1e8, 4e4  # of one run; a pair is a position and a round of memory
_MET = 1 - 1e-12


def search(model: Model, survival: Survival) -> tuple[ArmSequence, float]:
    """The items of `model` are sorted by their peaks, highest first."""
    total = functools.partial(total_of, model, survival=survival)
    length, peak = _searched_length(survival), float(model.values.max())
    starts, bound = [greedy(model, length)], ceiling(model, survival)
    if total(starts[0]) >= _MET * bound:
        return starts[0], bound
    # Annealing from a cap gets stuck more often, but no cap may beat the answer.
    best_cap = max((sequence for _, sequence in capped(model)), key=total)
    relaxations = [(relaxed_by_item(model), np.arange(model.n_arms))]
    if model.has_shared_fatigue:
        relaxations.append(relaxed_by_category(model))
        starts += sorted((sequence for _, sequence in capped_by_category(model)), key=total)[-1:]

    if model.quit is not None:
        paces = [EVERY_ROUND] if model.fallback is None else paces_for(model.window)
        starts += [at_pace(model, survival, pace) for pace in paces]
        for relaxed, arms in relaxations:
            if found := relaxed_optimum(relaxed, survival):
                bound = min(bound, found[0])
                starts.append(found[1]._replace(arms=arms[found[1].arms]))
        return max(improved(model, survival, max(starts, key=total)), best_cap, key=total), bound

    weights, later = survival.first(length + 1), peak * survival.beyond(length)
    if survival.beyond(0) > min(_LONG_STAY * (model.window + 1), _MOST_POSITIONS / 8):
        plan = solve(model)
        starts.append(ArmSequence.cycle(*plan.cycle))
        # Any stretch, played as a cycle, earns the same in all but its first window.
        start_up = peak * model.window
        bound = min(bound, plan.upper_bound * survival.beyond(0) + start_up)
        later = min(later, plan.upper_bound * survival.beyond(length) + start_up * weights[-1])
    best = max(improved(model, survival, max(starts, key=total)), best_cap, key=total)
    typical = total(best) / survival.beyond(0)
    for relaxed, _ in relaxations:
        bound = min(bound, price_bound(relaxed.values, model.memory, weights[:-1], typical) + later)
    return best, bound


def at_pace(model: Model, survival: Survival, pace: Pace) -> ArmSequence:
    """Greedy's items, or the strongest one alone, whichever earns more at that pace."""
    by_pay = greedy(model, _searched_length(survival), pace)
    strongest = model.values[: model.n_items].max(axis=1).argmax()
    alone = by_pay._replace(arms=np.where(by_pay.arms < model.n_items, strongest, by_pay.arms))
    return max(by_pay, alone, key=lambda one: total_of(model, one, survival))


def improved(
    model: Model, survival: Survival, start: ArmSequence, keeps_pace: bool = False
) -> ArmSequence:
    """By annealing the positions that many people reach. Later ones stay as `start` has them.
    With `keeps_pace`, the fallback keeps its rounds."""
    length = int(min(_searched_length(survival) + model.window, survival.end))
    there = survival.first(length) * np.cumprod(1 - quit_chances(model, start.first(length)))
    length = min(length, int(np.count_nonzero(there > _FEW)) + 2 * model.window)
    work = min(_MOST_WORK, _WORK_PER_PAIR * length * max(model.window, 10))
    annealer = Annealer(model, survival, start, length, keeps_pace)

    best, stream = start, new_stream(0)
    for run, temperature in enumerate(_TEMPERATURES + _FINAL_TEMPERATURES):
        found = annealer.run(start if run < len(_TEMPERATURES) else best, temperature, work, stream)
        best = max(best, found, key=lambda one: total_of(model, one, survival))
    return best


def _searched_length(survival: Survival) -> int:
    return min(survival.length_until(_FEW), _MOST_POSITIONS)
