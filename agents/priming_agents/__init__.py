"""The learners. `make` builds one by name; each is also a plain class that needs no env."""

from priming_agents._audience.agent import AudienceTS
from priming_agents._fixed import Schedule, UniformRandom
from priming_agents._gates.belief import Belief
from priming_agents._isi_combucb1 import ISICombUCB1
from priming_agents._moss import MOSS
from priming_agents._recovering_gp import RecoveringGP
from priming_agents._rotation_ts import RotationTS
from priming_agents._successive_elimination import SuccessiveElimination
from priming_agents._thompson import CappedThompson, Thompson
from priming_agents._ucb1 import UCB1
from priming_agents._ucb2 import UCB2
from priming_agents._ucb_revisited import UCBRevisited
from priming_agents._wi_ucb import WIUCB, WIWOUCB, wi_ucb_bound, wiwo_ucb_bound
from priming_agents.base import Agent
from priming_agents.registry import NAMES, follow, make
from priming_gym import aliases

__all__ = [
    "MOSS",
    "NAMES",
    "UCB1",
    "UCB2",
    "WIUCB",
    "WIWOUCB",
    "Agent",
    "AudienceTS",
    "Belief",
    "CappedThompson",
    "ISICombUCB1",
    "RecoveringGP",
    "RotationTS",
    "Schedule",
    "SuccessiveElimination",
    "Thompson",
    "UCBRevisited",
    "UniformRandom",
    "follow",
    "make",
    "wi_ucb_bound",
    "wiwo_ucb_bound",
]

aliases.install()
