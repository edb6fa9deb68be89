"""How often the intervals of `fit` and `plan` hold the truth: see docs/analysts/fitting.md.

`python benchmarks/fit_coverage.py [LOGS [FIRST_SEED]]`. Each log draws its own world.
"""

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from common.measuring import in_parallel, print_markdown
from priming_gym import Model
from priming_gym.advice.comparison import compare_sequences
from priming_gym.logs import Fit, fit
from priming_gym.person.evidence import CANNOT_TELL
from priming_gym.person.stay import Stay
from priming_gym.planning.rules import capped, greedy
from priming_gym.planning.value import ArmSequence, Survival, total_of

WINDOW, BEST = 10, 3
PRICE = 40.0  # the mean amount of a purchase
KINDS: dict[str, Any] = {
    "items": (3, 10, 30, 100, 500),
    "means": ("equal", "close", "spread", "rare", "one star"),
    "people": ("alike", "keenness", "keenness and taste"),
    "memory": ("count", "recency", "decay(3)"),
    "reward": ("clicks", "clicks", "revenue"),
    "gate": ("flat", "faint", "decay", "power", "step", "hump", "rise", "jagged"),
}
MEASURES = ("best means", "gate", "plan's value", "gains")
Hits = dict[str, list[bool]]


class World(NamedTuple):
    kinds: dict[str, Any]
    truth: Model
    log: pd.DataFrame
    logged: float  # the true expected reward of a person in the log, in clicks


def draw_gate(shape: str, draw: np.random.Generator) -> Any:
    """From least to most exposed."""
    x, u = np.arange(WINDOW + 1), draw.uniform
    gate = {
        "flat": np.ones(len(x)),
        "faint": 1 - u(0.03, 0.15) * (1 - u(0.3, 0.8) ** x),
        "decay": u(0, 0.5) + u(0.4, 0.9) ** x,
        "power": (1 + x) ** -u(0.2, 1),
        "step": np.where(x <= draw.integers(4), 1, u(0.1, 0.7)),
        "hump": u(0.1, 0.5) + np.exp(-(((x - u(1, 3)) / u(1, 3)) ** 2)),
        "rise": np.minimum(u(0.1, 0.6) + x * u(0.25, 0.5), 1),
        "jagged": np.exp(np.cumsum(draw.normal(-0.15, 0.15, len(x)))),
    }[shape]
    return gate / gate.max()


def draw_world(seed: int, rows: int | None = None, **fixed: Any) -> World:
    draw = np.random.default_rng(seed)
    kinds = {key: options[draw.integers(len(options))] for key, options in KINDS.items()} | fixed
    k, stay = kinds["items"], draw.choice([6, 12, 20])
    rows = rows or max(draw.choice([20_000, 60_000, 200_000]), 200 * k)
    spread = {"equal": 0, "one star": 0, "close": 0.1}.get(kinds["means"], 0.5)
    means = draw.uniform(0.03, 0.12) * np.exp(spread * draw.standard_normal(k))
    means[0] *= 2 if kinds["means"] == "one star" else 1
    gate = draw_gate(kinds["gate"], draw)
    gate = gate[::-1] if kinds["memory"] == "recency" else gate
    truth = Model(
        means.clip(0, 0.35), gate, [f"ad{i:03}" for i in range(k)], memory=kinds["memory"]
    )

    popularity = 1 / np.arange(1, k + 1) if kinds["means"] == "rare" else np.ones(k)
    n, length = rows // stay, stay + stay // 2
    items = draw.choice(k, (n, length), p=popularity / popularity.sum())
    levels, again = np.zeros_like(items), draw.choice([0.15, 0.4, 0.6])
    for t in range(length):
        items[:, t] = np.where((draw.random(n) < again) & (t > 0), items[:, t - 1], items[:, t])
        past = np.pad(items[:, max(t - WINDOW, 0) : t] == items[:, [t]], ((0, 0), (WINDOW, 0)))
        levels[:, t] = truth.memory.level_from(past[:, -WINDOW:])
    expected = chance = truth.means[items] * gate[levels]
    if kinds["people"] != "alike":
        chance = chance * draw.uniform(0.2, 1.8, (n, 1))
    if kinds["people"] == "keenness and taste":
        chance = chance * np.take_along_axis(draw.uniform(0.4, 1.6, (n, k)), items, 1)
    rewards = 1.0 * (draw.random(chance.shape) < chance)
    if kinds["reward"] == "revenue":
        rewards *= PRICE * draw.lognormal(-0.32, 0.8, rewards.shape)
    there = np.arange(length) < draw.integers(stay // 2, length + 1, (n, 1))
    columns = {"user": np.nonzero(there)[0], "ad": np.array(truth.arm_names)[items[there]]}
    log = pd.DataFrame(columns | {"reward": rewards[there]})
    return World(kinds, truth, log, expected[there].sum() / n)


def fit_hits(world: World, result: Fit) -> Hits:
    """A gate that peaks where the log did not measure it is scaled to its best measured level."""
    truth, measured = _fitted_arms(world, result), result.gate_high - result.gate_low < 1
    peak = truth.gate[0, measured].max()
    gate, worth = truth.gate[0] / peak, PRICE if world.kinds["reward"] == "revenue" else 1
    if result.finding != "effect":  # the means are then averages over the log
        peak = np.average(truth.gate[0], weights=result.rows)
    best = np.argsort(-result.means)[:BEST]
    means = worth * peak * truth.means
    return {
        "best means": list(_within(means, result.means_low, result.means_high)[best]),
        "gate": list(_within(gate, result.gate_low, result.gate_high)[measured]),
    }


def plan_hits(world: World, result: Fit) -> Hits:
    """A rule that goes past the measured levels is judged as labelled: by a truth whose curve
    stays as it was last measured."""
    model, survival = result.model, Survival(Stay.of(result.stay), None)
    truth = _fitted_arms(world, result)
    measured = np.flatnonzero(result.evidence.believed(model).measured)
    gate = np.interp(np.arange(WINDOW + 1), measured, truth.gate[0, measured])
    truth = Model(truth.means, gate, memory=truth.memory, fallback=0.0)  # for a cap's empty slots
    plan = compare_sequences(model, result.evidence, result.reward_scale, survival)
    value = total_of(truth, ArmSequence(np.array(plan.order), 0), survival)
    sequences = {
        "best-arm": ArmSequence.cycle(model.arm_names.index(plan.rules["best-arm"].items[0])),
        "soft-cap": greedy(model, len(plan.order)),
        "cap": dict(capped(model, may_run_out=True))[plan.best_cap],
    }
    gains, inside = [], []
    for name, rule in plan.rules.items():
        gain = rule.plan_over_it
        assert gain.as_measured
        inside.append(gain.estimate is None or _within(gain.estimate, *gain.as_measured))
        if gain.as_measured.low < gain.as_measured.high:
            theirs = (
                total_of(truth, sequences[name], survival) if name in sequences else world.logged
            )
            gains.append(_within(value / theirs - 1, *gain.as_measured))
    worth = PRICE if world.kinds["reward"] == "revenue" else 1
    ends = plan.reward.as_measured
    assert ends
    inside.append(_within(plan.reward.value, *ends))
    return {"plan's value": [_within(worth * value, *ends)], "gains": gains, "estimates": inside}


def _fitted_arms(world: World, result: Fit) -> Model:
    arms = [world.truth.arm_names.index(name) for name in result.model.arm_names]
    return Model(world.truth.means[arms], world.truth.gate[0], memory=world.truth.memory)


def _within(truth: Any, low: Any, high: Any) -> Any:
    return (low - 1e-9 <= truth) & (truth <= high + 1e-9)


def coverage(hits: Iterable[Hits]) -> dict[str, float]:
    pooled: Hits = defaultdict(list)
    for one in hits:
        for measure, held in one.items():
            pooled[measure] += held
    return {measure: float(np.mean(held)) for measure, held in pooled.items() if held}


def trial(seed: int) -> tuple[dict[str, Any], Hits | str]:
    """The world's kinds, and the hits or why there are none."""
    world = draw_world(seed)
    with warnings.catch_warnings(action="ignore"):
        result = fit(world.log, memory=world.kinds["memory"])
    if result.cautions or result.finding == CANNOT_TELL:
        return world.kinds, "a caution" if result.cautions else '"cannot tell"'
    return world.kinds, fit_hits(world, result) | plan_hits(world, result)


def main(logs: int = 600, first_seed: int = 10_000) -> None:
    by_kind, untold = defaultdict(list), Counter[str]()
    for kinds, hits in in_parallel(trial, range(first_seed, first_seed + logs)):
        if isinstance(hits, str):
            untold[hits] += 1
            continue
        for row in [("all", ""), *kinds.items()]:
            by_kind[row].append(hits)
    order = [("all", ""), *((key, one) for key in KINDS for one in dict.fromkeys(KINDS[key]))]
    print_markdown(
        ["logs", "how many", *MEASURES],
        (
            [f"{key}: {one}".rstrip(": "), len(found), *(f"{held[m]:.0%}" for m in MEASURES)]
            for key, one in order
            if (found := by_kind[key, one]) and (held := defaultdict(float, coverage(found)))
        ),
    )
    inside = coverage(by_kind["all", ""])["estimates"]
    print(*(f"{count} logs got {reason}." for reason, count in untold.items()))
    print(f"{inside:.2%} of estimates lie in their own intervals.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
