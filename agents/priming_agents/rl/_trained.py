"""A frozen policy: playing it, saving it and opening it."""

import base64
import contextlib
import copy
import functools
import io
import json
import os
import pickle
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import sb3_contrib
import stable_baselines3
import torch
from sb3_contrib.ars.policies import ARSPolicy
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.qrdqn.policies import QRDQNPolicy
from stable_baselines3.dqn.policies import DQNPolicy

from priming_agents.rl._isolation import PrivateRandomness
from priming_agents.rl._saved import notes_beside, saw_scaled_inputs, scaling_of
from priming_agents.rl._views import View
from priming_agents.training_record import TrainedOn
from priming_gym.support.checks import Floats, Ints, flag, shown
from priming_gym.support.files import write_atomically
from priming_gym.support.pickling import Versioned

# SB3's files name the policy's class, but not the algorithm's.
_BY_POLICY = {
    DQNPolicy: stable_baselines3.DQN,
    QRDQNPolicy: sb3_contrib.QRDQN,
    RecurrentActorCriticPolicy: sb3_contrib.RecurrentPPO,
    MaskableActorCriticPolicy: sb3_contrib.MaskablePPO,
    ARSPolicy: sb3_contrib.ARS,
}
_BY_SETTING = {"clip_range": stable_baselines3.PPO, "cg_max_steps": sb3_contrib.TRPO}

_UNSCALED = (
    "the model was trained on observations that VecNormalize had scaled, and that scaling is "
    'missing: put the "vecnormalize.pkl" that VecNormalize.save wrote in the same folder as the '
    "model's file, and give that file's path"
)


class TrainedPolicy(Versioned):
    """Any SB3 model as an agent: it plays its most likely action and learns nothing.

    A model that was trained on one-hot observations or on counts also takes histories.

    Args:
        env: If given, an env that the model does not fit is refused now.
        sample: Have `act` draw from the policy's distribution instead, which is how PPO explores a
            new person. By default it does so in `suite`, and if `train` trained it on new people.
            DQN has no distribution to draw from.

    Attributes:
        model: The SB3 model.
    """

    _old_pickles = "priming_agents._old_pickles"
    sample: bool | None = None

    def __init__(self, model: Any, env: Any = None, *, sample: bool | None = None) -> None:
        if not isinstance(model.action_space, gym.spaces.Discrete):
            raise ValueError(f"the model must choose among arms, but acts in {model.action_space}")
        self.model = model
        self._memory: Any = None
        saved = getattr(model, "priming_sample", None)
        self.sample = saved if sample is None else flag("sample", sample)
        if scaling := scaling_of(model.get_vec_normalize_env()):
            model.priming_scaling = scaling  # kept on the model, so that it is saved with it
        elif saw_scaled_inputs(model) and not getattr(model, "priming_scaling", None):
            raise ValueError(_UNSCALED)
        if env is not None:
            self._check_fit(env)

    @property
    def n_arms(self) -> int:
        return int(self.model.action_space.n)

    @property
    def instance_seed(self) -> int:
        """The instance that `train` or RL Zoo trained it on; for other models 0, the default."""
        return TrainedOn.of(self.model).instance_seed

    def act(self, observation: Any) -> int:
        if isinstance(observation, dict):
            return int(self._predict(observation).item())
        return int(self.act_in_step([observation]).item())

    def act_in_step(self, observations: Any) -> Ints:
        """`act`, for several people whose episodes began together."""
        return self._predict(self._as_trained(observations))

    def update(self, action: Any, reward: float) -> None:
        """Frozen."""

    def reset(self) -> None:
        """A new episode starts, so a recurrent policy forgets the last."""
        self._memory = None

    def choose(self, observations: Any, allowed: Any = None) -> tuple[Ints, Floats]:
        """For an audience: an arm for each row, among those `allowed`, and its probability, 1."""
        if isinstance(self.model.policy, RecurrentActorCriticPolicy):
            raise ValueError("a recurrent policy follows one person: for an audience, train ppo")
        if not len(observations):
            return np.zeros(0, np.int64), np.zeros(0)
        batch = self._as_trained(observations)
        if allowed is None:
            arms = self.model.predict(batch, deterministic=True)[0]
        else:
            mask, shape = np.asarray(allowed), (len(batch), self.n_arms)
            if mask.dtype != bool or mask.shape not in (shape, shape[1:]) or not mask.any(-1).all():
                raise ValueError(
                    f"allowed must be booleans of shape {shape} or {shape[1:]}, with an arm for "
                    f"everyone, got {shown(allowed)}"
                )
            arms = np.where(mask, _scores(self.model.policy, batch), -np.inf).argmax(axis=1)
        return arms.astype(np.int64), np.ones(len(batch))

    def learn(self, observations: Any, arms: Any, rewards: Any) -> None:
        """Frozen."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write SB3's own zip format. A path with no suffix gets ".zip"."""
        write_atomically(_zip_path(path), self.to_bytes())

    def to_bytes(self) -> bytes:
        content, model = io.BytesIO(), copy.copy(self.model)
        model.priming_sample = self.sample
        model.save(content)
        return content.getvalue()

    def _predict(self, batch: Any) -> Ints:
        samples = self.sample and hasattr(self.model.policy, "get_distribution")
        with self._randomness.active() if samples else contextlib.nullcontext():
            actions, self._memory = self.model.predict(
                batch, self._memory, deterministic=not samples
            )
        return actions

    @functools.cached_property
    def _randomness(self) -> PrivateRandomness:
        return PrivateRandomness(0)

    def _as_trained(self, observations: Any) -> Any:
        """A batch, in the form that the model was trained on."""
        batch, space = np.asarray(observations), self.model.observation_space
        is_numeric = batch.dtype.kind in "biuf"
        if not (is_numeric and space.contains(batch.min(0)) and space.contains(batch.max(0))):
            view = View.of(space, self.n_arms)
            if view is None or (histories := view.histories_in(batch)) is None:
                raise self._misfit(shown(observations[0]))
            batch = view.show(histories)
        if scaling := getattr(self.model, "priming_scaling", None):
            mean, deviation, limit = scaling
            return ((batch - mean) / deviation).clip(-limit, limit).astype(np.float32)
        return batch

    def _check_fit(self, env: Any) -> None:
        actions = getattr(env, "single_action_space", env.action_space)
        space = getattr(env, "single_observation_space", env.observation_space)
        if actions != self.model.action_space:
            raise ValueError(
                f"the model was trained on {self.n_arms} arms, but the env's actions are "
                f"{actions}: use the scenario that it was trained on"
            )
        if space != self.model.observation_space:
            own, given = (
                View.of(one, self.n_arms) for one in (self.model.observation_space, space)
            )
            if not (
                own and given and given.form != "counts" and own.fits(given.n_arms, given.window)
            ):
                raise self._misfit(space)

    def _misfit(self, given: object) -> ValueError:
        return ValueError(
            f"the model was trained on observations in {self.model.observation_space}, got "
            f"{given}: use the n_arms, window, observation and wrappers that it was trained with. "
            'That of the tasks is observation="statistics"'
        )


def _scores(policy: Any, batch: Any) -> Floats:
    """`[person, arm]`, highest for the arm that the policy would play."""
    policy.set_training_mode(False)
    observations = policy.obs_to_tensor(batch)[0]
    with torch.no_grad():
        if isinstance(policy, DQNPolicy):
            scores = policy.q_net(observations)
        elif isinstance(policy, QRDQNPolicy):
            scores = policy.quantile_net(observations).mean(dim=1)
        elif hasattr(policy, "get_distribution"):
            scores = policy.get_distribution(observations).distribution.logits
        else:
            raise ValueError(f"{type(policy).__name__} does not rank the arms: leave out allowed")
    return scores.cpu().numpy()


def load(path: str | os.PathLike[str], env: Any = None) -> TrainedPolicy:
    """Open a model that SB3 or sb3-contrib saved. `env` is as for `TrainedPolicy`.

    A `vecnormalize.pkl` beside it is applied, and so is what RL Zoo keeps in its folder. The files
    hold pickles, which can run code: load only those that you trust.
    """
    file = _zip_path(path)
    try:
        model = _model_in(file.read_bytes(), str(path))
    except OSError as error:
        raise ValueError(f"cannot read the model {path}: {error.strerror}") from None
    vars(model).update(notes_beside(file, model))
    return TrainedPolicy(model, env)


def from_bytes(content: bytes, env: Any = None) -> TrainedPolicy:
    """`load`, for what `TrainedPolicy.to_bytes` gave."""
    return TrainedPolicy(_model_in(content, "the content"), env)


def _model_in(content: bytes, name: str) -> Any:
    try:
        settings = json.loads(zipfile.ZipFile(io.BytesIO(content)).read("data"))
        policy = pickle.loads(base64.b64decode(settings["policy_class"][":serialized:"]))
        fitting = [one for base, one in _BY_POLICY.items() if issubclass(policy, base)]
        fitting += [one for setting, one in _BY_SETTING.items() if setting in settings]
        algorithm: Any = fitting[0] if fitting else stable_baselines3.A2C
        with PrivateRandomness(0).active():
            return algorithm.load(io.BytesIO(content), device="cpu", verbose=0)
    except (zipfile.BadZipFile, KeyError, json.JSONDecodeError, RecursionError):
        raise ValueError(f"{name} is not a model saved by Stable-Baselines3") from None
    except (ImportError, AttributeError, AssertionError) as error:
        raise ValueError(
            f"cannot open {name} ({error}): a model needs discrete actions, and the module of a "
            "custom policy must be importable"
        ) from error


def _zip_path(path: str | os.PathLike[str]) -> Path:
    return Path(path) if Path(path).suffix else Path(path).with_suffix(".zip")
