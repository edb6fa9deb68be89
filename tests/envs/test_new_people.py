"""Drawn people, the observations that show their rewards, and the tasks."""

import hashlib
import json
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import priming_gym
from literal import KINDS, literal_level, random_memory
from priming_gym.envs._draws import MEANS_AT
from priming_gym.person.tasks import TASKS_BY_ID
from priming_gym.support.noise import STRIDE, uniforms

CURVES = [[1, 0.5, 0.2], [0.1, 1, 0.3], [0.4, 0.6, 1]]


def people(n, **arguments):
    env = gym.make("Priming-v0", resample=True, n_arms=2, **arguments)
    env.reset(seed=0)
    return [(env.reset(), env.unwrapped.model)[1] for _ in range(n)]


@pytest.mark.parametrize(("per_arm", "kinds"), [(False, 3), (True, 9)])
def test_gates_are_drawn_evenly(per_arm, kinds):
    drawn = people(450, gate={"one_of": CURVES, "per_arm": per_arm}, means="uniform(0.2,0.3)")
    counts = Counter(tuple(map(CURVES.index, one.gate.tolist())) for one in drawn)
    assert len(counts) == kinds
    assert all(abs(count - 450 / kinds) < 4 * (450 / kinds) ** 0.5 for count in counts.values())
    means = np.array([one.means for one in drawn])
    assert 0.2 <= means.min() < 0.202 and 0.298 < means.max() <= 0.3
    assert abs(np.corrcoef(means[:, 0], [one.gate[0, 0] for one in drawn])[0, 1]) < 0.2


def test_the_wear_in_that_agents_are_told_is_the_same_for_everyone():
    assert {one.expected_wear_in for one in people(20, gate={"one_of": CURVES})} == {1.0}


def test_given_means_stay_while_the_gate_is_drawn():
    drawn = people(20, gate={"one_of": CURVES}, means=[0.3, 0.6])
    assert {tuple(one.means) for one in drawn} == {(0.3, 0.6)}
    assert len({one.gate.tobytes() for one in drawn}) == 3


def test_without_resample_the_instance_seed_draws_the_person():
    def model(seed):
        env = gym.make("Priming-v0", gate={"one_of": CURVES}, instance_seed=seed)
        env.reset(seed=seed + 1)
        return env.unwrapped.model

    assert (model(3).means == np.random.default_rng(3).random(20)).all()
    assert len({model(seed).gate.tobytes() for seed in range(12)}) == 3


def test_an_instance_of_a_task_needs_resample_off():
    with pytest.warns(UserWarning, match="add resample=False"):
        gym.make("Priming/Rests-v0", instance_seed=3)


def test_a_file_can_draw_gates(tmp_path):
    (tmp_path / "a.toml").write_text(f"resample = true\n[gate]\none_of = {CURVES}\nper_arm = true")
    assert people(1, scenario=tmp_path / "a.toml")[0].gate[0].tolist() in CURVES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gate": {"oneof": CURVES}}, "Did you mean 'one_of'"),
        ({"gate": {"per_arm": True}}, "one_of must be a list"),
        ({"gate": {"one_of": [1, 0.5]}}, "list of curves"),
        ({"gate": {"one_of": [[1, 0.5], [1]]}}, "one_of"),
        ({"gate": {"one_of": [[1, 2]]}}, r"one_of\[0\]\[1\] is 2"),
        ({"gate": {"one_of": CURVES}, "window": 5}, "window=2"),
        ({"means": "uniform(0.5,0.1)"}, "upper end of means"),
        ({"means": "normal(0,1)"}, r"uniform\(0.01,0.1\)"),
        ({"n_arms": 10_000, "window": 1000, "observation": "statistics", "num_envs": 99}, "2 GB"),
    ],
)
def test_bad_populations(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec("Priming-v0", **arguments)


def literal_statistics(model, played, horizon):
    """As docs/researchers/environment.md lists the columns. `played` holds (arm, level, reward)."""
    actions, window = [arm for arm, _, _ in played], model.window

    def pair(arm=None, level=None):
        paid = [r for a, at, r in played if arm in (None, a) and level in (None, at)]
        return [sum(paid) / (len(paid) + 1), (len(paid) + 1) ** -0.5]

    row = []
    for arm in range(model.n_arms):
        now = literal_level(model, actions, arm)
        row += [action == arm for action in ([None] * window + actions)[-window:]]
        row += [level == now for level in range(window + 1)]
        row += [value for level in range(window + 1) for value in pair(arm, level)]
        row += pair(arm) + pair(arm, now) + pair(level=now) + pair(level=min(now + 1, window))
        row.append(1 - len(played) / horizon)
    return np.float64(row)


@pytest.mark.parametrize("kind", KINDS)
def test_statistics_against_their_definition(kind):
    draw = np.random.default_rng(KINDS.index(kind))
    env = gym.make(
        "Priming-v0",
        n_arms=3,
        gate={"one_of": draw.random((4, 5)), "per_arm": True},
        memory=random_memory(kind, 4, draw),
        fallback=0.25 if kind == "decay" else None,
        reward="normal(1)" if kind == "weights" else "bernoulli",
        resample=True,
        horizon=25,
        observation="statistics",
    )
    for seed in (0, None):
        observation, played = env.reset(seed=seed)[0], []
        model = env.unwrapped.model
        for arm in draw.integers(model.n_arms, size=25).tolist():
            assert observation in env.observation_space
            assert observation == pytest.approx(literal_statistics(model, played, 25), abs=1e-6)
            level = literal_level(model, [one[0] for one in played], arm)
            env = pickle.loads(pickle.dumps(env)) if len(played) == 9 else env
            observation, reward, *_, info = env.step(arm)
            assert info["expected_reward"] == model.values[arm, level]
            played.append((arm, level, reward))


def test_the_last_reward():
    person = {"means": [0.5, 0.25], "gate": [1, 1], "reward": "constant", "horizon": 4}
    env = gym.make("Priming-v0", observation="last-reward", **person)
    for _ in range(2):
        assert env.reset(seed=0)[0].tolist() == [0, 0, 1, 0, 1]
        assert env.step(1)[0].tolist() == [0, 1, 0, 0.25, 0.75]


def test_the_observation_does_not_change_the_episode():
    def rewards(observation):
        env = gym.make("Priming/Rests-v0", observation=observation)
        env.reset(seed=4)
        return [env.step(t % 3)[1] for t in range(60)]

    assert rewards("statistics") == rewards("history") == rewards("last-reward")


@pytest.mark.parametrize("arguments", [{}, {"scenario": "notifications", "memory": "decay(2)"}])
def test_reset_and_step_give_infos_of_one_shape(arguments):
    env = gym.make("Priming-v0", **arguments)
    first, later = env.reset(seed=0)[1], env.step(0)[4]
    assert {k: type(v) for k, v in first.items()} == {k: type(v) for k, v in later.items()}


def test_an_env_of_a_model_is_recovered_from_its_spec():
    model = priming_gym.Model([0.9, 0.5], CURVES[:2], ["a", "b"], memory="recency", fallback=0.1)
    env = gym.make("Priming-v0", scenario=model, horizon=7, observation="counts")
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (again.model, again.horizon, again.observation_form) == (model, 7, "counts")


FROZEN = {
    "Priming/WearIn-v0": "6cfccc13af9f",
    "Priming/WearInOut-v0": "fd09d407aaa8",
    "Priming/Thresholds-v0": "cb63649a11ab",
    "Priming/Habituation-v0": "6f723999ad17",
    "Priming/ArmGates-v0": "73b788ee60e6",
    "Priming/Rests-v0": "63eb9b435800",
    "Priming/RareClicks-v0": "db63aca3abed",
    "Priming/Categories-v0": "bb25e67e703f",
}


@pytest.mark.parametrize("task", priming_gym.TASKS)
def test_a_task_never_changes(task):
    """Its first episode and its held-out people. To change a task, add a version of its id."""
    env, held_out = gym.make(task), TASKS_BY_ID[task].held_out
    seen = [env.horizon, len(held_out), env.reset(seed=0)[0]]
    seen += [part for t in range(40) for part in env.step(t // 3 % 5)[:2]]
    seen += [gym.make(task, resample=False, instance_seed=s).model.values for s in held_out[::7]]
    text = json.dumps([np.round(np.float64(part), 5).tolist() for part in seen])
    assert hashlib.sha256(text.encode()).hexdigest()[:12] == FROZEN[task]


def test_a_task_passes_gymnasiums_check():
    check_env(gym.make("Priming/Thresholds-v0"), skip_render_check=True)
    assert gym.make_vec("Priming/Thresholds-v0", 3).reset(seed=0)[0].shape == (3, 5 * 36)


def unscrambled(z):
    for shift, factor in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
        z = z ^ (z >> np.uint64(shift)) ^ (z >> np.uint64(2 * shift))
        z = z * np.uint64(pow(factor, -1, 2**64))
    return z


@pytest.mark.parametrize("task", TASKS_BY_ID.values(), ids=lambda task: task.name)
def test_no_episode_can_draw_a_held_out_person(task):
    """Of all 2^64 keys of an episode, 2^11 give a person's first mean. None gives their second."""
    for instance in task.held_out:
        first, second = np.random.default_rng(instance).random(2)
        if instance == task.held_out[0]:
            env = gym.make(task.id, resample=False, instance_seed=instance, means="uniform(0,1)")
            assert env.model.means[:2].tolist() == [first, second]
        outputs = np.uint64(int(first * 2**53) << 11) + np.arange(2**11, dtype=np.uint64)
        keys = unscrambled(outputs) - np.uint64(MEANS_AT * int(STRIDE) % 2**64)
        assert (uniforms(keys, [MEANS_AT]) == first).all()
        assert np.abs(uniforms(keys, [MEANS_AT + 1]) - second).min() > 1e-13
