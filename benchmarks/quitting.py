"""Audiences that quit: the tables of docs/analysts/quitting.md.

`python benchmarks/quitting.py [TABLE [AUDIENCES [FIRST_SEED]]]`, where a table is `learning` (the
default), `search` or `ppo`. Each seed draws one audience of each kind.
"""

import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

import priming_agents
import priming_bench
from common.measuring import print_markdown
from priming_bench._recipes.best_settings import best_settings
from priming_gym import Model, best_sequence
from priming_gym.person.scenario import load_scenario
from priming_gym.person.stay import Stay
from priming_gym.planning.sequences.search import search
from priming_gym.planning.value import Survival, total_of

IMPRESSIONS, BATCH = 400_000, 1000
KINDS = ("mild", "steep", "stepped", "unrelated to load")
AGENTS: dict[str, tuple[str, dict[str, Any]]] = {
    "`audience-ts`": ("audience-ts", {}),
    "`capped-thompson`, best cap and pace": ("capped-thompson", {"cap": "best", "pace": "best"}),
    "`thompson`, best pace": ("thompson", {"pace": "best"}),
    "`thompson`": ("thompson", {}),
}


def drawn(kind: str, seed: int) -> tuple[Model, str]:
    """Three in four tire of repeats, and the others wear in first."""
    draw = np.random.default_rng([seed, KINDS.index(kind)])
    loads, u = np.arange(draw.integers(4, 7) + 1), draw.uniform
    quit = {
        "mild": u(0.0005, 0.002) + u(0.0002, 0.0008) * loads**2,
        "steep": u(0.001, 0.003) + u(0.002, 0.006) * loads**2,
        "stepped": np.where(loads <= draw.integers(1, 4), u(0.001, 0.003), u(0.03, 0.08)),
        "unrelated to load": np.full(len(loads), u(0.001, 0.006)),
    }[kind]
    gate = u(0.6, 0.9) ** loads * (np.minimum(u(0.4, 0.7) + 0.5 * loads, 1) if seed % 4 == 3 else 1)
    model = Model(u(0.02, 0.1, draw.integers(3, 6)), gate / gate.max(), fallback=0.0, quit=quit)
    return model, f"geometric({draw.choice([30, 60])})"


def served(model: Model, stay: str, agent: Any, seed: int) -> Any:
    envs = gym.make_vec("Priming-v0", BATCH, autoreset_mode="SameStep", scenario=model, stay=stay)
    if isinstance(agent, tuple):
        name, options = agent
        if options:
            options = best_settings(load_scenario(model, stay=stay), name, options)
        agent = priming_agents.make(name, envs, seed, **options)
    return priming_bench.run_audience(envs, agent, IMPRESSIONS, seed=seed)


def learning(kind: str, seeds: range) -> Iterator[str]:
    for at, agent in enumerate(AGENTS.values()):
        traces = [served(*drawn(kind, seed), agent, seed) for seed in seeds]
        shares = [trace.share for trace in traces]
        yield f"{np.mean(shares):.1%} ({min(shares):.1%})"
        if not at:
            yield f"{np.mean([1 - one.plays[-1].sum() / one.plays.sum() for one in traces]):.1%}"


def searching(kind: str, seeds: range) -> Iterator[str]:
    """The search against the exact optimum, and its gap with 12 items and a window of 10."""
    shares, gaps = [], []
    for seed in seeds:
        model, stay = drawn(kind, seed)
        model = model.replace(means=np.sort(model.means[:-1])[::-1])
        survival = Survival(Stay.of(stay), None)
        shares.append(
            total_of(model, search(model, survival)[0], survival) / best_sequence(model, stay).total
        )
        assert model.quit is not None
        stretched = (
            np.interp(np.linspace(0, model.window, 11), range(model.window + 1), one)
            for one in (model.gate[0], model.quit)
        )
        gate, quit = stretched
        means = np.random.default_rng(seed).uniform(0.02, 0.1, 12)
        best = best_sequence(Model(means, gate, fallback=0.0, quit=quit), stay)
        gaps.append(1 - best.total / best.upper_bound)
    yield f"{np.mean(shares):.1%} ({min(shares):.1%})"
    yield f"{np.mean(gaps):.0%} ({max(gaps):.0%})"


def ppo(kind: str, seeds: range) -> Iterator[str]:
    from priming_agents import rl

    shares = []
    for seed in seeds:
        model, stay = drawn(kind, seed)
        env = gym.make("Priming-v0", scenario=model, stay=stay)
        policy = rl.train("ppo", env, IMPRESSIONS, seed=seed)
        shares.append(served(model, stay, policy, seed).share)
    yield f"{np.mean(shares):.1%} ({min(shares):.1%})"


TABLES = {
    "learning": ([*[*AGENTS][:1], "its rounds that send", *[*AGENTS][1:]], learning),
    "search": (["share of the optimum", "gap to the bound"], searching),
    "ppo": (["PPO"], ppo),
}


def main(table: str = "learning", audiences: str = "8", first_seed: str = "0") -> None:
    header, cells = TABLES[table]
    seeds = range(int(first_seed), int(first_seed) + int(audiences))
    print_markdown(["quitting", *header], ([kind, *cells(kind, seeds)] for kind in KINDS))


if __name__ == "__main__":
    main(*sys.argv[1:])
