"""Choosing among windows and memories, by how well each predicts held-out people."""

from typing import Any, NamedTuple

from priming_gym.logs._check.holdout import log_loss, losses_with
from priming_gym.logs._check.study import study
from priming_gym.logs._count.levels import Recall
from priming_gym.logs._count.recalls import Request, recall_of
from priming_gym.logs._estimate.comparisons import EVERYONE, PLAIN, Workbench
from priming_gym.logs._estimate.effects import Levels, measure
from priming_gym.support.checks import Floats


class Trial(NamedTuple):
    """One window and memory. `behind` is its held-out loss less the chosen one's, give or take
    `margin` (95%)."""

    window: str
    memory: str
    log_loss: float
    behind: float
    margin: float
    chosen: bool


def search(bench: Workbench, request: Request, resolution: float) -> tuple[Recall, list[Trial]]:
    """The windows first, under the first memory, and then the memories at the best window. All
    are fitted under one comparison, so that none wins by standing in for taste or keenness."""
    data = bench.data
    windows = request.windows(data, resolution)
    first = recall_of(windows[0], request.memories(windows[0])[0], data)
    if len(windows) == len(request.memories(windows[0])) == 1:
        return first, []
    comparison = study(bench, Levels.of(bench, first)).effects.comparison
    comparison = EVERYONE if comparison == PLAIN else comparison
    losses: dict[Recall, Floats] = {}

    def best(choices: list[tuple[Any, Any]]) -> tuple[Any, Recall]:
        recalls = {recall_of(window, memory, data): window for window, memory in choices}
        for recall in recalls:
            if recall not in losses:
                levels = Levels.of(bench, recall)
                losses[recall] = losses_with(measure(bench, comparison, levels), levels)
        plainest, winner = next(iter(recalls)), min(recalls, key=lambda one: losses[one].sum())
        plain, least, margin = log_loss(losses[plainest], losses[winner])
        if plain - least <= margin / 2:  # within about a standard error
            winner = plainest
        return recalls[winner], winner

    window, _ = best([(window, request.memories(window)[0]) for window in windows])
    _, chosen = best([(window, memory) for memory in request.memories(window)])
    trials = []
    for recall, loss in losses.items():
        own, least, margin = log_loss(loss, losses[chosen])
        texts = recall.window_text, recall.memory_text
        trials.append(Trial(*texts, own, own - least, margin, recall == chosen))
    return chosen, trials
