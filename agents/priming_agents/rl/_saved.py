"""What SB3 and RL Zoo keep beside a model's file: the scaling of its inputs, and its env."""

import pickle
import re
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import yaml

from priming_agents.rl._views import View
from priming_agents.training_record import TrainedOn
from priming_gym.envs.inspection import unchanged_scenario


def scaling_of(scaler: Any) -> tuple[Any, Any, float] | None:
    """The mean, the deviation and the limit of a `VecNormalize`, if it scales observations."""
    if not (scaler and scaler.norm_obs):
        return None
    return scaler.obs_rms.mean, np.sqrt(scaler.obs_rms.var + scaler.epsilon), scaler.clip_obs


def saw_scaled_inputs(model: Any) -> bool:
    """SB3 saves the last observations. Scaled, they leave their space, or are no whole counts."""
    space, last = model.observation_space, model._last_obs
    if not isinstance(space, gym.spaces.Box) or last is None or model._last_original_obs is None:
        return False
    view = View.of(space, int(model.action_space.n))
    are_counts = view and view.form == "counts" and view.window
    return bool((last < space.low).any() or (are_counts and (last % 1).any()))


def notes_beside(path: Path, model: Any) -> dict[str, Any]:
    """Attributes for the model in the file `path`, as `train` and `TrainedPolicy` would set."""
    zoo = _zoo_folder(path)
    notes: dict[str, Any] = {}
    if zoo and not hasattr(model, "priming_instance_seed"):
        notes |= _person_of_zoo(zoo)
    if not hasattr(model, "priming_scaling"):
        # One that lies loose in the folder may be another model's.
        loose = sorted(path.parent.glob("vec*normalize.pkl")) if saw_scaled_inputs(model) else []
        for file in [*(zoo.glob("vecnormalize.pkl") if zoo else ()), *loose][:1]:
            notes["priming_scaling"] = scaling_of(_read(file, pickle.loads))
    return notes


def _zoo_folder(path: Path) -> Path | None:
    """Only for a model under a name that RL Zoo gives: any other may be a stranger to it."""
    is_checkpoint = re.fullmatch(r"best_model|rl_model_\d+_steps", path.stem)
    for folder in sorted(one.parent for one in path.parent.glob("*/args.yml")):
        if (folder / "config.yml").is_file() and (is_checkpoint or folder.name == path.stem):
            return folder
    return None


def _person_of_zoo(folder: Path) -> dict[str, Any]:
    """Nothing, if its env is not one that priming_gym registers."""
    command, config = (_read(folder / name, _zoo_yaml) for name in ("args.yml", "config.yml"))
    spec = gym.registry.get(command.get("env", "").removeprefix("priming_gym:"))
    if not spec or spec.entry_point != "priming_gym:PrimingEnv":
        return {}
    try:
        env = gym.make(spec.id, **config.get("env_kwargs") or command.get("env_kwargs") or {})
    except ValueError:  # such as a scenario's file that has since moved
        return {}
    return TrainedOn.attributes_for(unchanged_scenario(env))


class _ZooLoader(yaml.SafeLoader):
    """RL Zoo writes Python's own types, which are read here as plain lists and run no code."""


def _as_plain(loader: _ZooLoader, _: str, node: Any) -> Any:
    return loader.construct_sequence(node, deep=True) if node.id == "sequence" else None


_ZooLoader.add_multi_constructor("tag:yaml.org,2002:python/", _as_plain)


def _zoo_yaml(content: bytes) -> dict[str, Any]:
    (pairs,) = yaml.load(content, _ZooLoader)  # the one argument of an OrderedDict
    return dict(pairs)


def _read(file: Path, parse: Any) -> Any:
    try:
        return parse(file.read_bytes())
    except (OSError, ValueError, TypeError, EOFError, pickle.PickleError, yaml.YAMLError) as error:
        raise ValueError(
            f"cannot read {file}, which says how the model beside it was trained ({error}): "
            "restore it, or move the model to another folder"
        ) from None
