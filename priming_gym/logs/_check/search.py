"""Choosing among windows and memories, by how well each predicts held-out people."""

from typing import Any, NamedTuple

from priming_gym.logs._check.holdout import log_loss, losses_with
from priming_gym.logs._check.study import study
from priming_gym.logs._count.level_rules import Request, level_rule_of
from priming_gym.logs._estimate.comparisons import EVERYONE, PLAIN, Estimator
from priming_gym.logs._estimate.effects import Levels, measure
from priming_gym.person.memory import LevelRule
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


def search(estimator: Estimator, request: Request) -> tuple[LevelRule, list[Trial]]:
    """The windows first, under the first memory, and then the memories at the best window. All
    are fitted under one comparison, so that none wins by standing in for taste or keenness."""
    data = estimator.data
    windows = request.windows(data)
    first = level_rule_of(windows[0], request.memories(windows[0])[0], data)
    if len(windows) == len(request.memories(windows[0])) == 1:
        return first, []
    comparison = study(estimator, Levels.of(estimator, first)).effects.comparison
    comparison = EVERYONE if comparison == PLAIN else comparison
    losses: dict[LevelRule, Floats] = {}

    def best(choices: list[tuple[Any, Any]]) -> tuple[Any, LevelRule]:
        level_rules = {level_rule_of(window, memory, data): window for window, memory in choices}
        for level_rule in level_rules:
            if level_rule not in losses:
                levels = Levels.of(estimator, level_rule)
                losses[level_rule] = losses_with(measure(estimator, comparison, levels), levels)
        plainest = next(iter(level_rules))
        winner = min(level_rules, key=lambda one: losses[one].sum())
        plain, least, margin = log_loss(losses[plainest], losses[winner])
        if plain - least <= margin / 2:  # within about a standard error
            winner = plainest
        return level_rules[winner], winner

    window, _ = best([(window, request.memories(window)[0]) for window in windows])
    _, chosen = best([(window, memory) for memory in request.memories(window)])
    trials = []
    for level_rule, loss in losses.items():
        own, least, margin = log_loss(loss, losses[chosen])
        texts = level_rule.window_text, level_rule.memory_text
        trials.append(Trial(*texts, own, own - least, margin, level_rule == chosen))
    return chosen, trials
