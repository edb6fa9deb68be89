"""audience-ts on top of a ranker's scores."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

from common import ranked_audiences as ranked
from priming_agents import AudienceTS
from priming_agents._audience.rivals import PooledThompson

pytestmark = pytest.mark.filterwarnings("error")

NAMES, GATE = ["boots", "clogs", "cap", "mug"], np.array([1, 0.6, 0.3])
BIAS = np.array([1, 2, 0.5, 1])  # by which the ranker overrates each item


def new(**options):
    return AudienceTS(**{"arm_names": NAMES, "window": 2, "stay": 6, "seed": 0} | options)


def batch(seed, rows=20_000, power=1.0):
    """The ranker repeats what it likes, so that the raw rates hide the wear-out."""
    draw = np.random.default_rng(seed)
    histories, arms = draw.integers(4, size=(rows, 2)), draw.integers(4, size=rows)
    levels = (histories == arms[:, None]).sum(axis=1)
    liking = draw.uniform(0.2, 1, rows) * (1 + levels) / 3
    rewards = draw.random(rows) < 0.6 * liking**power * GATE[levels]
    return (histories, arms, rewards), liking * BIAS[arms]


def taught(scale=1.0, power=1.0, **options):
    agent, (rows, scores) = new(**options), batch(0, power=power)
    agent.learn(*rows, scores=scale * scores)
    return agent


def usual_choice(agent, history, scores, **more):
    arms, _ = agent.choose([history] * 200, scores=scores, **more)
    return agent.arm_names[np.bincount(arms).argmax()]


def test_it_learns_the_gate_and_corrects_the_ranker():
    agent, plain = taught(), new()
    plain.learn(*batch(0)[0])
    assert agent.belief().gate.mean(axis=0) == pytest.approx(GATE, abs=0.07)
    assert plain.belief().gate[:, 1].min() > 0.9
    assert agent.belief().means == pytest.approx(0.6 * 0.6 * 1.5 / 3, rel=0.1)
    assert usual_choice(agent, [], [0.1, 1, 0.5, 0.1]) == "cap"
    assert usual_choice(agent, ["cap", "cap"], [0.1, 1, 0.5, 0.1]) == "clogs"
    assert (agent.score_power, plain.score_power) == (1, None)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_the_scale_changes_nothing(scale):
    histories, scores = batch(1, 500)[0][0], np.random.default_rng(0).random((500, 4))
    one, other = taught(), taught(scale)
    assert other.belief().means == pytest.approx(one.belief().means)
    chosen = one.choose(histories, scores=scores), other.choose(histories, scores=scale * scores)
    assert np.array_equal(*chosen)


@pytest.mark.parametrize("power", [0.5, 2])
def test_it_finds_the_power_of_a_badly_calibrated_ranker(power):
    assert taught(power=power).score_power == power


def test_useless_scores_are_ignored_and_it_says_so():
    with pytest.warns(UserWarning, match="do not foretell"):
        agent = taught(power=0)
    choices = {usual_choice(agent, ["cap", "mug"], [0, 0, 9, 9]) for _ in range(3)}
    assert agent.score_power == 0 and choices <= {"boots", "clogs"}


def test_a_new_agent_follows_the_ranker_and_a_new_item_gets_what_its_score_deserves():
    assert usual_choice(new(), [], [1, 1, 9, 1]) == "cap"
    agent = taught()
    agent.add_arms(["poor", "great"])
    arms, _ = agent.choose([[]] * 4000, scores={"boots": 0.5, "mug": 0.4, "poor": 0.1})
    assert np.mean(arms == 4) < 0.01
    assert usual_choice(agent, [], {"boots": 0.5, "great": 3}) == "great"


@pytest.mark.parametrize("options", [{}, {"fallback": 0.1}, {"categories": list("aabb")}])
def test_the_probabilities_are_exact(options):
    agent, (rows, scores) = new(exploration=0.1, **options), batch(0, 60)
    agent.learn(*rows, scores=scores)
    arms, chances = agent.choose([["cap"]] * 20_000, scores={"boots": 1, "cap": 1.3, "mug": 0})
    seen, first, counts = np.unique(arms, return_index=True, return_counts=True)
    assert 1 not in seen and chances[first].sum() == pytest.approx(1)
    assert chisquare(counts, chances[first] * len(arms)).pvalue > 0.001


def test_all_forms_of_scores_agree():
    histories, table = batch(1, 50)[0][0], np.random.default_rng(0).random((50, 4))
    frame, agent = pd.DataFrame(table, columns=NAMES), taught()
    forms = table.tolist(), frame[NAMES[::-1]], frame.to_dict("records"), pd.DataFrame(table)
    expected = pickle.loads(pickle.dumps(agent)).choose(histories, scores=table)
    for form in forms:
        chosen = pickle.loads(pickle.dumps(agent)).choose(histories, scores=form)
        assert np.array_equal(chosen, expected)
    assert usual_choice(agent, [], pd.Series({"mug": 5.0, "boots": 1.0})) == "mug"
    assert usual_choice(agent, [], {"mug": 5, "boots": 1}, allowed=["boots", "cap"]) == "boots"
    agent.retire_arm("boots")
    assert usual_choice(agent, [], [np.nan, 0, 0, 1]) == "mug"


def test_each_person_in_a_segment_gets_their_own_scores():
    agent = new(segments=["a", "b"], exploration=0)
    arms, _ = agent.choose([[]] * 4, scores=np.eye(4), segments=list("abba"))
    assert arms.tolist() == [0, 1, 2, 3]


def test_a_merge_counts_nothing_twice(tmp_path):
    whole, one, other = new(), new(server="1"), new(server="2")
    for agent, seed in ((whole, 0), (whole, 1), (one, 0), (other, 1)):
        rows, scores = batch(seed, 2000)
        agent.learn(*rows, scores=scores)
    other.save(path := tmp_path / "state.json")
    hub = new()
    hub.merge(path, one, path)
    hub.merge(new(), one)
    assert hub.impressions == 4000 and hub.score_power == 1
    assert hub.belief().gate_low == pytest.approx(whole.belief().gate_low)


def test_calls_with_and_without_scores_do_not_mix():
    (rows, scores), with_them, without = batch(0, 50), new(), new()
    with_them.choose([[]], scores=np.ones(4))
    without.learn(*rows)
    for call in (lambda: with_them.learn(*rows), lambda: with_them.choose([[]])):
        with pytest.raises(ValueError, match="pass scores= to every"):
            call()
    with pytest.raises(ValueError, match="drop scores="):
        without.learn(*rows, scores=scores)
    with pytest.raises(ValueError, match="drop scores="):
        without.choose([[]], scores=np.ones(4))
    with pytest.raises(ValueError, match="only one of these agents takes scores"):
        with_them.merge(without)
    with pytest.raises(ValueError, match="cannot use scores"):
        PooledThompson(4, 2).choose([[]], scores=np.ones(4))
    assert (with_them.impressions, without.impressions) == (0, 50)


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        ([0.3, -2.5, 1, 1], "-2.5.*logits"),
        ({"cap": -1.0}, "logits"),
        ([1, np.nan, 1, 1], "nan.*use allowed"),
        ([1, 1, 1], "a column for each of the 4"),
        ([{"cap": 1}] * 3, "one for each of the 2 people"),
        ([{"cap": 1}, {}], "person 1 with no arm"),
        ({"cap": "high"}, "must be numbers"),
    ],
)
def test_bad_scores_for_choose(scores, message):
    with pytest.raises(ValueError, match=message):
        new().choose([[], []], scores=scores)


def test_bad_scores_for_learn():
    agent = new()
    for scores, message in (
        ([1, -1], "logits"),
        (np.ones(4), "the arm that was shown"),
        ({"boots": 1}, "row 1 has no score for 'clogs'"),
    ):
        with pytest.raises(ValueError, match=message):
            agent.learn([[], []], [0, 1], [0, 1], scores=scores)
    agent.learn([[], []], [0, 1], [1, 1], scores=[0, 0])
    assert agent.impressions == 2 and np.isfinite(agent.belief().means).all()


def test_learn_takes_the_scores_as_choose_had_them():
    (histories, arms, rewards), _ = batch(0, 200)
    table, arms[0] = np.random.default_rng(0).random((200, 4)), 4
    frame, own = pd.DataFrame(table, columns=NAMES), [None, *table[range(1, 200), arms[1:]]]
    beliefs = []
    for form in (own, table, frame[NAMES[::-1]], frame.to_dict("records"), pd.Series(own)):
        agent = new(fallback=0.0)
        agent.learn(
            histories, arms, rewards * (arms < 4) * table[range(200), arms % 4], scores=form
        )
        beliefs.append(agent.belief().gate)
    assert np.ptp(beliefs, axis=0).max() < 1e-9


def test_a_frame_leaves_a_candidate_out_with_nan():
    frame = pd.DataFrame([{"cap": 0.1}, {"mug": 0.1}])
    assert new(exploration=1).choose([[], []], scores=frame)[0].tolist() == [2, 3]


def test_a_change_of_scale_is_refused():
    agent, (rows, scores) = taught(), batch(1, 200)
    with pytest.raises(ValueError, match="keep to one scale"):
        agent.learn(*rows, scores=100 * scores)
    agent.learn(*rows, scores=scores)
    assert (agent.impressions, agent.score_power) == (20_200, 1)


@pytest.mark.parametrize("gates", ["both tire", "wear in, then out"])
def test_it_earns_what_the_ranker_does_under_its_best_cap(gates):
    world = ranked.draw_world(gates, "good", 1)
    policies = ranked.audience_ts(world, 0), ranked.under_best_cap(world, "scores", 0)
    ours, capped = (ranked.earned(world, policy, 60_000, 0) for policy in policies)
    assert ours > 0.98 * capped
