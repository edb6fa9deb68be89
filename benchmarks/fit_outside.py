"""Follows `fit` and `plan` where the model is wrong: see docs/analysts/checking-the-model.md.

`python benchmarks/fit_outside.py [LOGS [FIRST_SEED]]`. Each log draws its own world, and the
advised rule is run there on new people.
"""

import sys
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from common.measuring import in_parallel, print_markdown
from common.other_worlds import CHECKED_FOR, INSIDE, NOT_CHECKED_FOR, draw_world, served
from priming_gym import plan
from priming_gym.advice import Advice
from priming_gym.logs import fit
from priming_gym.person.evidence import CANNOT_TELL, Arrivals
from priming_gym.planning.replay import Replay
from priming_gym.planning.rules import CAP_RULES, Cap, capped, capped_by_category, greedy
from priming_gym.planning.value import ArmSequence

ROWS, VALUED_PEOPLE = (30_000, 80_000, 200_000), 4_000


class Outcome(NamedTuple):
    is_in_doubt: bool  # the output opens with a reason for doubt, and claims no gain
    has_switched: bool  # to another memory than the default
    holds: bool
    error: float  # of the promised gain
    width: float  # of its interval


def advised(advice: Advice, hours: Any) -> Any:
    """`[person, position]`: the items of the rule that the advice opens with."""
    model, best = advice.scenario.model, advice.best
    name = best.simplest.name if best.simplest else ""
    names = np.array([*map(int, model.arm_names), -1])
    if name == "best-arm":
        return np.full(hours.shape, int(best.rules[name].items[0]))
    if advice.replay and (evidence := advice.scenario.evidence) and evidence.span:
        gaps = np.diff(3600 * hours, axis=1, prepend=0)
        replay = Replay(model, Arrivals(list(gaps), np.ones(len(gaps)), 0), evidence.span)
        rule = (model.means[:, None], best.best_cap) if name == "cap" else (model.values,)
        return names[replay.run(*rule).arms].reshape(hours.shape)
    assert advice.sequence
    sequence = ArmSequence(np.array(advice.sequence.order), 0)
    if name in CAP_RULES and isinstance(cap := best.rules[name].setting, Cap):
        caps = (capped if name == "cap" else capped_by_category)(model, may_run_out=True)
        sequence = dict(caps)[cap._replace(seconds=None)]
    elif name == "soft-cap":
        sequence = greedy(model, hours.shape[1])
    return np.tile(names[sequence.first(hours.shape[1])], (len(hours), 1))


def outcome(task: tuple[str, int]) -> Outcome:
    kind, seed = task
    world = draw_world(kind, seed)
    log = served(world, ROWS[seed % len(ROWS)] // world.stay, seed).drop(columns="chance")
    with warnings.catch_warnings(action="ignore"):
        advice = plan(result := fit(log, window="auto", memory="auto"))  # as the commands do
    has_switched = bool(result.span) or (result.model.window, result.model.memory) != (10, "count")
    if advice.cautions or advice.finding == CANNOT_TELL:
        return Outcome(True, has_switched, False, np.nan, np.nan)
    rule = partial(advised, advice)
    before, after = (
        served(world, VALUED_PEOPLE, 10**6, one)["chance"].sum() for one in (None, rule)
    )
    truth, gain = after / before - 1, advice.best.over_the_log
    assert gain and gain.as_measured and gain.estimate is not None
    low, high = gain.as_measured
    return Outcome(
        False, has_switched, low <= truth <= high, abs(gain.estimate - truth), high - low
    )


def row(name: str, outcomes: list[Outcome]) -> list[Any]:
    in_doubt, switched, holds, errors, widths = np.transpose(outcomes)
    promised = [
        f"{100 * np.median(one[in_doubt == 0]):.1f}"
        for one in (errors, widths)
        if not in_doubt.all()
    ]
    counts = [int(one.sum()) for one in (switched, in_doubt, holds)]
    return [
        name,
        len(outcomes),
        *counts,
        f"{(in_doubt + holds).mean():.0%}",
        *(promised or ["", ""]),
    ]


def main(logs: int = 10, first_seed: int = 100_000) -> None:
    groups = {"inside": INSIDE, "checked for": CHECKED_FOR, "not checked for": NOT_CHECKED_FOR}
    rows, seed = [], first_seed
    for group, kinds in groups.items():
        pooled = []
        for kind in kinds:
            seeds = range(seed, seed := seed + logs * (5 if kinds == INSIDE else 1))
            pooled += (found := in_parallel(outcome, [(kind, one) for one in seeds]))
            rows.append(row(kind, found))
        if len(kinds) > 1:
            rows.append(row(f"**all kinds {group}**", pooled))
    header = ["world", "logs", "another memory", "doubt", "holds", "either", "error", "width"]
    print_markdown(header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
