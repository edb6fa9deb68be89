"""What a saved RL model says of the person it was trained on. This needs no PyTorch."""

import hashlib
from typing import Any, NamedTuple

from priming_gym import Model


class TrainedOn(NamedTuple):
    instance_seed: int
    digest: str  # empty if it is not known

    @classmethod
    def of(cls, network: Any) -> "TrainedOn":
        """From an SB3 model, on which `train` leaves these attributes."""
        seed = getattr(network, "priming_instance_seed", 0)
        return cls(seed, getattr(network, "priming_digest", ""))


def digest_of_pays(model: Model) -> str:
    """Of what each arm pays at each level. Rounded, so that other machines get the same."""
    pays = model.values.round(9)
    return hashlib.sha256(pays.tobytes() + str(model.memory).encode()).hexdigest()[:16]
