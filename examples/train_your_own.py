"""Train on the native vector env, then score the frozen policy against the optimum.

Copy this, and put your own learner in `train`. Usage: python train_your_own.py [STEPS]
"""

import sys
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

import priming_bench
import priming_gym
from priming_agents.rl import SB3VecEnv

PERSON: dict[str, Any] = {"scenario": "wear-in-out", "instance_seed": 0}


def train(steps: int) -> Any:
    """Return an SB3 model, or any object with act(observation) and update(action, reward)."""
    # Short episodes give many fresh starts, without which PPO often settles on the wrong arm.
    envs = SB3VecEnv(gym.make_vec("Priming-v0", num_envs=128, max_episode_steps=30, **PERSON))
    settings: dict[str, Any] = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4, "gamma": 0.8}
    model = PPO(
        "MlpPolicy", envs, learning_rate=1e-3, gae_lambda=0.8, ent_coef=0.02, seed=0, **settings
    )
    return model.learn(steps)


if __name__ == "__main__":
    policy = train(int(sys.argv[1]) if sys.argv[1:] else 500_000)
    env: Any = gym.make("Priming-v0", **PERSON)
    earned = priming_bench.run(env, policy, seed=1000).expected_rewards
    best = priming_gym.benchmark(env.unwrapped.model).expected_reward(len(earned))
    print(f"{earned.sum() / best:.1%} of the optimum")
