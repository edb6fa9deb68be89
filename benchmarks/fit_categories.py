"""`fit --category` on simulated campaigns: the table of docs/analysts/categories.md.

`python benchmarks/fit_categories.py [LOGS]`. Each log draws its own world.
"""

import sys
import warnings
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from common.measuring import in_parallel, print_markdown
from common.other_worlds import Past, World, draw_world, served
from fit_outside import VALUED_PEOPLE, advised
from priming_gym import plan
from priming_gym.logs import fit
from priming_gym.person.evidence import EFFECT, FINDINGS

ROWS, COUNTS = (30_000, 80_000, 200_000), np.arange(11)
TARGETED = "people like one campaign, and are shown it more"
KINDS = ("campaigns tire", "both tire", "ads tire", "people like one campaign", TARGETED)


class Campaigns(NamedTuple):
    world: World
    of_ad: Any
    gate: Any
    category_gate: Any


def draw_campaigns(kind: str, seed: int) -> Campaigns:
    draw, world = np.random.default_rng([seed, 10]), draw_world("the default model", seed)
    n_campaigns = draw.integers(2, 5)
    means = draw.uniform(0.05, 0.15, draw.integers(2 * n_campaigns, 17))
    of_ad, falls = np.arange(len(means)) % n_campaigns, draw.uniform(0.7, 0.9, 2)
    gate = falls[0] ** COUNTS if kind != "campaigns tire" else np.ones(11)
    category_gate = falls[1] ** COUNTS if kind in KINDS[:2] else np.ones(11)

    def response(past: Past) -> Any:
        campaign = of_ad[past.item]
        shared = (of_ad[past.items[:, :10]] == campaign[:, None]).sum(axis=1)
        is_liked = campaign == np.arange(len(campaign)) % n_campaigns
        return gate[past.count(10)] * category_gate[shared] * (1 + is_liked * (kind in KINDS[3:]))

    return Campaigns(world._replace(means=means, response=response), of_ad, gate, category_gate)


def log_of(campaigns: Campaigns, rows: int, seed: int, is_targeted: bool = False) -> pd.DataFrame:
    world, of_ad, *_ = campaigns

    def targeted(hours: Any) -> Any:
        first, second = np.random.default_rng(seed).integers(len(of_ad), size=(2, *hours.shape))
        liked = np.arange(len(hours))[:, None] % (of_ad.max() + 1)
        return np.where(of_ad[first] == liked, first, second)

    log = served(world, rows // world.stay, seed, targeted if is_targeted else None)
    return log.drop(columns="chance").assign(campaign=of_ad[log["ad"]])


class Outcome(NamedTuple):
    finding: str | None
    is_named_unasked: bool
    covered: dict[str, Any]  # for each estimate, whether its interval holds the truth


def outcome(task: tuple[str, int]) -> Outcome:
    kind, seed = task
    campaigns = draw_campaigns(kind, seed)
    log = log_of(campaigns, ROWS[seed % len(ROWS)], seed, kind == TARGETED)
    with warnings.catch_warnings(action="ignore"):
        unasked, result = fit(log), fit(log, category="campaign")
    curves: dict[str, Any] = {
        "gate": (result.gate_low, result.gate_high, campaigns.gate),
        "category gate": (
            result.category_gate_low,
            result.category_gate_high,
            campaigns.category_gate,
        ),
    }
    covered = {  # a first showing is 1 by definition, and a level that was not measured is anything
        name: ((low <= truth) & (truth <= high))[(high - low < 1) & (COUNTS > 0)]
        for name, (low, high, truth) in curves.items()
    }
    if kind in KINDS[:3]:
        means = campaigns.world.means[[*map(int, result.model.arm_names)]]
        covered["means"] = (result.means_low <= means) & (means <= result.means_high)
    if kind in KINDS[:2] and result.category_finding == EFFECT and not result.cautions:
        advice = plan(result)
        before, after = (
            served(campaigns.world, VALUED_PEOPLE, 10**6, rule)["chance"].sum()
            for rule in (None, partial(advised, advice))
        )
        gain = advice.best.over_the_log
        assert gain and gain.as_measured
        covered["gain"] = [gain.as_measured.low <= after / before - 1 <= gain.as_measured.high]
    is_named = any("--category" in caution for caution in unasked.cautions)
    return Outcome(result.category_finding, is_named, covered)


def main(logs: int = 30) -> None:
    estimates, rows = ("category gate", "gate", "means", "gain"), []
    for at, kind in enumerate(KINDS):
        found = in_parallel(outcome, [(kind, 90_000 + at * logs + one) for one in range(logs)])
        findings = Counter(one.finding for one in found)
        covered = (np.hstack([one.covered.get(name, []) for one in found]) for name in estimates)
        rows.append(
            [
                kind,
                " / ".join(str(findings[finding]) for finding in FINDINGS),
                sum(one.is_named_unasked for one in found),
                *(f"{one.mean():.0%}" if len(one) else "" for one in covered),
            ]
        )
    print_markdown(["world", "findings", "named unasked", *estimates], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
