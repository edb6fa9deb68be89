"""Upper bounds on what any sequence earns, apart from the prices'.

docs/researchers/best-sequence.md and docs/analysts/quitting.md have the arguments.
"""

from collections.abc import Iterator

import numpy as np

from priming_gym.person.model import Model
from priming_gym.planning.rotations.bounds import merged
from priming_gym.planning.sequences.exact import exact_sequence
from priming_gym.planning.value import ArmSequence, Survival, total_of

_MOST_BITS = 16


def ceiling(model: Model, survival: Survival) -> float:
    """Each position pays at most the best value at a level that can be reached by then."""
    if model.memory.is_sum:  # no arm's level is above that of one which is always shown
        up_to = np.maximum.accumulate(model.values.max(axis=0))
        return total_of(Model([1.0], up_to, memory=model.memory), ArmSequence.cycle(0), survival)
    return float(model.values.max()) * survival.beyond(0)


def relaxed_optimum(model: Model, survival: Survival) -> tuple[float, ArmSequence] | None:
    """For someone who may quit: the optimum of the largest generous person that can be solved,
    and that person's sequence in the arms of `model`."""
    for person in generous_people(model):
        if best := exact_sequence(person, survival):
            arms = np.where(best.arms < person.n_items, best.arms, model.n_items)
            return total_of(person, best, survival), best._replace(arms=arms)
    return None


def generous_people(model: Model) -> Iterator[Model]:
    """Ever smaller people, from each of whom at least as much can be earned as from `model`."""
    assert model.quit is not None
    values = model.values[: model.n_items]
    # The strongest items as they are, and one that pays at least as much as any mix of the rest.
    for kept in reversed(range(min(model.n_items, _MOST_BITS))):
        gate = np.vstack([values[:kept], merged(values[kept:], model.memory)])
        yield model.replace(means=np.ones(kept + 1), gate=gate, arm_names=None)
    # One item that never tires, and a shorter window, whose older rounds are as suits it best.
    for bits in range(min(model.window, _MOST_BITS), 0, -1):
        possible = np.lib.stride_tricks.sliding_window_view(model.quit, model.window - bits + 1)
        quit = possible.min(axis=1)
        yield Model([values.max()], np.ones(bits + 1), fallback=model.fallback, quit=quit)
