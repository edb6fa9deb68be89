"""audience-ts with items that tire people together."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
from literal import literal_level
from priming_agents import AudienceTS
from priming_gym import Model

NAMES, CATEGORIES = ["boots", "clogs", "cap", "mug"], ["shoes", "shoes", "hats", None]
PERSON = Model(
    [0.3, 0.28, 0.2, 0.1], [1, 1, 1], NAMES, categories=CATEGORIES, category_gate=[1, 0.4, 0.2]
)


def new(**options):
    given = {"arm_names": NAMES, "window": 2, "stay": 6, "categories": CATEGORIES, "seed": 0}
    return AudienceTS(**given | options)


def batch(seed, rows=20_000, person=PERSON):
    draw = np.random.default_rng(seed)
    histories, arms = draw.integers(4, size=(rows, 2)), draw.integers(4, size=rows)
    shared = (person.category_of[histories] == person.category_of[arms, None]).sum(axis=1)
    rates = person.means[arms] * np.where(arms == 3, 1, person.category_gate[shared])
    return histories, arms, draw.random(rows) < rates


def usual_choice(agent, history, **more):
    return agent.arm_names[np.bincount(agent.choose([history] * 200, **more)[0]).argmax()]


def test_it_learns_both_curves():
    agent = new()
    agent.learn(*batch(0))
    belief = agent.belief()
    assert belief.category_gate == pytest.approx(PERSON.category_gate, abs=0.04)
    assert (belief.category_gate_low <= PERSON.category_gate).all()
    assert (belief.category_gate_high >= PERSON.category_gate).all()
    assert ((belief.means_low <= PERSON.means) & (PERSON.means <= belief.means_high)).all()
    assert usual_choice(agent, ["boots", "boots"]) == "cap"
    assert new(categories=None).belief().category_gate is None


@pytest.mark.parametrize("memory", ["count", "recency", "decay(1)"])
def test_rewards_go_to_the_literal_category_level(memory):
    model = PERSON.replace(memory=memory)
    for history in (["cap", "boots"], ["clogs", "mug"], ["clogs", "clogs"], [None, "mug"], []):
        agent = new(memory=memory)
        agent.learn([history] * 2, ["boots", "mug"], [0, 0])
        seen = [dict(zip(NAMES, CATEGORIES, strict=True)).get(name) for name in history]
        assert agent._ledger.total().cells[4].tolist() == [
            1 + literal_level(model, seen, "shoes"),
            0,
        ]


def test_a_retired_item_still_tires_its_category_and_a_new_one_joins_it():
    agent = new()
    agent.learn(*batch(0))
    agent.retire_arm("boots")
    assert usual_choice(agent, ["boots", "boots"], allowed=["boots", "clogs", "cap"]) == "cap"
    assert usual_choice(agent, ["cap", "cap"]) == "clogs"
    agent.add_arms(["beret", "clogs"], categories=["hats", "shoes"])
    assert agent.categories == (*CATEGORIES, "hats")
    assert usual_choice(agent, ["beret", "beret"], allowed=["cap", "mug"]) == "mug"
    agent.add_arm("boots")
    with pytest.raises(
        ValueError, match="'cap' was added with the category 'hats'.*add it under a new name"
    ):
        agent.add_arms(["cap"], categories=["shoes"])
    with pytest.raises(ValueError, match="two categories"):
        agent.add_arms(["scarf", "scarf"], categories=["hats", "shoes"])
    assert agent.categories == (*CATEGORIES, "hats")


def test_probabilities_are_exact():
    agent = new(exploration=0.1)
    agent.learn(*batch(0, 300))
    arms, chances = agent.choose([["boots", "cap"]] * 20_000)
    assert (np.bincount(arms) / len(arms))[arms] == pytest.approx(chances, abs=0.012)


def test_states_keep_categories_and_merge_to_one_servers_belief(tmp_path):
    east, west, alone = new(server="east"), new(server="west"), new()
    for seed, server in enumerate((east, west)):
        server.learn(*batch(seed, 2000)), alone.learn(*batch(seed, 2000))
    west.add_arm("beret", category="hats"), alone.add_arm("beret", category="hats")
    west.save(tmp_path / "west.json")
    east = pickle.loads(pickle.dumps(east))
    east.merge(tmp_path / "west.json", west)
    assert east.categories == alone.categories
    assert east.belief().category_gate == pytest.approx(alone.belief().category_gate)
    assert json.loads((tmp_path / "west.json").read_text())["format_version"] == 3
    with pytest.raises(ValueError, match="build all servers alike"):
        east.merge(new(categories=None))


def test_a_warm_start_carries_the_category_gate():
    for gate, fallback in (([1, 0.7, 0.5], None), ([0.5, 1, 0.6], 0.05)):
        person = PERSON.replace(category_gate=gate, fallback=fallback)
        agent = AudienceTS.from_fit(person)
        assert agent.categories[:4] == tuple(CATEGORIES)
        assert agent.belief().category_gate[:2] == pytest.approx(gate[:2], abs=0.2)


def test_with_a_fallback_it_rests_a_category():
    person = PERSON.replace(categories=["a"] * 4, category_gate=[1, 0.1, 0.1], fallback=0.1)
    envs = gym.make_vec("Priming-v0", 500, scenario=person, stay=9)
    agent = priming_agents.make("audience-ts", envs, seed=0)
    assert priming_bench.run_audience(envs, agent, 20_000, seed=0).share > 0.85
    assert usual_choice(agent, [None, "clogs"]) == "(fallback)"


def test_it_plans_ahead_for_a_category_and_one_person_is_served_unaware():
    person = PERSON.replace(means=[0.3, 0.28, 0.05, 0.14], category_gate=[0.2, 0.5, 1])
    envs = gym.make_vec("Priming-v0", 500, scenario=person, stay=10)
    agent = priming_agents.make("audience-ts", envs, seed=0)
    agent.learn(*batch(0, person=person))
    assert usual_choice(agent, []) in ("boots", "clogs")  # though a mug pays most now
    assert priming_bench.run_audience(envs, agent, 10_000, seed=0).share > 0.95
    with pytest.raises(ValueError, match="only for an audience"):
        priming_agents.make("audience-ts", gym.make("Priming-v0"), categories=["a"] * 20)
