import pickle

import gymnasium as gym
import numpy as np
import pytest

import priming_gym


def model(**arguments):
    return gym.make("Priming-v0", **arguments).unwrapped.model


@pytest.mark.parametrize(
    ("arguments", "gate", "wear_in"),
    [
        ({}, [0.25, 0.5, 0.75, 1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2], 1.5),
        ({"count_current": True}, [0.5, 0.75, 1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2, 0], 1.5),
        ({"scenario": "wear-in"}, [count / 11 for count in range(1, 12)], 5),
        ({"scenario": "no-priming", "count_current": True}, [1] * 11, 0),
        ({"window": 3, "wear_in": 1, "wear_out": 2}, [0, 1, 1, 0], 1),
        ({"window": 2, "wear_in": {"pmf": [0.5, 0, 0.5]}, "wear_out": None}, [0.5, 0.5, 1], 1),
        ({"gate": [0.2, 0.4, 0.8, 0.1]}, [0.2, 0.4, 0.8, 0.1], 1.25),
    ],
)
def test_reference_gates(arguments, gate, wear_in):
    user = model(**arguments)
    assert user.gate.tolist() == [gate] * 20
    assert user.expected_wear_in == pytest.approx(wear_in)


def test_per_arm_distributions():
    user = model(n_arms=2, window=2, wear_in=[0, 2], wear_out=["uniform(0,1)", None])
    assert user.gate.tolist() == [[1, 0.5, 0], [0, 0, 1]]
    assert user.expected_wear_in == 2


def test_folded_normal_matches_sampling():
    draws = np.minimum(np.rint(np.abs(np.random.default_rng(0).normal(2, 4, 400_000))), 10)
    user = model(scenario="wear-in", wear_in="folded_normal(2, 4)")
    assert user.gate[0] == pytest.approx([(draws <= c).mean() for c in range(11)], abs=0.004)
    assert user.expected_wear_in == pytest.approx(draws.mean(), abs=0.02)


def test_the_model_is_immutable_and_owns_its_arrays():
    means = np.array([0.1, 0.2])
    user = priming_gym.Model(means, [1, 1])
    means[0] = 0.9
    assert user.means[0] == 0.1
    for one in (user, pickle.loads(pickle.dumps(user))):
        with pytest.raises(ValueError, match="read-only"):
            one.gate[0, 0] = 0
        with pytest.raises(AttributeError):
            one.means = means


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"means": [0.5, 1.2]}, r"means\[1\] is 1.2"),
        ({"means": [float("nan"), 0.1]}, r"means\[0\] is nan"),
        ({"means": ["0.5", "0.1"]}, "list of numbers"),
        ({"means": [0.5]}, "number of arms .* from 2"),
        ({"means": [0.5, 0.1], "n_arms": 3}, "n_arms is 3 but means has 2"),
        ({"means": [0.5, 0.1], "resample": True}, "drop means"),
        ({"n_arms": 3, "arm_names": ["a", "b"]}, "2 names"),
        ({"arm_names": ["a", "a"]}, "'a' 2 times"),
        ({"wear_in": [1, 2]}, "lists 2 distributions"),
        ({"wear_in": {"pmf": [0.5, 0.4]}}, "sums to 0.9"),
        ({"wear_in": "unifrom(0,3)"}, "unifrom"),
        ({"wear_in": "uniform(3,1)"}, "upper end"),
        ({"wear_in": -1}, "got -1"),
        ({"window": 5}, r"wear_out='uniform\(6,10\)' reaches 10, which does not fit window=5"),
        ({"gate": [1, 1], "window": 4}, "does not fit window=4"),
        ({"gate": [[1, 1], [1]]}, "same length"),
        ({"gate": [[1, 1]] * 3}, "each of the 20 arms"),
        ({"gate": [1, 1], "wear_in": 1}, "one or the other"),
        ({"reward": "beta(0)"}, "concentration"),
        ({"reward": "gaussian"}, "gaussian"),
        ({"count_current": "no"}, "true or false"),
        ({"windw": 5}, "Did you mean 'window'"),
        ({"scenario": "wearin"}, "Did you mean 'wear-in'"),
        ({"scenario": "absent.toml"}, "cannot read absent.toml"),
        ({"n_arms": 10**12}, "to 10,000"),
        ({"window": 10**12}, "to 1,000"),
        ({"horizon": 10**9 + 1}, "to 1,000,000,000"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        model(**arguments)


def test_the_limits_themselves_work():
    env = gym.make("Priming-v0", n_arms=10_000, window=1000, horizon=10**9)
    env.reset(seed=0)
    assert env.step(9999)[0][-2:].tolist() == [10_000, 9999]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = (
        'format_version = 1\r\nmeans = [0.9, 0.5]\r\narm_names = ["thé", "b"]\r\nwear_out = "none"'
    )
    (path := tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    assert model(scenario=path) == model(means=[0.9, 0.5], arm_names=["thé", "b"], wear_out=None)


def test_arguments_override_a_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text("n_arms = 3\ngate = [0.5, 1]")
    assert model(scenario=path, means=[0.1, 0.2]).gate.tolist() == [[0.5, 1]] * 2
    assert model(scenario=path, wear_in=1).gate.tolist() == [[0, 1]] * 3
    with pytest.raises(ValueError, match="cannot be switched off alone"):
        model(scenario=path, wear_out=None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 5\nnew_key = 1", "format_version 5.*upgrade"),
        ("", "is empty"),
        ("window = \n", "not valid TOML.*line 1"),
        ("horizn = 5", "mine.toml.*Did you mean 'horizon'"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        model(scenario=str(path))
