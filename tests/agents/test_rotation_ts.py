import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import quad

import priming_agents
import priming_bench
import priming_gym
from priming_agents._rotation_ts import posterior, sampler, shapes
from priming_gym.support.random import new_stream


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


def test_belief_covers_the_truth_and_leaves_the_agent_alone():
    model, agent, trace = trained(means=[0.9, 0.6, 0.2])
    twin, belief = copy.deepcopy(agent), agent.belief(0.99)
    assert (belief.means_low <= model.means).all() and (model.means <= belief.means_high).all()
    assert (
        np.mean((belief.gate_low - 0.02 <= model.gate) & (model.gate <= belief.gate_high + 0.02))
        > 0.85
    )
    assert belief.means_high[0] - belief.means_low[0] < 0.1
    assert set(agent.rotation) == set(trace.actions[-len(agent.rotation) :])
    env = gym.make("Priming-v0", n_arms=3)
    assert (
        priming_bench.run(env, agent, 1).actions == priming_bench.run(env, twin, 1).actions
    ).all()


def test_laplace_evidence_matches_the_integral():
    chain, gate = posterior.new_posterior(2, 2, new_stream(0)), np.array([0.3, 1.0, 0.6])
    chain.gates[0] = gate, np.log(gate)
    wins, losses = np.array([3, 14, 5]), np.array([12, 9, 10])
    chain.data[0], chain.reach[0] = (wins, losses), 3
    integral, _ = quad(
        lambda m: np.prod((m * gate) ** wins * (1 - m * gate) ** losses), 0, 1, epsabs=0
    )
    assert posterior.fit(chain, 0, 0, posterior.CURRENT) == pytest.approx(
        np.log(integral), abs=0.15
    )


def test_with_no_data_the_chain_keeps_its_prior():
    chain, flat, together = posterior.new_posterior(2, 6, new_stream(0)), [], []
    for _ in range(20_000):
        sampler.resample(chain, 10.0)
        flat.append(chain.shapes[chain.group[0], 0] < shapes._FLAT_CHANCE)
        together.append(chain.group[0] == chain.group[1])
    # Two arms share a table with chance 1 / (1 + concentration), which is 0.3 or, at odds 1:4, 1.3.
    assert np.mean(together) == pytest.approx(0.8 / 1.3 + 0.2 / 2.3, abs=0.02)
    assert np.mean(flat) == pytest.approx(shapes._FLAT_CHANCE, abs=0.02)
