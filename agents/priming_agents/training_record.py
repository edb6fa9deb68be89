"""What a saved RL model says of the person it was trained on. This needs no PyTorch."""

import hashlib
from typing import Any, NamedTuple

from priming_gym import Model
from priming_gym.person.scenario import Scenario

OTHER_PERSON = (
    "{} was trained on other means, gates or memory than these. To score it on its own person, "
    "give the arguments of the env that it trained on."
)


class TrainedOn(NamedTuple):
    instance_seed: int
    digest: str  # empty if it is not known, or if it met many people
    is_recorded: bool  # False for a model that says nothing of its training

    @classmethod
    def of(cls, network: Any) -> "TrainedOn":
        """From an SB3 model that may have been given `attributes_for` its scenario."""
        seed = getattr(network, "priming_instance_seed", None)
        return cls(seed or 0, getattr(network, "priming_digest", ""), seed is not None)

    def differs_from(self, scenario: Scenario) -> bool:
        """Whether it knows one person, and will meet another."""
        is_same = not scenario.resample and self.digest == digest_of_pays(scenario.model)
        return bool(self.digest) and not is_same

    @staticmethod
    def attributes_for(scenario: Scenario | None) -> dict[str, Any]:
        """To set on an SB3 model, which saves them with it."""
        seed = scenario and scenario.arguments["instance_seed"]
        attributes: dict[str, Any] = {"priming_instance_seed": seed or 0}
        if scenario and not scenario.resample:
            attributes["priming_digest"] = digest_of_pays(scenario.model)
        return attributes


def digest_of_pays(model: Model) -> str:
    """Of what each arm pays at each level. Rounded, so that other machines get the same."""
    pays = model.values.round(9)
    content = pays.tobytes() + str(model.memory).encode()
    if model.has_shared_fatigue:
        content += model.category_of.tobytes() + model.category_factors.round(9).tobytes()
    return hashlib.sha256(content).hexdigest()[:16]
