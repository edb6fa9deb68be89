"""The figures in docs/engineers/audience-ts.md, best-sequence.md and speed.md.

Usage: python benchmarks/audiences.py [sequences] [shares] [categories] [robustness] [speed]
[upkeep] [memory]

`speed` needs the bench extra.
"""

import itertools
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import priming_agents
import priming_bench
from common.audiences_scenarios import (
    KINDS,
    LARGE,
    MEDIUM,
    SHARING,
    SMALL,
    Audience,
    drawn,
    drawn_with_categories,
)
from common.measuring import best_times, in_parallel, print_markdown
from priming_bench._recipes.best_settings import best_settings
from priming_gym import Model, best_sequence
from priming_gym.person.scenario import load_scenario
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats

BATCH, IMPRESSIONS, SEEDS = 1000, 200_000, range(2000, 2048)
AGENTS = ["audience-ts", "soft-cap", "capped-thompson"]
# The spread of keenness, whether keen people stay longer, and the interest that a showing leaves.
HABITS = {
    "as modelled": (0.0, False, 1.0),
    "keen people stay longer": (0.8, True, 1.0),
    "interest fades 5% an impression": (0.0, False, 0.95),
}


def gap_and_seconds(index: int) -> tuple[float, float]:
    model, start = LARGE[index].model(index), time.process_time()
    best = best_sequence(model, LARGE[index].stay)
    return 1 - best.total / best.upper_bound, time.process_time() - start


def sequences() -> None:
    gap_and_seconds(0)  # compiles
    gaps, seconds = np.transpose([gap_and_seconds(index) for index in range(len(LARGE))])
    found = zip(LARGE, gaps, seconds, strict=True)
    rows = [[*one.cells()[2:4], f"{gap:.2%}", f"{took:.1f}"] for one, gap, took in found]
    median = ["median", "", f"{np.median(gaps):.2%}", f"{np.median(seconds):.1f}"]
    print_markdown(["memory", "gate", "gap", "seconds"], [*rows, median])


def envs_of(model: Model, stay: Any) -> Any:
    return gym.make_vec("Priming-v0", BATCH, autoreset_mode="SameStep", scenario=model, stay=stay)


def best_cap(model: Model, stay: Any) -> dict[str, Any]:
    """The cap that would earn most if the means were known."""
    return best_settings(load_scenario(model, stay=stay), "capped-thompson", {"cap": "best"})


def share_of(name: str, seed: int) -> float:
    _, model, stay = drawn(seed)
    envs = envs_of(model, stay)
    options = best_cap(model, stay) if name == "capped-thompson" else {}
    agent = priming_agents.make(name, envs, seed, **options)
    return priming_bench.run_audience(envs, agent, IMPRESSIONS, seed=seed).share


def shares() -> None:
    table = np.array([[share_of(name, seed) for name in AGENTS] for seed in SEEDS])
    kinds = np.array([drawn(seed)[0] for seed in SEEDS])
    rows = {f"{one} ({(kinds == one).sum()})": table[kinds == one].mean(axis=0) for one in KINDS}
    rows |= {"mean": table.mean(axis=0), "worst": table.min(axis=0)}
    cells = ([label, *(f"{share:.1%}" for share in row)] for label, row in rows.items())
    print_markdown(["gate", *AGENTS], cells)


def shares_with_categories(seed: int) -> list[float]:
    _, model, stay = drawn_with_categories(seed)
    agents = {"audience-ts": {}, "soft-cap": {}, "capped-thompson": best_cap(model, stay)}
    envs, shares = envs_of(model, stay), []
    for name, options in [("audience-ts", {"categories": None}), *agents.items()]:
        agent = priming_agents.make(name, envs, seed, **options)
        shares.append(priming_bench.run_audience(envs, agent, IMPRESSIONS, seed=seed).share)
    return shares


def categories() -> None:
    table = np.array(in_parallel(shares_with_categories, SEEDS))
    kinds = np.array([drawn_with_categories(seed)[0] for seed in SEEDS])
    rows = (
        [kind, *(f"{one.mean():.1%} ({one.min():.0%})" for one in table[kinds == kind].T)]
        for kind in SHARING
    )
    print_markdown(["what tires", "not told the categories", *AGENTS], rows)


def share_with_habits(audience: Audience, name: str, habit: str, seed: int) -> float:
    """Of the best sequence for these very people, whose habits the agent is not told."""
    (spread, keen_stay, interest), draw = HABITS[habit], np.random.default_rng(seed)
    model, mean_stay = audience.model(seed), Stay.of(audience.stay).mean
    options = best_cap(model, audience.stay) if name == "capped-thompson" else {}
    agent = priming_agents.make(name, envs_of(model, audience.stay), seed, **options)
    keenness = draw.lognormal(-(spread**2) / 2, spread, IMPRESSIONS).clip(max=8)
    stays = draw.geometric(1 / (1 + (mean_stay - 1) * keenness**keen_stay)).clip(max=200)
    people, positions = np.arange(BATCH), np.zeros(BATCH, np.int64)
    histories = np.full((BATCH, model.window), model.n_arms)
    attention, earned, late, shown = np.zeros(200), 0.0, None, 0
    while len(people):
        arms = agent.choose(histories)[0]
        levels = model.memory.level_from(histories == arms[:, None])
        heed: Floats = keenness[people] * interest**positions
        rates = heed * model.means[arms] * model.gate[arms, levels]
        attention += np.bincount(positions, heed, len(attention))
        earned, shown = earned + rates.sum(), shown + len(arms)
        if late and shown <= IMPRESSIONS:
            agent.learn(*late)
        late = histories, arms, draw.random(len(arms)) < rates
        histories, positions = np.c_[histories[:, 1:], arms], positions + 1
        left = positions == stays[people]
        if shown < IMPRESSIONS:
            people[left] = people.max() + 1 + np.arange(left.sum())
            histories[left], positions[left] = model.n_arms, 0
        else:
            people, histories, positions = people[~left], histories[~left], positions[~left]
    pmf = np.maximum(-np.diff(attention, append=0), 0)
    return earned / (attention[0] * best_sequence(model, {"pmf": [0, *pmf / pmf.sum()]}).total)


def robustness_row(habit: str) -> list[str]:
    runs = [
        [[share_with_habits(one, name, habit, seed) for seed in SEEDS[:4]] for one in SMALL]
        for name in AGENTS[::2]
    ]
    by_gate = np.mean(runs, axis=2).T
    return [habit, *(f"{row[0]:.1%} ({row[1]:.1%})" for row in by_gate)]


def robustness() -> None:
    print_markdown(["people", "wear-out", "both", "wear-in"], map(robustness_row, HABITS))


def speed() -> None:
    import vowpalwabbit

    audience = MEDIUM
    model = audience.model(0)
    envs = envs_of(model, audience.stay)
    agent = priming_agents.make("audience-ts", envs, seed=0)
    priming_bench.run_audience(envs, agent, 50_000, seed=0)
    shared = model.replace(categories=np.arange(model.n_arms) % 4, category_gate=model.gate[0])
    by_category = priming_agents.make("audience-ts", envs_of(shared, audience.stay), seed=0)
    priming_bench.run_audience(envs_of(shared, audience.stay), by_category, 50_000, seed=0)
    histories = np.random.default_rng(0).integers(model.n_arms, size=(4096, model.window))
    names = [[agent.arm_names[arm] for arm in row] for row in histories.tolist()]
    ranked = priming_agents.AudienceTS(model.n_arms, model.window, audience.stay, seed=0)
    scores = np.random.default_rng(0).random((len(histories), model.n_arms))
    rival = vowpalwabbit.Workspace("--cb_explore_adf --quiet")
    # Written beforehand, so that its time holds neither the counting nor the formatting.
    examples = [
        [f"|a arm{arm} level{level}" for arm, level in enumerate(levels)]
        for levels in model.memory.levels(histories[:100], model.n_arms).tolist()
    ]
    for example in examples:
        rival.learn([f"0:-1:0.05 {example[0]}", *example[1:]])
    works: dict[str, tuple[int, Any]] = {
        "Vowpal Wabbit": (100, lambda: [rival.predict(example) for example in examples]),
        "a batch of 4,096": (4096, lambda: agent.choose(histories)),
        "the same, as names": (4096, lambda: agent.choose(names)),
        "a batch, with 4 categories": (4096, lambda: by_category.choose(histories)),
        "a batch, with scores": (4096, lambda: ranked.choose(histories, scores=scores)),
        "one decision": (100, lambda: [agent.choose(histories[at : at + 1]) for at in range(100)]),
        "the same, as names ": (100, lambda: [agent.choose([row]) for row in names[:100]]),
    }
    times = np.divide(best_times(*(w for _, w in works.values())), [n for n, _ in works.values()])
    rows = (
        [key, f"{1e6 * one:.2f}", f"{times[0] / one:.1f}"]
        for key, one in zip(works, times, strict=True)
    )
    print_markdown(["", "µs a decision", "times as fast"], rows)


def service(days: int, live: int, seed: int) -> Any:
    """An agent after so many days, on each of which 20 items came and the oldest 20 went."""
    draw = np.random.default_rng(seed)
    names = [f"item {number}" for number in range(live + 20 * days)]
    agent = priming_agents.AudienceTS(arm_names=names[:live], stay="geometric(8)", seed=seed)
    for start in range(0, 20 * days, 5000):  # in a few large steps, to save time
        stop = min(start + 5000, 20 * days)
        agent.add_arms(names[live + start : live + stop])
        agent.retire_arms(names[start:stop])
    for numbers, rows in ((np.arange(len(names)), 40), (np.arange(len(names))[-live:], 1000)):
        arms = numbers.repeat(rows)
        positions = draw.geometric(1 / 8, (len(arms), 1)) - 1
        shown = np.where(draw.random((len(arms), 10)) < 0.2, arms[:, None], arms[:, None] // 2)
        histories = np.where(np.arange(9, -1, -1) < positions, shown, -1)
        rates = 0.02 + 0.08 * (arms % 17) / 17
        agent.learn(histories, arms, draw.random(len(arms)) < rates)
    return agent


def upkeep_row(days: int, live: int) -> list[Any]:
    agent, peer, numbers = service(days, live, 0), service(days, live, 1), itertools.count()
    growing, saving = service(days, live, 0), service(days, live, 0)

    def add() -> None:
        growing.add_arms([f"new {next(numbers)}" for _ in range(20)])

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state.json")
        # The first only plans again.
        works = agent.merge, add, agent.belief, lambda: agent.merge(peer), lambda: saving.save(path)
        replanning, *others = best_times(*works, repeats=3)
        size = f"{path.stat().st_size / 1000:.0f}"
    ratios = (f"{one / replanning:.2f}" for one in others)
    return [f"{live:,}", f"{20 * days:,}", f"{1000 * replanning:.0f}", *ratios, size]


def upkeep() -> None:
    header = ["in use", "retired", "ms to plan", "add 20", "belief", "merge", "save", "kB"]
    print_markdown(header, itertools.starmap(upkeep_row, [(0, 200), (365, 200), (0, 20)]))


def memory() -> None:
    audience, draw = MEDIUM, np.random.default_rng(0)
    model = audience.model(0)
    priming_agents.make("audience-ts", envs_of(model, audience.stay), seed=0).choose([[]])
    tracemalloc.start()
    agent = priming_agents.AudienceTS(model.n_arms, model.window, audience.stay, seed=0)
    rows = []
    for batch in range(1, 101):
        histories = draw.integers(model.n_arms, size=(20_000, model.window))
        arms = agent.choose(histories)[0]
        rates = (
            model.means[arms] * model.gate[0, model.memory.level_from(histories == arms[:, None])]
        )
        agent.learn(histories, arms, draw.random(len(arms)) < rates)
        del histories, arms, rates
        if batch in (1, 10, 100):
            rows.append(
                [f"{agent.impressions:,}", f"{tracemalloc.get_traced_memory()[0] / 1e6:.1f}"]
            )
    tracemalloc.stop()
    print_markdown(["people", "MB held"], rows)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (sequences, shares, categories, robustness, speed, upkeep, memory)
    }
    for part_name in sys.argv[1:] or parts:
        parts[part_name]()
