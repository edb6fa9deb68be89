"""Each agent's colour and marker."""

from collections.abc import Iterable
from typing import Any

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
_DASHES = ["-", "--", ":", "-."]


Looks = dict[str, dict[str, Any]]


def agent_looks(labels: Iterable[str]) -> Looks:
    """A built-in agent has the same colour everywhere. Others borrow those of absent ones."""
    labels = sorted(set(labels))
    known = _AGENT_LOOKS | _MORE_LOOKS
    looks = {label: (*known[label], "-") for label in labels if label in known}
    taken = {(colour, dash) for colour, _, dash in looks.values()}
    spare = [(*look, dash) for dash in _DASHES for look in reversed(_AGENT_LOOKS.values())]
    spare = [look for look in spare if (look[0], look[2]) not in taken]
    for index, label in enumerate(label for label in labels if label not in known):
        looks[label] = spare[index % len(spare)]
    return {
        label: {"color": colour, "marker": marker, "linestyle": dash}
        for label, (colour, marker, dash) in looks.items()
    }
