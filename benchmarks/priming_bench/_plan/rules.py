"""The simple rules that a plan would replace, each as the sequence that it shows."""

import numpy as np

from priming_gym import Model
from priming_gym.memory import History
from priming_gym.sequences.value import Route


def cycle(*arms: int) -> Route:
    return Route(np.array(arms, np.int64), 0)


def greedy(model: Model, longest: int) -> Route:
    """A soft cap: whatever pays most right now. Followed until it repeats, or to `longest`."""
    memory, history = model.memory, History(model.memory, model.n_arms)
    fresh = np.append(model.means * model.gate[:, memory.fresh_level], -np.inf)
    arms: list[int] = []
    first_seen: dict[bytes, int] = {}
    while history.actions.tobytes() not in first_seen and len(arms) < longest:
        first_seen[history.actions.tobytes()] = len(arms)
        seen, pays = np.setdiff1d(history.actions, [model.n_arms]), fresh.copy()
        levels = memory.level_from(history.actions == seen[:, None])
        pays[seen] = model.means[seen] * model.gate[seen, levels]
        arms.append(int(pays.argmax()))
        history.remember(arms[-1])
    return Route(np.array(arms), first_seen.get(history.actions.tobytes(), 0))
