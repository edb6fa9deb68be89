"""Each agent's colour and marker."""

from collections.abc import Iterable
from typing import Any

from priming_bench._results.record import natural_order

# The palettes of Okabe and Ito and of Paul Tol, made for colour-blind readers. No palette keeps
# this many colours apart, so each also has its own marker.
_AGENT_LOOKS = {
    "rotation-ts": ("#0072B2", "o"),
    "capped-thompson": ("#009E73", "s"),
    "thompson": ("#56B4E9", "^"),
    "ucb1": ("#E69F00", "v"),
    "moss": ("#CC79A7", "D"),
    "wi-ucb": ("#D55E00", "P"),
    "wiwo-ucb": ("#332288", "X"),
    "ppo": ("#000000", "*"),
    "se": ("#117733", "<"),
    "ucb2": ("#882255", ">"),
    "ucb-revisited": ("#999933", "p"),
    "dqn": ("#AA4499", "h"),
    "recurrent-ppo": ("#44AA99", "d"),
    "random": ("#888888", "x"),
}
# These seldom meet the agent whose colour they share, and have their own marker when they do.
_MORE_LOOKS = {
    "audience-ts": ("#0072B2", "8"),
    "soft-cap": ("#D55E00", "D"),
    "recovering-gp": ("#882255", "H"),
    "isi-combucb1": ("#999933", "d"),
}
PALETTE = [colour for colour, _ in _AGENT_LOOKS.values()]
MARKERS = [marker for _, marker in _AGENT_LOOKS.values()]
# For the agents of users, so that none is mistaken for a built-in one in another figure.
_USERS_LOOKS = [
    ("#E41A1C", "o"),
    ("#7B3FE4", "s"),
    ("#8C564B", "^"),
    ("#F012BE", "D"),
    ("#7CB518", "v"),
    ("#2F4F4F", "P"),
]
DASHES = ["-", "--", ":", "-."]


Looks = dict[str, dict[str, Any]]


def agent_looks(labels: Iterable[str]) -> Looks:
    """A built-in agent has the same colour everywhere. The others get colours of their own, and
    when those run out, the colours of built-in agents that are absent."""
    labels = sorted(set(labels), key=natural_order)
    known = _AGENT_LOOKS | _MORE_LOOKS
    looks = {label: (*known[label], "-") for label in labels if label in known}
    taken = {(colour, dash) for colour, _, dash in looks.values()}
    others = [*_USERS_LOOKS, *reversed(_AGENT_LOOKS.values())]
    spare = [(*look, dash) for dash in DASHES for look in others]
    spare = [look for look in spare if (look[0], look[2]) not in taken]
    for index, label in enumerate(label for label in labels if label not in known):
        looks[label] = spare[index % len(spare)]
    return {
        label: {"color": colour, "marker": marker, "linestyle": dash}
        for label, (colour, marker, dash) in looks.items()
    }
