import copy

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
import priming_gym
from priming_agents import RotationTS


def trained(horizon=30_000, **arguments):
    env = gym.make("Priming-v0", horizon=horizon, **arguments)
    agent = priming_agents.make("rotation-ts", env, seed=0)
    return env.unwrapped.model, agent, priming_bench.run(env, agent, seed=0)


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_arms": 5, "wear_in": 8, "wear_out": None},
        {"n_arms": 8, "wear_in": None, "wear_out": 1},
        {"means": [0.95, 0.6, 0.5], "gate": [[0.3] * 5, [0.2, 0.6, 1, 1, 1], [1] * 5]},
        {"means": [0.9, 0.4, 0.3], "wear_in": [6, 0, 0], "wear_out": None},
        {"n_arms": 6, "window": 40, "wear_in": "uniform(0,10)", "wear_out": "uniform(20,40)"},
    ],
)
def test_it_ends_near_the_optimum(arguments):
    model, _, trace = trained(**arguments)
    assert trace.expected_rewards[-10_000:].mean() > 0.98 * priming_gym.solve(model).gain


@pytest.mark.slow
def test_the_intervals_of_its_belief_cover_the_truth():
    env = gym.make("Priming-v0", means=[0.9, 0.6, 0.2])
    model, means, gates = env.unwrapped.model, [], []
    for seed in range(40):
        agent = priming_agents.make("rotation-ts", env, seed=seed)
        priming_bench.run(env, agent, seed=seed)
        belief = agent.belief(0.95)
        means.append((belief.means_low <= model.means) & (model.means <= belief.means_high))
        # A drawn gate never closes fully, but stops at 0.001.
        gates.append((belief.gate_low <= model.gate + 1e-3) & (model.gate <= belief.gate_high))
    assert np.mean(means) > 0.88 and np.mean(gates) > 0.88


def test_belief_is_narrow_and_leaves_the_agent_alone():
    _, agent, trace = trained(means=[0.9, 0.6, 0.2])
    twin, belief = copy.deepcopy(agent), agent.belief(0.99)
    assert belief.means_high[0] - belief.means_low[0] < 0.1
    assert set(agent.rotation) == set(trace.actions[-len(agent.rotation) :])
    env = gym.make("Priming-v0", n_arms=3)
    assert (
        priming_bench.run(env, agent, 1).actions == priming_bench.run(env, twin, 1).actions
    ).all()


REST = np.arange(7)
SPIKE = np.where(REST == 3, 1, 0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {"means": [0.9, 0.7, 0.5, 0.2], "gate": [rest <= REST for rest in (4, 2, 3, 0)]},
        {"means": [0.9, 0.8, 0.4, 0.3], "gate": 1 - 0.7 ** (REST + 1)},
        {"means": [0.3, 0.9, 0.3], "gate": [[1] * 7, SPIKE, [1] * 7]},
        {"means": [0.9, 0.7, 0.3], "gate": 0.6**REST, "memory": "decay(2)"},
        {
            "means": [0.9, 0.7, 0.3],
            "gate": [0.1, 0.1, 0.6, 1, 1, 0.3, 0.1],
            "memory": {"weights": [1, 0, 3, 1, 1, 2]},
        },
    ],
    ids=["blocking", "recharging", "spike", "decay", "weights"],
)
def test_it_ends_near_the_optimum_under_other_memories(arguments):
    arguments = {"memory": "recency", **arguments, "gate": np.array(arguments["gate"], float)}
    model, _, trace = trained(3000, **arguments)
    assert trace.expected_rewards[-1200:].mean() > 0.95 * priming_gym.solve(model).gain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "target"), [("recovering-logistic", 500), ("recovering-gamma", 205)]
)
def test_it_beats_the_published_agents(preset, target):
    assert trained(1000, scenario=preset)[2].expected_rewards.sum() > target


@pytest.mark.parametrize("memory", ["count", "recency"])
def test_a_quiet_signal_is_not_taken_for_a_coin(memory):
    """Coins would need about 2,500 tosses to tell these arms apart."""
    user = {"means": [0.5, 0.52, 0.48], "gate": [1] * 4, "memory": memory}
    _, agent, trace = trained(600, reward="normal(0.02)", **user)
    assert np.mean(trace.actions[-300:] == 1) > 0.9
    belief = agent.belief()
    assert belief.means_high[1] - belief.means_low[1] < 0.03


def test_loud_noise_is_not_taken_for_a_coin_either():
    model, agent, _ = trained(3000, means=[0.2, 0.8], gate=[1] * 3, reward="normal(3)")
    belief = agent.belief(0.99)
    assert (belief.means_low < model.means).all() and (model.means < belief.means_high).all()
    assert belief.means_high[1] - belief.means_low[1] > 0.15  # 3,000 coins would give 0.04


def test_rewards_on_another_scale_are_not_taken_silently():
    with pytest.raises(ValueError, match="map the rewards linearly"):
        RotationTS(2, 3, 100).update(0, 5.0)
    agent = RotationTS(2, 3, 100, memory="recency")
    with pytest.warns(UserWarning, match="arm 1 pays 5 on average") as caught:
        for _ in range(100):
            agent.update(1, 5.0)
    assert len(caught) == 1


USERS = [
    {"means": [0.9, 0.7, 0.5, 0.3]},
    {"means": [0.9, 0.8, 0.4, 0.3], "gate": 1 - 0.7 ** (REST + 1), "memory": "recency"},
]


def share_in_a_python_loop(env, agent, rounds, batch=1):
    (observation, _), total, held = env.reset(seed=1), 0.0, []
    for _ in range(rounds):
        action = agent.act(observation)
        observation, reward, _, _, info = env.step(action)
        total += info["expected_reward"]
        held.append((action, reward))
        if len(held) == batch:
            for pair in held:
                agent.update(*pair)
            held.clear()
    return total / rounds / priming_gym.solve(env.unwrapped.model).gain


@pytest.mark.slow
@pytest.mark.parametrize("user", USERS)
def test_rewards_in_batches_of_20(user):
    env = gym.make("Priming-v0", **user)
    agent = priming_agents.make("rotation-ts", env, seed=0)
    assert share_in_a_python_loop(env, agent, 5000, batch=20) > 0.9


@pytest.mark.parametrize("user", USERS)
def test_a_log_of_many_people_helps(user):
    env, draw = gym.make("Priming-v0", horizon=300, **user), np.random.default_rng(0)
    cold, warm = (priming_agents.make("rotation-ts", env, seed=0) for _ in range(2))
    for person in range(400):
        observation, _ = env.reset(seed=100 + person)
        for action in draw.choice(4, 20, p=draw.dirichlet([0.5] * 4)):
            seen, (observation, reward, *_) = observation, env.step(action)
            warm.update(action, reward, seen)
    without, with_log = (share_in_a_python_loop(env, agent, 300) for agent in (cold, warm))
    assert with_log > max(without, 0.95)


@pytest.mark.filterwarnings("ignore:RotationTS plans for one person")
@pytest.mark.parametrize("memory", ["count", "recency"])
def test_it_plans_from_the_history_that_it_is_handed(memory):
    """Only the arm that was not played last pays."""
    gate = [1, 0] if memory == "count" else [0, 1]
    _, agent, _ = trained(1000, means=[0.9, 0.9], gate=gate, memory=memory)
    lasts = [0, 0, 0, 1, 1, 1, 0, 1, 1, 0]
    assert [agent.act(np.array([last])) for last in lasts] == [1 - last for last in lasts]


@pytest.mark.slow
def test_it_finds_a_peak_that_no_shape_fits_beside_a_level_that_it_plays():
    counts = np.arange(11)
    humps = np.maximum(0.7 * np.exp(-((counts - 1) ** 2) / 2), np.exp(-((counts - 7) ** 2) / 4.5))
    env = gym.make("Priming-v0", means=[0.95, 0.2, 0.8, 0.15, 0.5], gate=humps, horizon=200_000)
    stuck = 0
    for seed in range(40):  # a cycle that stays at a count of 8 earns 0.73, and the best one 0.82
        trace = priming_bench.run(env, priming_agents.make("rotation-ts", env, seed), seed)
        stuck += trace.expected_rewards[-50_000:].mean() < 0.78
    assert stuck <= 2  # about 1 run in 40 is


@pytest.mark.slow
def test_under_recency_it_reaches_a_best_cycle_that_is_many_windows_long():
    delays, rests = np.c_[[4, 6, 6, 4, 5, 6, 5]], np.arange(7)
    gate = np.where(rests < delays, 1 - 0.999 ** (rests + 1), 1)
    means = [1, 0.95, 0.9, 0.85, 0.667, 0.333, 0]
    model, agent, trace = trained(6000, means=means, gate=gate, memory="recency")
    best = priming_gym.solve(model)
    assert best.exact and trace.expected_rewards[-1500:].mean() > 0.97 * best.gain
    assert priming_gym.Benchmark(model, "", agent.rotation).gain > 0.97 * best.gain


def test_its_rotation_follows_what_it_was_taught_before_it_has_acted():
    draw = np.random.default_rng(0)
    agent = priming_agents.RotationTS(3, 2, 1000, seed=0)
    for arm, *history in draw.integers(3, size=(3000, 3)):
        agent.update(arm, float(draw.random() < [0.1, 0.2, 0.9][arm]), np.array(history))
    twin = copy.deepcopy(agent)
    assert agent.rotation == (2,)
    assert [agent.act(None) for _ in range(5)] == [twin.act(None) for _ in range(5)]
