"""`compare` takes the models that `run` takes, and refuses those that do not fit."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO

import priming_bench
from priming_agents import rl
from priming_agents.rl._settings import LSTMInput
from priming_bench import compare
from priming_gym import CountObservation

USER = {"means": [0.2, 0.9, 0.5], "gate": [1, 0.6, 0.1], "horizon": 12}
POLICY = """
from stable_baselines3.common.policies import ActorCriticPolicy
class Fixed(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return super()._predict(observation) * 0 + %d
"""


@pytest.mark.parametrize(
    ("algorithm", "wrapper"),
    [(QRDQN, None), (MaskablePPO, None), (PPO, FlattenObservation), (PPO, CountObservation)],
)
def test_a_model_scores_as_it_does_in_run(algorithm, wrapper, tmp_path):
    env = (wrapper or gym.Wrapper)(gym.make("Priming-v0", **USER))
    model = algorithm("MlpPolicy", env, seed=0, device="cpu")
    model.save(tmp_path / "model.zip")
    rows = compare(agents=[model, tmp_path / "model.zip"], runs=1, workers=1, **USER).rows()
    earned = priming_bench.run(env, model).expected_rewards
    assert [row["expected_reward"] for row in rows] == pytest.approx([earned.sum()] * 2)
    (row,) = compare(agents=[model], stay=5, impressions=50, runs=1, workers=1, **USER).rows()
    assert row["reward_per_person"] == pytest.approx(earned[:5].sum())
    with pytest.raises(ValueError, match="trained .*: .*3 arms"):
        compare(agents=[model], means=[0.2, 0.9], gate=USER["gate"], workers=1)


@pytest.mark.slow
def test_ppo_trains_for_an_audience_and_a_recurrent_model_is_refused():
    agent = "ppo(train_steps=2048, num_envs=8, batch_size=256, learning_rate=0.01)"
    user = {"means": [0.1, 0.9], "gate": [1, 1], "stay": 3}
    (row,) = compare(agents=agent, impressions=60, runs=1, workers=1, **user).summary()
    assert (row["protocol"], row["regret"], row["share"]) == ("trained", None, pytest.approx(1))
    small = {"features_extractor_class": LSTMInput, "lstm_hidden_size": 2}
    model = RecurrentPPO("MlpLstmPolicy", gym.make("Priming-v0", **user), policy_kwargs=small)
    for recurrent in (rl.TrainedPolicy(model), "recurrent-ppo(train_steps=9)"):
        with pytest.raises(ValueError, match="serves one person"):
            compare(agents=[recurrent], workers=1, **user)


@pytest.mark.slow
def test_a_sweep_runs_a_custom_policys_file_as_it_is_now(tmp_path, monkeypatch):
    (tmp_path / "custom_policy.py").write_text(POLICY % 0)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        policy = __import__("custom_policy").Fixed
    PPO(policy, gym.make("Priming-v0", **USER), device="cpu").save(tmp_path / "model.zip")
    (tmp_path / "custom_policy.py").write_text(POLICY % 2)
    arguments = "".join(f"{key} = {value}\n" for key, value in USER.items())
    (tmp_path / "grid.toml").write_text(
        f'agents = ["model.zip"]\nseeds = 1\n[arguments]\n{arguments}'
    )
    (record,) = priming_bench.sweep(tmp_path / "grid.toml", tmp_path / "out", workers=1).records
    assert np.all(np.array(record["last_actions"]) == 2)


def test_a_model_that_meets_another_person_than_its_own_is_named(tmp_path):
    own = {"scenario": "wear-in", "means": [0.2, 0.4, 0.9], "horizon": 50}
    rl.train("ppo", gym.make("Priming-v0", **own), steps=1, seed=0).save(
        path := tmp_path / "own.zip"
    )

    def described(**scenario):
        return str(compare(agents=[str(path)], runs=1, workers=1, **scenario))

    assert "was trained on other" not in described(**own)
    assert "was trained on other" in described(scenario="wear-in", n_arms=3, horizon=50)
    assert "was trained on other" in described(**own | {"scenario": "wear-in-out"})
