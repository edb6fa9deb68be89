"""What release 0.3.0 stored still opens, whole. make_0_3_0.py says how it was made."""

import gzip
import json
import pickle
import runpy
import shutil
import tomllib
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import priming_bench
import priming_gym
from priming_agents import AudienceTS, UniformRandom, rl

MAKER = runpy.run_path(str(Path(__file__).parent / "make_0_3_0.py"))
FOLDER, plain, facts, play = (MAKER[name] for name in ("FOLDER", "plain", "facts", "play"))
PICKLES = pickle.loads(gzip.decompress((FOLDER / "pickles.gz").read_bytes()))
EXPECTED = json.loads(gzip.decompress((FOLDER / "expected.json.gz").read_bytes()))


def opened(group, label):
    """It must survive being stored again, too."""
    return pickle.loads(pickle.dumps(pickle.loads(PICKLES[f"{group}: {label}"])))


def assert_holds(found, expected, margin=1e-9, where=""):
    """A later release may add keys, but may lose none."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where}/{key}"
            assert_holds(found[key], value, margin, f"{where}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for at, value in enumerate(expected):
            assert_holds(found[at], value, margin, f"{where}/{at}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=margin, abs=margin, nan_ok=True), where
    else:
        assert found == expected, where


def assert_keeps(thing, table):
    for key, value in table.items():
        if isinstance(value, dict):
            assert_keeps(getattr(thing, key), value)
        else:
            assert_holds(plain(getattr(thing, key)), value, where=key)


@pytest.fixture
def outputs(tmp_path):
    shutil.unpack_archive(FOLDER / "outputs.zip", tmp_path)
    return tmp_path


@pytest.mark.parametrize("label", EXPECTED["envs"])
def test_an_env_goes_on_from_mid_episode(label):
    assert_holds(MAKER["walk"](opened("envs", label), 40), EXPECTED["envs"][label])


@pytest.mark.parametrize("label", MAKER["ENVS"])
def test_a_seed_gives_the_same_episodes(label, monkeypatch):
    monkeypatch.chdir(FOLDER)
    env = gym.make("Priming-v0", **MAKER["ENVS"][label])
    env.reset(seed=3)
    assert_holds(MAKER["walk"](env, 5) and MAKER["walk"](env, 40), EXPECTED["envs"][label])


@pytest.mark.parametrize("label", EXPECTED["vector envs"])
def test_a_vector_env_goes_on_from_mid_episode(label):
    assert_holds(MAKER["serve"](opened("vector envs", label), 20), EXPECTED["vector envs"][label])


def test_an_unstarted_env_a_schedule_and_an_env_for_sb3():
    expected = EXPECTED["others"]
    assert MAKER["episodes"](opened("others", "unstarted env")) == expected["unstarted env"]
    assert play(*opened("others", "schedule"), 20)[0] == expected["schedule"]
    step = opened("others", "SB3VecEnv").step(np.arange(50) % 3)
    assert plain(step[:3]) == expected["SB3VecEnv"]


def test_an_env_still_renders():
    assert "arm 3" in opened("envs", "rendered").render()


def test_a_fitted_env_keeps_its_evidence():
    env, written = opened("envs", "fitted"), (FOLDER / "revenue.toml").read_text()
    assert_keeps(env.unwrapped.scenario.evidence, tomllib.loads(written)["evidence"])
    assert len(priming_bench.run(env, UniformRandom(2), seed=0).actions)


@pytest.mark.slow
@pytest.mark.parametrize("label", EXPECTED["agents"])
def test_an_env_and_its_agent_go_on_from_mid_episode(label):
    state = dict(EXPECTED["agents"][label])
    expected, (env, agent, observation) = state.pop("next"), opened("agents", label)
    if means := state.pop("means", None):
        assert agent.belief().means == pytest.approx(means, abs=0.1)
    assert {key: repr(getattr(agent, key)) for key in state} == state
    steps, _ = play(env, agent, observation, len(expected))
    # An agent's draws may change with the release, and an env's may not.
    assert np.mean(steps, axis=0)[1] >= np.mean(expected, axis=0)[1] - 0.1
    env = opened("agents", label)[0]
    assert [[arm, env.step(arm)[1]] for arm, _ in expected] == expected


@pytest.mark.parametrize("label", EXPECTED["pooled"])
def test_an_audiences_agent_keeps_what_it_learned(label):
    name, arguments, _ = MAKER["POOLED"][label]
    agent, nothing_yet = opened("pooled", label), 3 + ("fallback" in arguments)
    arms, _ = agent.choose(np.full((600, 2), nothing_yet))
    assert np.mean(arms == 0) == pytest.approx(1 / 3 if name == "random" else 0, abs=0.07)
    assert MAKER["score"](agent, arguments) == pytest.approx(EXPECTED["pooled"][label], rel=0.1)


def test_a_paced_agent_keeps_its_pace():
    arms, _ = opened("pooled", "thompson, pace").choose(np.array([[3, 1], [1, 3], [3, 3]]))
    assert (arms == 3).tolist() == [True, True, False]


@pytest.mark.parametrize("label", EXPECTED["data"])
def test_models_plans_beliefs_and_traces_keep_their_attributes(label):
    expected = EXPECTED["data"][label]
    assert_holds(facts(opened("data", label), " ".join(expected)), expected)


def test_models_and_plans_still_agree():
    model, quitting = opened("data", "model"), opened("data", "model, quit")
    assert priming_gym.solve(model).gain == pytest.approx(opened("data", "plan").gain)
    earned = opened("data", "trace").expected_rewards.sum()
    assert opened("data", "benchmark").expected_reward(50) == pytest.approx(earned)
    assert model.replace(fallback=None).n_arms == 4
    stay = MAKER["QUITTING"]["stay"]
    for label, person in {"sequence": (model, 7), "sequence, quit": (quitting, stay)}.items():
        best = opened("data", label)
        total = priming_gym.sequence_value(person[0], best.first(2000), person[1])
        assert best.total == pytest.approx(total)
        assert best.total == pytest.approx(priming_gym.best_sequence(*person).total)


@pytest.mark.parametrize("stored", ["pickle", "state", "state saved again"])
@pytest.mark.parametrize("service", MAKER["SERVICES"])
def test_a_service_keeps_its_evidence_and_counts_nothing_twice(service, stored, tmp_path):
    own, peer = FOLDER / f"service-{service}.json", FOLDER / f"service-{service}-peer.json"
    agent = opened("services", service) if stored == "pickle" else AudienceTS.load(own)
    if stored == "state saved again":
        agent.save(shutil.copy(own, tmp_path))
        agent = AudienceTS.load(tmp_path / own.name)
    expected = EXPECTED["services"][service]
    for _ in ("as opened", "after merging what it has already"):
        assert facts(agent, MAKER["SETTINGS"]) == expected["is"]
        assert_holds(MAKER["beliefs"](agent), expected["believes"], margin=0.06)
        agent.merge(peer, own)
    histories, keywords = MAKER["traffic"](service, 200, 6)
    chosen = {agent.arm_names[arm] for arm in agent.choose(histories, **keywords)[0]}
    assert not chosen & set(agent.retired)
    assert ("(fallback)" in chosen) == (service == "quitting")
    MAKER["teach"](service, agent, 6)
    assert agent.impressions > expected["is"]["impressions"]


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKER["FITS"])
def test_a_fitted_scenario_keeps_its_evidence_and_can_be_planned(name, command):
    path = FOLDER / f"{name}.toml"
    written = tomllib.loads(path.read_text())
    scenario = gym.make("Priming-v0", scenario=path).unwrapped.scenario
    assert_keeps(scenario.model, {key: written[key] for key in ("means", "arm_names", "window")})
    assert (scenario.model.gate == written["gate"]).all()
    assert_keeps(scenario.evidence, written["evidence"])
    planned = json.loads(command("plan", "--scenario", path, "--json").stdout)
    assert planned["finding"] == written["evidence"]["finding"]
    assert bool(planned.get("replay")) == ("arrivals" in written["evidence"])
    assert ("reward_scale" in written) == (name == "revenue")
    best = priming_gym.best_sequence(scenario.model, scenario.stay).total
    sequence = planned["sequence"]
    assert sequence["total"] == pytest.approx(best * written.get("reward_scale", 1))
    assert sequence["total_low"] < sequence["total"] < sequence["total_high"]


def test_a_written_scenario_keeps_its_fallback_and_quitting():
    model = gym.make("Priming-v0", scenario=FOLDER / "quitting.toml").unwrapped.model
    assert (model.fallback, model.quit.tolist()) == (0.01, [0.004, 0.01, 0.05, 0.2])
    assert model.arm_names == ("offer", "news", "tip", "(fallback)")


@pytest.mark.parametrize("name", EXPECTED["fits"])
def test_a_fit_keeps_everything_and_saves_the_same_scenario(name, outputs):
    fit = opened("fits", name)
    assert_holds(plain(fit.as_dict()), EXPECTED["fits"][name])
    path = shutil.copy(FOLDER / "effect.toml", outputs)
    fit.save(path)  # over a scenario and a plot that 0.3.0 wrote
    written = tomllib.loads((FOLDER / f"{name}.toml").read_text())
    saved = gym.make("Priming-v0", scenario=path).unwrapped.scenario
    assert saved.model.means.tolist() == written["means"]
    assert_keeps(saved.evidence, written["evidence"])
    assert AudienceTS.from_fit(fit).arm_names == fit.model.arm_names


def test_an_experiment():
    test = opened("experiments", "paces")
    assert_holds(plain(test.as_dict()), EXPECTED["experiments"]["paces"])
    assert test.split_passes


@pytest.mark.parametrize("stored", ["pickle", "folder"])
@pytest.mark.parametrize("name", MAKER["RESULTS"])
def test_results_give_the_same_tables(name, stored, outputs):
    load = priming_bench.load_results
    results = opened("results", name) if stored == "pickle" else load(outputs / name)

    def in_order(rows):
        return sorted(rows, key=lambda row: (row["scenario"], row["agent"], row.get("seed")))

    def filled(row):
        """That release left a learner's share empty."""
        return {k: v for k, v in row.items() if v is not None or not k.startswith("share")}

    for table, rows in EXPECTED["results"][name].items():
        assert_holds(in_order(plain(getattr(results, table)())), in_order(map(filled, rows)))
    assert str(results) and results.table("latex")


@pytest.mark.slow
def test_its_pages_tables_and_figures_are_known_as_ours(outputs):
    """Otherwise they would be replaced only with `overwrite`."""
    assert priming_bench.report(outputs / "person") == outputs / "person/report.html"
    fitted = shutil.copy(FOLDER / "effect.toml", outputs)
    assert priming_bench.report(fitted) == outputs / "effect.html"
    for name in ("sweep", "audience", "quitting"):
        grid = {"agents": ["ucb1"], "seeds": 1, "arguments": MAKER["SMALL"]}
        assert len(priming_bench.sweep(grid, outputs / name, workers=1).records) == 1
    assert len(priming_bench.load_results(outputs / "sweep").records) == 7


@pytest.mark.slow
@pytest.mark.parametrize("stored", ["pickle", "zip"])
@pytest.mark.parametrize("name", MAKER["NETWORKS"])
def test_a_trained_policy(name, stored):
    policy = opened("trained", name) if stored == "pickle" else rl.load(FOLDER / f"{name}.zip")
    env = gym.make("Priming-v0", **MAKER["SMALL"])
    for one in (policy, rl.from_bytes(policy.to_bytes())):
        assert priming_bench.run(env, one, seed=0).actions.tolist() == EXPECTED["trained"][name]


@pytest.mark.parametrize("means", [[0.2, 0.9], [0.3, 0.9]])
def test_a_saved_model_knows_the_person_that_it_was_trained_on(means):
    person = MAKER["SMALL"] | {"means": means}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        policy = rl.load(FOLDER / "ppo.zip")
        results = priming_bench.compare(agents={"ppo": policy}, runs=1, workers=1, **person)
    said = " ".join([str(results), *(str(one.message) for one in caught)])
    assert ("trained on other" in said) == (means != MAKER["SMALL"]["means"])


@pytest.mark.parametrize("name", MAKER["NETWORKS"])
def test_an_online_learner_goes_on_learning(name):
    env, agent, observation = opened("online", name)
    before = agent.model.policy.parameters_to_vector()
    steps, _ = play(env, agent, observation, 70)
    # After its next training, the last digits may depend on the machine.
    assert steps[:3] == EXPECTED["online"][name][:3]
    assert agent.model.num_timesteps == 219
    assert (agent.model.policy.parameters_to_vector() != before).any()
