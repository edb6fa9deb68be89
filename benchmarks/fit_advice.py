"""Follows the advice of `fit` and `plan` to the letter, and counts how often it works.

`python benchmarks/fit_advice.py [LOGS [FIRST_SEED]]` is for docs/analysts/experiment-statistics.md.
Each function returns None if its log did not get that advice.
"""

import itertools
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from common.measuring import print_markdown
from common.simulated_audiences import Audience, simulate, simulate_group, varied
from priming_gym.advice.comparison import compare_sequences
from priming_gym.logs import experiment, fit
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.person.stay import Stay
from priming_gym.planning.value import Survival
from priming_gym.support.sample_size import WORTH_FINDING

COUNTS = np.arange(11)
GATES = [0.7**COUNTS, np.ones(11), (1 + COUNTS) ** -0.43, 0.85**COUNTS]
ROWS, FEW_ROWS = 40_000, 1_000
TRUTH = 10  # a true gain is measured on so many times the advised people
MOST_PEOPLE = 50_000  # larger tests are not simulated


def advised(pattern: str, verdict: str) -> list[int]:
    found = re.search(pattern.replace("#", r"([\d,]+)"), verdict)
    return [int(text.replace(",", "")) for text in found.groups()] if found else []


def tested(old: Audience, new: Audience, people: int, seed: int, group: int = 1) -> Any:
    logs = [
        simulate_group(audience, people, seed, group + at).assign(variant=name)
        for at, (name, audience) in enumerate({"old": old, "new": new}.items())
    ]
    return experiment(pd.concat(logs), group="variant")


def with_feedback(seed: int, **fixed: Any) -> Audience:
    fixed = {"gate": GATES[seed % len(GATES)], "n_items": 12} | fixed
    return varied(seed, "clicks change what is shown", **fixed)


def a_test_of_a_cap(seed: int, **fixed: Any) -> bool | None:
    """Right means that a true difference of 10% or more is found, and that no other finding is
    false. A smaller true difference was not promised, so its interval need only hold it."""
    old = with_feedback(seed, **fixed)
    if not (size := advised("two groups of # people", fit(simulate(old, ROWS, seed)).verdict)):
        return None
    new = replace(old, cap=1)
    before, after = (
        simulate_group(one, TRUTH * size[0], seed, 3 + at)["click"].sum()
        for at, one in enumerate((old, new))
    )
    gain, result = after / before - 1, tested(old, new, size[0], seed)
    row = result.rows()[1]
    if abs(gain) >= WORTH_FINDING:
        return bool(result.finding == EFFECT and row["gain"] * gain > 0)
    return bool(result.finding != CANNOT_TELL and row["gain_low"] <= gain <= row["gain_high"])


def serving_at_random(seed: int, **fixed: Any) -> bool | None:
    audience = with_feedback(seed, **fixed)
    log = simulate(audience, ROWS, seed)
    if not (size := advised("show # people items drawn at random from #", fit(log).verdict)):
        return None
    sample = simulate_group(replace(audience, random_among=size[1]), size[0], seed, 1)
    both = pd.concat([log.assign(variant="old"), sample.assign(variant="random")])
    return fit(both, where={"variant": "random"}).finding == _true_finding(audience)


def more_data(seed: int, **fixed: Any) -> bool | None:
    audience = varied(seed, **{"gate": GATES[seed % len(GATES)]} | fixed)
    small = fit(simulate(audience, FEW_ROWS, seed), min_rows=10)
    if not (times := advised("with # times the people", small.verdict)):
        return None
    larger = simulate_group(audience, times[0] * small.n_users, seed, 1)
    return fit(larger, min_rows=10).finding == _true_finding(audience)


def a_test_of_the_plan(seed: int, **fixed: Any) -> bool | None:
    audience = varied(seed, **{"gate": GATES[seed % len(GATES)]} | fixed)
    result = fit(simulate(audience, ROWS, seed))
    plan = compare_sequences(result.model, result.evidence, 1, Survival(Stay.of(result.stay), None))
    gain = plan.rules["log"].plan_over_it
    if not (gain.is_clear and gain.people_to_confirm) or gain.people_to_confirm > MOST_PEOPLE:
        return None
    order = tuple(int(result.model.arm_names[arm].removeprefix("ad")) for arm in plan.order)
    outcome = tested(audience, replace(audience, order=order), gain.people_to_confirm, seed)
    return bool(outcome.finding == EFFECT and outcome.rows()[1]["gain"] > 0)


def _true_finding(audience: Audience) -> str:
    return EFFECT if np.ptp(audience.gate) else NO_EFFECT


def outcomes(follow: Callable[..., bool | None], first_seed: int, **fixed: Any) -> Iterator[bool]:
    tries = (follow(seed, **fixed) for seed in itertools.count(first_seed))
    return (worked for worked in tries if worked is not None)


ADVICE = {
    '"cannot tell": test a cap': a_test_of_a_cap,
    '"cannot tell": serve some people at random': serving_at_random,
    '"too few": collect so many more': more_data,
    "the test size of `plan`": a_test_of_the_plan,
}


def main(logs: int = 50, first_seed: int = 20_000) -> None:
    print_markdown(
        ["advice", "logs", "right answers"],
        (
            [name, logs, sum(itertools.islice(outcomes(follow, first_seed), logs))]
            for name, follow in ADVICE.items()
        ),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
