"""The published presets: the pictures and the leaderboards of docs/researchers/gallery.md."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.ticker import MaxNLocator

import priming_agents
import priming_bench
import priming_gym
from common.measuring import print_markdown
from priming_bench._results.metrics import with_margin
from priming_bench._results.plot import MARKERS, PALETTE
from priming_gym.support.files import write_atomically
from priming_gym.support.plotting import add_legend, new_axes, rendered, styled

REPORTED, TUNING = range(30), range(1000, 1004)
PICTURES = Path(__file__).parents[1] / "docs" / "img"

Options = dict[str, Any]

# For each preset: what the Gaussian process is told, and the longest lookahead and block tried.
PRESETS: dict[str, tuple[list[Options], int, int]] = {
    "recovering-logistic": ([{}], 4, 5),
    "recovering-gamma": ([{}], 4, 5),
    "last-switch": ([{}, *({"noise_variance": 0.1, "length_scale": s} for s in (0.3, 1))], 4, 8),
}


def totals(preset: str, name: str, options: Options, seeds: range) -> list[float]:
    env = gym.make("Priming-v0", scenario=preset)
    agents = ((priming_agents.make(name, env, seed, **options), seed) for seed in seeds)
    return [priming_bench.run(env, *run).expected_rewards.sum() for run in agents]


def entries(preset: str) -> Iterator[tuple[str, Options]]:
    """Each published agent as published, and at its best on other seeds than those reported."""
    kernels, longest_lookahead, longest_block = PRESETS[preset]

    def best(name: str, settings: list[Options]) -> tuple[str, Options]:
        return name, max(settings, key=lambda options: sum(totals(preset, name, options, TUNING)))

    for method in ("ucb", "ts"):
        plans = [
            {"method": method, "lookahead": lookahead, "replan": replan}
            for lookahead in range(2, longest_lookahead + 1)
            for replan in (False, True)
        ]
        plans.insert(0, {"method": method})
        yield "recovering-gp", {"method": method}
        yield best("recovering-gp", [plan | kernel for plan in plans for kernel in kernels])
    yield "isi-combucb1", {}
    yield best("isi-combucb1", [{"block": block} for block in range(2, longest_block + 1)])
    yield from ((name, {}) for name in ("rotation-ts", "wi-ucb", "wiwo-ucb", "ucb1", "random"))


def leaderboard(preset: str) -> Iterator[list[str]]:
    env = priming_gym.PrimingEnv(preset)
    plan = priming_gym.solve(env.model)
    bound = env.horizon * plan.upper_bound
    yield ["`T` times the bound", f"{bound:,.0f}", "100%"]
    cycle = f"`T` times the best rotation found ({len(plan.cycle)} rounds)"
    yield [cycle, f"{env.horizon * plan.gain:,.0f}", f"{plan.gain / plan.upper_bound:.1%}"]
    scores = {}
    for name, options in entries(preset):
        written = ", ".join(f"{key}={value}" for key, value in options.items())
        scores[f"`{name}({written})`" if options else f"`{name}`"] = totals(
            preset, name, options, REPORTED
        )
    for label, runs in sorted(scores.items(), key=lambda entry: -sum(entry[1])):
        yield [label, with_margin(runs), f"{np.mean(runs) / bound:.1%}"]


def draw_curves(preset: str) -> None:
    model = priming_gym.PrimingEnv(preset).model
    with styled():
        figure, axes = new_axes(preset, "rounds of rest", "expected reward", 3.2)
        lines = []
        for arm, curve in enumerate(model.values):
            look: Options = {"color": PALETTE[arm], "marker": MARKERS[arm], "markersize": 5}
            every = max(model.window // 6, 1)
            lines += axes.plot(curve, markevery=(arm % every, every), **look)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        add_legend(figure, lines, model.arm_names)
        write_atomically(PICTURES / f"{preset}.png", rendered(figure, "png"))


if __name__ == "__main__":
    for chosen in sys.argv[1:] or PRESETS:
        draw_curves(chosen)
        print_markdown([chosen, "total expected reward", "of the bound"], leaderboard(chosen))
