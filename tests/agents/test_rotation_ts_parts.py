import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from priming_agents._gates import belief, posterior, sampler
from priming_agents._rotation_ts import edits, lookahead, noise, rotation
from priming_agents._window import copy_history
from priming_gym.person.memory import Memory
from priming_gym.person.memory.compiled import new_recent
from priming_gym.support.random import new_stream

GATE = np.array([0.3, 1.0, 0.6])


def new_chain(n_arms=2, window=2, memory="count"):
    return posterior.new_posterior(n_arms, Memory.of(memory, window), new_stream(0))


def set_counts(chain, wins, losses):
    chain.wins[:], chain.losses[:] = wins, losses
    seen = chain.wins + chain.losses > 0
    chain.arms["reach"][:] = (seen * np.arange(1, seen.shape[1] + 1)).max(axis=1)


@pytest.mark.parametrize("additive", [False, True])
def test_laplace_evidence_matches_the_integral(additive):
    chain, wins, losses = new_chain(1), np.array([3, 14, 5]), np.array([12, 9, 10])
    chain.gates[0], chain.log_gates[0], chain.shared["additive"] = GATE, np.log(GATE), additive
    set_counts(chain, wins, losses)

    def likelihood(mean):
        pays, plays = mean * GATE, wins + losses
        if not additive:
            return np.prod(pays**wins * (1 - pays) ** losses)
        seen = stats.norm(wins / plays, 0.5 / np.sqrt(plays))
        return np.prod(seen.pdf(pays) / seen.pdf(0))

    integral, _ = quad(likelihood, 0, 1, epsabs=0)
    assert posterior.try_gate(chain, 0, 0) == pytest.approx(np.log(integral), abs=0.15)


def test_with_no_data_the_chain_keeps_its_prior():
    chain, flat, together = new_chain(window=6), [], []
    for _ in range(20_000):
        sampler.sweep(chain, 10.0)
        first, second = chain.arms["group"]
        flat.append(chain.shapes[first, 0] < 0.45)
        together.append(first == second)
    # Two arms share a table with chance 1 / (1 + concentration), which is 0.3 or, at odds 1:4, 1.3.
    assert np.mean(together) == pytest.approx(0.8 / 1.3 + 0.2 / 2.3, abs=0.02)
    assert np.mean(flat) == pytest.approx(0.45, abs=0.02)


@pytest.mark.parametrize(
    ("memory", "gate"),
    [("count", (1 + np.arange(11)) ** -0.43), ("recency", np.where(np.arange(11) == 3, 1, 0.2))],
)
def test_a_new_chain_finds_the_gate_in_much_data(memory, gate):
    chain, pays = new_chain(3, 10, memory), np.c_[[0.02, 0.05, 0.1]] * gate
    set_counts(chain, 1e5 * pays, 1e5 * (1 - pays))
    drawn = belief.draw(chain, 1, 1000)
    errors = drawn.means.T * drawn.gates[0, drawn.groups[0]] - pays
    assert np.all(abs(errors) < np.maximum(0.06 * pays, 2 * np.sqrt(pays / 1e5)))  # it is one draw


@pytest.mark.parametrize(
    ("rewards", "tosses"),
    [
        (lambda draw: draw.binomial(1, 0.3, 2000), 1),
        (lambda draw: draw.normal(0.5, 0.1, 2000), 0.25 / 0.1**2),
        (lambda draw: draw.normal(0.5, 2, 2000), 0.25 / 2**2),
        (lambda draw: 0.5 * draw.binomial(1, 0.8, 2000), 0.4 * 0.6 / (0.25 * 0.8 * 0.2)),
    ],
)
def test_what_a_reward_is_worth_in_tosses(rewards, tosses):
    chain, tally = new_chain(), noise.new_tally(2, 2)
    for reward in rewards(np.random.default_rng(0)):
        noise.add_reward(tally, 1, 2, float(reward))
    noise.weigh_all(tally, chain)
    assert (chain.wins + chain.losses)[1, 2] / 2000 == pytest.approx(tosses, rel=0.08)


@pytest.mark.parametrize("spec", ["recency", "decay(1.5)", {"weights": [0, 2, 1, 0, 3]}])
def test_the_worth_of_a_cycle_is_that_of_playing_it(spec):
    draw, memory = np.random.default_rng(0), Memory.of(spec, 5)
    scratch = rotation.new_rotation(4, 5)
    search = lookahead.new_lookahead(scratch, 5)
    for _ in range(100):
        values, history = draw.random((4, 6)), draw.integers(0, 5, 5)
        cycle, recent = draw.integers(0, 4, draw.integers(1, 13)), new_recent(memory, 4, history)
        actions = np.resize(cycle, 300)
        levels = memory.levels_along([*history, *actions])[5:]
        copy_history(recent, search.line)
        worth = lookahead.worth(values, cycle, 0.9, recent, search)
        assert worth == pytest.approx(values[actions, levels] @ 0.9 ** np.arange(300))


def test_edits_stay_in_bounds_and_reach_every_cycle():
    cycle, stream, seen = np.array([0]), new_stream(0), set()
    for _ in range(5000):
        out = np.full(8, -1)
        cycle = out[: edits.edit(cycle, out, 4, np.array([0, 1]), stream)]
        assert (out[4:] == -1).all()
        seen.add(tuple(cycle.tolist()))
    assert len(seen) == 2 + 4 + 8 + 16 and set().union(*seen) == {0, 1}


def test_untried_levels_neither_get_a_claim_nor_inflate_the_means():
    means, plays = np.linspace(0.02, 0.1, 20), np.where(np.arange(11) < 3, 5000, 0)
    chain, wins = new_chain(20, 10), means[:, None] * plays
    set_counts(chain, wins, plays - wins)
    found = belief.summarise(chain, 0.95)
    assert found.means == pytest.approx(means, rel=0.1)
    assert (found.gate_low[:, 3:] == 0).all() and (found.gate_high[:, 3:] == 1).all()
