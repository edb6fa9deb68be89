import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from literal import KINDS, literal_level, random_memory
from priming_gym import Model, PrimingEnv, benchmark, solve
from priming_gym.planning.histories import history_levels
from priming_gym.planning.rotations import bounds, exact, search
from priming_gym.planning.rotations.cycles import best_blocks
from priming_gym.planning.rotations.rests import rest_bound


def rewards_of(model, actions):
    return [
        model.means[arm] * model.gate[arm, literal_level(model, actions[:t], arm)]
        for t, arm in enumerate(actions)
    ]


def literal_gain(model, cycle):
    return np.mean(rewards_of(model, list(cycle) * (model.window + 1))[-len(cycle) :])


def brute_force(model):
    """The best stationary flow over every history of every arm, as a linear programme."""
    arms = range(model.n_arms)
    states = {state: at for at, state in enumerate(itertools.product(arms, repeat=model.window))}
    steps = list(itertools.product(states, arms))
    flow = np.zeros((len(states), len(steps)))
    for at, (state, arm) in enumerate(steps):
        flow[states[state], at] -= 1
        flow[states[(*state[1:], arm)], at] += 1
    losses = [
        -model.means[arm] * model.gate[arm, literal_level(model, state, arm)]
        for state, arm in steps
    ]
    return -linprog(losses, A_eq=[*flow, np.ones(len(steps))], b_eq=[0] * len(states) + [1]).fun


def random_model(seed, kind="count"):
    draw = np.random.default_rng(seed)
    n_arms, window = draw.integers(2, 5), draw.integers(1, 5)
    if seed % 8 == 7:
        n_arms, window = 2, draw.integers(5, 9)
    gate = draw.random((n_arms, window + 1) if seed % 2 else window + 1)
    means, memory = draw.random(n_arms), random_memory(kind, window, draw)
    return Model(means, gate.round() if seed % 3 == 0 else gate, memory=memory)


@pytest.mark.parametrize(
    ("means", "gains"),
    [
        ([0.9, 0.8, 0.7], [0.795381, 0.85, 0.863636]),
        ([0.9, 0.5, 0.4], [0.655020, 0.70, 0.754545]),
        ([0.9, 0.1, 0.1], [0.467871, 0.50, 0.612083]),
    ],
)
def test_reference_gains(means, gains):
    model = PrimingEnv(means=means).model
    assert [
        round(benchmark(model, name).gain, 6) for name in ("coin", "alternate", "optimal")
    ] == gains
    assert solve(model).exact


def test_the_optimum_can_need_more_than_two_arms():
    wear = {"window": 8, "wear_in": "uniform(0,1)", "wear_out": "uniform(2,4)"}
    plans = [
        solve(PrimingEnv(means=means, **wear).model) for means in ([0.9, 0.7, 0.6, 0.3], [0.9, 0.7])
    ]
    assert [(round(plan.gain, 6), plan.exact) for plan in plans] == [
        (0.733333, True),
        (0.533333, True),
    ]


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("kind", KINDS)
def test_against_brute_force(seed, kind):
    model = random_model(seed, kind)
    plan, best, values = solve(model), brute_force(model), model.means[:, None] * model.gate
    assert plan.exact
    assert plan.gain == plan.upper_bound == pytest.approx(best, abs=1e-7)
    assert literal_gain(model, plan.cycle) == pytest.approx(plan.gain)
    memory = model.memory
    generous = np.array([values[0], bounds.merged(values[1:], memory)])
    assert best - 1e-7 <= min(
        bounds.window_bound(values, memory),
        rest_bound(values)[0] if kind == "recency" else bounds.price_bound(values, memory, 2),
        exact.best_history_cycle(generous, history_levels(memory, 2, model.window), 50)[1],
        exact.best_history_cycle(values, history_levels(memory, len(values), model.window), 2)[1],
    )


@pytest.mark.parametrize("seed", range(12))
def test_prices_still_bound_when_old_rounds_are_left_open(seed, monkeypatch):
    monkeypatch.setattr(bounds, "_LONGEST_EXACT_WINDOW", 1)
    monkeypatch.setattr(bounds, "_ROUNDS_KEPT", 1)
    model = random_model(seed, "weights")
    values = model.means[:, None] * model.gate
    assert bounds.price_bound(values, model.memory, 4) >= brute_force(model) - 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "gain", "bound"),
    [
        ("last-switch", 1824 / 3600, 1824 / 3600),
        ("recovering-logistic", 0.526, 0.536),
        ("recovering-gamma", 0.236, 0.257),
    ],
)
def test_the_published_instances(preset, gain, bound):
    model = PrimingEnv(preset).model
    plan = solve(model)
    assert literal_gain(model, plan.cycle) == pytest.approx(plan.gain)
    assert plan.gain >= gain - 1e-12
    assert plan.upper_bound == pytest.approx(bound, abs=6e-4)
    assert plan.exact == (preset == "last-switch")


def test_a_bound_below_the_gain_is_a_fault_and_no_proof(monkeypatch):
    monkeypatch.setattr(search, "window_bound", lambda *_: 0.1)
    with pytest.raises(RuntimeError, match="above its own upper bound"):
        solve(Model([0.9, 0.5], [1, 0.5]))


def test_one_arm():
    assert solve(Model([0.5], [1, 0.8, 0.4])).gain == 0.2
    assert solve(Model([0.5], [1, 0.8, 0.4], memory="recency")).gain == 0.5


@pytest.mark.parametrize("seed", range(12))
def test_best_blocks_against_every_split(seed):
    model = random_model(seed)
    values, arms = model.means[:, None] * model.gate, np.arange(model.n_arms)
    for period in range(1, 9):
        cycles = itertools.combinations_with_replacement(arms.tolist(), period)
        found = best_blocks(values, arms, period).tolist()
        assert literal_gain(model, found) == pytest.approx(
            max(literal_gain(model, c) for c in cycles)
        )


@pytest.mark.parametrize("scenario", ["wear-in", "wear-in-out", "no-priming"])
def test_presets_are_solved_exactly(scenario):
    for seed, n_arms in itertools.product(range(30), (2, 3, 20)):
        assert solve(PrimingEnv(scenario, n_arms=n_arms, instance_seed=seed).model).exact


@pytest.mark.slow
def test_a_large_model_gets_an_honest_gap():
    draw = np.random.default_rng(0)
    model = Model(draw.random(100), np.exp(-np.arange(51) / draw.uniform(5, 50, (100, 1))))
    plan = solve(model)
    assert not plan.exact
    assert 0.98 * plan.upper_bound < plan.gain < plan.upper_bound
    assert literal_gain(model, plan.cycle) == pytest.approx(plan.gain)


def test_a_user_who_never_pays():
    plan = solve(Model([0, 0], [1, 1]))
    assert (plan.gain, plan.exact) == (0, True)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_benchmarks_from_an_empty_history(seed, kind):
    model = random_model(seed, kind)
    for name in ("optimal", "best-arm", "alternate", "coin"):
        policy = benchmark(model, name)
        paths = (
            itertools.product(policy.arms, repeat=9) if name == "coin" else [(policy.arms * 9)[:9]]
        )
        expected = np.cumsum(np.mean([rewards_of(model, path) for path in paths], axis=0))
        assert policy.expected_reward(range(10)) == pytest.approx([0, *expected])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_greedy_shows_what_pays_most_now(seed, kind):
    model, actions = random_model(seed, kind), []
    for _ in range(80):
        pays = [
            model.values[arm, literal_level(model, actions, arm)] for arm in range(model.n_arms)
        ]
        actions.append(int(np.argmax(pays)))
    expected = np.cumsum(rewards_of(model, actions))
    assert benchmark(model, "greedy").expected_reward(range(1, 81)) == pytest.approx(expected)


def test_the_papers_benchmark_depends_on_wear_out():
    names = [benchmark(PrimingEnv(name).model, "paper").name for name in ("wear-in", "wear-in-out")]
    assert names == ["best-arm", "coin"]
