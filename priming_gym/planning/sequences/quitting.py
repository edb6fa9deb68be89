"""For someone who may quit: a good sequence for a model of any size, and a bound on the best."""

import numpy as np

from priming_gym.person.model import Model
from priming_gym.planning.rotations.bounds import merged
from priming_gym.planning.rules import EVERY_ROUND, Pace, greedy, paces_for
from priming_gym.planning.sequences import histories
from priming_gym.planning.sequences.annealing import annealed_with_quitting
from priming_gym.planning.sequences.search import (
    FEW,
    FINAL_TEMPERATURES,
    MOST_POSITIONS,
    TEMPERATURES,
    work_for,
)
from priming_gym.planning.value import ArmSequence, Survival, quit_chances, total_of, weighted_plays
from priming_gym.support.random import new_stream

_MOST_BITS = 16


def at_pace(model: Model, reach: Survival, pace: Pace, thorough: bool = True) -> ArmSequence:
    """The best items that it finds for that pace. Unless `thorough`, only greedy's or one alone."""
    by_pay = greedy(model, min(reach.length_until(FEW), MOST_POSITIONS), pace)
    is_item, peaks = by_pay.arms < model.n_items, model.means * model.gate.max(axis=1)
    alone = np.where(is_item, peaks[: model.n_items].argmax(), by_pay.arms)
    best = max(by_pay, by_pay._replace(arms=alone), key=lambda one: total_of(model, one, reach))
    return _improved(model, reach, best, keeps_pace=True) if thorough else best


def search(model: Model, reach: Survival) -> tuple[ArmSequence, float]:
    """The items of `model` are sorted by their peaks, highest first."""
    paces = [EVERY_ROUND] if model.fallback is None else paces_for(model.window)
    starts = [at_pace(model, reach, pace, thorough=False) for pace in paces]
    bound, relaxed = _relaxed(model, reach)
    best = max([*starts, relaxed], key=lambda route: total_of(model, route, reach))
    return _improved(model, reach, best, keeps_pace=False), bound


def _improved(model: Model, reach: Survival, start: ArmSequence, keeps_pace: bool) -> ArmSequence:
    """By annealing the positions that many people reach. Later ones stay as `start` has them."""
    best, stream, values = start, new_stream(0), model.values
    length = min(reach.length_until(FEW), MOST_POSITIONS)
    there = reach.first(length) * np.cumprod(1 - quit_chances(model, start.first(length)))
    length = min(length, int(np.count_nonzero(there > FEW)) + 2 * model.window)
    repeat_from = max(length, start.repeat_from)
    whole = ArmSequence(start.first(repeat_from + start.period), repeat_from)

    # A window past the last edit, nothing depends on the edits but how many people are left.
    end = length + model.window
    arms, levels, weights = weighted_plays(model, whole, reach)
    left = max(float((1 - quit_chances(model, arms[:end])).prod()), 1e-300)
    later = float(weights[end:] @ values[arms, levels][end:]) / left
    typical = float(weights @ values[arms, levels] / weights.sum()) or float(values.max())
    for run, temperature in enumerate(TEMPERATURES + FINAL_TEMPERATURES):
        first = (best if run >= len(TEMPERATURES) else start).first(end)
        how = length, keeps_pace, temperature * typical, work_for(length, model.window), stream
        opening = annealed_with_quitting(model, reach.first(end), later, first, *how)[:length]
        route = ArmSequence(np.concatenate([opening, whole.arms[length:]]), repeat_from)
        best = max(best, route, key=lambda route: total_of(model, route, reach))
    return best


def _relaxed(model: Model, reach: Survival) -> tuple[float, ArmSequence]:
    """The exact optimum of a smaller and more generous person, the largest that can be solved."""
    assert model.quit is not None
    values = model.values[: model.n_items]
    # The strongest items as they are, and one that pays at least as much as any mix of the rest.
    people = [
        model.replace(
            means=np.ones(kept + 1),
            gate=np.vstack([values[:kept], merged(values[kept:], model.memory)]),
            arm_names=None,
        )
        for kept in reversed(range(min(model.n_items, _MOST_BITS)))
    ]
    # One item that never tires, and a shorter window, whose older rounds are as suits it best.
    for bits in range(min(model.window, _MOST_BITS), 0, -1):
        spans = np.lib.stride_tricks.sliding_window_view(model.quit, model.window - bits + 1)
        gate, quit = np.ones(bits + 1), spans.min(axis=1)
        people.append(Model([values.max()], gate, fallback=model.fallback, quit=quit))
    for person in people:
        if route := histories.best_route(person, reach):
            arms = np.where(route.arms < person.n_items, route.arms, model.n_items)
            return total_of(person, route, reach), route._replace(arms=arms)
    most = max(float(values.max()), model.fallback or 0) * reach.beyond(0)
    return most, ArmSequence(np.array([model.n_arms - 1]), 0)
