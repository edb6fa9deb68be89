"""Each speed target beside its peer, in one run. Needs the `bench` extra and an idle machine.

Prints the tables of docs/engineers/speed.md, and exits with status 1 if a target is missed.
"""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from mabwiser.mab import MAB, LearningPolicy

import priming_agents
import priming_bench
from common.measuring import best_times, in_fresh_process, print_markdown, seconds

STEPS, ROUNDS, COPIES = 5_000, 1_000_000, 4096

Work = Callable[[], Any]
Row = tuple[str, str, str, str, bool]


class EmptyEnv(gym.Env[Any, Any]):
    action_space = observation_space = gym.spaces.Discrete(20)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[int, dict[str, Any]]:
        return 0, {}

    def step(self, action: Any) -> tuple[int, float, bool, bool, dict[str, Any]]:
        return 0, 0.0, False, False, {}


def stepping(env: gym.Env[Any, Any]) -> Work:
    actions = np.random.default_rng(0).integers(env.action_space.n, size=STEPS).tolist()  # type: ignore[attr-defined]

    def work() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def balanced_cartpole() -> Work:
    """Replays actions that keep the pole up, so that resets do not add to its step's time."""
    env, actions = gym.make("CartPole-v1"), []
    observation, _ = env.reset(seed=0)
    for _ in range(500):
        actions.append(int(observation @ [0.1, 0.5, 10, 2] > 0))
        observation, *_ = env.step(actions[-1])

    def work() -> None:
        for _ in range(STEPS // 500):
            env.reset(seed=0)
            for action in actions:
                env.step(action)

    return work


def vector_stepping(name: str) -> Work:
    envs: Any = gym.make_vec(name, COPIES)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(50, COPIES))
    envs.reset(seed=0)

    def work() -> None:
        for batch in actions:
            envs.step(batch)

    return work


def episode(agent: str, horizon: int = ROUNDS) -> Work:
    env = gym.make("Priming-v0", horizon=horizon)
    return lambda: priming_bench.run(env, priming_agents.make(agent, env, seed=0), seed=0)


def python_loop(name: str) -> Work:
    env = gym.make("Priming-v0", horizon=STEPS)

    def work() -> None:
        agent: Any = priming_agents.make(name, env, seed=0)
        observation, _ = env.reset(seed=0)
        for _ in range(STEPS):
            action = agent.act(observation)
            observation, reward, _, _, _ = env.step(action)
            agent.update(action, reward)

    return work


def mabwiser_loop() -> None:
    bandit = MAB(list(range(20)), LearningPolicy.UCB1(alpha=1))
    bandit.fit(list(range(20)), [0.0] * 20)
    for t in range(200):
        bandit.partial_fit([bandit.predict()], [t % 2])


def pair(what: str, ours: tuple[Work, int], peer: tuple[Work, int], at_most: float | None) -> Row:
    """A limit below 1 is shown as a speed-up."""
    totals = best_times(ours[0], peer[0])
    mine, theirs = totals[0] / ours[1] * 1e9, totals[1] / peer[1] * 1e9
    measured = f"{mine:,.1f} ns / {theirs:,.1f} ns"
    if at_most is None:
        return what, measured, f"{mine / theirs:.2f}x the time", "", True
    if at_most < 1:
        ratio, target = f"{theirs / mine:,.1f}x as fast", f"{1 / at_most:,.0f}x or more"
    else:
        ratio, target = f"{mine / theirs:.2f}x the time", f"{at_most:g}x or less"
    return what, measured, ratio, target, mine <= at_most * theirs


def one_core() -> Iterator[Row]:
    gym.register("Empty-v0", lambda **_: EmptyEnv())
    step, cartpole = (stepping(gym.make("Priming-v0")), STEPS), (balanced_cartpole(), STEPS)
    empty = stepping(gym.make("Empty-v0")), STEPS
    yield pair("`step` / CartPole's", step, cartpole, 1 / 4)
    yield pair("`step` / an empty env's", step, empty, 4.5)
    wrapped = stepping(
        gym.wrappers.OrderEnforcing(gym.make("Priming-v0", disable_env_checker=False))
    )
    yield pair("the same, with both default wrappers added", (wrapped, STEPS), empty, None)
    many_arms = stepping(gym.make("Priming-v0", n_arms=10_000)), STEPS
    yield pair("`step` at 10,000 arms / at 20", many_arms, step, 1.5)
    for memory in ("decay(3)", "recency"):
        other = stepping(gym.make("Priming-v0", memory=memory, gate=np.ones(11))), STEPS
        yield pair(f"`step` under `{memory}` / under a count", other, step, None)
    ours, theirs = ((vector_stepping(n), 50 * COPIES) for n in ("Priming-v0", "CartPole-v1"))
    yield pair("vector step, for each of 4,096 copies / CartPole's", ours, theirs, 1 / 3)
    yield pair(
        "`run`, `ucb1` / MABWiser's", (episode("ucb1"), ROUNDS), (mabwiser_loop, 200), 1 / 1300
    )
    uniforms = functools.partial(np.random.default_rng(0).random, ROUNDS), ROUNDS
    for agent in ("wi-ucb", "wiwo-ucb"):
        yield pair(f"`run`, `{agent}` / one NumPy uniform", (episode(agent), ROUNDS), uniforms, 12)
    for agent in ("ucb1", "wi-ucb", "wiwo-ucb"):
        what = f"`act`, `step`, `update`, `{agent}` / CartPole's `step`"
        yield pair(what, (python_loop(agent), STEPS), cartpole, 1 / 2)
    ours, theirs = ((episode(agent, 100_000), 100_000) for agent in ("rotation-ts", "thompson"))
    yield pair("`run` of 100,000, `rotation-ts` / `thompson`", ours, theirs, 3)
    yield from map(training, ["Priming/Thresholds-v0", "Priming/WearInOut-v0"])


def training(task: str) -> Row:
    from priming_agents import rl

    envs: Any = gym.make_vec(task, 128, autoreset_mode="SameStep", max_episode_steps=200)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(256, 128))
    envs.reset(seed=0)
    stepped, trained = best_times(
        lambda: [envs.step(batch)[1] for batch in actions],
        lambda: rl.train("ppo", gym.make(task), actions.size, seed=0),
        repeats=2,
    )
    share, measured = stepped / trained, f"{stepped:.2f} s / {trained:.2f} s"
    what = f"the vector env / all of `ppo`'s training, on `{task}`"
    return what, measured, f"{share:.0%} of the time", "under 15%", share < 0.15


def whole_processes(folder: Path) -> Iterator[Row]:
    timed = "import time, gymnasium; t = time.time(); import priming_gym; print(time.time() - t)"
    added = 1000 * min(float(in_fresh_process(timed)[0][0]) for _ in range(5))
    yield "`import priming_gym` after Gymnasium", f"{added:.0f} ms", "", "under 50 ms", added < 50

    compare = "import priming_bench as b; b.compare(agents='ucb1', runs=1, horizon={})"
    _, short, long = (in_fresh_process(compare.format(t))[1] for t in (10, 10**5, 10**8))
    figures = f"{long:.0f} MB / {short:.0f} MB"
    yield (
        "`compare`'s memory at 10^8 rounds / at 10^5",
        figures,
        f"{long / short:.2f}x",
        "under 500 MB",
        long < 500,
    )

    def command(*arguments: str) -> str:
        line = [sys.executable, "-m", "priming_bench", *arguments]
        environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
        done = subprocess.run(
            line, cwd=folder, env=environment, capture_output=True, text=True, check=True
        )
        return done.stdout + done.stderr

    log = [command("compare", "--runs", "2") for _ in range(2)][1]
    saved, loaded = log.count("data saved"), log.count("data loaded")
    yield (
        "a second `compare`: functions compiled / loaded",
        f"{saved} / {loaded}",
        "",
        "none compiled",
        saved == 0 < loaded,
    )

    for name, seeds in (("long", 40), ("half", 20)):
        grid = f'agents = ["thompson"]\nseeds = {seeds}\n[arguments]\nhorizon = 1e6'
        (folder / f"{name}.toml").write_text(grid)

    def sweep(name: str, workers: int, out: str) -> float:
        return seconds(command, "sweep", f"{name}.toml", "--workers", str(workers), "--out", out)

    one, two = sweep("long", 1, "one"), sweep("long", 2, "two")
    with ThreadPoolExecutor() as threads:
        apart = max(threads.map(functools.partial(sweep, "half", 1), ["left", "right"]))
    for what, taken, target in (
        ("a sweep on two cores / on one", two, "1.7x or more"),
        ("the most that two cores give: two separate half sweeps at once", apart, ""),
    ):
        ratio = one / taken
        yield (
            what,
            f"{taken:.1f} s / {one:.1f} s",
            f"{ratio:.2f}x as fast",
            target,
            ratio >= 1.7 or not target,
        )


if __name__ == "__main__":
    rows = list(one_core())
    if "--one-core" not in sys.argv:
        with tempfile.TemporaryDirectory() as scratch:
            rows += whole_processes(Path(scratch))
    header = ["what / its peer", "measured", "ratio", "target", "met"]
    print_markdown(header, ([*row[:4], row[3] and ("yes" if row[4] else "NO")] for row in rows))
    sys.exit(not all(row[4] for row in rows))
