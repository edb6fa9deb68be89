"""The algorithms and their tuned settings. docs/rl.md says how these were chosen."""

import inspect
from typing import Any

from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger

from priming_gym._checks import shown, unknown

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "recurrent-ppo": RecurrentPPO}

_SMALL_LSTM = {
    "lstm_hidden_size": 32,
    "net_arch": [],
    "shared_lstm": True,
    "enable_critic_lstm": False,
}

ONLINE: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_steps": 128,
        "batch_size": 64,
        "n_epochs": 10,
        "learning_rate": 1e-3,
        "gamma": 0.5,
        "ent_coef": 0.01,
    },
    "dqn": {
        "learning_rate": 1e-3,
        "batch_size": 64,
        "buffer_size": 100_000,
        "gamma": 0.5,
        "target_update_interval": 250,
        "exploration_fraction": 0.2,
        "exploration_final_eps": 0.02,
    },
    "recurrent-ppo": {
        "n_steps": 128,
        "batch_size": 128,
        "n_epochs": 10,
        "learning_rate": 3e-3,
        "gamma": 0.5,
        "ent_coef": 0.01,
        "policy_kwargs": _SMALL_LSTM,
    },
}

TRAINED: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_steps": 32,
        "batch_size": 1024,
        "n_epochs": 4,
        "learning_rate": 1e-3,
        "gamma": 0.8,
        "gae_lambda": 0.8,
        "ent_coef": 0.02,
    },
    "dqn": {
        "learning_rate": 5e-4,
        "batch_size": 512,
        "buffer_size": 500_000,
        "learning_starts": 10_000,
        "train_freq": 1,
        "gamma": 0.8,
        "target_update_interval": 10_000,
        "exploration_fraction": 0.6,
        "exploration_final_eps": 0.05,
    },
    "recurrent-ppo": {
        "n_steps": 32,
        "batch_size": 1024,
        "n_epochs": 4,
        "learning_rate": 3e-3,
        "gamma": 0.8,
        "gae_lambda": 0.8,
        "ent_coef": 0.02,
        "policy_kwargs": _SMALL_LSTM,
    },
}


def build(
    name: str, protocol: dict[str, dict[str, Any]], env: Any, seed: int, options: dict[str, Any]
) -> Any:
    """The SB3 model, with `options` laid over the protocol's settings."""
    if name not in ALGORITHMS:
        raise unknown("RL agent", name, ALGORITHMS)
    parameters = inspect.signature(ALGORITHMS[name]).parameters
    allowed = [key for key in parameters if key not in ("policy", "env", "seed") and key[0] != "_"]
    for option in options:
        if option not in allowed:
            raise unknown(f"{name} option", option, allowed)
    policy = "MlpLstmPolicy" if name == "recurrent-ppo" else "MlpPolicy"
    try:
        model = ALGORITHMS[name](
            policy, env, seed=seed, **{"device": "cpu"} | protocol[name] | options
        )
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{name} cannot take {shown(options)}: {error}") from None
    if not {"verbose", "tensorboard_log"} & set(options):
        model.set_logger(Logger(None, []))  # the default one leaves a folder in the temp directory
    return model
