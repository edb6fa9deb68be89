"""An SB3 algorithm behind `act` and `update`.

SB3's `learn` owns the loop, so this feeds the algorithm's buffer and calls its `train` at the
same moments. A test checks that the two give the same actions.
"""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN
from stable_baselines3.common.type_aliases import TrainFrequencyUnit
from stable_baselines3.common.utils import configure_logger

from priming_agents.base import checked_reward
from priming_agents.rl._isolation import PrivateRandomness
from priming_agents.rl._settings import ONLINE, build, settings_for
from priming_agents.rl._size import check_size
from priming_agents.rl._views import View
from priming_gym.person.limits import arm_index, checked_horizon
from priming_gym.support.checks import shown
from priming_gym.support.pickling import Versioned

_ROUNDS_A_REPORT = 1000  # with verbose=1 or tensorboard_log
_LARGEST_REWARD = float(np.finfo(np.float32).max)


class _Spaces(gym.Env[Any, Any]):
    """All that the algorithm is shown of the environment."""

    def __init__(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.observation_space, self.action_space = observation_space, action_space


class OnlineLearner(Versioned):
    """Learns while it plays, from the same `horizon` rounds that a bandit agent gets.

    Args:
        name: "ppo", "dqn" or "recurrent-ppo".
        horizon: The rounds of its whole life, over which DQN's exploration falls.
        options: Arguments of the SB3 class, laid over our tuned ones.

    Attributes:
        model: The SB3 model.
    """

    _old_pickles = "priming_agents._old_pickles"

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
        check_size(name, settings_for(name, ONLINE, options), observation_space, 1, self._horizon)
        with self._randomness.active():
            self.model = model = build(name, ONLINE, spaces, self._randomness.seed, options)
        if model.verbose or model.tensorboard_log:
            model.set_logger(configure_logger(model.verbose, model.tensorboard_log, name))
        self._observation: Any = None
        self._decision: tuple[Any, ...] = ()
        self._played: tuple[int, float] | None = None
        self._was_reset = False
        self._is_first = False  # whether `_observation` began its episode
        self._last_due = 0  # the round at which DQN's last collection ended

    def act(self, observation: Any) -> int:
        if not self.model.observation_space.contains(observation):
            raise ValueError(
                f"the observation must lie in {self.model.observation_space}, "
                f"got {shown(observation)}"
            )
        batch = np.array(observation)[None]
        is_first = self._was_reset or (self._is_first and self._played is None)
        is_first |= self._view is not None and self._view.is_empty(batch)
        with self._randomness.active():
            if self._played is not None:  # the round before is complete only now
                self._learn(*self._played, batch, was_last=is_first)
            self._is_first, self._was_reset = is_first, False
            self._observation, self._played = batch, None
            return self._decide(batch)

    def update(self, action: Any, reward: Any) -> None:
        played = (
            arm_index(action, self._n_arms),
            checked_reward(reward, -_LARGEST_REWARD, _LARGEST_REWARD),
        )
        if self._observation is None or self._played is not None:
            raise ValueError("an RL agent learns from its own rounds: call act() before update()")
        if self._decision and played[0] != self._decision[0]:
            raise ValueError(
                f"PPO learns on-policy: update it with its own action, {self._decision[0]}, "
                f"not {played[0]}"
            )
        self._played = played

    def reset(self) -> None:
        """A new episode starts. An empty history says so too, unless a wrapper disguises it."""
        self._was_reset = True

    @functools.cached_property
    def _view(self) -> View | None:
        return View.of(self.model.observation_space, self._n_arms)

    def _decide(self, batch: Any) -> int:
        model = self.model
        model.policy.set_training_mode(False)
        if isinstance(model, DQN):
            model._last_obs = batch
            return int(model._sample_action(model.learning_starts)[0][0])
        with torch.no_grad():
            starts = torch.tensor([float(self._is_first)])
            memory = (model._last_lstm_states, starts) if isinstance(model, RecurrentPPO) else ()
            action, *rest = model.policy(torch.as_tensor(batch), *memory)
        self._decision = int(action), *rest
        return self._decision[0]

    def _learn(self, action: int, reward: float, next_batch: Any, was_last: bool) -> None:
        """After an episode's last round, `next_batch` is the next one's, and is given no value."""
        model = self.model
        model.num_timesteps += 1
        model._update_current_progress_remaining(
            min(model.num_timesteps, self._horizon), self._horizon
        )
        step = np.array([[action]]), np.array([reward], np.float32)
        if isinstance(model, DQN):
            self._learn_off_policy(step, next_batch, was_last)
        else:
            self._learn_on_policy(step, next_batch, was_last)
        if model.num_timesteps % _ROUNDS_A_REPORT == 0:
            model.logger.record("time/total_timesteps", model.num_timesteps)
            model.logger.dump(model.num_timesteps)

    def _learn_off_policy(self, step: tuple[Any, ...], next_batch: Any, was_last: bool) -> None:
        model = self.model
        after = self._observation if was_last else next_batch
        model.replay_buffer.add(self._observation, after, *step, np.array([was_last]), [{}])
        model._on_step()
        model._episode_num += was_last
        every, unit = model.train_freq
        if unit is TrainFrequencyUnit.STEP:
            is_due, collected = model.num_timesteps % every == 0, every
        else:
            is_due = was_last and model._episode_num % every == 0
            collected = model.num_timesteps - self._last_due
        if is_due:
            self._last_due = model.num_timesteps
            steps = model.gradient_steps if model.gradient_steps >= 0 else collected
            if steps and model.num_timesteps > model.learning_starts:
                model.train(batch_size=model.batch_size, gradient_steps=steps)

    def _learn_on_policy(self, step: tuple[Any, ...], next_batch: Any, was_last: bool) -> None:
        model, buffer = self.model, self.model.rollout_buffer
        _, value, log_probability, *memory = self._decision
        before = {"lstm_states": model._last_lstm_states} if memory else {}
        starts = np.array([self._is_first])
        buffer.add(self._observation, *step, starts, value, log_probability, **before)
        if memory:
            model._last_lstm_states = memory[0]
        if buffer.full:
            with torch.no_grad():
                critic_memory = (memory[0].vf, torch.zeros(1)) if memory else ()
                last_value = model.policy.predict_values(
                    torch.as_tensor(next_batch), *critic_memory
                )
            buffer.compute_returns_and_advantage(last_values=last_value, dones=np.array([was_last]))
            model.train()
            buffer.reset()
