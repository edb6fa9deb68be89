"""Training a policy on the native vector env, and playing it frozen."""

import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from priming_agents.rl._isolation import PrivateRandomness
from priming_agents.rl._settings import ALGORITHMS, TRAINED, build
from priming_agents.rl._vec_env import SB3VecEnv
from priming_gym.episode import priming_env
from priming_gym.limits import MAX_HORIZON
from priming_gym.support.checks import shown, whole_number
from priming_gym.support.files import write_atomically


class TrainedPolicy:
    """Any SB3 model as an agent: it plays its most likely action and learns nothing.

    Attributes:
        model: The SB3 model.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self._memory: Any = None

    @property
    def instance_seed(self) -> int:
        """The user that `train` trained it on; 0, the default user, for other models."""
        return getattr(self.model, "priming_instance_seed", 0)

    def act(self, observation: Any) -> int:
        space = self.model.observation_space
        if not space.contains(observation):
            raise ValueError(
                f"the model was trained on observations in {space}, got {shown(observation)}: "
                "use the n_arms and window that it was trained with"
            )
        action, self._memory = self.model.predict(observation, self._memory, deterministic=True)
        return int(action)

    def update(self, action: Any, reward: float) -> None:
        """Frozen."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write SB3's own zip format. A path with no suffix gets ".zip"."""
        write_atomically(_zip_path(path), self.to_bytes())

    def to_bytes(self) -> bytes:
        content = io.BytesIO()
        self.model.save(content)
        return content.getvalue()

    _to_bytes = to_bytes

    @property
    def n_arms(self) -> int:
        return int(self.model.action_space.n)

    def reset(self) -> None:
        self._memory = None

    _start_episode = reset


def train(
    name: str,
    env: gym.Env[Any, Any],
    steps: int = 500_000,
    *,
    seed: int | None = None,
    num_envs: int = 128,
    episode_length: int | None = None,
    **options: Any,
) -> TrainedPolicy:
    """Train "ppo", "dqn" or "recurrent-ppo" for `steps` rounds, rounded up to whole rollouts,
    over `num_envs` copies of `env`'s scenario. `options` go to the SB3 class.

    Training episodes are cut at `episode_length`. For PPO that is three windows by default: it
    soon learns to stay with an arm, so it needs many fresh starts to learn which one to start on.
    """
    user = priming_env(env)
    if env.observation_space != user.observation_space:
        raise ValueError(
            "train() uses the native vector env, which would skip your observation wrapper: "
            "pass the plain env, or train with SB3 yourself and wrap the model in TrainedPolicy"
        )
    steps = whole_number("steps", steps, 1, MAX_HORIZON)
    arguments, randomness = user.scenario.arguments, PrivateRandomness(seed)
    if episode_length is None and name == "ppo":
        episode_length = 3 * user.model.window
    copies = gym.make_vec(
        "Priming-v0",
        num_envs,
        autoreset_mode="SameStep",
        max_episode_steps=episode_length,
        **arguments,
    )
    with randomness.active():
        model = build(name, TRAINED, SB3VecEnv(copies), randomness.seed, options)
        # Noise of its own, so that an evaluation with the same seed is not a training episode.
        model.env.seed(int(np.random.SeedSequence(randomness.seed).generate_state(1, np.uint64)[0]))
        model.learn(steps)
    model.priming_instance_seed = arguments["instance_seed"] or 0
    return TrainedPolicy(model)


def load(path: str | os.PathLike[str]) -> TrainedPolicy:
    """Open a PPO, DQN or RecurrentPPO model that SB3 saved.

    The format holds pickles, which can run code: load only files that you trust.
    """
    try:
        return from_bytes(_zip_path(path).read_bytes())
    except OSError as error:
        raise ValueError(f"cannot read the model {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, KeyError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None


def from_bytes(content: bytes, env: gym.Env[Any, Any] | None = None) -> TrainedPolicy:
    module = json.loads(zipfile.ZipFile(io.BytesIO(content)).read("data"))["policy_class"][
        "__module__"
    ]
    name = "recurrent-ppo" if "recurrent" in module else "dqn" if "dqn" in module else "ppo"
    with PrivateRandomness(0).active():
        return TrainedPolicy(ALGORITHMS[name].load(io.BytesIO(content), device="cpu"))


def _zip_path(path: str | os.PathLike[str]) -> Path:
    return Path(path) if Path(path).suffix else Path(path).with_suffix(".zip")
