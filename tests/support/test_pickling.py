"""What this release pickles: versioned dicts, which name no class of an agent's state."""

import pickle
import pickletools
from typing import NamedTuple

import gymnasium as gym
import pytest

import priming_agents
from priming_gym import Model, PrimingEnv
from priming_gym.support import pickling

MAKERS = {
    "model": lambda: Model([0.5, 0.2], [1, 0.5]),
    "env": PrimingEnv,
    "vector env": lambda: gym.make_vec("Priming-v0", 2),
    "agent": lambda: priming_agents.UCB1(3),
}


class Note(NamedTuple):
    text: str


class Noted(priming_agents.UCB1):
    pass


@pytest.mark.parametrize("name", MAKERS)
def test_a_pickle_of_a_later_release_is_refused(name, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(pickling, "FORMAT_VERSION", pickling.FORMAT_VERSION + 1)
        content = pickle.dumps(MAKERS[name]())
    with pytest.raises(ValueError, match="upgrade priming-gym"):
        pickle.loads(content)


@pytest.mark.parametrize("memory", ["count", "recency"])
@pytest.mark.parametrize("name", priming_agents.NAMES[:13])
def test_an_agents_pickle_names_only_its_own_class_among_the_agents(name, memory):
    agent = priming_agents.make(name, PrimingEnv(gate=[1, 0.5, 0.2], memory=memory), seed=0)
    content = pickle.dumps(agent, protocol=2)
    named = [argument for code, argument, _ in pickletools.genops(content) if code.name == "GLOBAL"]
    assert [one.split()[1] for one in named if "priming_agents" in one] == [type(agent).__name__]
    assert type(pickle.loads(content)._state) is type(agent._state)


def test_a_subclass_keeps_its_own_attributes_as_they_were():
    agent = Noted(3)
    agent.note, agent.table = Note("mine"), {"text": "mine"}
    copy = pickle.loads(pickle.dumps(agent))
    assert (copy.note.text, copy.table) == ("mine", {"text": "mine"})
