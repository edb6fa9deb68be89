"""Opening the envs and scenarios that earlier releases pickled."""

from typing import Any

import numpy as np

from priming_gym.envs._draws import NEVER
from priming_gym.envs.observations import Encoding
from priming_gym.person.scenario import load_scenario


def upgrade(instance: Any) -> None:
    """Only those of release 0.1.0 differ. Each is known by an attribute that has since gone."""
    old = vars(instance)
    if "reward_family" in old:
        _scenario(old)
    elif "_block_end" in old:
        _single_env(old)
    elif "_any_ended" in old:
        _vector_env(old)


def _scenario(old: dict[str, Any]) -> None:
    new = vars(load_scenario("no-priming", **old["arguments"])) | {"model": old["model"]}
    old.clear()
    old.update(new)


def _single_env(old: dict[str, Any]) -> None:
    stay = 0 if old["_keyed_by"] is None else NEVER
    old["_snapshot"] = old["_key"], old.pop("_block_end"), stay, np.array(old.pop("_recent"))
    old["_encoding"] = Encoding("history", old["_n_arms"], old["_model"].window)
    for unused in ("_block", "_upcoming", "_noise_left", "_counts", "_is_bernoulli"):
        del old[unused]


def _vector_env(old: dict[str, Any]) -> None:
    model, rounds = old["_scenario"].model, old["_copies"].rounds
    del old["_any_ended"]
    old.update(
        _spec=old.pop("spec", None),
        _encoding=Encoding("history", model.n_arms, model.window),
        _stays=np.full(len(rounds), NEVER),
        _ended=rounds == old["horizon"],
        _assigned_generator=None,
    )
