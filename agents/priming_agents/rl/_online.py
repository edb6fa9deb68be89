"""An SB3 algorithm behind `act` and `update`.

SB3's `learn` owns the loop, so this feeds the algorithm's buffer and calls its `train` at the
same moments. A test checks that the two give the same actions.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN

from priming_agents.base import checked_reward
from priming_agents.rl._isolation import PrivateRandomness
from priming_agents.rl._settings import ONLINE, build
from priming_gym.limits import arm_index, checked_horizon
from priming_gym.support.checks import shown


class _Spaces(gym.Env[Any, Any]):
    """All that the algorithm is shown of the environment."""

    def __init__(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.observation_space, self.action_space = observation_space, action_space


class OnlineLearner:
    """Learns while it plays, from the same `horizon` rounds that a bandit agent gets.

    Args:
        name: "ppo", "dqn" or "recurrent-ppo".
        options: Arguments of the SB3 class, laid over our tuned ones.

    Attributes:
        model: The SB3 model.
    """

    def __init__(
        self,
        name: str,
        observation_space: gym.Space[Any],
        action_space: gym.Space[Any],
        horizon: int,
        *,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        self._horizon = checked_horizon(horizon)
        self._randomness = PrivateRandomness(seed)
        # SB3 seeds and samples the action space, which must not disturb the env's own.
        self._n_arms = int(action_space.n)  # type: ignore[attr-defined]
        spaces = _Spaces(observation_space, gym.spaces.Discrete(self._n_arms))
        with self._randomness.active():
            self.model = build(name, ONLINE, spaces, self._randomness.seed, options)
        self._observation: Any = None
        self._decision: tuple[Any, ...] = ()
        self._played: tuple[int, float] | None = None

    def act(self, observation: Any) -> int:
        if not self.model.observation_space.contains(observation):
            raise ValueError(
                f"the observation must lie in {self.model.observation_space}, "
                f"got {shown(observation)}"
            )
        batch = np.array(observation)[None]
        with self._randomness.active():
            if self._played is not None:  # the round before is complete only now
                self._learn(*self._played, batch)
            self._observation, self._played = batch, None
            return self._decide(batch)

    def update(self, action: Any, reward: Any) -> None:
        played = arm_index(action, self._n_arms), checked_reward(reward)
        if self._observation is None or self._played is not None:
            raise ValueError("an RL agent learns from its own rounds: call act() before update()")
        if self._decision and played[0] != self._decision[0]:
            raise ValueError(
                f"PPO learns on-policy: update it with its own action, {self._decision[0]}, "
                f"not {played[0]}"
            )
        self._played = played

    def _decide(self, batch: Any) -> int:
        model = self.model
        model.policy.set_training_mode(False)
        if isinstance(model, DQN):
            model._last_obs = batch
            return int(model._sample_action(model.learning_starts)[0][0])
        with torch.no_grad():
            memory = (model._last_lstm_states, torch.zeros(1)) if _is_recurrent(model) else ()
            action, *rest = model.policy(torch.as_tensor(batch), *memory)
        self._decision = int(action), *rest
        return self._decision[0]

    def _learn(self, action: int, reward: float, next_batch: Any) -> None:
        model = self.model
        model.num_timesteps += 1
        model._update_current_progress_remaining(
            min(model.num_timesteps, self._horizon), self._horizon
        )
        step = np.array([[action]]), np.array([reward], np.float32), np.zeros(1, bool)
        if isinstance(model, DQN):
            self._learn_off_policy(step, next_batch)
        else:
            self._learn_on_policy(step, next_batch)

    def _learn_off_policy(self, step: tuple[Any, ...], next_batch: Any) -> None:
        model = self.model
        model.replay_buffer.add(self._observation, next_batch, *step, [{}])
        model._on_step()
        every = model.train_freq.frequency
        if model.num_timesteps % every == 0 and model.num_timesteps > model.learning_starts:
            steps = model.gradient_steps if model.gradient_steps >= 0 else every
            model.train(batch_size=model.batch_size, gradient_steps=steps)

    def _learn_on_policy(self, step: tuple[Any, ...], next_batch: Any) -> None:
        model, buffer = self.model, self.model.rollout_buffer
        _, value, log_probability, *memory = self._decision
        before = {"lstm_states": model._last_lstm_states} if memory else {}
        buffer.add(self._observation, *step, value, log_probability, **before)
        if memory:
            model._last_lstm_states = memory[0]
        if buffer.full:
            with torch.no_grad():
                critic_memory = (memory[0].vf, torch.zeros(1)) if memory else ()
                last_value = model.policy.predict_values(
                    torch.as_tensor(next_batch), *critic_memory
                )
            buffer.compute_returns_and_advantage(last_values=last_value, dones=np.zeros(1))
            model.train()
            buffer.reset()


def _is_recurrent(model: Any) -> bool:
    return isinstance(model, RecurrentPPO)
