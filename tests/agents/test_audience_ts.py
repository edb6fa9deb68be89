"""Choosing and learning for an audience."""

import collections
import datetime
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
from literal import KINDS, literal_level, random_memory
from priming_agents import AudienceTS
from priming_agents._audience import states
from priming_agents._audience.counts import Rows
from priming_gym import Model, best_sequence, sequence_value
from priming_gym.logs import fit
from priming_gym.person.memory import Memory

BOTH = [0.3, 0.7, 1, 0.8, 0.4, 0.2]


def taught(model, stay, kind=AudienceTS, **options):
    """An agent that has seen every arm at every level so often that it all but knows the model."""
    agent = kind(model.n_arms, model.window, stay, memory=model.memory, seed=0, **options)
    arms, levels = np.repeat(np.indices(model.gate.shape).reshape(2, -1), 5000, axis=1)
    agent._credit(Rows(arms, levels, model.means[arms] * model.gate[arms, levels]))
    return agent


def plays_of(agent):
    """`[arm, level]`"""
    levels = np.arange(agent.memory.window + 1)
    return (
        agent._ledger.total()
        .table(np.arange(agent.n_arms), 0, levels, np.zeros(1, int))[0]
        .sum(axis=1)
    )


def served(agent, rounds, start=()):
    history = [agent.n_arms] * agent.memory.window + list(start)
    for _ in range(rounds):
        history.append(agent.choose([history[-agent.memory.window :]])[0][0])
    return history[agent.memory.window :]


def audience(people=1000, **user):
    user = {"means": [0.04, 0.09, 0.07, 0.02], "gate": BOTH, "stay": "geometric(8)"} | user
    return gym.make_vec("Priming-v0", people, **user)


@pytest.mark.parametrize(
    ("memory", "gate", "stay"),
    [
        ("count", BOTH, "geometric(8)"),
        ("count", [0.6, 0.9, 1, 0.8, 0.6, 0.4], 6),
        ("decay(2)", BOTH, "geometric(8)"),
        ("recency", [0.3, 0.6, 1, 0.9, 0.7, 0.5], "geometric(20)"),
    ],
)
def test_with_the_model_learned_it_plays_about_the_best_sequence(memory, gate, stay):
    model = Model([0.5, 0.9, 0.8, 0.2], gate, memory=memory)
    arms = served(taught(model, stay, exploration=0), 60)
    assert sequence_value(model, arms, stay, 60) > 0.985 * best_sequence(model, stay, 60).total


def test_it_wears_an_arm_in_only_for_people_who_will_stay():
    model = Model([0.9, 0.4], [[0.1, 0.55, 1, 1], [1, 1, 1, 1]])
    assert served(taught(model, 2, exploration=0), 2) == [1, 1]
    patient = taught(model, "geometric(20)", exploration=0)
    assert served(patient, 3) == [0, 0, 0]
    assert served(patient, 3, start=[1, 1, 1, 1])[4:] == [0, 0, 0]  # a history not of its making
    soft_cap = type(priming_agents.make("soft-cap", audience()))
    assert served(taught(model, "geometric(20)", soft_cap, exploration=0), 3) == [1, 1, 1]


@pytest.mark.slow
def test_it_learns_an_audience_and_beats_the_rivals():
    envs, shares = audience(), {}
    for name in ("audience-ts", "soft-cap", "thompson", "random"):
        agent = priming_agents.make(name, envs, seed=0)
        shares[name] = priming_bench.run_audience(envs, agent, 100_000, seed=0).share
    assert shares["audience-ts"] > 0.96
    assert shares["audience-ts"] > shares["soft-cap"] > shares["random"]
    assert shares["audience-ts"] > shares["thompson"] + 0.1


@pytest.mark.parametrize("name", ["audience-ts", "capped-thompson", "thompson", "random"])
def test_probabilities_are_the_frequencies(name):
    options = {"exploration": 0.06} if name == "audience-ts" else {}
    agent, people = priming_agents.make(name, audience(), seed=1, **options), 100_000
    for history, allowed in [([4, 4, 4, 4, 4], None), ([4, 4, 1, 1, 2], [True, True, False, True])]:
        arms, chances = agent.choose(np.tile(history, (people, 1)), allowed)
        stated = dict(zip(arms.tolist(), chances.tolist(), strict=True))
        assert (chances == [stated[arm] for arm in arms.tolist()]).all()
        assert sum(stated.values()) == pytest.approx(1)
        assert stated == pytest.approx({arm: (arms == arm).mean() for arm in stated}, abs=0.006)
        assert not (allowed and 2 in stated)


def test_draws_are_weighted_by_the_likelihood_of_the_history():
    agent = taught(Model([0.5, 0.5], [1, 1, 1]), 3, exploration=0)
    policy, places = agent._snapshot.policies[0], np.argsort(agent._snapshot.arms)
    policy.later[:], policy.openings[:] = 0, 0
    policy.values[places] = np.eye(2)[:, None].repeat(8, axis=2)  # 8 draws vote for each arm
    policy.shares[places] = np.array([[0.9, 0.3], [0.1, 0.7]]).repeat(8, axis=1)
    for history, chance in [([0, 0], 0.81 / 0.9), ([0, 1], 0.09 / 0.3), ([1, 1], 0.01 / 0.5)]:
        arms, chances = agent.choose(np.tile(history, (20_000, 1)))
        assert chances == pytest.approx(np.where(arms == 0, chance, 1 - chance), rel=1e-5)
        assert (arms == 0).mean() == pytest.approx(chance, abs=0.01)


def test_positions_fall_in_bands():
    agent = AudienceTS(arm_names=["a", "b"], window=10)
    agent.learn([[None] * n for n in range(13)], ["a"] * 13, range(13))
    counts = agent._ledger.total().winsorised()
    assert counts.sums[:2].tolist() == [[1, 1, 2, 4, 2, 3], [0, 1, 5, 22, 17, 33]]


def test_every_allowed_arm_keeps_the_stated_chance():
    agent = taught(Model([0.9, 0.1, 0.1, 0.1], [1, 1]), 5)
    allowed = np.tile([[True] * 4, [True, False, False, True]], (20_000, 1))
    arms, chances = agent.choose(np.zeros((40_000, 1), int), allowed)
    assert (set(arms[::2]), set(arms[1::2])) == ({0, 1, 2, 3}, {0, 3})
    assert chances[::2].min() == pytest.approx(agent.exploration / 4)
    assert chances[1::2].min() == pytest.approx(agent.exploration / 2)


@pytest.mark.parametrize("count_current", [True, False])
def test_the_pooled_cap_holds_for_each_person(count_current):
    envs = audience(means=[0.9, 0.5, 0.1], gate=[1] * 6)
    agent = priming_agents.make("capped-thompson", envs, 0, cap=2, count_current=count_current)
    priming_bench.run_audience(envs, agent, 5000, seed=0)
    histories = np.random.default_rng(0).integers(4, size=(2000, 5))
    counts = Memory.of("count", 5 - count_current).levels(histories[:, int(count_current) :], 3)
    assert (agent.choose(histories)[0] == (counts < 2).argmax(axis=1)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_rewards_go_to_the_literal_level(kind):
    draw = np.random.default_rng(0)
    model = Model([1] * 3, [1] * 7, memory=random_memory(kind, 6, draw))
    agent, expected = AudienceTS(3, 6, 5, memory=model.memory), np.zeros((3, 7))
    seen = [draw.integers(3, size=draw.integers(10)).tolist() for _ in range(300)]
    arms = draw.integers(3, size=300)
    for history, arm in zip(seen, arms, strict=True):
        expected[arm, literal_level(model, history, arm)] += 1
    agent.learn([[f"arm {arm}" for arm in history] for history in seen], arms, np.ones(300))
    assert (plays_of(agent) == expected).all()


@pytest.mark.parametrize(("memory", "window"), [("count", 6), ("recency", 6), ("count", 30)])
def test_the_planners_states_follow_a_history(memory, window):
    memory, draw = Memory.of(memory, window), np.random.default_rng(0)
    table, state, played = states.new_states(memory, None), 0, [False] * window
    for position in range(1, 200):
        dropped, play = played[-window] and table.bits < window, draw.random() < 0.3
        state = table.after[state, int(play), int(dropped)]
        played.append(play)
        code = 0
        for age in np.flatnonzero(played[: -window - 1 : -1]):
            code = states.with_play.py_func(code, age, table.bits, memory.kind)
        assert state == table.first[min(position, window)] + code
        assert table.level[state] == memory.level_from(np.array(played[-window:]))
        if memory.is_sum and table.bits < window <= position:  # any older play may be the oldest
            assert table.dropping[state] == pytest.approx(np.mean(played[-window : -table.bits]))


def test_names_and_one_hot_rows_mean_the_same_as_numbers():
    numbers = np.tile([[3, 3, 3], [3, 3, 1], [0, 0, 2]], (50, 1))
    names = [(), collections.deque("b"), ["c", "a", "a", "c"]] * 50
    one_hot = np.eye(4, dtype=np.float32)[numbers].reshape(150, -1)
    choices = [
        AudienceTS(arm_names=["a", "b", "c"], window=3, stay=4, seed=0).choose(form, allowed)
        for form, allowed in [
            (numbers, [True, False, True]),
            (numbers.tolist(), ["a", "c"]),
            (names, np.tile([True, False, True], (150, 1))),
            (one_hot, {"c", "a"}),
        ]
    ]
    assert all(np.array_equal(choices[0], other) for other in choices[1:])


def test_other_items_fill_the_window():
    agent = AudienceTS(arm_names=["a", "b"], window=2, stay=4)
    agent.learn([["a", "a", None]], ["a"], [1])
    with pytest.warns(UserWarning, match="not one of the arms"):
        agent.learn([["a", "house ad", "house ad"]], ["a"], [1])
    assert plays_of(agent)[0].tolist() == [1, 1, 0]


@pytest.mark.parametrize(("memory", "levels"), [("count", [2, 3, 0]), ("recency", [1, 0, 3])])
def test_a_window_by_the_clock(memory, levels):
    agent = AudienceTS(arm_names=["a", "b", "c"], window=3, stay=4, memory=memory, span="3h")
    now = datetime.datetime(2025, 3, 1, 12, tzinfo=datetime.UTC)
    minutes_ago = [("a", 70), ("c", 181), ("a", 180), ("c", 0), *[("b", n) for n in range(1, 6)]]
    history = [(name, now - datetime.timedelta(minutes=ago)) for name, ago in minutes_ago]
    agent.learn([history] * 3, ["a", "b", "c"], [1, 1, 1], now=now.timestamp())
    assert plays_of(agent).argmax(axis=1).tolist() == levels
    assert len(agent.choose([history, []], now=[now, now])[0]) == 2
    with pytest.raises(ValueError, match="pass now="):
        agent.choose([history])
    with pytest.raises(ValueError, match="later than now"):
        agent.choose([[("a", now.timestamp() + 7200)]], now=now)


@pytest.mark.parametrize("memory", ["count", "recency", "decay(1h)"])
def test_by_the_clock_its_levels_are_those_of_fit(memory, tmp_path):
    """Each history includes the row's own slate, and many showings are at the end of a round."""
    draw, rows, histories = np.random.default_rng(0), [], []
    for person in range(80):
        places = np.sort(draw.choice(20, 8, replace=False)).tolist()
        showings = [("ab"[place % 2], 1_700_000_000 + 1800 * (place // 2)) for place in places]
        for item, time in showings:
            rows.append((person, time, item, draw.random()))
            histories.append([showing for showing in showings if showing[1] <= time])
    lines = ["user,time,item,reward", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    found = fit(tmp_path / "log.csv", window="3h", memory=memory)
    model, (_, times, items, rewards) = found.model, zip(*rows, strict=True)
    agent = AudienceTS(2, model.window, memory=model.memory, arm_names=model.arm_names, span="3h")
    agent.learn(histories, items, rewards, now=times)
    assert plays_of(agent).tolist() == found.cell_rows.tolist()


@pytest.mark.parametrize("memory", ["count", "recency", "decay(1)"])
def test_a_showing_at_the_same_instant_does_not_change_the_choice(memory):
    model = Model([0.9, 0.6], [1, 0.1, 0.1], memory=memory)
    if memory == "recency":
        model = model.replace(gate=[0.1, 0.1, 1])
    agent = taught(model, 1, span="2h", exploration=0)
    histories = [[], [("arm 0", 5000)], [("arm 0", 4999)]]
    assert agent.choose(histories, now=5000)[0].tolist() == [0, 0, 1]


def test_another_kind_of_memory_is_planned_for_exactly_or_refused():
    class Streak(Memory):
        def __post_init__(self):
            """It has no case in `fold`, which this planner does not call."""

        def level_from(self, played):
            return played[..., ::-1].cumprod(axis=-1).sum(axis=-1)

    table, state, levels = states.new_states(Streak("streak", -1, np.ones(4, int)), None), 0, []
    for play in (1, 1, 0, 1, 1, 1, 1, 1):
        state = table.after[state, play, 0]
        levels.append(table.level[state])
    assert levels == [1, 2, 0, 1, 2, 3, 4, 4]
    with pytest.raises(ValueError, match="the memory streak in a window as long as 11"):
        states.new_states(Streak("streak", -1, np.ones(11, int)), None)


@pytest.mark.parametrize("span", ["5s", "24h"])
def test_a_showing_from_a_clock_that_runs_ahead_counts(span):
    agent, now = AudienceTS(arm_names=["a", "b"], window=5, span=span), 1_700_000_000
    agent.learn([[("a", now)], [("a", now + 1)], [("a", now + 30)]], ["a"] * 3, [0] * 3, now=now)
    for then, given in [(1000 * now, now), (now, 1000 * now), (1000 * now, 1000 * now + 500)]:
        with pytest.raises(ValueError, match="milliseconds"):
            agent.learn([[("a", then)]], ["a"], [0], now=given)
    assert plays_of(agent)[0].tolist() == [1, 2, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("observations", "arms", "rewards", "message"),
    [
        ([[0, 1], [0, 3]], [0, 1], [0, 1], r"observations\[1, 1\] is 3"),
        ([[0, 1], [0, -2]], [0, 1], [0, 1], r"observations\[1, 1\] is -2"),
        ([[0, 1, 1], [0, 1, 1]], [0, 1], [0, 1], "their last 2 arms"),
        ([[0.5, 1], [0, 1]], [0, 1], [0, 1], "as integers"),
        ([0, 1], [0, 1], [0, 1], r"pass \[history\]"),
        ([[0, 1], [0, 1]], [0, 2], [0, 1], r"arms\[1\] is 2"),
        ([[0, 1], [0, 1]], ["arm 0", "arm 7"], [0, 1], "unknown arm 'arm 7'"),
        ([[0, 1], [0, 1]], [0], [0, 1], "one entry for each of the 2"),
        ([[0, 1], [0, 1]], [0, 1], [0, np.nan], r"rewards\[1\] is nan"),
        ([[0, 1], [0, 1]], [0, 1], [0, -2], r"rewards\[1\] is -2"),
        ([[0, 1], [0, 1]], [0, 1], [0, np.inf], r"rewards\[1\] is inf"),
        ([[0, 1], [0, 1]], [0, 1], [0, None], "rewards must be numbers"),
    ],
)
def test_a_bad_batch_is_refused_whole(observations, arms, rewards, message):
    agent = AudienceTS(2, 2, 3)
    with pytest.raises(ValueError, match=message):
        agent.learn(observations, arms, rewards)
    assert agent.impressions == 0


def test_bad_masks_and_empty_batches():
    agent = AudienceTS(2, 2, 3)
    with pytest.raises(ValueError, match="leaves person 1 with no arm"):
        agent.choose([[], []], [[True, False], [False, False]])
    with pytest.raises(ValueError, match="true or false for each arm"):
        agent.choose([[]], [0, 1])
    agent.learn([], [], [])
    assert [len(part) for part in agent.choose(np.zeros((0, 2), int))] == [0, 0]


def test_arms_come_and_go():
    agent, fresh = taught(Model([0.5, 0.3], [1, 1, 1]), 3), [[]] * 2000
    assert agent.add_arm("new") == 2
    for _ in range(3):
        arms = agent.choose(fresh)[0]
        agent.learn(fresh, arms, np.array([0.5, 0.3, 0.8])[arms])
    assert (agent.choose(fresh)[0] == 2).mean() > 0.9
    agent.retire_arm("new")
    agent.learn([[]], ["new"], [1])  # a click that came late
    assert agent.retired == ("new",)
    assert np.bincount(agent.choose([["new"]] * 2000)[0], minlength=3)[2] == 0
    agent.retire_arm(0)
    with pytest.raises(ValueError, match="no arm in use"):
        agent.retire_arm(1)
    with pytest.raises(ValueError, match="in use already"):
        agent.add_arm("arm 1")
    assert agent.add_arm("new") == 2
    assert (agent.choose(fresh)[0] == 2).mean() > 0.9


def test_a_new_arm_is_tried_at_once_however_much_is_known_of_the_others():
    agent = taught(Model(np.linspace(0.02, 0.1, 20), [1, 0.7, 0.5]), 3)
    new = agent.add_arm()
    assert (agent.choose([[]] * 5000)[0] == new).mean() > 0.04


@pytest.mark.parametrize(("n_new", "share"), [(1, 1 / 13), (6, 0.25), (100, 0.25)])
def test_new_arms_get_a_bounded_share_until_their_rewards_arrive(n_new, share):
    agent = taught(Model(np.linspace(0.02, 0.1, 12), [1, 0.7, 0.5]), 8, exploration=0)
    new = agent.add_arms(f"new {n}" for n in range(n_new))
    for history in ([-1, -1], [-1, new[0]], [11, 10]):
        arms, chances = agent.choose(np.tile(history, (20_000, 1)))
        assert np.isin(arms, new).mean() == pytest.approx(share, abs=0.012)
        assert chances[arms >= 12] == pytest.approx(share / n_new)
        assert chances[np.unique(arms, return_index=True)[1]].sum() == pytest.approx(1)
    assert agent.choose([[]], ["new 0"])[1] == 1


def test_many_arms_come_and_go_at_once():
    agent = AudienceTS(arm_names=["a", "b"], window=2)
    agent.retire_arm("a")
    assert agent.add_arms(["c", "b", "a", "c", "d"]) == [2, 1, 0, 2, 3]
    with pytest.raises(ValueError, match="unknown arm 'e'"):
        agent.retire_arms(["a", "e"])
    with pytest.raises(ValueError, match="must be a list"):
        agent.add_arms("scarf")
    agent.retire_arms(["b", "d"])
    agent.retire_arms([])
    assert (agent.arm_names, agent.retired) == (("a", "b", "c", "d"), ("b", "d"))


def test_retired_arms_do_not_count_toward_the_limit_or_the_work():
    agent = AudienceTS(arm_names=["a"], window=1)
    for day in range(3):
        names = [f"{day}-{n}" for n in range(4000)]
        agent.add_arms(names)
        agent.learn([[]] * 4000, names, np.zeros(4000))
        agent.retire_arms(names)
    assert (agent.n_arms, len(agent._snapshot.arms)) == (12_001, 1)
    assert len(set(agent._plan.counts.arms)) == 50
    assert np.isfinite(agent.belief().means).sum() == 12_001
    with pytest.raises(ValueError, match="arms in use"):
        agent.add_arms(range(10_000))


def test_the_gate_outlives_the_arms_that_taught_it():
    agent = taught(Model([0.5, 0.3, 0.4], [1, 0.5, 0.2]), 3)
    new = agent.add_arm()
    agent.retire_arms([0, 1, 2])
    assert agent.belief().gate[new] == pytest.approx([1, 0.5, 0.2], abs=0.05)


def test_numeric_histories_survive_a_new_arm():
    agent = AudienceTS(2, 3, 4)
    agent.add_arm()
    with pytest.warns(UserWarning, match="Write -1 for nothing yet"):
        agent.choose(np.array([[2, 2, 0]]))
    with warnings.catch_warnings(action="error"):
        agent.learn([[-1, -1, 0]], [2], [0])
        agent.add_arm()
        agent.learn([[2, 2, 0]], [2], [0])
    assert plays_of(agent)[2].tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    "names", [[101, 205, 307], np.array([101, 205, 307]), ["101", "205", "307"]]
)
def test_integer_ids(names, tmp_path):
    AudienceTS(arm_names=names, window=2).save(tmp_path / "state.json")
    agent = AudienceTS.load(tmp_path / "state.json")
    assert agent.arm_names == tuple(names)
    arms, _ = agent.choose([[101], [], [205, 307]], allowed=[205])
    agent.learn([[205], [], [205, 205, 101]], arms, [0, 0, 0])
    agent.learn(np.array([[307, 307], [-1, 101]]), [307, 101], [0, 0])
    assert plays_of(agent).tolist() == [[0, 1, 0], [1, 2, 0], [0, 0, 1]]
    agent.retire_arm(307)
    assert (agent.retired, agent.add_arm(307), agent.add_arm(9000)) == ((names[2],), 2, 3)
    agent.retire_arm(arms[0])  # a number, as choose returns it
    assert agent.retired == (names[1],)


def test_small_ids_are_never_taken_for_numbers():
    agent = AudienceTS(arm_names=[1, 2, 3], window=2)
    arms, _ = agent.choose([[1, 1]], allowed=[1])
    with pytest.raises(ValueError, match="ids as text"):
        agent.learn([[1, 1]], arms, [0])
    agent.learn([[1, 1]], [str(agent.arm_names[arm]) for arm in arms], [0])
    for given in ([1], arms, [arms[0], "3"]):
        with pytest.raises(ValueError, match="ids as text"):
            agent.retire_arms(given)
    with pytest.raises(ValueError, match="ids as text"):
        agent.retire_arm(arms[0])
    with pytest.raises(ValueError, match="ids as text"):
        agent.learn([[]], np.array([arms[0]], object), [0])
    agent.retire_arms([])
    agent.retire_arm("1")
    assert (plays_of(agent)[0].tolist(), agent.retired) == ([0, 0, 1], (1,))


def test_each_person_has_their_own_allowed_names():
    agent = AudienceTS(arm_names=["a", "b", "c"], window=2, seed=0)
    arms, chances = agent.choose([[]] * 300, [["c"], {"a", "b"}, ("b",)] * 100)
    assert [set(arms[start::3]) for start in range(3)] == [{2}, {0, 1}, {1}]
    assert chances[:3] == pytest.approx([1, 0.5, 1])
    with pytest.raises(ValueError, match="leaves person 1"):
        agent.choose([[], []], [["a"], []])
    with pytest.raises(ValueError, match="each of the 3 people"):
        agent.choose([[]] * 3, [["a"], ["b"]])


def test_a_name_that_a_peer_has_only_just_added():
    agent, peer = (AudienceTS(arm_names=["a", "b"], window=2) for _ in range(2))
    peer.add_arm("scarf")
    with pytest.warns(UserWarning, match="merge that server's state"):
        assert agent.choose([["scarf"]], allowed=["scarf", "b"])[0] == 1
    with pytest.raises(ValueError, match="merge or add it first"):
        agent.learn([[]], ["scarf"], [1])
    agent.merge(peer)
    agent.learn([[]], ["scarf"], [1])
    assert (agent.add_arms(["scarf"]), agent.impressions) == ([2], 1)


def test_the_belief_holds_the_truth():
    model = Model([0.04, 0.09, 0.07], BOTH)
    belief = taught(model, 5).belief()
    assert ((belief.means_low < model.means) & (model.means < belief.means_high)).all()
    assert (belief.means_high - belief.means_low < 0.25 * model.means).all()
    assert ((belief.gate_low - 0.02 < model.gate) & (model.gate < belief.gate_high + 0.02)).all()


def test_the_belief_imagines_no_peak_at_a_level_never_tried():
    means, agent = np.linspace(0.02, 0.1, 20), AudienceTS(20, 10, 3)
    arms, levels = np.repeat(np.indices((20, 3)).reshape(2, -1), 2000, axis=1)
    agent._credit(Rows(arms, levels, means[arms] * 0.7**levels))
    belief = agent.belief()
    assert belief.means == pytest.approx(means, abs=0.006)
    assert belief.gate[0, :4] == pytest.approx([1, 0.7, 0.49, 0.49], abs=0.04)
    assert (belief.gate_low[:, 3:] == 0).all() and (belief.gate_high[:, 3:] == 1).all()


def test_threads_choose_while_others_learn():
    agent, problems = AudienceTS(arm_names=["a", "b"], window=2, stay=3), []

    def repeat(work, times):
        try:
            for _ in range(times):
                work()
        except Exception as error:
            problems.append(error)

    def choose():
        arms, chances = agent.choose([["a"], []] * 20)
        assert arms.max() < agent.n_arms and (chances > 0).all()

    def learn():
        agent.learn([["a"], []], ["a", "b"], [1, 0])

    jobs = [(choose, 2000), (learn, 200), (learn, 200), (agent.add_arm, 10)]
    threads = [threading.Thread(target=repeat, args=job) for job in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (problems, agent.impressions, agent.n_arms) == ([], 800, 12)


@pytest.mark.parametrize("name", ["audience-ts", "soft-cap"])
def test_on_a_single_env_it_has_act_and_update(name):
    env = gym.make("Priming-v0", means=[0.2, 0.9, 0.8], gate=[1, 0.2], horizon=1000)
    agent = priming_agents.make(name, env, seed=0)
    assert priming_bench.run(env, agent, seed=0).expected_rewards[-200:].mean() > 0.82
    assert agent.pooled.impressions == 1000


def test_make_says_what_to_use():
    with pytest.raises(ValueError, match="one person at a time.*audience-ts"):
        priming_agents.make("rotation-ts", audience())
    with pytest.raises(ValueError, match=r"needs rewards in \[0, 1\]"):
        priming_agents.make("audience-ts", audience(reward="normal(0.1)"))
    assert priming_agents.make("audience-ts", audience(2, vectorization_mode="sync")).n_arms == 4


def test_only_the_first_unknown_item_is_reported():
    agent = AudienceTS(arm_names=["a"], window=2)
    with pytest.warns(UserWarning) as caught:
        agent.choose([["x1", "x2"]], allowed=["a", "x3"])
        agent.add_arm("b")
        agent.choose([["x4"]])
        agent.add_arm("x1")
        agent.choose([[]], allowed=["a", "x5"])
    assert [str(one.message).split()[2] for one in caught] == ["'x1'", "'x5'"]


def test_a_time_that_has_no_use_names_every_way_out():
    with pytest.raises(ValueError, match=r"drop now=.*half_life=.*span="):
        AudienceTS(2, 3, half_life=5000).learn([[]], [0], [1], now=0)


def test_a_half_life_that_may_be_misread_is_questioned():
    with pytest.raises(ValueError, match="as a number"):
        AudienceTS(2, 3, half_life="20000")
    with pytest.warns(UserWarning, match='write "7d"'):
        AudienceTS(2, 3, half_life=7)
    assert AudienceTS(2, 3, half_life="1m").half_life == "60s"


@pytest.mark.parametrize("argument", ["span", "half_life"])
@pytest.mark.parametrize("text", ["1M", "1.5 M"])
def test_a_capital_m_is_no_unit_of_time(argument, text):
    with pytest.raises(ValueError, match=f"{argument} is '{text}', which could mean minutes"):
        AudienceTS(2, 3, **{argument: text})
