"""The tasks of the suite. A released task never changes: a change is a new version of its id."""

import zlib
from typing import Any, NamedTuple

_WINDOW = 6
_LEVELS = range(_WINDOW + 1)
_LOW = 0.1  # of a gate that is shut. At 0, how ties are broken would decide what greedy earns.


class Task(NamedTuple):
    id: str
    description: str
    arguments: dict[str, Any]
    people: int  # how many are held out

    @property
    def name(self) -> str:
        return self.id.removeprefix("Priming/").rpartition("-")[0]

    @property
    def held_out(self) -> range:
        """Their instance seeds. An episode draws its person by another generator, so no seed of
        `reset` gives one of these."""
        first = zlib.crc32(self.id.encode()) << 32
        return range(first, first + self.people)


def _between(first: int, last: int) -> list[float]:
    """A gate that is open at these levels, both included."""
    return [1.0 if first <= level <= last else _LOW for level in _LEVELS]


def _rising_then_settling(peak: int, settled: float) -> list[float]:
    rising = [round(0.2 + 0.8 * level / peak, 2) for level in range(peak + 1)]
    return rising + [settled] * (_WINDOW - peak)


def _few_arms(gates: list[list[float]], per_arm: bool = False, **others: Any) -> dict[str, Any]:
    """Few enough that the optimum is exact."""
    gate = {"one_of": gates, "per_arm": per_arm}
    return {"n_arms": 5, "window": _WINDOW, "gate": gate, "horizon": 200} | others


_TASKS = (
    Task(
        "Priming/WearIn-v0",
        "The paper's wear-in: find the best of 20 arms, which pay only after repeats.",
        {"wear_in": "uniform(0,10)"},
        people=30,
    ),
    Task(
        "Priming/WearInOut-v0",
        "The paper's wear-in and wear-out: rotate the best of 20 arms.",
        {"wear_in": "uniform(0,3)", "wear_out": "uniform(6,10)"},
        people=30,
    ),
    Task(
        "Priming/Thresholds-v0",
        "Find the two unknown counts between which an arm pays, and keep arms between them.",
        _few_arms([_between(first, first + more) for first in (1, 2, 3) for more in (0, 1, 2)]),
        people=200,
    ),
    Task(
        "Priming/Habituation-v0",
        "Rest an arm that still pays most, since it paid far more after fewer plays.",
        _few_arms([_rising_then_settling(peak, end) for peak in (1, 2, 3) for end in (0.25, 0.4)]),
        people=200,
    ),
    Task(
        "Priming/ArmGates-v0",
        "Find a different narrow peak for each arm, and fit the best arms into one rotation.",
        _few_arms([_between(peak, peak) for peak in range(5)], per_arm=True, horizon=1000),
        people=100,
    ),
    Task(
        "Priming/Rests-v0",
        "Find the rest after which each arm pays, and come back to it neither early nor late.",
        _few_arms(
            [_between(rest, rest + 1) for rest in range(1, 5)], per_arm=True, memory="recency"
        ),
        people=200,
    ),
    Task(
        "Priming/RareClicks-v0",
        "Learn the means and the gate from click rates under 10%, with a memory that fades.",
        _few_arms(
            [_between(first, first + more) for first in (0, 1, 2) for more in (1, 2)],
            means="uniform(0.01,0.1)",
            memory="decay(3)",
            horizon=2000,
        ),
        people=100,
    ),
    Task(
        "Priming/Categories-v0",
        "Alternate between categories, whose arms tire together, though no agent is told of them.",
        _few_arms(
            [[round(fall**level, 2) for level in _LEVELS] for fall in (1.0, 0.9, 0.8)],
            n_arms=6,
            categories=["a", "a", "b", "b", "c", "c"],
            category_gate=[1.0, 0.8, 0.6, 0.3, *[_LOW] * 3],
        ),
        people=200,
    ),
)

TASKS_BY_ID = {task.id: task for task in _TASKS}
