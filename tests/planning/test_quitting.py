"""Showing nothing, and people who quit: the envs and the best sequence."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
from literal import KINDS, literal_level, random_memory
from priming_gym import Model, PrimingEnv, benchmark, best_sequence, sequence_value, solve
from priming_gym.person.scenario import load_scenario
from priming_gym.person.stay import Stay
from priming_gym.planning.rules import Pace
from priming_gym.planning.sequences import bounds, exact, search
from priming_gym.planning.value import ArmSequence, Survival, occupancy, quit_share, total_of

PERSON = {"means": [0.9, 0.5], "gate": [1, 0.7, 0.5, 0.4], "fallback": 0.25}
QUIT = [0.02, 0.05, 0.2, 0.6]


def random_model(kind, seed, n_items=2, window=3):
    draw = np.random.default_rng([seed, KINDS.index(kind)])
    return Model(
        draw.random(n_items),
        draw.random((n_items, window + 1)),
        memory=random_memory(kind, window, draw),
        fallback=[0.0, 0.1, None][seed % 3],
        quit=np.sort(draw.random(window + 1) ** 3) if seed % 2 else draw.random(window + 1) / 2,
    )


def literal_step(model, shown, arm):
    """The expected reward, and the chance of quitting."""
    load = sum(one < model.n_items for one in shown[-model.window :])
    pay = model.means[arm] * model.gate[arm, literal_level(model, shown, arm)]
    return pay, model.quit[load] * (arm < model.n_items)


def backward_induction(model, stay, length, allowed=lambda position, arm: True):
    reach = Stay.of(stay).survival(length)

    @functools.cache
    def worth(position, shown):
        def of(arm):
            pay, quits = literal_step(model, shown, arm)
            later = worth(position + 1, (*shown, arm)[-model.window :])
            return reach[position] * pay + (1 - quits) * later

        arms = (arm for arm in range(model.n_arms) if allowed(position, arm))
        return max(map(of, arms)) if position < length else 0

    return worth(0, ())


def test_the_fallback_is_one_more_arm_that_pays_its_value():
    env = gym.make("Priming-v0", **PERSON, reward="normal(1)")
    env.reset(seed=0)
    assert env.action_space == gym.spaces.Discrete(3)
    assert {env.step(2)[1:3] for _ in range(10)} == {(0.25, False)}
    assert solve(Model([0.9], [1, 0], fallback=0.25)).gain == pytest.approx(0.575)


def test_people_quit_by_their_load_and_never_at_the_fallback():
    envs = gym.make_vec("Priming-v0", 4000, **PERSON, quit=QUIT, autoreset_mode="Disabled")
    draw, (seen, _), cells = np.random.default_rng(0), envs.reset(seed=0), np.zeros((2, 2, 4))
    for _ in range(30):
        arms = draw.integers(3, size=4000)
        at = 1 * (arms == 2), (seen < 2).sum(axis=1)
        seen, _, terminated, _, infos = envs.step(arms)
        assert (terminated == infos["quit"]).all()
        np.add.at(cells[0], at, 1)
        np.add.at(cells[1], at, terminated)
        seen = envs.reset(options={"reset_mask": terminated})[0] if terminated.any() else seen
    assert cells[1, 0] / cells[0, 0] == pytest.approx(QUIT, abs=0.015)
    assert not cells[1, 1].any()


def test_quitting_leaves_the_rewards_of_a_seed_as_they_were():
    traces = [
        priming_bench.run(
            gym.make("Priming-v0", **PERSON, **more), priming_agents.Schedule(3, [0, 1]), 1
        )
        for more in ({}, {"quit": 0.01})
    ]
    assert 0 < len(traces[1].rewards) < len(traces[0].rewards)
    assert (traces[1].rewards == traces[0].rewards[: len(traces[1].rewards)]).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_gives_the_single_envs_episodes(kind, mode):
    arguments = {"scenario": random_model(kind, 1), "stay": "geometric(9)", "horizon": 12}
    ours = gym.make_vec("Priming-v0", 5, autoreset_mode=mode, **arguments)
    theirs = gym.vector.SyncVectorEnv([lambda: PrimingEnv(**arguments)] * 5, autoreset_mode=mode)
    ours.reset(seed=3), theirs.reset(seed=3)
    for arms in np.random.default_rng(0).integers(3, size=(80, 5)):
        one, other = ours.step(arms), theirs.step(arms)
        np.testing.assert_equal(one[:4], other[:4])
        quits = [step[4].get("final_info", step[4]).get("quit") for step in (one, other)]
        np.testing.assert_equal(*quits)


@pytest.mark.parametrize("kind", KINDS)
def test_the_compiled_loop_gives_the_same_trace_and_ending(kind):
    model = random_model(kind, 1).replace(quit=[0.001, 0.002, 0.004, 0.02])
    for seed in range(8):
        plain, wrapped = PrimingEnv(model, horizon=300), gym.Wrapper(PrimingEnv(model, horizon=300))
        traces = [
            priming_bench.run(env, priming_agents.UCB1(3, seed=0), seed) for env in (plain, wrapped)
        ]
        np.testing.assert_equal(*map(vars, traces))
        np.testing.assert_equal(plain.snapshot(), wrapped.unwrapped.snapshot())


def test_a_copy_goes_on_alike_and_nobody_is_shown_more_after_quitting():
    env = PrimingEnv(**PERSON, quit=0.05, resample=False)
    env.reset(seed=0), env.step(0)
    copy, ended = pickle.loads(pickle.dumps(env)), False
    assert copy.model == env.model != env.model.replace(quit=None)
    while not ended:
        (_, *ours), (_, *theirs) = env.step(1), copy.step(1)
        ended = ours[1]
        assert ours == theirs and ours[3]["quit"] is ended
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_files_resampling_and_frames(tmp_path):
    (tmp_path / "mine.toml").write_text('scenario = "notifications"\nquit = 0.01\nfallback = 0.02')
    env = PrimingEnv(tmp_path / "mine.toml", render_mode="ansi")
    env.reset(seed=0), env.step(0), env.step(4)
    assert "Load 1, so a showing risks a quit of 1.0%" in env.render()
    assert load_scenario(env.model).model == env.model == load_scenario(env.scenario).model
    assert load_scenario(tmp_path / "mine.toml", quit="none").model.quit is None
    drawn = PrimingEnv(n_arms=3, resample=True, fallback=0.5, quit=0.1)
    drawn.reset(seed=0)
    assert (drawn.model.n_arms, drawn.model.means[3], drawn.model.quit[0]) == (4, 0.5, 0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quit": [0.1, 0.2]}, "give one chance, or 4 of them"),
        ({"quit": [0, 0, 0, 5]}, r"quit\[3\] is 5"),
        ({"quit": True}, "quit must be a number from 0 to 1"),
        ({"fallback": -1}, "fallback must be a number from 0 to 1"),
        ({"fallback": False}, "fallback must be a number from 0 to 1"),
    ],
)
def test_bad_values(arguments, message):
    with pytest.raises(ValueError, match=message):
        PrimingEnv(**PERSON | arguments)


@pytest.mark.parametrize("long_run", [solve, benchmark, lambda model: benchmark(model, "best-arm")])
def test_the_long_run_is_refused(long_run):
    with pytest.raises(ValueError, match="someone who quits: use best_sequence"):
        long_run(Model(**PERSON, quit=QUIT))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "stay", [2, 9, "geometric(4)", {"pmf": [0, 0.1, 0, 0.3, 0, 0, 0, 0, 0.6]}], ids=str
)
def test_the_best_sequence_against_backward_induction(kind, stay):
    for seed in range(3):
        model = random_model(kind, seed)
        best = best_sequence(model, stay)
        assert best.exact and best.total == pytest.approx(backward_induction(model, stay, 70))


@pytest.mark.parametrize("stay", [30, "geometric(6)", {"pmf": [0] * 5 + [0.05] * 20}], ids=str)
def test_a_sequences_value_and_quits_round_by_round(stay):
    model, sequence = random_model("decay", 1), ArmSequence(np.array([1, 1, 0, 2, 0]), 2)
    shown, there, total, quits = [], 1.0, 0, 0
    for arm, reach in zip(sequence.first(150).tolist(), Stay.of(stay).survival(150), strict=True):
        pay, chance = literal_step(model, shown, arm)
        total, quits = total + there * reach * pay, quits + there * reach * chance
        shown, there = [*shown, arm], there * (1 - chance)
    assert sequence_value(model, sequence.arms, stay, repeat_from=2) == pytest.approx(total)
    assert quit_share(
        model, occupancy(model, sequence, Survival(Stay.of(stay), None))
    ) == pytest.approx(quits)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("most_choices", [1, 20, 300])
def test_the_search_and_its_bounds_enclose_the_optimum(kind, most_choices, monkeypatch):
    monkeypatch.setattr(search, "_MOST_WORK", 2e5)
    for seed in range(3):
        model = random_model(kind, seed, n_items=5)
        optimum = best_sequence(model, "geometric(10)").total
        with monkeypatch.context() as patch:
            patch.setattr(exact, "_MOST_CHOICES", most_choices)
            found = best_sequence(model, "geometric(10)")
        assert found.total > 0.94 * optimum or most_choices == 1
        assert found.total <= optimum * (1 + 1e-9) <= found.upper_bound * (1 + 1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("window", [4, 6])
def test_every_generous_person_pays_at_least_the_optimum(kind, window):
    for seed in range(4):
        model = random_model(kind, seed, n_items=2, window=window)
        if seed >= 2:  # items that hardly tire, so that only the chances of quitting leave slack
            model = model.replace(means=[0.9, 0.89], gate=1 - model.gate[:2] / 100)
        optimum = backward_induction(model, 9, 9)
        people = list(bounds.generous_people(model))
        assert len(people) == 2 + window
        assert min(best_sequence(person, 9).total for person in people) >= optimum - 1e-12
        assert bounds.ceiling(model, Survival(Stay.of(9), None)) >= optimum - 1e-12


def test_a_fixed_pace_gets_its_best_items():
    model, reach, pace = (
        random_model("count", 1, n_items=3),
        Survival(Stay.of(12), None),
        Pace(2, 3),
    )
    sequence = search.improved(model, reach, search.at_pace(model, reach, pace), keeps_pace=True)
    assert (sequence.first(12) < 3).tolist() == [True, True, False] * 4
    best = backward_induction(model, 12, 12, lambda at, arm: (arm < 3) == pace.sends_at(at))
    assert total_of(model, sequence, reach) == pytest.approx(best)
