import functools
import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from literal import literal_level
from priming_gym import Model, best_sequence, sequence_value
from priming_gym.person.stay import Stay
from priming_gym.planning.sequences import bounds, exact, one_arm, prices, search
from priming_gym.planning.value import ArmSequence, Survival

MEMORIES = ["count", "recency", "decay(1.5)", "weights"]
STAYS = [1, 3, 7, "geometric(1.5)", "geometric(4)", {"pmf": [0, 0.3, 0, 0.2, 0.1, 0, 0.4]}]


def random_model(seed, n_arms=None, window=None):
    draw = np.random.default_rng(seed)
    n_arms, window = n_arms or int(draw.integers(1, 4)), window or int(draw.integers(1, 5))
    memory = MEMORIES[seed % 4]
    memory = {"weights": draw.random(window).tolist()} if memory == "weights" else memory
    gate = draw.random((n_arms, window + 1) if seed % 3 else window + 1)
    return Model(draw.random(n_arms), -np.sort(-gate) if seed % 5 == 0 else gate, memory=memory)


def survival(stay):
    if isinstance(stay, int):
        return [1.0] * stay
    if isinstance(stay, dict):
        return [sum(stay["pmf"][t:]) for t in range(1, len(stay["pmf"]))]
    return [(1 - 1 / float(stay[10:-1])) ** t for t in range(130)]


def pay(model, before, arm):
    return model.means[arm] * model.gate[arm, literal_level(model, before, arm)]


def literal_total(model, arms, shares):
    return sum(share * pay(model, arms[:t], arms[t]) for t, share in enumerate(shares))


def backward_induction(model, shares):
    paid = functools.cache(functools.partial(pay, model))

    @functools.cache
    def worth(t, history):
        if t == len(shares):
            return 0.0
        return max(
            shares[t] * paid(history, arm) + worth(t + 1, (*history, arm)[-model.window :])
            for arm in range(model.n_arms)
        )

    return worth(0, ())


@pytest.mark.parametrize("stay", STAYS, ids=str)
def test_small_models_match_backward_induction(stay):
    for seed in range(16):
        model, horizon = random_model(seed), 5 if seed % 7 == 3 else None
        best, shares = best_sequence(model, stay, horizon), survival(stay)[:horizon]
        assert best.exact
        assert best.upper_bound == best.total == pytest.approx(backward_induction(model, shares))
        assert best.total == pytest.approx(literal_total(model, best.first(130), shares), 1e-12)
        assert best.total == sequence_value(model, best.arms, stay, horizon, best.repeat_from)


def test_small_models_match_brute_force():
    for seed in range(8):
        model, shares = random_model(seed, n_arms=3), survival(STAYS[-1])
        totals = [
            literal_total(model, arms, shares) for arms in itertools.product(range(3), repeat=6)
        ]
        best = best_sequence(model, STAYS[-1])
        assert len(best.arms) == 6
        assert best.total == pytest.approx(max(totals))


@pytest.mark.parametrize("most_bits", [20, 2])
def test_the_search_and_its_bound_enclose_the_optimum(monkeypatch, most_bits):
    cases = [(random_model(seed, 3, 5), ("geometric(4)", 6, 12)[seed % 3]) for seed in range(12)]
    optima = [best_sequence(*case).total for case in cases]
    monkeypatch.setattr(exact, "_MOST_CHOICES", 0)
    monkeypatch.setattr(search, "_MOST_WORK", 2e6)
    monkeypatch.setattr(prices, "_MOST_BITS", most_bits)
    monkeypatch.setattr(prices, "_MOST_ARMS", most_bits)
    monkeypatch.setattr(prices, "_MOST_ROUNDS", 100)
    for case, optimum in zip(cases, optima, strict=True):
        found = best_sequence(*case)
        assert 0.995 * optimum <= found.total <= optimum + 1e-12 <= found.upper_bound + 2e-12


@pytest.mark.parametrize("window", [4, 6, 8])
@pytest.mark.parametrize("most_bits", [20, 3])
def test_each_bound_against_backward_induction(window, most_bits, monkeypatch):
    monkeypatch.setattr(prices, "_MOST_BITS", most_bits)
    monkeypatch.setattr(prices, "_MOST_ROUNDS", 30)
    for seed in range(8):
        model, stay = random_model(seed, 2, window), window + 4
        optimum = backward_induction(model, survival(stay))
        assert bounds.ceiling(model, Survival(Stay.of(stay), None)) >= optimum - 1e-12
        priced = prices.price_bound(model.values, model.memory, np.ones(stay), optimum / stay)
        assert priced >= optimum - 1e-12


@pytest.mark.parametrize("broken", [0.0, 0.99, float("nan")])
def test_a_bound_below_the_total_is_a_fault_and_no_proof(broken, monkeypatch):
    model = random_model(1, 3, 4)
    optimum = best_sequence(model, 9)
    found = ArmSequence(np.argsort(np.argsort(-model.values.max(axis=1)))[list(optimum.arms)], 0)
    monkeypatch.setattr(exact, "_MOST_CHOICES", 0)
    monkeypatch.setattr(search, "search", lambda *_: (found, broken * optimum.total))
    with pytest.raises(RuntimeError, match="above its own upper bound"):
        best_sequence(model, 9)


@pytest.mark.parametrize("seed", range(4))
def test_the_prices_come_close_to_the_best_prices(seed):
    """By duality those give the best mix of each arm's own schedules, a linear programme."""
    model, schedules = random_model(seed, 3, 4), np.array([*itertools.product([0, 1], repeat=7)])
    losses = [
        -sum(pay(model, np.where(plays, arm, -1)[:t], arm) for t in np.flatnonzero(plays))
        for arm in range(3)
        for plays in schedules
    ]
    limits = np.vstack([np.tile(schedules.T, 3), np.kron(np.eye(3), np.ones(len(schedules)))])
    lowest = -linprog(losses, limits, np.ones(10)).fun
    values = model.means[:, None] * model.gate
    bound = prices.price_bound(values, model.memory, np.ones(7), lowest / 7)
    assert lowest - 1e-9 <= bound <= 1.005 * lowest


@pytest.mark.parametrize("seed", range(4))
def test_one_arm_alone_against_every_schedule(seed):
    model, draw = random_model(seed, 1, 9), np.random.default_rng(seed)
    values, weights = model.means[:, None] * model.gate, 0.9 ** np.arange(11)
    charged = weights * values.mean() * draw.uniform(0.5, 1.5, 11)
    most = max(
        sum(weights[t] * pay(model, arms[:t], 0) - charged[t] for t in range(11) if arms[t] == 0)
        for arms in itertools.product(range(2), repeat=11)
    )
    if model.memory in ("count", "recency"):
        by_level = one_arm.ByLevel(values, model.memory, weights).most_profit(0, charged)
        assert by_level >= most - 1e-12
        assert model.memory == "count" or by_level == pytest.approx(most)
    whole, plays = one_arm.ByPattern(values, model.memory, weights, 9), np.zeros(11)
    assert most <= whole.most_profit(0, charged) <= most + 1e-4
    assert whole.schedule(0, charged, plays) <= most + 1e-12
    assert one_arm.ByPattern(values, model.memory, weights, 4).most_profit(0, charged) >= most


def test_no_cap_beats_the_search(monkeypatch):
    monkeypatch.setattr(search, "_MOST_WORK", 1e3)
    monkeypatch.setattr(prices, "_MOST_ROUNDS", 5)
    model = Model(np.linspace(0.3, 0.2, 12), [0.5, 0.6, 1, 1, 0.3, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1])
    in_blocks = sequence_value(model, np.repeat(range(3), 4)[:11], 25)
    assert best_sequence(model, 25).total >= in_blocks - 1e-12


def test_a_long_stay_is_bounded_by_the_best_cycle(monkeypatch):
    model = random_model(4, 3, 4)
    optimum = best_sequence(model, 1500).total
    monkeypatch.setattr(exact, "_MOST_CHOICES", 0)
    monkeypatch.setattr(search, "_MOST_WORK", 2e6)
    monkeypatch.setattr(prices, "_MOST_ROUNDS", 100)
    found = best_sequence(model, 1500)
    assert 0.999 * optimum <= found.total <= optimum + 1e-9 <= found.upper_bound <= 1.01 * optimum


def test_an_endless_stay_lists_all_but_a_negligible_tail():
    model = Model([0.9, 0.5], [1.0, 0.2])
    best = best_sequence(model, "geometric(8)")
    assert (7 / 8) ** len(best.arms) < 1e-12
    assert best.first(1001) == (0, 1) * 500 + (0,)
    assert best.total == pytest.approx((0.9 + 0.5 * 7 / 8) / (1 - (7 / 8) ** 2))


def test_under_wear_in_alone_one_arm_is_proven_best():
    model = Model(np.linspace(0.1, 0.9, 50), np.linspace(0.1, 1, 21), memory="decay(5)")
    best = best_sequence(model, "geometric(20)")
    assert (set(best.arms), best.exact) == ({49}, True)


def test_values_by_hand():
    one = Model([0.8], [1.0, 0.5, 0.25])
    assert best_sequence(one, 10**9).total == pytest.approx(0.8 + 0.4 + 0.2 * (10**9 - 2))
    assert best_sequence(one, "geometric(2)", horizon=3).total == pytest.approx(0.8 + 0.2 + 0.05)
    two = Model([0.8, 0.1], [[1.0, 0.5, 0.25], [1, 1, 1]])
    assert sequence_value(two, [0, 0, 1], 5, repeat_from=2) == pytest.approx(0.8 + 0.4 + 0.3)
    assert sequence_value(two, [0, 0, 1], 5) == pytest.approx(0.8 + 0.4 + 0.1 + 0.4 + 0.4)


def test_bad_input_is_named():
    model = Model([0.9, 0.5], [1.0, 0.2])
    with pytest.raises(ValueError, match="use solve"):
        best_sequence(model, None)
    with pytest.raises(TypeError, match="takes a Model"):
        best_sequence("wear-in", 3)
    with pytest.raises(ValueError, match="each arm in arms"):
        sequence_value(model, [0, 2], 3)
    with pytest.raises(ValueError, match="repeat_from"):
        sequence_value(model, [0, 1], 3, repeat_from=2)
