"""Saving, merging and starting warm."""

import copy
import json
import pickle
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from priming_agents import AudienceTS
from priming_gym import Model
from priming_gym.evidence import Evidence
from priming_gym.logs import fit

HERE = Path(__file__).parent
FRESH = [[]] * 1000


def new(**options):
    return AudienceTS(**{"arm_names": ["a", "b", "c"], "window": 2, "stay": 4} | options)


def batch(seed, rows=300):
    draw = np.random.default_rng(seed)
    histories, arms = draw.integers(3, size=(rows, 2)), draw.integers(3, size=rows)
    return histories, arms, draw.random(rows) < 0.2 * (1 + arms)


def same_belief(one, other):
    pairs = zip(vars(one.belief()).values(), vars(other.belief()).values(), strict=True)
    return all(np.array_equal(*pair) for pair in pairs)


def test_a_loaded_agent_chooses_as_the_saved_one_would(tmp_path):
    agent = new(seed=3, memory="decay(2)", stay={"pmf": [0, 0.5, 0.5]}, exploration=0.1)
    agent.learn(*batch(0))
    agent.retire_arm("a")
    agent.save(tmp_path / "state.json")
    twins = [AudienceTS.load(tmp_path / "state.json"), pickle.loads(pickle.dumps(agent))]
    choices = agent.choose(batch(1)[0])
    assert all(np.array_equal(twin.choose(batch(1)[0]), choices) for twin in twins)
    assert same_belief(agent, twins[0])
    assert (tmp_path / "state.json").stat().st_size < 5000


def test_without_a_seed_each_load_has_its_own_luck(tmp_path):
    new(exploration=1).save(tmp_path / "state.json")
    one, other = (AudienceTS.load(tmp_path / "state.json").choose(FRESH)[0] for _ in range(2))
    assert (one != other).any()


@pytest.mark.parametrize("servers", [(None, None), ("east", "west")])
def test_servers_from_one_ancestor_merge_to_one_servers_belief(tmp_path, servers):
    alone, ancestor = new(seed=5), new(seed=0, server=servers[0])
    for seed in (3, 1, 2, 0):
        alone.learn(*batch(seed))
    ancestor.learn(*batch(0))
    ancestor.save(tmp_path / "old.json")
    east, west = (AudienceTS.load(tmp_path / "old.json", server=name) for name in servers)
    east.learn(*batch(1))
    west.learn(*batch(2))
    east.merge(west)
    west.learn(*batch(3))
    west.save(tmp_path / "west.json")
    for _ in range(2):
        east.merge(tmp_path / "west.json", tmp_path / "old.json", east)
        west.merge(east)
    assert east.impressions == west.impressions == 1200
    assert same_belief(east, alone) and same_belief(west, alone)


def test_a_copy_is_another_server():
    agent = new()
    agent.learn(*batch(0))
    twin = copy.deepcopy(agent)
    agent.learn(*batch(1))
    twin.learn(*batch(2))
    agent.merge(twin)
    assert agent.impressions == 900


def test_arms_merge_by_name():
    one, other = new(), new(arm_names=["d", "c", "a"])
    other.learn(FRESH, ["c"] * 1000, np.ones(1000))
    one.retire_arm("a")
    one.merge(other)
    other.merge(one)
    assert (one.arm_names, one.retired, other.retired) == (("a", "b", "c", "d"), ("a",), ("a",))
    assert one.belief().means[2] == other.belief().means[1] > 0.99


def test_a_merge_that_would_lose_or_mix_evidence_is_refused():
    one, namesake, third = new(server="web"), new(server="web"), new()
    for seed, agent in enumerate([one, namesake, third]):
        agent.learn(*batch(seed, 100 * (1 + 9 * seed)))
    with pytest.raises(ValueError, match="as the server 'web'"):
        one.merge(third, namesake)
    with pytest.raises(ValueError, match="whose memory is 'recency'"):
        one.merge(new(memory="recency"))
    assert one.impressions == 100


def test_a_named_server_restarts_without_growing(tmp_path):
    path, hub = tmp_path / "state.json", new()
    new().save(path)
    for restart in range(25):
        agent = AudienceTS.load(path, server="web")
        agent.learn(*batch(restart, 2))
        agent.save(path)
        if restart in (0, 24):
            hub.merge(path)
    (tally,) = json.loads(path.read_text())["servers"].values()
    assert (hub.impressions, len(tally["runs"])) == (50, 20)


def test_a_process_that_learns_a_little_and_exits_still_moves_on(tmp_path):
    new(seed=0, stay=1).save(tmp_path / "state.json")
    for _ in range(12):
        agent = AudienceTS.load(tmp_path / "state.json")
        agent.learn([[]] * 6, [0, 1, 2] * 2, [0, 0, 1] * 2)
        agent.save(tmp_path / "state.json")
    assert (agent.choose(FRESH)[0] == 2).mean() > 0.9


def test_format_1_opens_whole():
    path = HERE / "audience-state-v1.json"
    agent = AudienceTS.load(path)
    assert (agent.arm_names, agent.retired) == (("boots", "coats", "帽子"), ("boots",))
    assert (agent.impressions, agent.memory, agent.exploration) == (3000, "decay(2)", 0.02)
    assert agent.belief().means == pytest.approx([0.2, 0.4, 0.6], abs=0.05)
    assert (agent.choose(FRESH)[0] == 2).mean() > 0.9
    agent.merge(path)
    assert agent.impressions == 3000


@pytest.mark.parametrize(
    ("old", "replacement", "message"),
    [
        ('"format_version":1', '"format_version":2', "upgrade priming-gym"),
        ('"stream"', "", "cut short"),
        ("priming-gym", "other", "not an agent's state"),
        ('"arms"', '"legs"', "'arms' is missing"),
        ('"window":2', '"window":3', "damaged"),
        ('"rewards":{"boots":[', '"rewards":{"boots":[-', "between 0 and its plays"),
        ('"groups":[0', '"groups":[7', "damaged"),
    ],
)
def test_a_damaged_state_is_named(tmp_path, old, replacement, message):
    text = (HERE / "audience-state-v1.json").read_text()
    (tmp_path / "state.json").write_text(text.replace(old, replacement))
    with pytest.raises(ValueError, match=message):
        AudienceTS.load(tmp_path / "state.json")


def test_saving_loses_no_file(tmp_path, monkeypatch):
    agent, log, state = new(), tmp_path / "log.csv", tmp_path / "state.json"
    log.write_text("user,item\n")
    with pytest.raises(ValueError, match="not an agent's state"):
        agent.save(log)
    agent.save(state)
    before = state.read_bytes()
    agent.learn(*batch(0))

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        agent.save(state)
    assert (state.read_bytes(), log.read_text()) == (before, "user,item\n")


def fitted(finding, error, means=(0.1, 0.05, 0.02)):
    """A fit with relative standard errors of `error`, that never saw the last level."""
    means, gate = np.array(means), np.array([1, 0.5, 0.3, 0.3])
    low, high = gate - 2 * error * gate * (gate < 1), np.minimum(gate + 2 * error * gate, 1)
    low[-1], high[-1] = 0, 1
    if finding == "cannot tell":
        gate, low, high = np.ones(4), np.zeros(4), np.ones(4)
    bounds = means * (1 - 2 * error), means * (1 + 2 * error)
    evidence = Evidence(finding, "", *bounds, gate, low, high, 0.05)
    return SimpleNamespace(model=Model(means, gate), evidence=evidence, stay=4)


@pytest.mark.parametrize("error", [0.01, 0.2])
def test_a_warm_start_is_about_as_sure_as_the_fit(error):
    found = fitted("effect", error)
    belief = AudienceTS.from_fit(found).belief()
    widths = (belief.means_high - belief.means_low) / found.model.means
    assert (4 * error * 0.9 < widths).all()
    if error == 0.01:
        assert belief.means == pytest.approx(found.model.means, rel=0.05)
        assert 0.35 < belief.gate_low[0, 1] < 0.5 < belief.gate_high[0, 1] < 0.7
        assert belief.gate_high[0, 3] - belief.gate_low[0, 3] > 0.2


def test_a_fit_that_cannot_tell_says_nothing_of_the_gate():
    belief = AudienceTS.from_fit(fitted("cannot tell", 0.01)).belief()
    assert (belief.gate_high[:, 1:] - belief.gate_low[:, 1:] > 0.4).all()


def test_a_warm_start_counts_once():
    one, other = (AudienceTS.from_fit(fitted("effect", 0.1)) for _ in range(2))
    one.merge(other)
    assert same_belief(one, other)
    with pytest.raises(ValueError, match="different fits"):
        one.merge(AudienceTS.from_fit(fitted("effect", 0.1, (0.1, 0.06, 0.02))))


@pytest.mark.slow
def test_the_service_loop_resumes_and_its_log_can_be_fitted(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["serve.py", str(tmp_path), "30"])
    for _ in range(2):
        runpy.run_path(str(HERE.parents[1] / "examples/serve.py"), run_name="__main__")
    assert "After 60,000 impressions" in capsys.readouterr().out
    found = fit(tmp_path / "served.csv", window=5, out=tmp_path / "fitted.toml")
    assert found.rows_used == 60_000
    assert found.finding == "effect"
    for source in (found, tmp_path / "fitted.toml"):
        agent = AudienceTS.from_fit(source, seed=0)
        firsts = [agent.arm_names[arm] for arm in agent.choose(FRESH)[0]]
        assert firsts.count("boots") + firsts.count("coats") > 600
        belief, boots = agent.belief(), agent.arm_names.index("boots")
        pays = belief.means[boots] * belief.gate[boots, :2]
        assert pays == pytest.approx([0.1, 0.07], abs=0.02)
