"""audience-ts with a fallback, for people who quit. benchmarks/quitting.py has more audiences."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
from priming_agents import AudienceTS
from priming_agents._audience.choosing import DRAWS
from priming_agents._audience.pacing import Pacer
from priming_agents._audience.planning import Planner
from priming_gym import Model, best_sequence, sequence_value
from priming_gym.person.stay import Stay
from priming_gym.planning.rules import paces_for

QUIT = np.array([0.01, 0.02, 0.2, 0.4])


def taught(quit=QUIT, unit=1.0, rows=20_000, seed=0, **options):
    draw = np.random.default_rng(seed)
    agent = AudienceTS(2, 3, "geometric(60)", **{"fallback": 0.0, "seed": 0} | options)
    histories, arms = draw.integers(3, size=(rows, 3)), draw.integers(3, size=rows)
    quits = (draw.random(rows) < quit[(histories < 2).sum(axis=1)]) & (arms < 2)
    agent.learn(histories, arms, unit * (draw.random(rows) < 0.1) * (arms < 2), quit=quits)
    return agent


def sends(agent, history):
    return np.mean(agent.choose([history] * 2000)[0] != 2)


@pytest.mark.slow
@pytest.mark.parametrize(("quit", "sending"), [({}, (0.35, 0.55)), ({"quit": 0.003}, (0.98, 1))])
def test_it_nears_the_best_sequence_and_holds_back_only_if_that_pays(quit, sending):
    envs = gym.make_vec("Priming-v0", 500, scenario="notifications", **quit)
    agent = priming_agents.make("audience-ts", envs, seed=0)
    trace = priming_bench.run_audience(envs, agent, 150_000, seed=0)
    assert trace.share > 0.92
    assert sending[0] < 1 - trace.plays[-1].sum() / trace.plays.sum() <= sending[1]


def test_its_belief_holds_the_chances_of_quitting():
    beliefs = [taught(rows=5000, seed=seed).belief() for seed in range(25)]
    held = [(one.quit_low <= QUIT) & (one.quit_high >= QUIT) for one in beliefs]
    assert (
        np.mean(held) > 0.88
        and np.mean([one.quit_high[3] - one.quit_low[3] for one in beliefs]) < 0.12
    )
    assert (beliefs[0].means[2], beliefs[0].gate[2].min()) == (0, 1)


@pytest.mark.parametrize("unit", [1.0, 500.0])
def test_it_weighs_the_load_and_the_fallback_in_the_rewards_unit(unit):
    agent = taught(unit=unit)
    assert sends(agent, [2, 2, 2]) > 0.99 > 0.01 > sends(agent, [0, 1, 0])
    assert sends(agent, ["(fallback)", None, None]) > 0.99
    assert sends(taught(unit=unit, fallback=0.2 * unit), [2, 2, 2]) < 0.01


def pacer_for(model, stay):
    return Pacer(Planner(model.memory, stay, np.arange(4), True), stay, 1, model.fallback, 0)


def test_the_person_on_whom_a_pace_is_tried_earns_what_the_model_says():
    model, stay = Model([0.5], [1] * 4, fallback=0.1, quit=QUIT), Stay.of("geometric(10)")
    pacer = pacer_for(model, stay)
    under_two = np.tile(pacer._states.level[:, None] < 2, DRAWS)
    sent, there, left = pacer._new_person(under_two, np.tile(QUIT, (DRAWS, 1)))
    rounds = sent.shape[1]
    arms = np.resize([0, 0, 1, 1], rounds)
    assert (sent == (arms == 0)).all()
    assert there @ model.means[arms] == pytest.approx(sequence_value(model, arms, stay, rounds))
    risks = QUIT[model.memory.levels_along(arms)][arms == 0]
    assert left == pytest.approx(0.9**rounds * np.prod(1 - risks))


@pytest.mark.parametrize(("gate", "quit"), [([1] * 4, QUIT / 5), ([1, 0.6, 0.3, 0.1], 0 * QUIT)])
def test_the_pace_that_it_keeps_is_worth_what_the_best_sequence_earns(gate, quit):
    model, stay = Model([0.5], gate, fallback=0.2, quit=quit), Stay.of("geometric(60)")
    values, unit = np.tile(model.gate[0], (DRAWS, 1, 1)), np.full((DRAWS, 1), 0.5)
    outcome = pacer_for(model, stay)._best_outcome(values, unit, np.tile(quit, (DRAWS, 1)), None)
    assert outcome.earned / DRAWS == pytest.approx(best_sequence(model, stay).total, rel=0.02)


def test_each_segment_has_a_pace_of_its_own():
    agent = AudienceTS(1, 1, 5, fallback=0.2, segments=["keen", "cold"], exploration=0, seed=0)
    for segment, reward in (("keen", 0.5), ("cold", 0.05)):
        agent.learn([[0], [1]] * 500, [0] * 1000, [reward] * 1000, segments=segment)
    assert agent.choose([[1]] * 2, segments=["cold", "keen"])[0].tolist() == [1, 0]


def test_quits_fade_with_the_half_life():
    agent, age = AudienceTS(1, 1, fallback=0.0, half_life=2000), np.arange(8000)[::-1]
    quits = (age >= 4000) & (age % 2 == 0)
    agent.learn(np.ones((8000, 1), int), [0] * 8000, np.zeros(8000), quit=quits)
    weighted_share = np.average(quits, weights=0.5 ** (age / 2000))
    assert agent.belief().quit[0] == pytest.approx(weighted_share, rel=0.03)


def test_the_probabilities_are_true():
    agent = taught(rows=150, exploration=0.3)
    arms, chances = agent.choose([[2, 0, 2]] * 40_000)
    stated = [np.unique(chances[arms == arm]).item() for arm in range(3)]
    assert sum(stated) == pytest.approx(1)
    assert np.bincount(arms) / len(arms) == pytest.approx(stated, abs=0.01)


def test_someone_who_is_allowed_no_item_gets_nothing():
    arms, chances = taught().choose([[2, 2, 2]] * 2, allowed=[[], ["arm 1"]])
    assert (arms.tolist(), chances[0]) == ([2, 1], 1)


def test_quits_are_saved_and_merged_once_and_arms_can_be_added(tmp_path):
    one, other = taught(server="a"), taught(seed=1, server="b")
    other.save(tmp_path / "b.json")
    before = one.belief()
    one.merge(tmp_path / "b.json")
    after = one.belief()
    one.merge(AudienceTS.load(tmp_path / "b.json"), pickle.loads(pickle.dumps(other)))
    assert one.belief().quit.tolist() == after.quit.tolist()
    narrowing = (after.quit_high - after.quit_low)[3] / (before.quit_high - before.quit_low)[3]
    assert narrowing == pytest.approx(0.5**0.5, abs=0.1)
    assert one.add_arm("new") == 3 and sends(one, ["new", "arm 0", "new"]) < 0.01
    with pytest.raises(ValueError, match="only one of these agents has a fallback"):
        one.merge(AudienceTS(2, 3))


def test_a_scenarios_quits_start_it_warm():
    agent = AudienceTS.from_fit("notifications", seed=0)
    assert agent.arm_names[-1] == "(fallback)"
    assert agent.belief().quit[2:] == pytest.approx([0.018, 0.038, 0.066, 0.102], rel=0.35)
    assert np.mean(agent.choose([["offer"] * 5] * 500)[0] == 4) > 0.95


def test_what_it_cannot_do_it_says():
    agent = taught(rows=100)
    with pytest.raises(ValueError, match="mark the person's last showing"):
        agent.learn([[0, 0, 0]], [2], [0], quit=[True])
    with pytest.raises(ValueError, match="quit must be true or false"):
        agent.learn([[0, 0, 0]], [0], [0], quit=["no"])
    with pytest.raises(ValueError, match="cannot be retired"):
        agent.retire_arm("(fallback)")
    assert agent.impressions == 100
    with pytest.warns(UserWarning, match="pass quit="):
        agent.learn([[0, 0, 0]], [None], [0])
    with pytest.raises(ValueError, match="a window of rounds"):
        AudienceTS(2, span="24h", fallback=0)
    with pytest.warns(UserWarning, match="build it with fallback=0.0"):
        AudienceTS(2, 1).learn([[0]], [0], [0], quit=[True])
    with pytest.raises(ValueError, match="give it the vector env"):
        priming_agents.make("audience-ts", gym.make("Priming-v0", scenario="notifications"))


@pytest.mark.parametrize(
    ("window", "observation"), [(1, "history"), (4, "one-hot"), (6, "history")]
)
def test_a_paced_rival_keeps_every_pace_that_plan_can_advise(window, observation):
    person = {"means": [0.5, 0.4], "gate": [1] * (window + 1), "fallback": 0.0}
    envs = gym.make_vec("Priming-v0", 2, observation=observation, **person)
    for pace in paces_for(window):
        agent = priming_agents.make("thompson", envs, seed=0, pace=str(pace))
        seen, rounds = envs.reset(seed=0)[0], window + 2 * len(pace.pattern)
        for is_due in np.resize(pace.pattern, rounds):
            arms, _ = agent.choose(seen)
            assert ((arms < 2) == is_due).all(), pace
            seen = envs.step(arms)[0]


def test_a_paced_rival_reads_any_form_of_history_and_refuses_a_pace_that_it_cannot_keep():
    envs = gym.make_vec("Priming-v0", 2, means=[0.5, 0.4], gate=[1] * 3, fallback=0.0)
    agent = priming_agents.make("thompson", envs, pace="1 in 3")
    for histories in ([[-1, -1], [-1, 0], [2, 2]], [[], ["arm 0"], [None, None]]):
        assert (agent.choose(histories)[0] < 2).tolist() == [True, False, True]
    with pytest.raises(ValueError, match="a window of 4 or more"):
        priming_agents.make("thompson", envs, pace="2 in 5")
