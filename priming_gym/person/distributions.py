"""The wear-in, wear-out and reward distributions, parsed from their JSON forms."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from priming_gym.person.limits import MAX_HORIZON
from priming_gym.support.checks import Floats, number, shown, whole_number
from priming_gym.support.forms import checked_pmf, is_off, parse_call

BERNOULLI, CONSTANT, BETA, NORMAL = range(4)

_FORMS = 'an int, "uniform(a,b)", "folded_normal(mean,std)", {"pmf": [...]} or "none"'


class RewardLaw(NamedTuple):
    family: int
    parameter: float = 0.0  # a Beta's concentration, or a normal's standard deviation

    @property
    def is_bounded(self) -> bool:
        """Every reward lies in [0, 1]."""
        return self.family != NORMAL


def parse_reward(reward: Any) -> RewardLaw:
    match parse_call(reward):
        case ("bernoulli", []):
            return RewardLaw(BERNOULLI)
        case ("constant", []):
            return RewardLaw(CONSTANT)
        case ("beta", [size]):
            return RewardLaw(BETA, number("the concentration of a beta reward", size, 1e-6, 1e12))
        case ("normal", [sd]):
            return RewardLaw(NORMAL, number("the sd of a normal reward", sd, 0, 1e6))
    raise ValueError(
        'reward must be "bernoulli", "beta(concentration)", "constant" or "normal(sd)", '
        f"got {shown(reward)}"
    )


def priming_gate(
    wear_in: Any, wear_out: Any, n_arms: int, window: int, count_current: bool
) -> tuple[Floats, float]:
    """`P(D <= count) * P(Z >= count)` by number of past plays, and the largest `E[D]`."""
    top = window + count_current
    d = _pmfs("wear_in", wear_in, n_arms, window, top, when_off=0)
    z = _pmfs("wear_out", wear_out, n_arms, window, top, when_off=top)
    worn_in = np.cumsum(d, axis=1)
    fresh = np.cumsum(z[:, ::-1], axis=1)[:, ::-1]
    # Dividing by the total makes a certain event exactly 1, whatever the rounding.
    gate = (worn_in / worn_in[:, -1:] * (fresh / fresh[:, :1]))[:, int(count_current) :]
    expected_wear_in = float((d @ np.arange(top + 1) / d.sum(axis=1)).max())
    return (gate[0] if len(gate) == 1 else gate), expected_wear_in


def _pmfs(name: str, spec: Any, n_arms: int, window: int, top: int, when_off: int) -> Floats:
    """Weights over `0..top`: one row, or one for each arm."""
    if not isinstance(spec, list):
        return _weights(name, spec, window, top, when_off)[None]
    if len(spec) != n_arms:
        raise ValueError(
            f"{name} lists {len(spec)} distributions: give one for each of the {n_arms} arms, "
            'or a single one for all (probabilities are written {"pmf": [...]})'
        )
    return np.array(
        [_weights(f"{name}[{arm}]", one, window, top, when_off) for arm, one in enumerate(spec)]
    )


def _weights(name: str, spec: Any, window: int, top: int, when_off: int) -> Floats:
    def check_fits(largest: int) -> None:
        if largest > top:
            raise ValueError(
                f"{name}={shown(spec)} reaches {largest}, which does not fit window={window}: "
                f"give a {name} that stays within 0..{top}, or a larger window. If you gave no "
                f'{name.partition("[")[0]}, this is the scenario\'s, which "none" switches off'
            )

    weights = np.zeros(top + 1)
    if is_off(spec):
        weights[when_off] = 1
    elif isinstance(spec, Real):
        value = whole_number(name, spec, 0, MAX_HORIZON)
        check_fits(value)
        weights[value] = 1
    elif isinstance(spec, dict) and list(spec) == ["pmf"]:
        pmf = np.trim_zeros(checked_pmf(name, spec["pmf"]), "b")
        check_fits(len(pmf) - 1)
        weights[: len(pmf)] = pmf
    else:
        match parse_call(spec):
            case ("uniform", [a, b]):
                low = whole_number(f"the lower end of {name}={spec!r}", a, 0, MAX_HORIZON)
                high = whole_number(f"the upper end of {name}={spec!r}", b, low, MAX_HORIZON)
                check_fits(high)
                weights[low : high + 1] = 1
            case ("folded_normal", [mean, std]):
                weights[: window + 1] = _folded_normal(
                    number(f"the mean of {name}={spec!r}", mean, 0),
                    number(f"the std of {name}={spec!r}", std, 0),
                    window,
                )
            case _:
                raise ValueError(f"{name} must be {_FORMS}, got {shown(spec)}")
    return weights


def _folded_normal(mean: float, std: float, window: int) -> Floats:
    """`|Normal(mean, std)|`, rounded to the nearest integer and capped at the window."""
    scale = max(std, 1e-12) * math.sqrt(2)
    below = [
        (math.erf((edge - mean) / scale) + math.erf((edge + mean) / scale)) / 2
        for edge in (count + 0.5 for count in range(window))
    ]
    return np.maximum(np.diff([0.0, *below, 1.0]), 0)
