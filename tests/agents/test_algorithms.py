"""Each rule against a literal, slow version of its pseudocode."""

import itertools
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

import priming_agents as agents
import priming_bench

MEANS = [0.2, 0.9, 0.6, 0.8]


def play(name, horizon, scenario="no-priming", **options):
    env = gym.make("Priming-v0", scenario=scenario, means=MEANS, horizon=horizon, reward="beta(3)")
    agent = agents.make(name, env, seed=0, **options)
    return agent, priming_bench.run(env, agent, seed=0)


def replay_phases(trace, candidates, lengths, tolerances):
    """Algorithm 1 or 2 on the trace's rewards, checking each action on the way."""
    rounds, seen = zip(trace.actions, trace.rewards, strict=True), {one: [] for one in candidates}
    for phase, (length, tolerance) in enumerate(zip(lengths, tolerances, strict=False), start=1):
        for one in candidates:
            while len(seen[one]) < length or len(candidates) == 1:
                if (step := next(rounds, None)) is None:
                    return phase, candidates, {key: np.mean(values) for key, values in seen.items()}
                assert step[0] in one
                seen[one].append(step[1])
        best = max(np.mean(seen[one]) for one in candidates)
        candidates = [
            c for c in candidates if not np.mean(seen[c]) + tolerance / 2 < best - tolerance / 2
        ]
    raise AssertionError("ran out of phases")


def equation_7(horizon, window, wear_in):
    """With a window of 1 it is Equation 6."""
    log_t = math.log(horizon)
    for m in itertools.count(1):
        root = math.sqrt(window * m * wear_in * log_t)
        yield math.floor(1 + 4**m * log_t + 2**m * (8 * log_t / 3 + 4 * root))


def test_reference_phase_lengths():
    assert agents.WIUCB(20, 5000, 5).phase_lengths[:4] == (132, 375, 1089, 3380)
    assert agents.make("wiwo-ucb", gym.make("Priming-v0")).phase_lengths[:4] == (
        170,
        483,
        1354,
        3991,
    )
    assert agents.WIUCB(20, 5000, 5, phase_scale=0.1).phase_lengths[:2] == (13, 37)
    assert agents.WIUCB(20, 5000, 5, phase_lengths=[3, 7]).phase_lengths[:3] == (3, 7, 28)


@pytest.mark.parametrize("horizon", [3000, 80_000])
def test_wi_ucb(horizon):
    agent, trace = play("wi-ucb", horizon, "wear-in")
    halving = (2.0**-m for m in itertools.count())
    phase, active, estimates = replay_phases(
        trace, [(arm,) for arm in range(4)], equation_7(horizon, 1, 5), halving
    )
    assert (agent.phase, agent.active) == (phase, [arm for (arm,) in active])
    assert agent.estimates == pytest.approx(list(estimates.values()))


@pytest.mark.parametrize("alternate", [False, True])
def test_wiwo_ucb(alternate):
    agent, trace = play("wiwo-ucb", 70_000, "wear-in-out", alternate=alternate)
    pairs, halving = list(itertools.combinations(range(4), 2)), (2.0**-m for m in itertools.count())
    phase, active, estimates = replay_phases(trace, pairs, equation_7(70_000, 10, 1.5), halving)
    assert (agent.phase, agent.active) == (phase, active)
    assert agent.estimates == pytest.approx(estimates)
    assert len(active) < len(pairs)
    switches = np.mean(trace.actions[1:] != trace.actions[:-1])
    assert switches == pytest.approx(1 if alternate else 0.5, abs=0.01)


def test_wiwo_ucb_stores_only_the_pairs_that_it_reaches():
    agent = agents.WIWOUCB(10_000, 10, 5000, 1.5)
    assert len(pickle.dumps(agent)) < 10_000
    assert len(agent.active) == math.comb(10_000, 2)
    assert [agent.active[at] for at in (0, 9998, 9999, -1)] == [
        (0, 1),
        (0, 9999),
        (1, 2),
        (9998, 9999),
    ]


@pytest.mark.parametrize("name", ["wi-ucb", "wiwo-ucb", "ucb-revisited", "se"])
def test_shuffling_takes_the_order_of_the_arms_out_of_the_score(name):
    def rate(env, seed, **options):
        agent = agents.make(name, env, seed, **options)
        return priming_bench.run(env, agent, seed).expected_rewards.mean()

    orders = [0.9] + [0.1] * 9, [0.1] * 9 + [0.9]
    envs = [gym.make("Priming-v0", means=means, gate=[1, 1], horizon=3) for means in orders]
    assert rate(envs[0], 0) > rate(envs[1], 0) + 0.1
    for env in envs:
        rates = [rate(env, seed, shuffle=True) for seed in range(120)]
        assert np.mean(rates) == pytest.approx(0.18, abs=0.06)
        assert rates[:9] == [rate(env, seed, shuffle=True) for seed in range(9)]


def test_shuffled_agents_still_report_by_arm():
    agent, _ = play("wi-ucb", 30_000, shuffle=True)
    assert agent.estimates == pytest.approx(MEANS, abs=0.05)
    assert 1 in agent.active and 0 not in agent.active


def test_ucb_revisited():
    agent, trace = play("ucb-revisited", 20_000)
    gaps = [2.0**-m for m in range(7)]
    lengths = [math.ceil(2 * math.log(20_000 * gap**2) / gap**2) for gap in gaps]
    widths = [
        2 * math.sqrt(math.log(20_000 * g**2) / (2 * n)) for g, n in zip(gaps, lengths, strict=True)
    ]
    assert replay_phases(trace, [(arm,) for arm in range(4)], lengths, widths)[:2] == (
        agent.phase,
        [(1,)],
    )


def test_successive_elimination():
    agent, trace = play("se", 6000)
    widths = (2 * math.sqrt(math.log(5 * 4 * n**2 * 6000) / n) for n in itertools.count(1))
    _, active, _ = replay_phases(trace, [(arm,) for arm in range(4)], itertools.count(1), widths)
    assert [(arm,) for arm in agent.active] == active == [(1,), (3,)]


@pytest.mark.parametrize(
    ("name", "bonus"),
    [
        ("ucb1", lambda t, n: math.sqrt(2 * math.log(t) / n)),
        ("moss", lambda t, n: math.sqrt(max(math.log(2000 / (4 * n)), 0) / n)),
    ],
)
def test_index_rules(name, bonus):
    _, trace = play(name, 2000)
    plays, totals = [0] * 4, [0.0] * 4
    for t, (action, reward) in enumerate(zip(trace.actions, trace.rewards, strict=True)):
        scores = [
            s / n + bonus(t, n) if n else math.inf for s, n in zip(totals, plays, strict=True)
        ]
        assert scores[action] == pytest.approx(max(scores), rel=1e-12)
        plays[action] += 1
        totals[action] += reward


def test_ucb2():
    def tau(epoch):
        return math.ceil(1.3**epoch)

    _, trace = play("ucb2", 3000, alpha=0.3)
    assert sorted(trace.actions[:4]) == [0, 1, 2, 3]
    t, epochs = 4, [0] * 4
    while t < 3000:
        means = [trace.rewards[:t][trace.actions[:t] == arm].mean() for arm in range(4)]
        bonuses = [math.sqrt(1.3 * math.log(math.e * t / tau(r)) / (2 * tau(r))) for r in epochs]
        arm = np.argmax(np.add(means, bonuses))
        length = tau(epochs[arm] + 1) - tau(epochs[arm])
        assert (trace.actions[t : t + length] == arm).all()
        t, epochs[arm] = t + length, epochs[arm] + 1


def test_thompson_matches_its_posterior():
    agent = agents.Thompson(2, seed=0)
    agent.update(0, 1.0)  # Beta(2, 1) beats a uniform two times in three
    assert np.mean([agent.act() == 0 for _ in range(6000)]) == pytest.approx(2 / 3, abs=0.02)


@pytest.mark.parametrize("cap", [3, 7, 10])
def test_capped_thompson_reaches_but_never_passes_its_cap(cap):
    _, trace = play("capped-thompson", 3000, cap=cap)
    windows = np.lib.stride_tricks.sliding_window_view(trace.actions, 10)
    assert max((windows == arm).sum(axis=1).max() for arm in range(4)) == cap


@pytest.mark.parametrize("horizon", [100, 10**5, 10**8])
def test_theorem_bounds_against_a_search_over_lambda(horizon):
    def literal(gaps, wear_in):
        log_t = math.log(horizon)
        return min(
            sum(
                gap
                + 64 * log_t / gap
                + 64 * log_t / 3
                + 32 * math.sqrt(math.log(4 / gap) * wear_in * log_t)
                + 4 * gap / horizon
                for gap in gaps
                if gap > cut
            )
            + sum(32 / horizon for gap in gaps if gap > 0)
            + max(gap for gap in gaps if gap < cut) * horizon
            for cut in np.linspace(0.0013, 1.0013, 501)
        )

    pairs = [(0.9 + 0.8 - a - b) / 2 for a, b in itertools.combinations(MEANS, 2)]
    assert agents.wi_ucb_bound(MEANS, horizon, 5) == pytest.approx(
        literal([0.9 - m for m in MEANS], 5)
    )
    assert agents.wiwo_ucb_bound(MEANS, 10, horizon, 1.5) == pytest.approx(
        literal(np.round(pairs, 9), 15)
    )
