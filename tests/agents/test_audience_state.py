"""Saving, merging and starting warm."""

import copy
import json
import os
import pickle
import pickletools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
from priming_agents import AudienceTS
from priming_agents._audience.rivals import PooledThompson
from priming_gym import Model
from priming_gym.logs import fit
from priming_gym.person.evidence import Evidence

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
    agent.learn(*batch(2, 9))  # too few to plan again
    agent.save(tmp_path / "state.json")
    twins = [AudienceTS.load(tmp_path / "state.json"), pickle.loads(pickle.dumps(agent))]
    choices = agent.choose(batch(1)[0])
    assert all(np.array_equal(twin.choose(batch(1)[0]), choices) for twin in twins)
    for one in (agent, *twins):
        one.learn(*batch(3, 12))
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


def test_a_copy_keeps_what_a_subclass_added():
    agent = new()
    agent.owner, agent._notes = "shop", [1]
    twin = pickle.loads(pickle.dumps(agent))
    assert (twin.owner, twin._notes) == ("shop", [1])


@pytest.mark.parametrize(
    ("name", "options"),
    [("audience-ts", {}), ("random", {"arms": [1]}), ("capped-thompson", {"pace": "1 in 2"})],
)
def test_a_pickle_has_a_version_and_names_no_class_but_the_agents(name, options):
    envs = gym.make_vec("Priming-v0", 2, means=[0.2, 0.8], gate=[1, 1, 0], fallback=0.0)
    agent, (histories, arms, rewards) = priming_agents.make(name, envs, 0, **options), batch(0)
    agent.learn(histories, arms, rewards)
    pickled = pickle.dumps(agent)
    words = {word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)}
    assert {word for word in words if word.startswith("priming_")} == {type(agent).__module__}
    assert np.array_equal(pickle.loads(pickled).choose(histories), agent.choose(histories))
    with pytest.raises(ValueError, match="upgrade priming-gym"):
        agent.__setstate__(agent.__getstate__() | {"format_version": 99})


def test_arms_merge_by_name():
    one, other = new(), new(arm_names=["d", "c", "a"])
    other.learn(FRESH, ["c"] * 1000, np.ones(1000))
    one.retire_arm("a")
    one.merge(other)
    other.merge(one)
    assert (one.arm_names, one.retired, other.retired) == (("a", "b", "c", "d"), ("a",), ("a",))
    assert one.belief().means[2] == other.belief().means[1] > 0.95


def test_a_merge_that_would_lose_or_mix_evidence_is_refused():
    one, namesake, third = new(server="web"), new(server="web"), new()
    for seed, agent in enumerate([one, namesake, third]):
        agent.learn(*batch(seed, 100 * (1 + 9 * seed)))
    with pytest.raises(ValueError, match="as the server 'web'"):
        one.merge(third, namesake)
    with pytest.raises(ValueError, match="whose memory is 'recency'"):
        one.merge(new(memory="recency"))
    assert one.impressions == 100


def test_a_named_server_keeps_one_tally_over_its_restarts(tmp_path):
    path, hub = tmp_path / "state.json", new()
    new().save(path)
    for restart in range(25):
        agent = AudienceTS.load(path, server="web")
        agent.learn(*batch(restart, 2))
        agent.save(path)
        if restart in (0, 24):
            hub.merge(path)
    (tally,) = json.loads(path.read_text())["servers"].values()
    assert (hub.impressions, len(tally["runs"])) == (50, 25)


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
        ('"format_version":1', '"format_version":4', "upgrade priming-gym"),
        ('"stream"', "", "cut short"),
        ("priming-gym", "other", "not an agent's state"),
        ('"arms"', '"legs"', "'arms' is missing"),
        ('"window":2', '"window":3', "damaged"),
        ('"rewards":{"boots":[', '"rewards":{"boots":[-', "between 0 and its plays"),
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
    return SimpleNamespace(model=Model(means, gate), evidence=evidence, stay=4, reward_scale=1)


@pytest.mark.parametrize("error", [0.01, 0.2])
def test_a_warm_start_is_about_as_sure_as_the_fit(error):
    found = fitted("effect", error)
    belief = AudienceTS.from_fit(found).belief()
    widths = (belief.means_high - belief.means_low) / found.model.means
    assert (4 * error * 0.9 < widths).all()
    if error == 0.01:
        assert belief.means == pytest.approx(found.model.means, rel=0.05)
        assert 0.3 < belief.gate_low[0, 1] < 0.5 < belief.gate_high[0, 1] < 0.8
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


@pytest.mark.parametrize("unit", [1e-4, 1])
def test_a_fit_of_revenue_starts_a_service_in_the_same_unit(unit, tmp_path):
    draw, prices = np.random.default_rng(0), unit * np.array([20, 50, 200])
    arms = draw.integers(3, size=12_000)
    revenue = prices[arms] * (draw.random(len(arms)) < 0.1)
    rows = (f"{n // 6},{n},{'abc'[arms[n]]},{revenue[n]}\n" for n in range(len(arms)))
    (tmp_path / "log.csv").write_text("user,time,item,reward\n" + "".join(rows))
    found = fit(tmp_path / "log.csv", window=2, out=tmp_path / "fitted.toml")
    for source in (found, tmp_path / "fitted.toml"):
        agent = AudienceTS.from_fit(source)
        belief, order = agent.belief(), np.argsort(agent.arm_names)
        assert belief.means[order] == pytest.approx(0.1 * prices, rel=0.35)
        assert (belief.means_high / belief.means_low > found.means_high / found.means_low).all()
        _, rewards, squares = (
            agent._ledger.total().table(order, 0, np.arange(3), np.zeros(1, int)).sum(axis=(2, 3))
        )
        assert squares.sum() / rewards.sum() == pytest.approx(
            revenue @ revenue / revenue.sum(), 0.1
        )
        assert (np.diff(squares / rewards) > 0).all()


def test_a_fitted_log_starts_an_agent(tmp_path):
    found = fit(HERE.parents[1] / "examples/log.csv", out=tmp_path / "fitted.toml")
    for source in (found, tmp_path / "fitted.toml"):
        agent = AudienceTS.from_fit(source, segments=["phone", "desk"], half_life=1000)
        belief = agent.belief(segment="desk")
        assert (
            (belief.means_low < found.model.means) & (found.model.means < belief.means_high)
        ).all()
        assert belief.means == pytest.approx(found.model.means, rel=0.25)


def test_saving_never_replaces_evidence_that_it_lacks(tmp_path):
    path, east, west = tmp_path / "state.json", new(server="east"), new(server="west")
    east.learn(*batch(0))
    west.learn(*batch(1))
    behind = copy.deepcopy(east)
    east.learn(*batch(2))
    east.save(path)
    for lacking in (west, behind, AudienceTS.from_fit(fitted("effect", 0.1))):
        with pytest.raises(ValueError, match="impressions of the server 'east'"):
            lacking.save(path)
    west.merge(path)
    west.save(path)
    assert AudienceTS.load(path).impressions == 900
    path.write_text(path.read_text()[:-20])
    with pytest.raises(ValueError, match="cut short.*overwrite=True"):
        west.save(path)
    AudienceTS.from_fit(fitted("effect", 0.1)).save(path, overwrite=True)
    AudienceTS.from_fit(fitted("effect", 0.1)).save(path)
    with pytest.raises(ValueError, match="a warm start"):
        west.save(path)


def test_of_servers_that_save_at_the_same_moment_only_one_succeeds(tmp_path):
    agents = [new() for _ in range(6)]
    for agent in agents:
        agent.learn(*batch(0, 5))
    with ThreadPoolExecutor(6) as pool:
        saves = [pool.submit(agent.save, tmp_path / "state.json") for agent in agents]
    assert sum(save.exception() is None for save in saves) == 1


@pytest.mark.parametrize("half_life", [None, 100])
@pytest.mark.filterwarnings("ignore:half_life=.* counts impressions")
def test_a_copy_too_old_to_trace_is_judged_by_its_counts(half_life):
    agent, fork = (new(server="web", half_life=half_life) for _ in range(2))
    agent.learn([[]] * 3, ["a"] * 3, [0] * 3)
    fork.learn([[]] * 3, ["b"] * 3, [0] * 3)
    ancestor = copy.deepcopy(agent)
    for _ in range(21):
        agent = copy.deepcopy(agent)  # a restart
        agent.learn([[]] * 5, ["c"] * 5, [0] * 5)
    agent.merge(ancestor)
    assert agent.impressions == 108
    with pytest.raises(ValueError, match="as the server 'web'"):
        agent.merge(fork)


@pytest.mark.parametrize("rows_since", [100, 300, 900])
def test_there_is_a_way_back_after_restoring_a_backup(tmp_path, rows_since):
    web, peer, path = new(server="web"), new(server="peer"), tmp_path / "web.json"
    web.learn(*batch(0))
    web.save(tmp_path / "backup.json")
    web.learn(*batch(1))
    peer.merge(web)

    for name, merges_first in (("web", True), ("web-b", False)):  # either way loses nothing
        careful = AudienceTS.load(tmp_path / "backup.json", server=name)
        if merges_first:
            careful.merge(peer)
        careful.learn(*batch(2, rows_since))
        careful.merge(peer)
        assert careful.impressions == 600 + rows_since

    hasty = AudienceTS.load(tmp_path / "backup.json", server="web")
    hasty.learn(*batch(2, rows_since))
    hasty.save(path)
    with pytest.raises(ValueError, match="resolve_forks=True"):
        hasty.merge(peer)
    hasty.merge(peer, resolve_forks=True)
    hasty.save(path)
    peer.merge(path)
    hasty.learn(*batch(3, 7))
    peer.merge(hasty)
    assert peer.impressions == hasty.impressions == 300 + max(300, rows_since) + 7
    assert same_belief(peer, hasty)


def test_loading_can_change_exploration_and_add_segments(tmp_path):
    agent, path = new(), tmp_path / "state.json"
    agent.learn(*batch(0, 3000))
    agent.save(path)
    assert AudienceTS.load(path, exploration=1).choose(FRESH)[1] == pytest.approx(1 / 3)
    with pytest.raises(ValueError, match="exploration must be"):
        AudienceTS.load(path, exploration=2)
    split = AudienceTS.load(path, segments=["phone", "desk"])
    assert split.belief(segment="desk").means == pytest.approx(agent.belief().means, rel=0.1)
    with pytest.raises(ValueError, match="load both with the same segments="):
        split.merge(path)
    split.save(path)
    with pytest.raises(ValueError, match="begin with the saved ones"):
        AudienceTS.load(path, segments=["desk"])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("build", [new, lambda **seed: PooledThompson(3, 2, **seed)])
@pytest.mark.parametrize("seed", [None, 0])
def test_copies_and_forks_choose_alike_only_with_a_seed(build, seed):
    agent, (out, into) = build(seed=seed), os.pipe()
    agent.choose(FRESH)
    twin = copy.deepcopy(agent)
    if not (child := os.fork()):
        try:
            os.write(into, bytes(agent.choose(FRESH)[0].tolist()))
        finally:
            os._exit(0)
    os.close(into)
    os.waitpid(child, 0)
    with os.fdopen(out, "rb") as pipe:
        forked, own = list(pipe.read()), agent.choose(FRESH)[0].tolist()
    assert len(forked) == len(own)
    assert (forked == own) == (twin.choose(FRESH)[0].tolist() == own) == (seed is not None)


def test_a_small_file_takes_little_memory(tmp_path):
    """Dense tables for these servers would take 4 GB."""
    content = json.loads((HERE / "audience-state-v1.json").read_text())
    arms = [{"name": str(n), "switches": int(n > 1)} for n in range(5000)]
    row = {"0": [1] + [0] * 1000}
    servers = {str(n): {"runs": [["x", 1]], "plays": row, "rewards": row} for n in range(50)}
    changes = {"window": 1000, "arms": arms, "servers": servers, "warm_start": None}
    (tmp_path / "state.json").write_text(json.dumps(content | changes))
    new().learn(*batch(0))  # compiles
    tracemalloc.start()
    try:
        assert AudienceTS.load(tmp_path / "state.json").impressions == 50
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match="too many for 20 segments"):
        AudienceTS(5000, 50, segments=range(20))


def test_format_2_opens_whole():
    path = HERE / "audience-state-v2.json"
    agent = AudienceTS.load(path)
    assert (agent.arm_names, agent.retired) == (("boots", "coats", "帽子", 7), ("boots",))
    assert (agent.impressions, agent.memory, agent.exploration) == (6000, "decay(2)", 0.02)
    assert (agent.half_life, agent.segments) == ("604800s", ("phone", "desk"))
    assert agent.belief(segment="phone").means[1:] == pytest.approx([4, 6, 1], rel=0.25)
    assert agent.belief(segment="desk").means[1:] == pytest.approx([4, 1, 6], rel=0.25)
    agent.merge(path)
    assert agent.impressions == 6000


@pytest.mark.parametrize(
    ("old", "replacement"),
    [
        ('"level":[0', '"level":[3'),
        ('"arm":[0', '"arm":[0.5'),
        ('"segment":[1', '"segment":[1,1'),
        ('"band":[0', '"band":[6'),
        ('"squares":[3', '"squares":[-3'),
        ('"plays":[', '"plays":[99999'),
        ('"switches":[1', '"switches":[1,1'),
        ('"coats"', '"boots"'),
        ('"604800s"', '"soon"'),
    ],
)
def test_a_damaged_state_of_format_2_is_named(tmp_path, old, replacement):
    text = (HERE / "audience-state-v2.json").read_text()
    (tmp_path / "state.json").write_text(text.replace(old, replacement))
    with pytest.raises(ValueError, match="is damaged"):
        AudienceTS.load(tmp_path / "state.json")


def test_saving_never_undoes_a_change_of_arms(tmp_path):
    path, agent = tmp_path / "state.json", new()
    agent.save(path)
    for call, name in (("add_arms", "d"), ("retire_arms", "a"), ("add_arms", "a")):
        other = AudienceTS.load(path)
        getattr(other, call)([name])
        other.save(path)
        with pytest.raises(ValueError, match=f"the arm '{name}' was .* merge that file first"):
            agent.save(path)
        agent.merge(path)
        agent.save(path)
        assert (agent.arm_names, agent.retired) == (other.arm_names, other.retired)


def test_amounts_taught_to_a_fit_of_clicks_warn_once(tmp_path, recwarn):
    AudienceTS.from_log(HERE.parents[1] / "examples/log.csv").save(tmp_path / "state.json")
    clicks, model = AudienceTS.load(tmp_path / "state.json"), Model([0.1, 0.2], [1, 1])
    revenue = SimpleNamespace(model=model, evidence=None, stay=None, reward_scale=30)
    recwarn.clear()
    AudienceTS.from_fit(revenue).learn([[]], [0], [25])
    for reward in (1, 25, 40):
        clicks.learn([[]], [0], [reward])
    assert [str(one.message)[:14] for one in recwarn] == ["a reward of 25"]


def test_a_state_from_another_fit_is_not_advised_to_be_merged(tmp_path):
    AudienceTS.from_fit("no-priming").save(path := tmp_path / "state.json")
    refitted = AudienceTS.from_fit("wear-in")
    with pytest.raises(ValueError, match=r"cannot be merged.*overwrite=True"):
        refitted.save(path)
    refitted.save(path, overwrite=True)
    AudienceTS.load(path).merge(refitted)


def test_a_window_in_the_wrong_place_is_sent_to_the_right_one():
    with pytest.raises(ValueError, match='span="24h"'):
        AudienceTS(3, window="24h")
    with pytest.raises(TypeError, match="window comes from the fit"):
        AudienceTS.from_fit("wear-in", window=5)
