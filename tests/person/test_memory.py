"""Every form of the memory's rule against the literal one, and the envs under each kind."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import priming_agents
import priming_bench
from literal import KINDS, literal_level, random_memory
from priming_gym import Model, PrimingEnv, benchmark
from priming_gym.person.memory import AT_ONCE, History, Memory, age_of
from priming_gym.person.memory.compiled import (
    count_in,
    level_by_clock,
    level_in,
    level_of,
    new_recent,
    remember,
)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("window", [1, 2, 3, 6, 12])
def test_all_forms_agree_with_the_literal_one(kind, window):
    draw = np.random.default_rng(window)
    model = Model([1, 1, 1], np.ones(window + 1), memory=random_memory(kind, window, draw))
    memory, actions = model.memory, draw.choice(3, 150, p=[0.6, 0.3, 0.1]).tolist()
    history, recent = History(memory, 3), new_recent(memory, 3)
    for t, action in enumerate(actions):
        expected = [literal_level(model, actions[:t], arm) for arm in range(3)]
        assert memory.levels(history.actions, 3).tolist() == expected
        for arm in range(3):
            assert history.level(arm) == level_of(recent, arm) == expected[arm]
            assert level_in(memory.kind, memory.ticks, history.actions, 0, arm) == expected[arm]
            assert memory.folded_level(history.actions[::-1] == arm) == expected[arm]
            times = np.flatnonzero(np.array(actions[:t]) == arm) * 0.1
            assert level_by_clock(memory.kind, memory.ticks, 0.1, t * 0.1, times) == expected[arm]
            assert count_in(history.actions, arm) == history.counts[arm]
        history.remember(action)
        remember(recent, action)
    literal = [literal_level(model, actions[:t], arm) for t, arm in enumerate(actions)]
    assert memory.levels_along(actions).tolist() == literal


@pytest.mark.parametrize("kind", KINDS)
def test_one_more_play_never_moves_a_level_toward_the_fresh_one(kind):
    draw = np.random.default_rng(0)
    memory = Memory.of(random_memory(kind, 7, draw), 7)
    fewer = draw.random((500, 7)) < 0.3
    more = fewer | (draw.random((500, 7)) < 0.3)
    before, after = (abs(memory.level_from(one) - memory.fresh_level) for one in (fewer, more))
    assert (after >= before).all()


def test_ages_by_the_clock():
    ages = [age_of(1000.0, then, 60.0) for then in (1000, 999, 940, 939, 880, 1010)]
    assert ages == [AT_ONCE, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("memory", "levels"),
    [
        ("recency", [3, 0, 3, 1, 1, 3]),
        ({"weights": [3, 2, 1]}, [0, 2, 0, 2, 1, 0]),  # 1.5, 1 and 0.5: halves go up
        ("decay(1)", [0, 2, 0, 1, 1, 0]),  # 12/7, 6/7 and 3/7
    ],
)
def test_steps_by_hand(memory, levels):
    gate = [0.1, 0.2, 0.4, 0.8]
    env = gym.make("Priming-v0", means=[1, 1, 1], gate=gate, memory=memory)
    env.reset(seed=0)
    infos = [env.step(action)[4] for action in (0, 0, 1, 0, 1, 2)]
    assert [info["level"] for info in infos] == levels
    assert [info["count"] for info in infos] == [0, 1, 0, 2, 1, 0]
    assert [info["expected_reward"] for info in infos] == [gate[level] for level in levels]
    assert env.model.memory == memory


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("extra", [{}, {"reward": "normal(0.3)", "stay": "geometric(90)"}])
def test_the_compiled_loop_gives_the_envs_trace(kind, extra):
    draw = np.random.default_rng(0)
    user = {"n_arms": 3, "gate": draw.random((3, 6)), "memory": random_memory(kind, 5, draw)}
    env = gym.make("Priming-v0", horizon=300, **user, **extra)
    fast, slow = (
        priming_bench.run(one, priming_agents.make("ucb1", env, seed=0), seed=1)
        for one in (env, gym.Wrapper(env))
    )
    assert len(fast.actions) > 20
    np.testing.assert_equal(vars(fast), vars(slow))


def test_weights_set_the_window_and_equal_ones_are_a_count():
    assert PrimingEnv("no-priming", memory={"weights": np.ones(4)}).model.window == 4
    histories = np.random.default_rng(0).integers(3, size=(50, 1000))
    weighted, plain = Memory.of({"weights": [0.1] * 1000}, 1000), Memory.of("count", 1000)
    assert (weighted.levels(histories, 3) == plain.levels(histories, 3)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"memory": "recency"}, "needs a gate"),
        ({"scenario": "last-switch", "wear_in": 2}, "needs a gate"),
        ({"memory": "recncy"}, 'memory must be "count", "recency"'),
        ({"memory": [1, 2]}, 'or {"weights"'),
        ({"memory": "decay(0)"}, "half-life"),
        ({"memory": {"weights": [1, 2]}, "window": 10}, "2 weights, but the window is 10"),
        ({"memory": {"weights": [1, 2]}, "gate": [1, 1]}, "2 weights, but the window is 1"),
        ({"memory": {"weights": [1] * 9 + [-1]}}, r"weights\[9\] must be a number of 0 or more"),
        ({"memory": {"weights": [1] * 9 + [float("nan")]}}, r"weights\[9\]"),
        ({"memory": {"weights": [0] * 10}}, "all 0"),
        ({"reward": "normal(-1)"}, "sd of a normal reward"),
    ],
)
def test_bad_arguments_name_the_fix(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("Priming-v0", **arguments)


def test_normal_rewards_are_the_expected_one_plus_noise():
    env = gym.make("Priming-v0", means=[0.8, 0.1], gate=[0.5, 0.5], reward="normal(0.4)")
    env.reset(seed=0)
    rewards = [env.step(0)[1] for _ in range(3000)]
    assert stats.kstest(rewards, stats.norm(0.4, 0.4).cdf).pvalue > 1e-3


def test_the_presets_at_points_worked_by_hand():
    def pays(preset, arm, level):
        model = PrimingEnv(preset).model
        return model.means[arm] * model.gate[arm, level]

    assert pays("recovering-logistic", 1, 10) == pytest.approx(0.9708 / 2.1785, abs=1e-4)
    assert pays("recovering-gamma", 0, 23) == pytest.approx(0.5071, abs=1e-4)  # u = 8, peak 8.296
    assert [pays("last-switch", 1, level) for level in (4, 5, 8)] == pytest.approx(
        [0.14, 0.16, 0.96]
    )
    assert [pays("last-switch", 0, level) for level in (1, 2, 3)] == [0, 0.95, 0]


def test_the_coin_under_a_long_decay_against_sampling():
    model = Model([1, 1], np.linspace(1, 0, 25) ** 2, memory="decay(7)")
    tosses = np.random.default_rng(0).random((200_000, 24)) < 0.5
    sampled = model.gate[0, model.memory.level_from(tosses)].mean()
    assert benchmark(model, "coin").gain == pytest.approx(sampled, abs=1e-3)


def test_rendering_under_recency():
    user = {"arm_names": ["a", "b", "c"], "gate": [0.1, 1, 0.5, 0.5], "memory": "recency"}
    env = gym.make("Priming-v0", render_mode="ansi", **user)
    env.reset(seed=0)
    env.step(1), env.step(0)
    assert env.render().splitlines()[1:] == [
        "a  ..#  rest  0  gate 0.10  worn out",
        "b  .#.  rest  1  gate 1.00  ready",
        "c  ...  rest  3  gate 0.50  cold",
    ]


def test_a_kind_that_the_definition_lacks_is_refused():
    with pytest.raises(NotImplementedError, match="need a case for memory=streak"):
        Memory("streak", 99, np.ones(3, np.int64))
