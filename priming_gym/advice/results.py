"""What a plan and the simple rules earn. Rewards are in the log's own unit, and intervals 95%."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from priming_gym.planning.rules import Cap, Pace


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def holds_zero(self) -> bool:
        return self.low <= 0 <= self.high


@dataclass(frozen=True)
class Reward:
    """For a round of a rotation, and otherwise for a person. Only a fit gives intervals.

    Attributes:
        value: The estimate.
        interval: It allows for any response at the levels that the log did not measure.
        as_measured: The interval if the response stays there as it was last measured.
        unseen_share: The share of showings at those levels.
        quit_share: The share of people who quit, if they can.
    """

    value: float
    interval: Interval | None = None
    as_measured: Interval | None = None
    unseen_share: float | None = None
    quit_share: float | None = None


@dataclass(frozen=True)
class Gain:
    """One reward over another, less 1. The intervals are as in `Reward`.

    Attributes:
        estimate: None if the other earns nothing, and 0 if a check of the fit's model failed.
        people_to_confirm: The size of each group in a test that confirms it 9 times in 10.
    """

    estimate: float | None
    people_to_confirm: int | None
    interval: Interval | None = None
    as_measured: Interval | None = None

    @property
    def is_clear(self) -> bool:
        """Its interval, if it has one, leaves out 0."""
        return self.interval is None or not self.interval.holds_zero


@dataclass(frozen=True)
class Rule:
    """A simple rule, or what the log did.

    Attributes:
        name: "best-arm", "alternate", "cap", "category-cap", "both-caps", "soft-cap",
            "every-round", "pace", "even-pace" or "log".
        items: The arms that it shows, by name.
        plan_over_it: What the plan gains over this rule.
        setting: Its cap or its pace, if it has one.
        shows_nothing: It always falls back.
    """

    name: str
    items: list[str]
    reward: Reward
    plan_over_it: Gain
    setting: Cap | Pace | None = None
    shows_nothing: bool = False


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A plan beside the simple rules.

    Attributes:
        reward: The plan's.
        rules: By name.
        simplest: The simplest rule that earns 99% as much as the plan, if any does.
        best_cap: The frequency cap for each item that earns most.
        over_the_log: What that simplest rule, or else the plan, gains over what the log did.
        reward_name: What the rewards are, such as "clicks".
    """

    reward: Reward
    rules: dict[str, Rule]
    simplest: Rule | None
    best_cap: Cap
    over_the_log: Gain | None
    reward_name: str = "reward"


class Block(NamedTuple):
    """An arm that is shown so many times in a row."""

    name: str
    rounds: int


class ArmShare(NamedTuple):
    arm: int
    name: str
    mean: float
    share: float  # of the plan's rounds


@dataclass(frozen=True, kw_only=True)
class Optimised(Comparison):
    """A plan that a solver found.

    Attributes:
        order: Its arms: one lap of a rotation, or a sequence as far as 1% of people get.
        blocks: The same, by name.
        arms: Those that it shows, most shown first.
        upper_bound: No policy earns more.
        exact: The plan meets the bound.
    """

    order: list[int]
    blocks: list[Block]
    arms: list[ArmShare]
    upper_bound: float
    exact: bool


class PaceValue(NamedTuple):
    pace: Pace
    total: float
    quit_share: float


@dataclass(frozen=True)
class Pacing:
    """How often to send, for people who may quit.

    Attributes:
        n_items: The fallback's number.
        sends: The plan sends in about so many of every `rounds`.
        fixed: Each fixed pace that was tried, starting with every round.
        best: The one of them that earns most.
        best_blocks: What that one shows.
        even: The one that earns most among those with no bursts.
        even_blocks: What that one shows.
    """

    n_items: int
    sends: int
    rounds: int
    fixed: list[PaceValue]
    best: Pace
    best_blocks: list[Block]
    even: Pace
    even_blocks: list[Block]

    @property
    def frontier(self) -> list[PaceValue]:
        """The fixed paces that no other beats in both reward and quits, fewest quits first."""
        found: list[PaceValue] = []
        for one in sorted(self.fixed, key=lambda one: (round(one.quit_share, 9), -one.total)):
            if not found or one.total > found[-1].total:
                found.append(one)
        return found


@dataclass(frozen=True, kw_only=True)
class Sequenced(Optimised):
    """The plan for people who leave.

    Attributes:
        stay: As an env takes it.
        impressions: The mean stay.
        reached: `[position]`: the share of people who get there, to one past the `order`.
        pacing: If they may quit, and there is a fallback.
    """

    stay: Any
    impressions: float
    reached: list[float]
    pacing: Pacing | None


@dataclass(frozen=True, kw_only=True)
class Replayed(Comparison):
    """The simple rules at a log's own times. The plan is the simplest of them that is good.

    Attributes:
        impressions: A person's, on average.
        caps: What each cap for items that was tried earns.
    """

    impressions: float
    caps: dict[Cap, float]
