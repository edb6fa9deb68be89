"""audience-ts over a long life: stray rewards, ids, restarts and a changing catalogue."""

import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import priming_bench
from priming_agents import AudienceTS
from priming_agents._audience.counts import PLAYS, REWARDS, Rows

pytestmark = pytest.mark.filterwarnings("error")

DIGITS = list("12345")


def traffic(agent, **more):
    return np.bincount(agent.choose([[]] * 20_000, **more)[0], minlength=agent.n_arms) / 20_000


@pytest.mark.parametrize(("half_life", "huge"), [(None, 50_000), (20_000, 50_000), (None, 1.1e30)])
@pytest.mark.parametrize("comes_first", [False, True])
def test_one_huge_reward_moves_no_traffic(half_life, huge, comes_first):
    agent, draw = AudienceTS(3, 2, 4, half_life=half_life, seed=0), np.random.default_rng(0)
    arms = draw.choice(3, 20_000, p=[0.8, 0.15, 0.05])
    orders = (
        [[]] * len(arms),
        arms,
        50 * (draw.random(len(arms)) < np.take([0.08, 0.05, 0.02], arms)),
    )
    with pytest.warns(UserWarning, match="one reward of 'arm 2' is far larger"):
        for rows in (orders, ([[]], [2], [huge]))[:: -1 if comes_first else 1]:
            agent.learn(*rows)
        agent.learn([[]] * 2000, arms[:2000], orders[2][:2000])
    assert traffic(agent)[2] < 0.01
    assert agent.belief().means == pytest.approx([4, 2.5, 1], rel=0.35)


def test_winsorising_by_hand():
    arms, rewards = np.repeat([0, 1, 2], 4), [3, 4, 0, 900, 4, 4, 4, 4, 900, 900, 900, 0]
    levels = np.arange(12) % 2
    counts = Rows(arms, levels, np.array(rewards, float)).counts(np.ones(12)).winsorised()
    # The cells' rewards have the sizes 3, 4, 4, 4, 900, 900 and 900.
    limit = (3**2 + 4**2 + 4**2) ** 0.5
    assert np.bincount(counts.arms, counts.sums[REWARDS]) == pytest.approx([7 + limit, 16, 2700])
    assert counts.sums[PLAYS].tolist() == [2] * 6


def test_each_segment_quits_in_its_own_way():
    agent = AudienceTS(2, 3, "geometric(60)", fallback=0.0, segments=["shy", "keen"], seed=0)
    draw, segments = np.random.default_rng(0), np.tile(["shy", "keen"], 10_000)
    histories = draw.integers(3, size=(20_000, 3))
    quits = (segments == "shy") & (draw.random(20_000) < 0.1 * (histories < 2).sum(axis=1))
    rows = histories, draw.integers(2, size=20_000), draw.random(20_000) < 0.1
    agent.learn(*rows, segments=segments, quit=quits)
    assert agent.belief(segment="keen").quit_high.max() < 0.02
    assert agent.belief(segment="shy").quit[1:] == pytest.approx([0.1, 0.2, 0.3], abs=0.03)
    assert agent.belief().quit[3] == pytest.approx(0.15, abs=0.02)
    rests = [
        np.mean(agent.choose([[0, 1, 0]] * 500, segments=one)[0] == 2) for one in agent.segments
    ]
    assert rests == pytest.approx([1, 0], abs=0.02)


def test_names_in_digits_are_never_silently_taken_for_numbers():
    log = pd.DataFrame({"user": np.arange(1000) // 5, "item": np.arange(1000) % 5 + 1})
    agent = AudienceTS.from_log(log.assign(click=np.random.default_rng(0).integers(2, size=1000)))
    for call in (
        lambda: agent.retire_arm(2),
        lambda: agent.learn([[]], [1], [1]),
        lambda: agent.learn([[]], log["item"][:1], [1]),
    ):
        with pytest.raises(ValueError, match="ids as text"):
            call()
    with pytest.warns(UserWarning, match="taken as numbers"):
        agent.learn([[]], np.array([1]), [1])
    with pytest.warns(UserWarning, match="read as an arm's number"):
        agent.choose([[1] * 10])
    agent.retire_arm("2")
    assert (agent.retired, agent.impressions) == (("2",), 1)


def test_what_choose_returns_can_still_be_taught():
    agent = AudienceTS(arm_names=DIGITS, window=2, stay=3, seed=0)
    arms, _ = agent.choose([[]] * 3, allowed=["3"])
    agent.learn([[]] * 2, arms[1:], [0, 1])
    assert agent._ledger.total().arms.tolist() == [2]
    envs = gym.make_vec("Priming-v0", 20, arm_names=DIGITS, gate=[1, 0.5, 0.2], stay=3)
    assert priming_bench.run_audience(envs, agent, 100, seed=0).people > 20


def test_the_advice_for_a_span_with_a_fallback_holds_at_irregular_triggers():
    """People tire of, and quit over, the messages of the last 3 days. Chances to send come on
    some days and not on others."""
    with pytest.raises(ValueError, match="one entry for each day"):
        AudienceTS(1, span="3d", fallback=0.0)
    agent, draw = AudienceTS(1, 3, "geometric(60)", fallback=0.0, seed=0), np.random.default_rng(0)
    quit, days = np.array([0.002, 0.01, 0.1, 0.2]), np.ones((2000, 3), np.int64)
    for _ in range(30):
        today, due = np.ones(2000, np.int64), draw.random(2000) < 0.7
        today[due] = arms = agent.choose(days[due])[0]
        loads, sent = (days[due] == 0).sum(axis=1), arms == 0
        clicks, quits = (sent & (draw.random(len(arms)) < p) for p in (0.1, quit[loads]))
        agent.learn(days[due], arms, clicks, quit=quits)
        days = np.c_[days[:, 1:], today]
    assert agent.belief().quit[:2] == pytest.approx(quit[:2], abs=0.003)
    assert sent[loads == 0].mean() > 0.95 and sent[loads > 1].mean() < 0.05


def test_a_fork_is_noticed_after_any_number_of_restarts(tmp_path):
    path, forked = tmp_path / "state.json", tmp_path / "fork.json"

    def restarted(source, target):
        agent = AudienceTS.load(source, server="web")
        agent.learn([[]] * 5, [0] * 5, [0] * 5)
        agent.save(target)
        return agent

    AudienceTS(2, 1).save(path)
    restarted(path, forked)
    agent = [restarted(path, path) for _ in range(22)][-1]
    with pytest.raises(ValueError, match="impressions of the server 'web'"):
        agent.save(forked)
    with pytest.raises(ValueError, match="learned different things"):
        agent.merge(forked)


@pytest.mark.parametrize(
    "setting", [{"exploration": 0.2}, {"half_life": 5000.0}, {"segments": ("a",)}]
)
def test_an_old_process_does_not_undo_a_newer_setting(tmp_path, setting):
    path, other = tmp_path / "state.json", tmp_path / "other.json"
    AudienceTS(2, 1).save(path)
    old = AudienceTS.load(path)
    AudienceTS.load(path, **setting).save(path)
    old.learn([[]], [0], [1])
    with pytest.raises(
        ValueError, match=rf"newer setting.*load\(that file, {next(iter(setting))}="
    ):
        old.save(path)
    old.save(other)
    AudienceTS.load(other, **setting).save(path)
    saved = AudienceTS.load(path)
    assert saved.impressions == 1 and {key: getattr(saved, key) for key in setting} == setting


def test_long_retired_items_take_one_cell_each_and_keep_their_rates(tmp_path):
    agent, draw = AudienceTS(600, 3, seed=0, server="web"), np.random.default_rng(0)
    arms = np.arange(600).repeat(300)
    histories = np.where(
        draw.random((len(arms), 3)) < 0.15, arms[:, None], draw.choice([-1, 0], (len(arms), 3))
    )
    rates = np.where(arms % 2, 0.6, 0.2) * 0.7 ** (histories == arms[:, None]).sum(axis=1)
    agent.learn(histories, arms, draw.random(len(arms)) < rates)
    agent.retire_arms(range(10, 500))
    cells, peer = len(agent._ledger.total().keys), AudienceTS(600, 3)
    agent.save(path := tmp_path / "state.json")
    assert len(agent._ledger.total().keys) == cells
    agent.retire_arms(range(500, 600))
    peer.merge(agent)
    before = agent.belief().means[:10]
    agent.save(path)
    assert (np.bincount(agent._ledger.total().arms) == 1).sum() == 590 - 50
    peer.merge(path)
    loaded = AudienceTS.load(path)
    assert loaded.impressions == peer.impressions == len(arms)
    assert loaded.belief().means[:10] == pytest.approx(before)
    loaded.add_arms(loaded.retired)
    assert loaded.belief().means.reshape(-1, 2).mean(axis=0) == pytest.approx([0.2, 0.6], abs=0.02)


@pytest.mark.parametrize("exploration", [0.003, 0.2, 1])
def test_exploration_counts_toward_the_quarter_for_new_items(exploration):
    agent = AudienceTS(2, 1, exploration=exploration, seed=0)
    agent.learn([[]] * 100, [0, 1] * 50, [1] * 100)
    agent.add_arms(map(str, range(100, 118)))
    with warnings.catch_warnings(action="ignore"):
        arms, chances = agent.choose([[]] * 20_000)
    share = max(0.25, exploration * 18 / 20)  # each arm keeps its share of the exploration
    assert chances[arms > 1] == pytest.approx(share / 18)
    assert np.mean(arms > 1) == pytest.approx(share, abs=0.01)
