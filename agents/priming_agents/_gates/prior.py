"""What kinds of gate to expect under each kind of memory. Tuned on seeds from 1000 up."""

from priming_gym.memory import RECENCY, Memory


class Prior:
    """A higher chance makes that kind of gate quicker to learn, and costs rounds spent looking
    for it where it is absent."""

    flat: float  # no ramps
    free: float  # any curve at all
    rise: float  # a rising ramp
    fall: float  # a falling ramp
    second: float  # another rise; and, apart from that, another fall
    smooth: float  # the ramps are S-shaped
    knee: float  # or else, those that bend do so sharply and then tail off
    spike: float  # one level pays more than the rest
    # Arms fall into groups that share a gate, by a Chinese restaurant process. Its concentration
    # is either low (one gate, bar a rare exception) or high.
    low_concentration: float
    high_concentration_per_arm: float
    odds_of_high: float


def prior_for(memory: Memory) -> dict[str, float]:
    if memory.kind == RECENCY:  # rest mostly helps, and each arm recovers in its own way
        shapes = {"flat": 0.1, "rise": 0.9, "fall": 0.35, "smooth": 0.6, "spike": 0.15}
        groups = {"high_concentration_per_arm": 1.0, "odds_of_high": 1.0}
    else:  # arms mostly wear in and out alike
        shapes = {"flat": 0.45, "rise": 0.62, "fall": 0.62, "smooth": 0.0, "spike": 0.0}
        groups = {"high_concentration_per_arm": 0.65, "odds_of_high": 0.025}
    common = {"free": 0.01, "second": 0.125, "knee": 0.3, "low_concentration": 0.03}
    return common | shapes | groups
