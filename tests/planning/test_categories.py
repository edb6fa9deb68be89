"""Items that tire people together: the envs and the planners, against the definition."""

import inspect
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

import priming_agents
import priming_bench
import priming_gym
from literal import KINDS, literal_pay, random_memory
from priming_agents.training_record import digest_of_pays
from priming_gym import Benchmark, Model, benchmark, best_sequence, plan, sequence_value, solve
from priming_gym.person.evidence import Arrivals
from priming_gym.planning.replay import Replay
from priming_gym.planning.rotations import search
from priming_gym.planning.rules import Cap, capped_by_category

SHOES = {
    "means": [0.09, 0.08, 0.05],
    "gate": [1, 0.9, 0.8],
    "categories": ["shoes", "shoes", "hats"],
    "category_gate": [1, 0.6, 0.4],
}


def random_model(kind, seed, window=3, **more):
    draw = np.random.default_rng([seed, KINDS.index(kind)])
    categories = [["a", "a", "b"], ["a", "a", None], ["a", "b", "a", "b"]][seed % 3]
    gates = draw.uniform(0.1, 1, (len(categories) + 1, window + 1))
    if seed % 2:
        gates = np.sort(gates)[:, :: 1 if kind == "recency" else -1]
    means, memory = draw.uniform(0.2, 1, len(categories)), random_memory(kind, window, draw)
    more |= {"memory": memory, "categories": categories, "category_gate": gates[-1]}
    return Model(means, gates[:-1], **more)


def pays_of(model, arms):
    return np.array([literal_pay(model, arms[:at], arm) for at, arm in enumerate(arms)])


def test_the_example_by_hand():
    env = gym.make("Priming-v0", **SHOES, fallback=0.01, render_mode="ansi")
    env.reset(seed=0)
    paid = [env.step(arm)[4]["expected_reward"] for arm in (0, 1, 0, 2, 3, 3, 0)]
    assert paid == pytest.approx([0.09, 0.08 * 0.6, 0.09 * 0.9 * 0.4, 0.05, 0.01, 0.01, 0.09])
    assert "arm 1 (shoes)  ..  count  0  gate 0.60  worn out" in env.render()


@pytest.mark.parametrize("kind", KINDS)
def test_every_env_follows_the_definition(kind):
    model, arms = random_model(kind, 1, fallback=0.1), np.random.default_rng(0).integers(4, size=60)
    env, envs = (
        gym.make("Priming-v0", scenario=model, horizon=60),
        gym.make_vec("Priming-v0", 1, scenario=model, horizon=60),
    )
    compiled = priming_bench.run(env, priming_agents.Schedule(4, arms.tolist()), seed=0)
    assert compiled.expected_rewards == pytest.approx(pays_of(model, arms.tolist()))
    env.reset(seed=0), envs.reset(seed=0)
    for at, arm in enumerate(arms):
        env = pickle.loads(pickle.dumps(env)) if at == 30 else env
        (_, reward, *_, info), (_, rewards, *_, infos) = env.step(arm), envs.step([arm])
        assert reward == rewards[0] == compiled.rewards[at]
        assert info["expected_reward"] == infos["expected_reward"] == compiled.expected_rewards[at]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"categories": ["a", "b"]}, "2 entries: give one for each of the 3 items"),
        ({"categories": "abc"}, "must be a list"),
        ({"category_gate": None}, "categories need a category_gate"),
        ({"category_gate": [1, 0.5]}, "give one curve of 3 numbers"),
        ({"category_gate": [1, 2, 1]}, "category_gate"),
        ({"categories": None}, "category_gate needs categories"),
    ],
)
def test_bad_categories(change, message):
    with pytest.raises(ValueError, match=message):
        gym.make("Priming-v0", **SHOES | change)


def test_a_scenario_file_and_switching_categories_off(tmp_path):
    (path := tmp_path / "mine.toml").write_text(
        'format_version = 4\nscenario = "no-priming"\nmeans = [0.3, 0.2, 0.1]\n'
        'categories = [7, 7, "none"]\ncategory_gate = [1, 0.5]\n'
    )
    model = gym.make("Priming-v0", scenario=path).model
    assert (model.categories, model.window) == (("7", "7", None), 1)
    assert gym.make("Priming-v0", scenario=path, categories=None).model.category_gate is None


def best_gain(model):
    """By a linear programme over every history."""
    histories = list(itertools.product(range(model.n_arms), repeat=model.window))
    steps = list(itertools.product(histories, range(model.n_arms)))
    flows = np.zeros((len(histories), len(steps)))
    for at, (history, arm) in enumerate(steps):
        flows[histories.index(history), at] += 1
        flows[histories.index((*history[1:], arm)), at] -= 1
    costs = [-literal_pay(model, *step) for step in steps]
    balances = np.vstack([flows, np.ones(len(steps))]), [*np.zeros(len(flows)), 1]
    return -linprog(costs, None, None, *balances).fun


@pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, range(4))))
def test_the_best_rotation_and_its_bound(kind, seed, monkeypatch):
    model = random_model(kind, seed)
    best, truth = solve(model), best_gain(model)
    assert best.exact and best.gain == pytest.approx(truth)
    assert pays_of(model, best.cycle * 5)[-len(best.cycle) :].mean() == pytest.approx(truth)

    monkeypatch.setattr(search.Search, "_try_histories", lambda *_: None)
    monkeypatch.setattr(search, "_ANNEAL_WORK", 1e6)
    searched = solve(model)
    assert 0.99 * truth <= searched.gain <= truth + 1e-9 <= searched.upper_bound + 2e-9


@pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, range(2))))
@pytest.mark.parametrize("more", [{}, {"fallback": 0.1, "quit": [0, 0.1, 0.3, 0.6]}])
def test_the_best_sequence_and_its_bound(kind, seed, more, monkeypatch, short_search):
    model = random_model(kind, seed, **more)
    totals = {
        arms: sequence_value(model, arms, 5)
        for arms in itertools.product(range(model.n_arms), repeat=5)
    }
    arms, truth = max(totals.items(), key=lambda one: one[1])
    assert more or pays_of(model, arms).sum() == pytest.approx(truth)
    best = best_sequence(model, 5)
    assert best.exact and best.total == pytest.approx(truth)

    monkeypatch.setattr("priming_gym.planning.sequences.exact_sequence", lambda *_: None)
    searched = best_sequence(model, 5)
    assert 0.97 * truth <= searched.total <= truth + 1e-9 <= searched.upper_bound + 2e-9


def test_planning_each_category_alone_proves_a_large_plan():
    gate, categories = 0.7 ** np.arange(11), np.arange(30) % 3
    means = np.linspace(0.1, 0.03, 30)
    large = Model(means, np.ones(11), categories=categories, category_gate=gate)
    best = solve(large)
    assert best.gain == pytest.approx(solve(Model(means[:3], gate)).gain) and best.exact


@pytest.mark.parametrize("arms", [(0, 1), (0, 2), (0, 1, 2)])
def test_a_coin_against_every_sequence(arms):
    model = random_model("weights", 0)
    each = [pays_of(model, one).sum() for one in itertools.product(arms, repeat=5)]
    assert Benchmark(model, "coin", arms, by_coin=True).expected_reward(5) == pytest.approx(
        np.mean(each)
    )


def test_caps_for_categories_follow_their_words():
    categories = ["a", "a", "b", None, "b"]
    model = Model(
        [0.5, 0.4, 0.3, 0.2, 0.1], np.ones(5), None, 0, "count", None, None, categories, np.ones(5)
    )
    times = Arrivals([np.ones(30)], np.ones(1), 0)
    for cap, sequence in capped_by_category(model, may_run_out=True):
        shown = []
        for _ in range(30):
            recent = shown[cap.count_current - 4 :]
            of_category = [(*categories, None)[arm] for arm in recent]
            allowed = (
                arm
                for arm, category in enumerate(categories)
                if recent.count(arm) < cap.plays
                and not (category and of_category.count(category) >= cap.category_plays)
            )
            shown.append(next(allowed, 5))
        assert sequence.first(30).tolist() == shown
        by_clock = Cap(cap.plays, seconds=4 - cap.count_current, category_plays=cap.category_plays)
        assert Replay(model, times, 4).run(model.means[:, None], by_clock).arms.tolist() == shown


def test_a_replay_at_regular_times_is_the_sequence():
    model = random_model("recency", 1)
    replay = Replay(model, Arrivals([np.ones(20)], np.ones(1), 0), span=3)
    plays, greedy = replay.run(model.values, is_greedy=True), benchmark(model, "greedy")
    assert 20 * plays.value(model) == pytest.approx(pays_of(model, plays.arms.tolist()).sum())
    assert 20 * plays.value(model) == pytest.approx(greedy.expected_reward(20))


def test_plan_lists_the_caps_for_categories():
    resting = SHOES | {"memory": "recency", "gate": [1, 1], "category_gate": [0.1, 1]}
    advice = plan(Model(**resting), stay=6)
    assert advice.best.simplest.name == "category-cap" and advice.best.simplest.items == [
        "arm 0",
        "arm 2",
    ]
    assert advice.best.reward.value == pytest.approx(3 * 0.14)
    assert str(advice).startswith("Use a frequency cap for each category: show if not among")
    both = plan(Model(**SHOES), stay=6).to_dict()["sequence"]["alternatives"][-1]
    assert (both["rule"], both["cap"]["plays"], both["cap"]["category_plays"]) == (
        "both-caps",
        1,
        2,
    )


def believed_by_a_warm_start(model):
    belief = priming_agents.AudienceTS.from_fit(model).belief()
    return belief.category_gate[-1]


# For each public function that takes a `Model`, a number that the category gate must change.
USES = {
    "solve": lambda model: solve(model).gain,
    "best_sequence": lambda model: best_sequence(model, 6).total,
    "sequence_value": lambda model: sequence_value(model, [0, 1], 6),
    "benchmark": lambda model: benchmark(model, "greedy").gain,
    "Benchmark": lambda model: Benchmark(model, "pair", (0, 1)).expected_reward(9),
    "plan": lambda model: plan(model).best.rules["alternate"].reward.value,
    "PrimingEnv": lambda model: priming_bench.run(
        priming_gym.PrimingEnv(model, horizon=9), priming_agents.Schedule(3, [0, 1])
    ).expected_rewards.sum(),
    "compare": lambda model: priming_bench.compare(
        model, ["random"], runs=2, horizon=50, workers=1
    ).records[0]["expected_reward"][-1],
    "digest_of_pays": digest_of_pays,
    "from_fit": believed_by_a_warm_start,
}


@pytest.mark.parametrize("name", USES)
def test_nothing_that_takes_a_model_ignores_the_category_gate(name):
    flat = Model(**SHOES | {"category_gate": [1, 1, 1]})
    assert USES[name](Model(**SHOES)) != USES[name](flat)


def test_that_list_is_whole():
    public = [
        getattr(one, name)
        for one in (priming_gym, priming_agents, priming_bench)
        for name in one.__all__
    ]
    functions = [one for one in public if callable(one) and one is not Model]
    take_a_model = {
        one.__name__
        for one in functions
        if not (inspect.isclass(one) and issubclass(one, Warning))
        for parameter in inspect.signature(one).parameters.values()
        if "Model" in str(parameter.annotation)
    }
    assert "solve" in take_a_model and take_a_model - {"Fit"} <= USES.keys()  # which only holds one


@pytest.mark.parametrize("policy", priming_gym.planning.benchmarks.BENCHMARKS)
def test_each_benchmark_earns_what_it_says(policy):
    env = gym.make("Priming-v0", **SHOES, horizon=4000)
    chosen = benchmark(env.model, policy)
    trace = priming_bench.run(env, priming_agents.follow(chosen, seed=0), seed=0)
    exact_to = 0.02 if chosen.by_coin else 1e-9
    assert trace.expected_rewards.sum() == pytest.approx(chosen.expected_reward(4000), rel=exact_to)


def test_compare_says_that_its_agents_are_unaware(command, tmp_path, blank_figures):
    arguments = "--scenario", "campaigns", "--set", "stay=none", "--horizon", 200, "--runs", 2
    done = command("compare", *arguments, "--agents", "ucb1", "--workers", 1, "--out", "out")
    assert "unaware of categories" in " ".join(done.stdout.split())
    assert priming_bench.load_results(tmp_path / "out").rows()[0]["regret"] > 0
