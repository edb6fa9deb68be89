"""The algorithms and their settings, which come from small searches on other people than those
that docs/researchers/rl.md reports. A wider search may do better."""

import inspect
from typing import Any

from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import LinearSchedule
from torch import nn

from priming_gym.person.memory import RECENCY
from priming_gym.person.scenario import Scenario
from priming_gym.support.checks import shown, unknown

Tuning = dict[str, dict[str, Any]]  # each algorithm's settings

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "recurrent-ppo": RecurrentPPO}


class LSTMInput(FlattenExtractor):
    """SB3 sizes a `MultiDiscrete` with a NumPy integer, which PyTorch's LSTM refuses.

    Saved models refer to this class by its import path, so it must keep it.
    """

    @property
    def features_dim(self) -> int:
        return int(self._features_dim)


_SMALL_LSTM = {
    "features_extractor_class": LSTMInput,
    "lstm_hidden_size": 32,
    "net_arch": [],
    "shared_lstm": True,
    "enable_critic_lstm": False,
}

_QUICK_PPO = {
    "n_steps": 64,
    "batch_size": 64,
    "n_epochs": 4,
    "learning_rate": 0.01,
    "gamma": 0.5,
    "gae_lambda": 0.5,
    "ent_coef": 0.05,
}
_STEADY_PPO = {
    "n_steps": 32,
    "batch_size": 1024,
    "n_epochs": 4,
    "learning_rate": 1e-3,
    "gamma": 0.8,
    "gae_lambda": 0.8,
    "ent_coef": 0.02,
}

ONLINE: Tuning = {
    "ppo": _QUICK_PPO,
    "dqn": {
        "learning_rate": 3e-3,
        "batch_size": 64,
        "buffer_size": 100_000,
        "gamma": 0.5,
        "target_update_interval": 250,
        "exploration_fraction": 0.15,
        "exploration_final_eps": 0.01,
    },
    "recurrent-ppo": _QUICK_PPO | {"policy_kwargs": _SMALL_LSTM},
}

TRAINED: Tuning = {
    "ppo": _STEADY_PPO,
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
    "recurrent-ppo": _STEADY_PPO | {"learning_rate": 3e-3, "policy_kwargs": _SMALL_LSTM},
}


_LINEAR_PPO = _STEADY_PPO | {
    "learning_rate": LinearSchedule(0.02, 0, 1),
    "policy_kwargs": {"net_arch": []},
}
# Clicks are rare, so a network mostly fits noise.
AUDIENCE = TRAINED | {"ppo": _LINEAR_PPO | {"gae_lambda": 0.6, "ent_coef": 0.06}}
# A quit costs all that the person would have paid, many rounds on.
QUITTING = TRAINED | {"ppo": _LINEAR_PPO | {"gamma": 0.99, "gae_lambda": 0.8, "ent_coef": 0.01}}
# Resting an arm pays off only many rounds later.
RESTING = TRAINED | {"ppo": _LINEAR_PPO | {"gamma": 0.95, "gae_lambda": 0.9}}

_SMALL_RELU = {"net_arch": [32, 32], "activation_fn": nn.ReLU}
_FALLING_PPO = {
    "n_steps": 32,
    "batch_size": 512,
    "n_epochs": 3,
    "learning_rate": LinearSchedule(3e-3, 0, 1),
    "gamma": 0.9,
    "gae_lambda": 0.8,
    "ent_coef": 0.01,
}
_FALLING_DQN = {"learning_rate": LinearSchedule(2e-3, 0, 1), "buffer_size": 100_000, "gamma": 0.9}
# The policy must learn to explore, as each episode has a person that it has not met.
NEW_PEOPLE: Tuning = {
    "ppo": _FALLING_PPO | {"policy_kwargs": _SMALL_RELU},
    "dqn": TRAINED["dqn"] | _FALLING_DQN | {"policy_kwargs": _SMALL_RELU},
    "recurrent-ppo": _FALLING_PPO | {"policy_kwargs": _SMALL_LSTM},
}


def protocol_for(scenario: Scenario | None, sees_rewards: bool) -> Tuning:
    """For training beforehand. `TRAINED` assumes nothing of the env."""
    if scenario and scenario.resample and sees_rewards:
        return NEW_PEOPLE
    if scenario and scenario.model.quit is not None:
        return QUITTING
    if scenario and scenario.stay:
        return AUDIENCE
    if scenario and scenario.model.memory.kind == RECENCY:
        return RESTING
    return TRAINED


def settings_for(name: str, protocol: Tuning, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the SB3 class: `options`, laid over the protocol's settings."""
    if name not in ALGORITHMS:
        raise unknown("RL agent", name, ALGORITHMS)
    parameters = inspect.signature(ALGORITHMS[name]).parameters
    allowed = [key for key in parameters if key not in ("policy", "env", "seed") and key[0] != "_"]
    for option in options:
        if option not in allowed:
            raise unknown(f"{name} option", option, allowed)
    ours, theirs = (source.get("policy_kwargs") or {} for source in (protocol[name], options))
    if not isinstance(theirs, dict):
        raise ValueError(f"policy_kwargs must be a dict, got {shown(theirs)}")
    settings = {"device": "cpu"} | protocol[name] | options | {"policy_kwargs": ours | theirs}
    if isinstance(settings.get("train_freq"), list):  # as JSON and TOML spell a tuple
        settings["train_freq"] = tuple(settings["train_freq"])
    return settings


def build(
    name: str, protocol: Tuning, env: Any, seed: int, options: dict[str, Any], policy: Any = None
) -> Any:
    policy = policy or ("MlpLstmPolicy" if name == "recurrent-ppo" else "MlpPolicy")
    settings = settings_for(name, protocol, options)
    try:
        model = ALGORITHMS[name](policy, env, seed=seed, **settings)
    except (AssertionError, TypeError, MemoryError) as error:
        raise ValueError(f"{name} cannot take {shown(options)}: {error}") from None
    if not (model.verbose or model.tensorboard_log):
        model.set_logger(Logger(None, []))  # the default one leaves a folder in the temp directory
    return model
