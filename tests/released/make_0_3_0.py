"""Writes the samples in 0.3.0/. Only that release may run it, so never regenerate them:

git archive 5d1025e | tar -x -C OLD
PYTHONPATH=OLD:OLD/agents:OLD/benchmarks python tests/released/make_0_3_0.py
"""

import contextlib
import csv
import gzip
import json
import pickle
import runpy
import shutil
import tempfile
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import priming_agents
import priming_bench
import priming_gym
from priming_agents import AudienceTS, rl
from priming_gym.logs import experiment

HERE = Path(__file__).resolve().parent
FOLDER, EXAMPLES = HERE / "0.3.0", HERE.parents[1] / "examples"
EARLIER = runpy.run_path(str(HERE / "make_0_1_0.py"))
play, episodes = EARLIER["play"], EARLIER["episodes"]

COUNTED = {"means": [0.2, 0.9, 0.6, 0.8]}
RESTED = COUNTED | {"memory": "recency", "gate": [0.1, 0.5, 0.9, 1]}
DECAYING = COUNTED | {"memory": "decay(2)", "gate": [1, 0.7, 0.4, 0.2]}
WEIGHTED = COUNTED | {"memory": {"weights": [3, 2, 1]}, "gate": [1, 0.7, 0.4, 0.2]}
AUDIENCE = {"means": [0.1, 0.4, 0.3], "gate": [1, 0.5, 0.2], "stay": "geometric(6)"}
QUITTING = AUDIENCE | {"stay": "geometric(20)", "fallback": 0.02, "quit": [0.01, 0.05, 0.4]}
SMALL = {"means": [0.2, 0.9], "gate": [1, 1, 0], "horizon": 30}

# The label, then the arguments. Each is pickled both as a single env and as a vector env.
ENVS = {
    "count": COUNTED | {"wear_in": "uniform(0,2)", "wear_out": [3, 4, 5, 6], "reward": "beta(3)"},
    "recency": RESTED,
    "decay": DECAYING | {"reward": "normal(0.1)"},
    "weights": WEIGHTED | {"reward": "constant"},
    "resampled": {"n_arms": 3, "resample": True, "count_current": True, "horizon": 12},
    "stay": AUDIENCE | {"stay": {"pmf": [0, 0.1, 0, 0, 0.2, 0, 0.3, 0.4]}},
    "fallback": DECAYING | {"fallback": 0.1, "stay": 7},
    "quit": QUITTING,
    "one-hot": QUITTING | {"observation": "one-hot"},
    "counts": RESTED | {"observation": "counts"},
    "rendered": COUNTED | {"render_mode": "ansi", "max_episode_steps": 20},
    "written": {"scenario": "quitting.toml"},
    "fitted": {"scenario": "revenue.toml"},
}
FOR_RECENCY = ("recovering-gp", "isi-combucb1")
AGENTS = {
    name: (name, RESTED if name in FOR_RECENCY else COUNTED, {})
    for name in priming_agents.NAMES[:15]
} | {
    "rotation-ts, recency": ("rotation-ts", RESTED, {}),
    "rotation-ts, decay": ("rotation-ts", DECAYING, {}),
    "recovering-gp, ahead": ("recovering-gp", RESTED, {"method": "ts", "lookahead": 2}),
    "wi-ucb, short phases": ("wi-ucb", COUNTED, {"phase_scale": 0.03, "shuffle": True}),
    "wiwo-ucb, in turn": ("wiwo-ucb", COUNTED, {"phase_scale": 0.03, "alternate": True}),
    "audience-ts, fallback": ("audience-ts", WEIGHTED | {"fallback": 0.3}, {}),
}
POOLED = {
    name: (name, AUDIENCE, {})
    for name in ("audience-ts", "soft-cap", "capped-thompson", "thompson", "random")
} | {
    "audience-ts, quit": ("audience-ts", QUITTING, {}),
    "thompson, pace": ("thompson", QUITTING, {"pace": "1 in 3"}),
    "capped-thompson, pace": ("capped-thompson", QUITTING, {"pace": "2 on, 2 off", "cap": 1}),
}
FITS = {
    "effect": {},
    "per-item": {"per_item": True},
    "by-the-clock": {"window": "24h"},
    "revenue": {"memory": "auto", "window": "3h"},
}
WRITTEN = """\
format_version = 3
arm_names = ["offer", "news", "tip"]
means = [0.30, 0.20, 0.10]
gate = [1, 0.8, 0.6, 0.5]
stay = "geometric(30)"
fallback = 0.01
quit = [0.004, 0.01, 0.05, 0.2]
"""
GRID = {
    "scenarios": ["wear-in"],
    "agents": ["thompson", {"name": "ucb2", "label": "epochs", "grid": {"alpha": [0.1, 0.5]}}],
    "seeds": 1,
    "arguments": {"horizon": 40},
    "grid": {"n_arms": [2, 3]},
}
RESULTS = ("person", "audience", "quitting", "sweep")
SERVICES = ("segments", "span", "warm", "quitting")
NOW = 1_700_000_000
TINY = {"policy_kwargs": {"net_arch": [4]}}
NETWORKS = {
    "ppo": TINY,
    "dqn": TINY | {"buffer_size": 200, "learning_starts": 50},
    "recurrent-ppo": {"policy_kwargs": {"net_arch": [4], "lstm_hidden_size": 2}},
}

MODEL = "means gate arm_names window n_arms n_items expected_wear_in fallback quit"
BELIEF = "means means_low means_high gate gate_low gate_high"
SETTINGS = "arm_names retired n_arms impressions exploration half_life segments"
# The documented attributes of each class that only holds data.
ATTRIBUTES = {
    "Model": MODEL,
    "Plan": "cycle gain upper_bound exact",
    "Benchmark": "name arms by_coin proven gain",
    "BestSequence": "arms repeat_from total upper_bound exact",
    "Belief": BELIEF,
    "Trace": "actions rewards expected_rewards",
    "AudienceTrace": "reached expected_rewards by_position observed_reward opening plays quits "
    "rejected_total people per_person share",
}


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def facts(thing, names):
    return plain({name: getattr(thing, name) for name in names.split()})


def walk(env, rounds):
    """All that a fixed schedule sees, through the ends of episodes."""
    steps = []
    for t in range(rounds):
        steps.append(env.step(t * t // 7 % env.action_space.n))
        if steps[-1][2] or steps[-1][3]:
            env.reset()
    return plain(steps)


def serve(envs, batches):
    """The same for a vector env, without the infos."""
    arms = np.arange(envs.num_envs)
    n_arms = envs.single_action_space.n
    return plain([envs.step((arms + t // 2) % n_arms)[:4] for t in range(batches)])


def audience(arguments):
    return gym.make_vec("Priming-v0", 50, autoreset_mode="SameStep", **arguments)


def score(agent, arguments):
    """The reward for each person, in a run that is too short to learn everything again."""
    envs = gym.make_vec("Priming-v0", 500, autoreset_mode="SameStep", **arguments)
    return priming_bench.run_audience(envs, agent, 1000, seed=5).per_person


def traffic(service, people, step):
    """Histories, and the keywords that go with them, for one of `SERVICES`."""
    rng, now = np.random.default_rng(step), NOW + 3600 * step
    names = ["offer", "news", "tip", None] if service == "quitting" else ["boots", "tent", "lamp"]
    histories = [list(rng.choice(np.array(names, object), rng.integers(9))) for _ in range(people)]
    if service in ("span", "warm"):
        timed = [[(arm, now - 900 * (len(h) - t)) for t, arm in enumerate(h)] for h in histories]
        return timed, {"now": now}
    if service == "segments":
        return histories, {"segments": [("phone", "desk")[at % 2] for at in range(people)]}
    return histories, {}


def teach(service, agent, step):
    histories, keywords = traffic(service, 400, step)
    arms, _ = agent.choose(histories, **keywords)
    luck = np.random.default_rng(100 + step).random((2, len(arms)))
    rewards = (luck[0] < 0.4 / (1 + arms)) * (2.5 if service == "segments" else 1)
    if service == "quitting":
        sent, loads = arms < 3, np.array([sum(map(bool, one[-3:])) for one in histories])
        rewards = np.where(sent, rewards, 0.01)
        keywords["quit"] = sent & (luck[1] < 0.03 * loads**2)
    agent.learn(histories, arms, rewards, **keywords)


def beliefs(agent):
    names = BELIEF + " quit" * ("(fallback)" in agent.arm_names)
    return [facts(agent.belief(segment=one), names) for one in agent.segments or [None]]


def scenarios(keep):
    Path("quitting.toml").write_text(WRITTEN)
    header, *lines = (EXAMPLES / "log.csv").read_text().splitlines()[:6000]
    rows = [row for row in csv.reader(lines) if row[2] in ("boots", "lamp")]
    sales = [f"{u},{t},{ad},{int(click) * (20 + int(t) % 30)}" for u, t, ad, click in rows]
    Path("revenue.csv").write_text("\n".join(["user_id,ts,ad,revenue", *sales]))
    Path("by-the-clock.csv").write_text("\n".join([header, *lines]))
    for name, options in FITS.items():
        log = f"{name}.csv" if Path(f"{name}.csv").exists() else EXAMPLES / "log.csv"
        fit = priming_bench.fit(log, out=f"{name}.toml", **options)
        if name == "revenue":  # only the smallest, as a fit holds its posterior's draws
            keep("fits", name, fit, fit.as_dict())
    for name in (*FITS, "quitting"):
        shutil.copy(f"{name}.toml", FOLDER)
    test = experiment(EXAMPLES / "paces.csv", group="pace", control="1 in 1", quit="unsubscribed")
    keep("experiments", "paces", test, test.as_dict())


def envs(keep):
    for label, arguments in ENVS.items():
        env = gym.make("Priming-v0", **arguments)
        env.reset(seed=3)
        walk(env, 5)
        keep("envs", label, env, lambda env: walk(env, 40))
    wrapped = priming_gym.CountObservation(gym.make("Priming-v0", **QUITTING), normalize=True)
    for label, env in {"wrapped": wrapped, "box": gym.make("PrimingBox-v0", **SMALL)}.items():
        env.reset(seed=3)
        walk(env, 5)
        keep("envs", label, env, lambda env: walk(env, 40))
    for at, (label, arguments) in enumerate(ENVS.items()):
        mode = ("NextStep", "SameStep")[at % 2]
        copies = gym.make_vec("Priming-v0", 3, autoreset_mode=mode, **arguments)
        copies.reset(seed=3)
        serve(copies, 5)
        keep("vector envs", label, copies, lambda copies: serve(copies, 20))
    unstarted = gym.make("Priming-v0", **QUITTING | {"stay": None, "quit": None, "horizon": 40})
    keep("others", "unstarted env", unstarted, episodes)


def agents(keep):
    for label, (name, arguments, options) in AGENTS.items():
        env = gym.make("Priming-v0", **arguments)
        agent = priming_agents.make(name, env, seed=1, **options)
        _, observation = play(env, agent, env.reset(seed=2)[0], 1234)
        shown = [key for key in ("phase", "active", "estimates") if hasattr(agent, key)]
        state = {key: repr(getattr(agent, key)) for key in shown}
        if hasattr(agent, "belief"):
            keep("data", f"belief of {label}", agent.belief())
            state["means"] = agent.belief().means.tolist()
        trio = env, agent, observation
        keep("agents", label, trio, lambda trio, state=state: state | {"next": play(*trio, 500)[0]})
    for label, (name, arguments, options) in POOLED.items():
        copies = audience(arguments)
        agent = priming_agents.make(name, copies, seed=1, **options)
        trace = priming_bench.run_audience(copies, agent, 10_000, seed=1)
        if name == "audience-ts":
            keep("data", f"trace of {label}", trace)
        keep("pooled", label, agent, lambda agent, arguments=arguments: score(agent, arguments))


def data(keep):
    model = priming_gym.Model(**DECAYING, arm_names=list("abcd"), fallback=0.1)
    quitting = gym.make("Priming-v0", **QUITTING).unwrapped.model
    policy, coin = priming_gym.benchmark(model), priming_gym.benchmark(model, "coin")
    env = gym.make("Priming-v0", scenario=model, horizon=50)
    things = {
        "model": model,
        "model, quit": quitting,
        "plan": priming_gym.solve(model),
        "benchmark": policy,
        "benchmark, coin": coin,
        "sequence": priming_gym.best_sequence(model, 7),
        "sequence, quit": priming_gym.best_sequence(quitting, QUITTING["stay"]),
        "trace": priming_bench.run(env, priming_agents.follow(policy), seed=0),
    }
    for label, thing in things.items():
        keep("data", label, thing)
    schedule = priming_agents.Schedule(5, [0, 3, 3, 1, 4])
    _, observation = play(env, schedule, env.reset(seed=0)[0], 7)
    keep("others", "schedule", (env, schedule, observation), lambda trio: play(*trio, 20)[0])


def services(keep):
    """Each runs on two servers, of which the first has merged the second."""
    known = {"arm_names": ["boots", "tent", "lamp"], "seed": 1}
    kinds = {"segments": ["phone", "desk"], "half_life": 5000}
    starts = {
        "segments": lambda **own: AudienceTS(3, 3, "geometric(6)", **kinds, **known, **own),
        "span": lambda **own: AudienceTS(3, 4, span="2h", half_life="7d", **known, **own),
        "warm": lambda **own: AudienceTS.from_fit("by-the-clock.toml", **own),
        "quitting": lambda **own: AudienceTS.from_fit("quitting.toml", seed=1, **own),
    }
    for service, start in starts.items():
        first, second = start(server="a"), start(server="b")
        for step in range(6):
            teach(service, (first, second)[step % 2], step)
        first.add_arm("kettle")
        first.retire_arm("tip" if service == "quitting" else "lamp")
        first.merge(second)
        first.save(FOLDER / f"service-{service}.json", overwrite=True)
        second.save(FOLDER / f"service-{service}-peer.json", overwrite=True)
        keep("services", service, first, {"is": facts(first, SETTINGS), "believes": beliefs(first)})


def results(keep):
    common = {"runs": 2, "workers": 1}
    people = common | {"impressions": 1000, "batch_size": 50}
    made = {
        "person": priming_bench.compare(agents=["ucb1", "moss"], out="person", **common, **SMALL),
        "audience": priming_bench.compare(
            agents=["audience-ts", "thompson"], out="audience", **people, **AUDIENCE
        ),
        "quitting": priming_bench.compare(
            "quitting.toml", ["thompson(pace=best)"], out="quitting", **people
        ),
        "sweep": priming_bench.sweep(GRID, "sweep", workers=1),
    }
    for name, one in made.items():
        keep("results", name, one, {"rows": one.rows(), "summary": one.summary()})
    priming_bench.report("effect.toml")
    # Figures are large, so one of each kind stands for the rest.
    files = [path for name in RESULTS for path in sorted(Path(name).rglob("*.*"))]
    files = [path for path in files if path.suffix in (".json", ".csv", ".tex", ".md")]
    files += [Path("person", f"gate.{kind}") for kind in ("png", "svg", "pdf")]
    files += map(Path, ["person/report.html", "effect.html", "effect-gate.svg"])
    with zipfile.ZipFile(FOLDER / "outputs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            archive.write(path)


def networks(keep):
    env = gym.make("Priming-v0", **SMALL)
    for name, options in NETWORKS.items():
        steps = 6000 if name == "ppo" else 1000
        faster = {"num_envs": 8, "batch_size": 256, "learning_rate": 0.01}
        trained = rl.train(name, env, steps, seed=0, **faster, **options)
        trained.save(FOLDER / f"{name}.zip")
        keep("trained", name, trained, priming_bench.run(env, trained, seed=0).actions)
        long = gym.make("Priming-v0", **SMALL | {"horizon": 400})
        agent = priming_agents.make(name, long, seed=1, **options)
        _, observation = play(long, agent, long.reset(seed=2)[0], 150)
        keep("online", name, (long, agent, observation), lambda trio: play(*trio, 70)[0])
    copies = rl.SB3VecEnv(audience(AUDIENCE))
    copies.seed(3)
    copies.reset()
    keep("others", "SB3VecEnv", copies, lambda copies: copies.step(np.arange(50) % 3)[:3])


def main():
    pickles, expected = {}, {}

    def keep(group, label, thing, outcome=None):
        """Pickle `thing`, then note `outcome`: a value, or a function that goes on with it."""
        pickles[f"{group}: {label}"] = pickle.dumps(thing)
        if outcome is None:
            outcome = facts(thing, ATTRIBUTES[type(thing).__name__])
        noted = outcome(thing) if callable(outcome) else outcome
        expected.setdefault(group, {})[label] = plain(noted)

    # Relative paths keep the name of this machine's folder out of the samples.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in (scenarios, envs, data, services, results, networks, agents):
            part(keep)
    contents = {
        "pickles.gz": pickle.dumps(pickles),
        "expected.json.gz": json.dumps(expected).encode(),
    }
    for name, content in contents.items():
        (FOLDER / name).write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main()
