"""What every compiled agent must do."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
import priming_gym
from priming_gym.support._cache import source_digest

NOT_COMPILED = ("ppo", "dqn", "recurrent-ppo", "audience-ts", "soft-cap")
BANDITS = [name for name in priming_agents.NAMES if name not in NOT_COMPILED]
AGENTS = [
    *((name, {}) for name in BANDITS),
    ("wi-ucb", {"phase_scale": 0.05}),
    ("wiwo-ucb", {"phase_scale": 0.02, "alternate": True}),
]


def by_hand(env, agent, observation, rounds):
    steps = []
    for _ in range(rounds):
        action = agent.act(observation)
        observation, reward, _, _, info = env.step(action)
        agent.update(action, reward)
        steps.append((action, reward, info["expected_reward"]))
    return steps, observation


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), AGENTS)
@pytest.mark.parametrize(
    "arguments", [{}, {"reward": "beta(2)", "resample": True}, {"reward": "constant"}]
)
def test_the_compiled_loop_equals_act_and_update(name, options, arguments, monkeypatch):
    monkeypatch.setattr(priming_bench._runs.episode, "STRETCH", 377)
    monkeypatch.setattr(priming_bench._runs.episode, "_play_in_python", None)
    env = gym.make("Priming-v0", n_arms=4, horizon=900, **arguments)
    fast, slow = (priming_agents.make(name, env, seed=1, **options) for _ in range(2))
    for seed in (2, 3):  # the second episode finds the agents used
        trace = priming_bench.run(env, fast, seed=seed)
        steps, _ = by_hand(env, slow, env.reset(seed=seed)[0], 900)
        assert steps == list(zip(trace.actions, trace.rewards, trace.expected_rewards, strict=True))


@pytest.mark.parametrize("name", BANDITS)
def test_copies_and_refused_updates_leave_the_course_unchanged(name):
    env = gym.make("Priming-v0", n_arms=3)
    agent = priming_agents.make(name, env, seed=0)
    _, observation = by_hand(env, agent, env.reset(seed=0)[0], 333)
    twins = [copy.deepcopy((env, agent)), pickle.loads(pickle.dumps((env, agent)))]
    for action in (-1, 3, 1.5):
        with pytest.raises(ValueError, match="action must be"):
            agent.update(action, 1.0)
    out_of_range = [] if name == "recovering-gp" else [-0.1, 7]
    for reward in (float("nan"), float("inf"), "1", None, *out_of_range):
        with pytest.raises(ValueError, match="reward must be a"):
            agent.update(0, reward)
    steps, _ = by_hand(env, agent, observation, 900)
    assert all(by_hand(*twin, observation, 900)[0] == steps for twin in twins)


@pytest.mark.parametrize("name", BANDITS)
def test_other_peoples_actions_and_rounds_past_the_horizon(name):
    draw = np.random.default_rng(0)
    agent = priming_agents.make(name, gym.make("Priming-v0", n_arms=6, horizon=5), seed=0)
    for _ in range(4000):
        action = agent.act(None)
        assert 0 <= action < 6
        agent.update(action if draw.random() < 0.7 else draw.integers(6), np.float32(draw.random()))


@pytest.mark.parametrize("name", [name for name in BANDITS if name != "random"])
def test_the_worst_arm_is_dropped(name):
    env = gym.make("Priming-v0", scenario="no-priming", means=[0.05, 0.9, 0.8], horizon=40_000)
    actions = priming_bench.run(env, priming_agents.make(name, env, seed=0), seed=0).actions
    assert (actions[-5000:] == 0).mean() < 0.01


@pytest.mark.parametrize("name", ["ucb1", "ucb2", "moss"])
def test_ties_break_evenly(name):
    env = gym.make("Priming-v0", n_arms=4)
    firsts = [priming_agents.make(name, env, seed=seed).act(None) for seed in range(400)]
    assert np.bincount(firsts) == pytest.approx([100] * 4, abs=30)


@pytest.mark.parametrize("name", ["optimal", "best-arm", "alternate", "coin", "greedy"])
def test_benchmark_policies_earn_what_they_state(name):
    env = gym.make("Priming-v0", horizon=50_000)
    policy = priming_gym.benchmark(env.unwrapped.model, name)
    total = priming_bench.run(env, priming_agents.follow(policy, seed=0)).expected_rewards.sum()
    assert total == pytest.approx(
        policy.expected_reward(50_000), rel=0.005 if name == "coin" else 1e-12
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ucb", {}, "Did you mean 'ucb[12]'"),
        ("wi-ucb", {"phase_scal": 1}, "Did you mean 'phase_scale'"),
        ("wi-ucb", {"phase_scale": 0}, "phase_scale must be"),
        ("wi-ucb", {"phase_lengths": [5, 5]}, "rising list"),
        ("capped-thompson", {"cap": 0}, "from 1 to 10"),
        ("random", {"arms": [20]}, "from 0 to 19"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(ValueError, match=message):
        priming_agents.make(name, gym.make("Priming-v0"), **options)


def test_no_agent_can_be_given_anothers_cached_loop_or_a_stale_one():
    env = gym.make("Priming-v0", n_arms=4)
    rules = {priming_agents.make(name, env, **options)._rule for name, options in AGENTS}
    assert len({(rule.play.__qualname__, source_digest(rule.play)) for rule in rules}) == len(rules)
    for choose, learn, play in rules:
        assert source_digest(play) == source_digest(choose) == source_digest(learn)
