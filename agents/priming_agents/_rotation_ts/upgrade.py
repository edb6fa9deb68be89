"""Opening an agent that release 0.1.0 pickled."""

import numpy as np

from priming_agents import _gates
from priming_agents._gates.shapes import FIRST_RAMP
from priming_agents._rotation_ts.counted import State, new_state
from priming_agents.base import OldFields
from priming_gym.memory import Memory
from priming_gym.memory.compiled import Recent

# `priming_gym._aliases` leads old pickles here for these classes.
Posterior = Rotation = OldFields
Belief = _gates.Belief


def upgraded(old: OldFields, memory: Memory, recent: Recent) -> State:
    """It keeps its data, its chain, its cycle and its round, and draws afresh."""
    now, _, old_posterior, (place, cycles, _), *_ = old
    prior, data, _, groups, sizes, shapes, gates, fits, stream = old_posterior
    state = new_state(memory, recent, int(now["horizon"][0]), stream)
    clock, _, tally, posterior, rotation, _ = state.core
    clock["t"][:], clock["drawn_at"][:] = now["t"], now["drawn_at"]

    wins, losses = data.transpose(1, 0, 2)
    tally.plays[:], tally.sums[:], tally.squares[:] = wins + losses, wins, wins
    tally.unfitted[:] = 1
    tally.noise["zeros"][:] = 1  # it kept no squares, so its rewards go on counting as coins

    for new_name, old_name in {"centre_gene": "level_gene", "spread_gene": "spread_gene"}.items():
        posterior.shared[new_name][:] = prior[old_name]
    posterior.shared["a"][:], posterior.shared["b"][:] = prior["a"], prior["b"]
    posterior.arms["group"][:], posterior.sizes[:] = groups, sizes
    _, posterior.arms["mean"][:], posterior.arms["strength"][:] = fits[0].T
    posterior.shapes[:, :1], posterior.shapes[:, FIRST_RAMP:] = np.split(shapes, [1], axis=1)
    posterior.gates[:], posterior.log_gates[:] = gates.transpose(1, 0, 2)

    rotation.playing[:], rotation.spare[:] = cycles
    for new_name, old_name in zip(
        ("length", "position", "spare_length"), place.dtype.names, strict=True
    ):
        rotation.place[new_name][:] = place[old_name]
    return state
