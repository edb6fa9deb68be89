"""The model of rewards: its posterior, units, segments and forgetting."""

import copy
import datetime
import time
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from priming_agents import AudienceTS
from priming_agents._audience.counts import BANDS, Rows
from priming_agents._audience.posterior import RewardModel, overall_rate
from priming_gym import Model
from priming_gym.support.spans import seconds_in

GATE, FRESH, HOUR = np.array([1, 0.7, 0.5, 0.4]), np.full((1000, 3), -1), 3600


def rows(draw, size, rates):
    """Histories, arms and clicks, evenly over `rates[arm, level]`."""
    arms, levels = (draw.integers(n, size=size) for n in rates.shape)
    positions, ages = draw.integers(levels, 4)[:, None], np.arange(3, 0, -1)
    others = np.where(ages <= positions, (arms[:, None] + 1) % len(rates), -1)
    histories = np.where(ages <= levels[:, None], arms[:, None], others)
    return histories, arms, draw.random(size) < rates[arms, levels]


def sums(agent):
    """Plays, rewards and squares, for each arm."""
    counts = agent._ledger.total()
    return np.array([np.bincount(counts.arms, row, agent.n_arms) for row in counts.sums])


def test_the_posterior_is_that_of_one_big_regression(monkeypatch):
    """Against a general optimiser, and the inverse of the whole Hessian."""
    monkeypatch.setattr("priming_agents._audience.posterior._PRIOR_WEIGHT", 1e12)
    monkeypatch.setattr("priming_agents._audience.posterior._TOLERANCE", 1e-9)
    draw, model = np.random.default_rng(0), RewardModel(window=2, n_segments=2)
    plays = draw.integers(200, size=(4, BANDS, 9)) * (draw.random((4, BANDS, 9)) < 0.3)
    clicks = draw.binomial(plays, draw.uniform(0.02, 0.4, plays.shape))
    table = np.array([plays, clicks, clicks], float)
    shared, own = model._shared, model._own
    for_each_arm = np.kron(np.eye(4), np.tile(own.design, (BANDS, 1)))
    design = np.hstack([np.tile(np.vstack(shared.design), (4, 1)), for_each_arm])
    precision = 1 / np.r_[shared.prior[shared.term], np.tile(own.prior[own.term], 4)]
    exposure = plays.ravel() * overall_rate(table)

    def loss(weights):
        logs = design @ weights
        return exposure @ np.exp(logs) - clicks.ravel() @ logs + precision @ weights**2 / 2

    def slope(weights):
        return (exposure * np.exp(design @ weights) - clicks.ravel()) @ design + precision * weights

    mode = optimize.minimize(loss, 0 * precision, jac=slope).x
    hessian = design.T * (exposure * np.exp(design @ mode)) @ design + np.diag(precision)
    noise, size = np.eye(1 + len(mode), len(mode), -1), len(shared.term)
    own_noise = noise[:, size:].reshape(len(noise), 4, -1).swapaxes(0, 1)
    logs = model.draw(model.fit(table), noise[:, :size], own_noise).arms.swapaxes(0, 1)
    centre, *moved = logs.reshape(len(noise), -1)
    design = np.vstack(design.reshape(4, BANDS, 9, -1)[:, 0])  # draws are for the first band
    assert centre == pytest.approx(design @ mode, abs=1e-3)
    covariance = (moved - centre).T @ (moved - centre)
    assert covariance == pytest.approx(design @ np.linalg.solve(hessian, design.T), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("world", ["shared gate", "no gate", "own gates", "revenue"])
def test_the_intervals_cover(world):
    draw, covered, widths = np.random.default_rng(0), [], []
    for _ in range(40):
        means, gate = draw.uniform(0.02, 0.1, 6), np.tile(GATE, (6, 1)) ** (world != "no gate")
        if world == "own gates":
            gate[:3] = GATE[::-1]
        histories, arms, rewards = rows(draw, 30_000, means[:, None] * gate)
        if world == "revenue":  # dear items and cheap ones
            prices = draw.lognormal(3, 0.7, 6)
            rewards = rewards * prices[arms] * draw.lognormal(-0.5, 1, len(arms))
            means = means * prices
        agent = AudienceTS(6, 3, 1)
        agent.learn(histories, arms, rewards)
        belief = agent.belief()
        for_means = (belief.means_low <= means) & (means <= belief.means_high)
        for_gates = (belief.gate_low <= gate) & (gate <= belief.gate_high)
        covered.append([for_means.mean(), for_gates.mean()])
        widths.append(np.median(belief.means_high / belief.means_low))
    assert (np.mean(covered, axis=0) > 0.9).all()
    assert np.mean(widths) < (2.7 if world == "revenue" else 1.8)


@pytest.mark.parametrize("unit", [2.0**-10, 2.0**20, 1e-30])
def test_the_unit_changes_nothing(unit):
    histories, arms, clicks = rows(np.random.default_rng(0), 2000, np.outer([0.1, 0.08], GATE))
    plain, scaled = (AudienceTS(2, 3, 5, seed=0) for _ in range(2))
    for part in np.split(np.arange(2000), [15, 100]):
        plain.learn(histories[part], arms[part], clicks[part])
        scaled.learn(histories[part], arms[part], unit * clicks[part])
        assert np.array_equal(plain.choose(histories), scaled.choose(histories))
    assert scaled.belief().means_high / unit == pytest.approx(plain.belief().means_high)
    assert scaled.belief().gate_low == pytest.approx(plain.belief().gate_low)


@pytest.mark.parametrize("rewards", [[0, 0], [1, 1], [0, 1e100], [1e-300, 0], [1e-8, 1e8]])
@pytest.mark.parametrize("window", [1, 200])
def test_extreme_evidence_gives_a_sane_belief(rewards, window):
    agent, arms = AudienceTS(2, window, 3), np.arange(200_000) % 2
    with warnings.catch_warnings(action="error"):
        agent._credit(Rows(arms, arms * window, np.array(rewards, float)[arms]))
        belief = agent.belief()
    assert np.isfinite([belief.means_low, belief.means_high]).all()
    assert belief.means.max() == pytest.approx(max(rewards), rel=0.02, abs=1e-4)


def test_a_dear_item_does_not_blur_a_cheap_one():
    """Each has 5,000 orders, which measure its mean as well whatever their price."""
    agent, arms = AudienceTS(2, 3, 1), np.arange(100_000) // 50_000
    agent._credit(
        Rows(arms, 0 * arms, np.array([1.0, 10.0])[arms] * (np.arange(100_000) % 10 == 0))
    )
    belief = agent.belief()
    widths = np.log(belief.means_high / belief.means_low)
    assert widths == pytest.approx(2 * 1.96 / np.sqrt(5000), rel=0.2)


def test_segments_rank_arms_their_own_way_and_share_the_gate():
    draw, agent = np.random.default_rng(0), AudienceTS(2, 3, 1, segments=["phone", "desk"], seed=0)
    agent.learn(*rows(draw, 20_000, np.outer([0.3, 0.1], GATE)), segments="phone")
    agent.learn(*rows(draw, 2000, np.array([[0.1], [0.3]])), segments=["desk"] * 2000)
    arms, _ = agent.choose(FRESH, segments=["phone", "desk"] * 500)
    assert (arms == np.arange(1000) % 2).mean() > 0.98
    desk = agent.belief(segment="desk")
    assert desk.means == pytest.approx([0.1, 0.3], abs=0.03)
    assert desk.gate[1] == pytest.approx(GATE, abs=0.1)
    masks = np.array([[False, True], [True, False]])
    assert agent.choose(FRESH[:2], masks, segments=["phone", "desk"])[0].tolist() == [1, 0]


def test_keen_people_who_stay_longer_do_not_pass_for_wear_in():
    draw, agent = np.random.default_rng(0), AudienceTS(2, 3, 4)
    histories, arms, _ = rows(draw, 200_000, np.ones((2, 4)))
    rates = 0.05 * np.array([1, 1.4, 1.8, 2.5])[(histories >= 0).sum(axis=1)]
    levels = (histories == arms[:, None]).sum(axis=1)
    assert rates[levels == 3].mean() > 1.4 * rates[levels == 0].mean()
    agent.learn(histories, arms, draw.random(len(arms)) < rates)
    assert agent.belief().gate.min() > 0.9
    assert agent.belief().means == pytest.approx([0.05, 0.05], rel=0.12)


def test_a_small_segment_borrows_from_the_others():
    draw, means = np.random.default_rng(0), np.linspace(0.05, 0.3, 8)
    agent = AudienceTS(8, 3, 1, segments=["a", "b", "c"])
    for name, size in (("a", 20_000), ("b", 20_000), ("c", 100)):
        agent.learn(*rows(draw, size, means[:, None] / (1 + (name == "b"))), segments=name)
    borrowed = agent.belief(segment="c").means
    assert borrowed / borrowed.sum() == pytest.approx(means / means.sum(), rel=0.2)


def test_bad_segments_and_half_lives():
    agent = AudienceTS(2, 3, segments=["phone", "desk"])
    for segments, message in [(None, "pass segments="), (["dsk"], "'desk'"), ([], "one entry")]:
        with pytest.raises(ValueError, match=message):
            agent.learn([[]], [0], [1], segments=segments)
    assert agent.impressions == 0
    with pytest.raises(ValueError, match="has no segments"):
        AudienceTS(2, 3).choose([[]], segments=["phone"])
    for key, value in [("segments", "phone"), ("segments", ["a", "a"]), ("half_life", 0)]:
        with pytest.raises(ValueError, match=key):
            AudienceTS(2, 3, **{key: value})


@pytest.mark.filterwarnings("ignore:half_life=.* counts impressions")
def test_evidence_halves_with_each_half_life_of_impressions():
    whole, in_parts = (AudienceTS(2, 3, half_life=2) for _ in range(2))
    whole.learn([[]] * 5, [0, 1, 0, 1, 0], [8, 0, 4, 0, 2])
    in_parts.learn([[]] * 2, [0, 1], [8, 0])
    in_parts.learn([[]] * 3, [0, 1, 0], [4, 0, 2])
    for agent in (whole, in_parts):
        assert sums(agent)[:, 0] == pytest.approx([1 / 4 + 1 / 2 + 1, 2 + 2 + 2, 16 + 8 + 4])


def test_by_the_clock_neither_order_nor_server_matters():
    draw, start = np.random.default_rng(0), 1_700_000_000
    times, arms = start + draw.uniform(0, 5 * HOUR, 90), draw.integers(2, size=90)
    servers = [AudienceTS(2, 3, half_life=datetime.timedelta(hours=1)) for _ in range(3)]
    stale = []
    for part in np.split(np.arange(90), 18):
        one, other = draw.choice(servers, 2)
        one.learn(FRESH[:5], arms[part], np.ones(5), now=times[part])
        stale.append(copy.deepcopy(one))
        other.merge(stale[draw.integers(len(stale))])
    for agent in servers:
        agent.merge(*servers, *stale)
        assert sums(agent)[0] == pytest.approx(
            np.bincount(arms, 0.5 ** ((times.max() - times) / HOUR))
        )
        assert agent.impressions == 90


@pytest.mark.filterwarnings("ignore:half_life=.* counts impressions")
def test_a_stopped_servers_evidence_fades_and_is_not_merged_back(tmp_path):
    stopped, busy = (AudienceTS(2, 3, half_life=100) for _ in range(2))
    stopped.learn(FRESH[:1], [0], [1])
    stopped.save(tmp_path / "stopped.json")
    for expected in (1 / 2, 1 / 4, 1 / 8):
        busy.merge(tmp_path / "stopped.json")
        busy.learn(FRESH[:100], [1] * 100, [0] * 100)
        assert sums(busy)[0, 0] == pytest.approx(expected)
    with pytest.raises(ValueError, match="load both with the same half_life="):
        busy.merge(AudienceTS(2, 3))


def test_a_clock_that_was_put_ahead_is_noticed_and_can_be_put_back(tmp_path, monkeypatch):
    agent, path = AudienceTS(2, 3, half_life="1h"), tmp_path / "state.json"
    with monkeypatch.context() as wrong:
        wrong.setattr(time, "time", lambda: 3e10)
        agent.learn([[]], [0], [1])
    healthy = AudienceTS(2, 3, half_life="1h")
    healthy.learn([[]], [1], [1])
    with pytest.raises(ValueError, match="ahead of the wall clock.* backup"):
        healthy.merge(agent)
    assert sums(healthy)[0] == pytest.approx([0, 1])
    with pytest.warns(UserWarning, match="count for nothing.* does not return: restore a backup"):
        agent.learn([[]], [1], [1])
    agent.save(path)
    AudienceTS.load(path, half_life=None).save(path)
    agent = AudienceTS.load(path, half_life="1h")
    agent.learn([[]], [1], [1])
    assert sums(agent)[0] == pytest.approx([1, 1], rel=0.01)
    healthy.merge(agent)
    assert sums(healthy)[0] == pytest.approx([1, 2], rel=0.01)


@pytest.mark.parametrize("days", [8, 100, 365])
def test_a_time_far_ahead_is_refused_before_it_ages_anything(days):
    agent, now = AudienceTS(2, 3, half_life="7d"), time.time()
    agent.learn([[]], [0], [1], now=now)
    with pytest.raises(ValueError, match="ahead of the wall clock"):
        agent.learn([[], []], [1, 1], [1, 1], now=[now + days * 24 * HOUR, now])
    assert sums(agent)[0].tolist() == [1, 0]


def test_a_simulation_may_run_ahead_steadily():
    whole, in_steps = (AudienceTS(2, 3, half_life="1h") for _ in range(2))
    times = time.time() + HOUR * np.arange(30)
    whole.learn(FRESH[:30], [0] * 30, [1] * 30, now=times[::-1])
    for now in times[:20]:
        in_steps.learn([[]], [1], [1], now=now)
    in_steps.merge(whole)
    assert sums(in_steps)[0] == pytest.approx([2, 2 / 2**10], rel=1e-5)


@pytest.mark.parametrize("batches", [[[60, 0]], [[60], [0]], [[0], [60]]])
@pytest.mark.parametrize("is_warm", [True, False])
@pytest.mark.filterwarnings("ignore:these impressions are over 20 half-lives older")
def test_undated_evidence_is_dated_whatever_the_order(tmp_path, monkeypatch, batches, is_warm):
    path, now, day = tmp_path / "state.json", 1.8e9, 24 * HOUR
    monkeypatch.setattr(time, "time", lambda: now)
    if is_warm:
        model = Model([0.1, 0.2], GATE)
        fit = SimpleNamespace(model=model, evidence=None, stay=None, reward_scale=1)
        agent = AudienceTS.from_fit(fit, half_life="7d")
    else:
        agent = AudienceTS(2, 3)
        agent.learn([[]], [0], [1])
        agent.save(path)
        agent = AudienceTS.load(path, half_life="7d")
    before = sums(agent)[0, 0]
    for ages in batches:
        ones = [1] * len(ages)
        agent.learn(FRESH[: len(ages)], ones, ones, now=now - day * np.array(ages))
        agent.save(path)
        agent = AudienceTS.load(path, half_life="2d" if agent.impressions % 2 else "3d")
    assert sums(agent)[0, 0] == pytest.approx(before)
    now += seconds_in("half_life", agent.half_life)
    agent.learn([[]], [1], [1])
    assert sums(agent)[0, 0] == pytest.approx(before / 2)


def test_a_new_span_keeps_the_dates_of_a_replay(tmp_path):
    agent = AudienceTS(2, 3, half_life="7d")
    agent.learn([[]], [0], [1], now=0)
    agent.save(tmp_path / "state.json")
    agent = AudienceTS.load(tmp_path / "state.json", half_life="1h")
    agent.learn([[]], [1], [1], now=HOUR)
    assert sums(agent)[0] == pytest.approx([1 / 2, 1])


def serve(agent, draw, means, batches):
    """The share of the last batch that went to the best arm."""
    for _ in range(batches):
        arms = agent.choose(FRESH)[0]
        agent.learn(FRESH, arms, draw.random(1000) < np.array(means)[arms])
    return (arms == np.argmax(means)).mean()


def test_a_broken_link_brings_a_warning_whose_advice_works(tmp_path):
    draw, agent = np.random.default_rng(0), AudienceTS(3, 3, 1, seed=0)
    with warnings.catch_warnings(action="error"):
        assert serve(agent, draw, [0.1, 0.05, 0.03], 100) > 0.9
    with pytest.warns(UserWarning, match=r"'arm 0' now pays .* load\(path, half_life=") as caught:
        serve(agent, draw, [0, 0.05, 0.03], 20)
    assert len(caught) == 1
    agent.save(tmp_path / "state.json")
    forgetful = AudienceTS.load(tmp_path / "state.json", half_life=5000)
    assert serve(forgetful, draw, [0, 0.05, 0.03], 25) > 0.5
    assert serve(agent, draw, [0, 0.05, 0.03], 25) < 0.1
    forgetful.save(tmp_path / "state.json")


def test_neither_a_new_mix_of_levels_nor_a_huge_order_is_drift():
    draw, agent = np.random.default_rng(0), AudienceTS(2, 3, 1)
    with warnings.catch_warnings(action="error"):
        for level in [0, 3, 0, 3] * 10:
            arms = draw.integers(2, size=50_000)
            paid = (draw.random(50_000) < 0.2 * GATE[level]) * draw.lognormal(0, 1.5, 50_000)
            agent._credit(Rows(arms, np.full(50_000, level), paid))
