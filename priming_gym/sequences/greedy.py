"""Showing whatever pays most right now: in every round, or in those of a fixed pace."""

import numpy as np

from priming_gym._model import Model
from priming_gym.memory import History
from priming_gym.sequences.paces import Pace
from priming_gym.sequences.value import Route


def greedy(model: Model, longest: int, pace: Pace | None = None) -> Route:
    """Followed until it repeats, or to `longest`. At a `pace`, the other rounds fall back."""
    memory, history = model.memory, History(model.memory, model.n_arms)
    fresh = model.means * model.gate[:, memory.fresh_level]
    choices, period = (model.n_arms, 1) if pace is None else (model.n_items, pace.rounds)
    arms: list[int] = []
    first_seen: dict[tuple[int, bytes], int] = {}
    while (state := (len(arms) % period, history.actions.tobytes())) not in first_seen:
        if len(arms) >= longest and not len(arms) % period:
            return Route(np.array(arms), 0)
        first_seen[state] = len(arms)
        seen, pays = np.unique(history.actions[history.actions < model.n_arms]), fresh.copy()
        levels = memory.level_from(history.actions == seen[:, None])
        pays[seen] = model.means[seen] * model.gate[seen, levels]
        rests = pace is not None and not pace.sends_at(len(arms))
        arms.append(model.n_items if rests else int(pays[:choices].argmax()))
        history.remember(arms[-1])
    return Route(np.array(arms), first_seen[state])
