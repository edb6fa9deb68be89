"""A user's own env: every way of naming one, and how it is scored."""

import json
import subprocess
import sys
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Dict, Discrete, MultiDiscrete

import priming_agents
import priming_gym
from priming_agents import Schedule
from priming_bench import Results, RunError, compare, load_results, run, run_audience, sweep
from priming_bench._results.description import describe
from priming_bench._workers.pool import pack

# Staying with arm 0 pays .8, .4, .2, .2, ...
PERSON = {"means": [0.8, 0.4], "gate": [1, 0.5, 0.25], "reward": "constant", "horizon": 4}
QUICK = {"runs": 2, "workers": 1}
FIRST, SECOND = "random(arms=[0])", "random(arms=[1])"


class Coins(gym.Env):
    """Arm `j` pays `j * pay`. It states no horizon, and shows no history."""

    action_space, observation_space = Discrete(2), Discrete(1)

    def __init__(self, pay=0.5, length=10):
        self.pay, self.length = pay, length

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.round = 0
        return 0, {}

    def step(self, arm):
        self.round += 1
        return 0, arm * self.pay, self.round == self.length, False, {}


class Watched(Coins):
    observation_space = MultiDiscrete([3] * 3)

    def reset(self, **keywords):
        super().reset(**keywords)
        self.history = np.full(3, 2)
        return self.history, {}

    def step(self, arm):
        self.history = np.append(self.history[1:], arm)
        return self.history, *super().step(arm)[1:]


class Quitting(Coins):
    def step(self, arm):
        return 0, 1.0, bool(arm and self.np_random.random() < 0.99), False, {}


class Scaled(gym.RewardWrapper):
    def __init__(self, env, by=0.5):
        super().__init__(env)
        self.by = by

    def reward(self, reward):
        return self.by * reward


class Halved(priming_gym.PrimingEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward / 2, *rest


class Holder(gym.Env):
    def __init__(self, inner):
        self.inner, self.reset = inner, inner.reset
        self.action_space, self.observation_space = inner.action_space, inner.observation_space

    def step(self, action):
        observation, reward, *rest = self.inner.step(action)
        return observation, reward / 2, *rest


class Always:
    def __init__(self, envs, arm=0):
        self.arm = arm

    def choose(self, observations):
        people = observations["seen"] if isinstance(observations, dict) else observations
        return np.full(len(people), self.arm)

    def learn(self, observations, arms, rewards):
        pass


def ours(**arguments):
    return gym.make("Priming-v0", **PERSON | arguments)


def totals(results):
    return {row["agent"]: row["total_reward"] for row in results.summary()}


@pytest.fixture
def registered():
    gym.register("Coins-v0", entry_point=Coins)
    yield
    del gym.registry["Coins-v0"]


@pytest.mark.parametrize(
    ("env", "arguments", "label"),
    [
        (Coins(pay=0.25), {}, "Coins"),
        (Coins, {"pay": 0.25}, "Coins"),
        (lambda: Coins(0.25), {}, "Coins"),
        (lambda **given: Coins(**given), {"pay": 0.25}, "Coins"),
        (partial(Coins, pay=0.25), {}, "Coins(pay=0.25)"),
        (Scaled(Coins()), {}, "Scaled"),
        ("Coins-v0", {"pay": 0.25}, "Coins-v0"),
        (Coins, {"horizon": 5}, "Coins"),
    ],
)
def test_any_env_is_ranked_by_reward_and_has_no_regret(registered, env, arguments, label):
    best, worst = compare(env, [FIRST, SECOND], **arguments, **QUICK).summary()
    assert (best["scenario"], best["agent"], best["total_reward"]) == (label, SECOND, 2.5)
    assert (worst["total_reward_difference"], worst["regret"], worst["share"]) == (-2.5, None, None)


def test_a_wrappers_class_gets_its_own_keywords_and_the_person_gets_the_others():
    results = compare(Scaled, FIRST, by=0.25, **PERSON | {"gate": [1, 1]}, **QUICK)
    assert totals(results) == {FIRST: pytest.approx(0.8)}
    assert results.rows()[0]["by"] == 0.25


@pytest.mark.parametrize(
    "env",
    [
        ours(),
        ours(horizon=9, max_episode_steps=4, observation="one-hot"),
        ours,
        wrappers.RecordEpisodeStatistics(priming_gym.CountObservation(ours())),
        priming_gym.Model(PERSON["means"], PERSON["gate"]),
        "PrimingBox-v0",
    ],
)
def test_an_unchanged_person_keeps_its_benchmarks_in_any_form(env):
    arguments = PERSON if isinstance(env, str | priming_gym.Model) else {}
    (row,) = compare(env, SECOND, benchmark="best-arm", **arguments, **QUICK).summary()
    assert [row["total_reward"], row["regret"]] == pytest.approx([0.8, 0.8])
    assert row["regret_from_weak_arms"] == pytest.approx(1.6)


def test_a_factory_that_takes_a_seed_gets_each_runs():
    def person(seed):
        return gym.make("Priming-v0", n_arms=3, horizon=30, instance_seed=seed)

    theirs = compare(person, "ucb1", **QUICK).rows()
    usual = compare(agents="ucb1", n_arms=3, horizon=30, **QUICK).rows()
    assert [row["regret"] for row in theirs] == [row["regret"] for row in usual]
    fixed = compare(partial(person, seed=1), "ucb1", **QUICK).rows()
    assert {row["benchmark_gain"] for row in fixed} == {usual[1]["benchmark_gain"]}


def test_the_description_says_when_the_seed_does_not_choose_the_instance():
    def person(**given):
        return gym.make("Priming-v0", n_arms=3, horizon=5, **given)

    for env in (person, person(), Scaled(person())):
        said = str(compare(env, FIRST, **QUICK))
        assert "the same instance" in said and "instance_seed=seed" in said
    for env in (lambda seed: Scaled(person(instance_seed=seed)), Scaled):
        assert "instance" not in str(compare(env, FIRST, horizon=5, **QUICK))


@pytest.mark.parametrize(
    "halved",
    [Scaled(ours()), Halved(**PERSON), Holder(ours()), wrappers.TimeLimit(Scaled(ours()), 4)],
)
def test_an_expected_reward_is_not_believed_once_the_reward_may_have_changed(halved):
    trace = run(halved, Schedule(2, [0]), seed=0)
    assert trace.expected_rewards.tolist() == trace.rewards.tolist()
    assert trace.rewards[0] == 0.4


def test_it_is_believed_from_the_env_itself_and_from_a_wrapper_that_keeps_it():
    class Stated(Coins):
        def step(self, arm):
            return *super().step(arm)[:4], {"expected_reward": 0.125}

    class Logging(gym.Wrapper):
        keeps_expected_reward = True

        def step(self, action):
            return self.env.step(action)

    assert run(Stated(), Schedule(2, [1])).expected_rewards.tolist() == [0.125] * 10
    swapped = wrappers.TransformAction(ours(), lambda arm: 1 - arm, Discrete(2))
    for env, arm in ((Logging(ours()), 0), (swapped, 1)):
        assert run(env, Schedule(2, [arm])).expected_rewards == pytest.approx([0.8, 0.4, 0.2, 0.2])
        assert compare(env, FIRST, **QUICK).summary()[0]["regret"] is None


def test_an_audience_under_a_wrapper_is_scored_on_what_was_paid():
    person = PERSON | {"gate": [1, 1], "stay": 2}
    native = wrappers.vector.TransformReward(
        gym.make_vec("Priming-v0", 2, **person), lambda r: r / 2
    )

    def sync():  # the oldest Gymnasium cannot copy a built one
        return gym.make_vec("Priming-v0", 2, "sync", wrappers=[Scaled], **person)

    for envs, scenario in ((native, native), (sync(), sync)):
        trace = run_audience(envs, Always(envs), 8, seed=0)
        assert (trace.per_person, trace.scenario) == (pytest.approx(0.8), None)
        (row,) = compare(scenario, [Always], impressions=8, **QUICK).summary()
        assert (row["reward_per_person"], row["share"]) == (pytest.approx(0.8), None)


def test_audiences_of_any_env():
    def in_a_dict():
        return wrappers.TransformObservation(Coins(), lambda o: {"seen": o}, Dict(seen=Discrete(1)))

    def native(num_envs):
        return gym.make_vec("Priming-v0", num_envs, **PERSON, stay=3)

    size, second = {"impressions": 200, "batch_size": 5, **QUICK}, partial(Always, arm=1)
    (row,) = compare(in_a_dict, [second], benchmark=10, **size).summary()
    assert (row["agent"], row["reward_per_person"], row["share"]) == ("Always(arm=1)", 5, 0.5)
    (row,) = compare(Coins, "thompson", benchmark=second, **size).summary()
    assert 0.7 < row["share"] < 1
    for env in (native, partial(ours, stay=3)):
        assert compare(env, "optimal", **size).summary()[0]["share"] == pytest.approx(1)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_histories_are_kept_for_an_audiences_learner_if_the_env_shows_none(mode):
    def served(observation):
        envs = gym.make_vec(
            "Priming-v0",
            5,
            autoreset_mode=mode,
            observation=observation,
            stay="geometric(3)",
            **PERSON,
        )
        agent = priming_agents.make("capped-thompson", envs, seed=0, cap=1)
        return run_audience(envs, agent, 200, seed=0).plays.tolist()

    assert served("counts") == served("history")


def test_a_supplied_benchmark_is_a_reward_or_an_agent_that_may_look():
    def oracle(env):
        return Schedule(2, [int(env.unwrapped.pay > 0)])

    for benchmark, regret in ((0.75, 7.5), ("0.5", 5), (oracle, 5)):
        (row,) = compare(Coins, FIRST, benchmark=benchmark, **QUICK).summary()
        assert (row["benchmark"], row["regret"], row["proven"]) == ("supplied", regret, False)


@pytest.mark.usefixtures("svg_only")
def test_an_episode_may_end_early_and_its_report_says_what_is_known(tmp_path):
    with pytest.warns(UserWarning, match="ended 2 of 4 runs early") as caught:
        results = compare(
            Quitting, {"stay": FIRST, "go": SECOND}, horizon=20, out=tmp_path, **QUICK
        )
    assert caught[0].filename == __file__ and "ended 2 of 4 runs early" in str(results)
    assert totals(results) == {"stay": 20, "go": 1}
    assert results.records[1]["last_actions"] == [1] + [-1] * 19
    assert load_results(tmp_path).summary() == results.summary()
    page = (tmp_path / "report.html").read_text()
    assert "No benchmark is known" in page and "rewards that the env paid" in page
    assert "ended 2 of 4 runs early, after a mean of 1 rounds" in page
    assert {path.stem for path in tmp_path.glob("*.pdf")} == {"reward", "arms"}


@pytest.mark.slow
def test_our_learners_need_only_a_history():
    env = wrappers.TimeLimit(Watched(pay=1.0, length=None), 300)
    for name in ("rotation-ts", "capped-thompson(cap=3)", "wi-ucb(phase_scale=0.01)"):
        assert totals(compare(env, name, runs=1, workers=1))[name] > 200
    with pytest.warns(UserWarning, match="plans for 5,000 rounds: pass horizon="):
        priming_agents.make("moss", Watched())
    with pytest.raises(ValueError, match="rotation-ts needs window.* such as window=5"):
        compare(Coins, "rotation-ts", **QUICK)
    assert compare(Coins, "rotation-ts(window=5)", **QUICK).records


def test_the_usual_agents_are_those_that_can_take_the_env_and_its_rewards():
    results = compare(Coins, pay=-3, runs=1, workers=1)
    assert set(totals(results)) == {"ucb1", "moss"}
    assert results.records[0]["reward_range"] == [-3, 0]
    with pytest.raises(RunError, match="map the rewards linearly"):
        compare(Coins, "thompson", pay=-3, **QUICK)
    with pytest.raises(RunError, match=r"(?s)ucb1 or moss.* 2 run.*error\.results") as caught:
        compare(Coins, ["ucb1", "thompson"], pay=-3, **QUICK)
    assert "Rewards ran from -3 to" in str(caught.value.results)
    with pytest.raises(ValueError, match="the benchmark's reward, -10, is not above 0"):
        compare(Coins, FIRST, benchmark=-1, **QUICK).table(y="share")


def test_actions_that_do_not_start_at_zero():
    class FromOne(Coins):
        action_space = Discrete(2, start=1)

    assert totals(compare(FromOne, FIRST, **QUICK)) == {FIRST: 5}
    with pytest.raises(ValueError, match=r"TransformAction\(env, lambda arm: arm \+ 1, gym"):
        priming_agents.make("ucb1", FromOne())


def test_agents_get_the_observation_that_is_asked_for():
    seen = set()

    class Policy(Schedule):
        def act(self, observation):
            seen.add((observation.shape, observation.dtype.name))
            return 0

    agents = [lambda env: Policy(2, [0]), "capped-thompson"]
    results = compare(agents=agents, observation="one-hot", **PERSON, **QUICK)
    assert seen == {((6,), "float32")} and results.rows()[0]["observation"] == "one-hot"
    plain = compare(agents="capped-thompson", **PERSON, **QUICK)
    assert totals(plain).items() < totals(results).items()


@pytest.mark.parametrize(
    ("env", "arguments", "message"),
    [
        (Coins, {"benchmark": "optimal"}, "optimal is a policy for an unchanged Priming-v0"),
        (Scaled(ours()), {"agents": "best-arm"}, "best-arm is a policy for an unchanged"),
        (Coins, {"pays": 1}, "Did you mean 'pay'"),
        (lambda env, cost=0: env, {"cots": 1}, "'cots'. Did you mean 'cost'"),
        (Scaled, {"n_arm": 3}, "Did you mean 'n_arms'"),
        ("mine.py", {}, "as mine:NAME"),
        (Coins(), {"pay": 1}, "already built: pass a function"),
        (ours(), {"observation": "onehot"}, "Did you mean 'one-hot'"),
        (Scaled(ours()), {"horizon": 9}, "ends its episodes at 4 rounds"),
        (Quitting, {}, "give a horizon"),
        (Coins, {"pay": "nan"}, "TypeError"),
        (partial(lambda env: env, Coins()), {}, "the same env each time"),
        (lambda: 3, {}, "must return a Gymnasium env, got 3"),
        ("Pendulum-v1", {}, "in a Discrete space"),
        ("Absent-v0", {}, "as in mine:Absent-v0"),
        (3, {}, "a scenario is a preset"),
        (Coins, {"impressions": 50, "agents": "soft-cap"}, "soft-cap needs window"),
        (partial(ours, stay=2), {"agents": "ucb1"}, "Your env is an audience"),
        (gym.make_vec("Priming-v0", 2, stay=2), {"batch_size": 3}, "has 2 copies"),
    ],
)
def test_what_cannot_be_done_is_said_before_any_work(env, arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(env, **{"agents": FIRST} | arguments, **QUICK)


@pytest.mark.parametrize(
    "build",
    [
        lambda **given: gym.make("Priming-v0", max_episode_steps=10_000, **given),
        lambda **given: gym.make_vec("Priming-v0", 2, max_episode_steps=10_000, **given),
        lambda **given: priming_agents.make(
            "random", wrappers.TimeLimit(gym.make("Priming-v0", **given), 10_000)
        ),
    ],
)
def test_a_limit_beyond_the_horizon_is_named(build):
    with pytest.warns(UserWarning, match="horizon of 5,000 rounds: pass horizon=10000"):
        build()
    with warnings.catch_warnings(action="error"):
        build(horizon=10_000)


def test_a_schedule_is_not_called_proven_where_a_short_run_can_beat_it():
    """A window of 3 covers the whole of three rounds, so the long run says little about them."""
    person = {"means": [0.9, 0.6], "gate": [1, 0.6, 0.6, 0.6], "agents": "optimal", **QUICK}
    short, long = (compare(horizon=horizon, **person) for horizon in (3, 5000))
    assert [one.summary()[0]["proven"] for one in (short, long)] == [False, True]
    assert "horizon is short for the window" in describe({"optimal": short.records})
    stored = long.records[0]  # as a release that did not check the horizon would have left it
    beaten = stored | {"expected_reward": [2 * one for one in stored["expected_reward"]]}
    assert Results([beaten]).rows()[0]["proven"] is False


def test_a_sweep_of_objects_resumes_until_one_of_them_changes(tmp_path):
    def grid(length):
        scenarios = [lambda pay: Coins(pay, length)]
        return {"scenarios": scenarios, "agents": [SECOND], "seeds": 1, "grid": {"pay": [1, 0.5]}}

    for length, stored in ((10, 2), (10, 2), (20, 4)):
        rows = sweep(grid(length), tmp_path, workers=1).summary()
        assert [(row["pay"], row["total_reward"]) for row in rows] == [
            (1, length),
            (0.5, length / 2),
        ]
        assert len(list(tmp_path.glob("runs/*"))) == stored


WORLD = """
import gymnasium as gym, priming_agents
class Pays(gym.RewardWrapper):
    def __init__(self, env, window=1): super().__init__(env); self.window = window
    def reward(self, reward): return %d * self.window
def agent(env):
    assert isinstance(env.env, Pays)
    return priming_agents.Schedule(2, [0])
def make(window): return Pays(gym.make("Priming-v0", horizon=3, n_arms=2), window)
gym.register("Pays-v0", make, disable_env_checker=True)
"""


@pytest.mark.slow
def test_an_env_in_a_module_is_swept_by_the_command_as_its_file_is_now(tmp_path, command):
    (tmp_path / "grid.toml").write_text(
        'scenarios = ["world:Pays-v0"]\nagents = ["world:agent"]\n'
        "seeds = 1\n[grid]\nwindow = [1, 2]"
    )
    for pay in (1, 10):
        (tmp_path / "world.py").write_text(WORLD % pay)
        done = command("sweep", "grid.toml", "--workers", 1, "--json")
        rows = json.loads(done.stdout)["summary"]
        assert [(row["window"], row["total_reward"]) for row in rows] == [
            (1, 3 * pay),
            (2, 6 * pay),
        ]
    assert len(load_results(tmp_path / "results/grid").summary()) == 4


def test_an_object_travels_to_a_cluster_with_its_code(tmp_path, monkeypatch):
    (tmp_path / "far.py").write_text("PAY = 7\ndef pay(): return PAY")
    monkeypatch.syspath_prepend(tmp_path)
    packed = pack(__import__("far").pay, whole=True)
    del sys.modules["far"]
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)[0]())"
    done = subprocess.run([sys.executable, "-c", code], input=packed, capture_output=True)
    assert done.stdout.strip() == b"7"
