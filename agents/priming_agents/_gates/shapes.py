"""Shapes of gates: flat, a product of a few ramps, or any curve at all; perhaps with a spike.

A shape is a vector of parameters in [0, 1]: those of its `_Form`, those of each `_Ramp`, and then
the heights of a free curve's knots. The prior is uniform over them, so redrawing or moving some of
them is a symmetric proposal.
"""

import math
from typing import NamedTuple

from priming_gym.person.memory import RECENCY, Memory
from priming_gym.support.checks import Floats
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, uniform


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
    """Tuned on seeds from 1000 up. Every gate has some chance, so it will do for any memory."""
    shapes = {"flat": 0.45, "rise": 0.62, "fall": 0.62, "smooth": 0.0, "spike": 0.0}
    groups = {"high_concentration_per_arm": 0.65, "odds_of_high": 0.025}  # arms are mostly alike
    if memory.kind == RECENCY:  # rest mostly helps, and each arm recovers in its own way
        shapes = {"flat": 0.1, "rise": 0.9, "fall": 0.35, "smooth": 0.6, "spike": 0.15}
        groups = {"high_concentration_per_arm": 1.0, "odds_of_high": 1.0}
    common = {"free": 0.01, "second": 0.125, "knee": 0.3, "low_concentration": 0.03}
    return common | shapes | groups


class _Form(NamedTuple):
    kind: float
    curve: float
    spiked: float
    spike_place: float
    spike_depth: float


class _Ramp(NamedTuple):
    used: float
    depth: float
    start: float
    end: float
    bend: float


_N_RAMPS = 4  # a rise, a fall, a second rise, a second fall
_N_KNOTS = 15  # more would follow finer detail, and take more data to settle
FIRST_RAMP, _PER_RAMP = len(_Form._fields), len(_Ramp._fields)
_FIRST_KNOT = FIRST_RAMP + _N_RAMPS * _PER_RAMP
N_PARAMETERS = _FIRST_KNOT + _N_KNOTS

_FLOOR = 1e-3  # no gate closes fully, so no reward is ever impossible

# Ranges for `_stretched`. What lies outside [0, 1] is the chance of a special case, which is then
# learned sooner at the expense of the cases between.
_DEPTHS = (0.0, 2.5)  # above 1: it closes the gate
_RISE_STARTS, _FALL_STARTS = (-0.6, 1.0), (-0.17, 1.0)  # below 0: it starts at level 0
_ENDS = (-0.2, 1.2)  # below 0: one sharp step; above 1: it runs to the last level
_CONCAVE, _CONVEX = (-3.0, 1.0), (1.0, -3.0)  # both below 0: it is straight
_MOST_LOG_SLOPE = 3.0  # a knee starts up to e^3 times as steeply as a straight ramp

# Bold proposals escape a wrong shape, and small ones refine a right one. The first three chances
# add up: each includes the one before.
_REDRAW_ALL, _REDRAW_FORM, _REDRAW_RAMP = 0.1, 0.2, 0.44
_MOVE_FORM, _MOVE_FORM_WITH_SPIKES = 0.04, 0.15
_LOG_SMALLEST_STEP = -4.0
_KNOTS_MOVED, _TRIES_FOR_A_USED_RAMP = 3, 8


@kernel
def trace_gate(shape: Floats, prior: Prior, gate: Floats) -> None:
    """Write the gate that `shape` stands for, scaled to peak at 1."""
    form = _form(shape)
    for level in range(len(gate)):
        gate[level] = 1.0
    if form.kind > 1 - prior.free:
        _trace_knots(shape, gate)
    elif form.kind >= prior.flat:
        smooth, knee = form.curve < prior.smooth, form.curve > 1 - prior.knee
        for index in range(_N_RAMPS):
            if _is_used(shape, prior, index):
                _apply_ramp(_ramp(shape, index), index % 2 == 0, smooth, knee, gate)
    if form.spiked < prior.spike:
        depth = _stretched(form.spike_depth, _DEPTHS) * (1 - _FLOOR)
        for level in range(len(gate)):
            is_spike = level <= form.spike_place * len(gate) < level + 1
            gate[level] = 1.0 if is_spike else gate[level] * (1 - depth)
    peak = 0.0
    for level in range(len(gate)):
        peak = max(peak, gate[level])
    for level in range(len(gate)):
        gate[level] /= peak


@inlined
def _form(shape: Floats) -> _Form:
    return _Form(shape[0], shape[1], shape[2], shape[3], shape[4])


@inlined
def _ramp(shape: Floats, index: int) -> _Ramp:
    at = FIRST_RAMP + index * _PER_RAMP
    return _Ramp(shape[at], shape[at + 1], shape[at + 2], shape[at + 3], shape[at + 4])


@inlined
def _is_used(shape: Floats, prior: Prior, index: int) -> bool:
    chance = prior.rise if index == 0 else prior.fall if index == 1 else prior.second
    return _ramp(shape, index).used < chance


@inlined
def _stretched(parameter: float, ends: tuple[float, float]) -> float:
    """Uniform between `ends` and clipped to [0, 1], so that 0 and 1 have mass of their own."""
    low, high = ends
    return min(max(low + parameter * (high - low), 0.0), 1.0)


@inlined
def _apply_ramp(ramp: _Ramp, rises: bool, smooth: bool, knee: bool, gate: Floats) -> None:
    window = len(gate) - 1
    depth = _stretched(ramp.depth, _DEPTHS) * (1 - _FLOOR)
    place = _stretched(ramp.start, _RISE_STARTS if rises else _FALL_STARTS) * window
    start = min(round(place), window - 1)
    span = max(round(place + _stretched(ramp.end, _ENDS) * (window - place)) - start, 1)
    bend = _stretched(ramp.bend, _CONCAVE) - _stretched(ramp.bend, _CONVEX)
    slope = math.exp(_MOST_LOG_SLOPE * bend) if knee else 1.0
    for level in range(window + 1):
        along = min(max((level - start) / span, 0.0), 1.0)
        if knee:
            along *= slope / (1 + (slope - 1) * along)
        else:
            along += bend * along * (1 - along)
        if smooth:
            along *= along * (3 - 2 * along)
        gate[level] *= 1 - depth * (1 - along if rises else along)


@inlined
def _trace_knots(shape: Floats, gate: Floats) -> None:
    """Straight lines between free heights: one for each level, if the window is short."""
    window = len(gate) - 1
    gaps = min(window, _N_KNOTS - 1)
    for level in range(window + 1):
        left = min(level * gaps // window, gaps - 1)
        low, high = shape[_FIRST_KNOT + left], shape[_FIRST_KNOT + left + 1]
        gate[level] = _FLOOR + low + (level * gaps / window - left) * (high - low)


@kernel
def draw_parameters(shape: Floats, start: int, stop: int, stream: Stream) -> None:
    for parameter in range(start, stop):
        shape[parameter] = uniform(stream)


@kernel
def propose(shape: Floats, prior: Prior, stream: Stream) -> None:
    """Redraw everything, the form or one ramp; or move parameters by a step of random size."""
    move, step = uniform(stream), math.exp(_LOG_SMALLEST_STEP * uniform(stream))
    index = below(stream, 2 if uniform(stream) < 0.5 else _N_RAMPS)  # first ramps matter most
    if uniform(stream) < (_MOVE_FORM_WITH_SPIKES if prior.spike else _MOVE_FORM):
        parameter = 1 + below(stream, FIRST_RAMP - 1 if prior.spike else 1)  # not the form's kind
        draw_parameters(shape, parameter, FIRST_RAMP if move < 0.5 else parameter + 1, stream)
    elif move < _REDRAW_FORM:
        draw_parameters(shape, 0, N_PARAMETERS if move < _REDRAW_ALL else 1, stream)
    elif _form(shape).kind > 1 - prior.free:
        for _ in range(_KNOTS_MOVED):
            knot = _FIRST_KNOT + below(stream, _N_KNOTS)
            shape[knot] = random_step(shape[knot], math.sqrt(step), stream)
    elif move < _REDRAW_RAMP:
        at = FIRST_RAMP + index * _PER_RAMP
        draw_parameters(shape, at, at + _PER_RAMP, stream)
    else:
        for _ in range(_TRIES_FOR_A_USED_RAMP):
            if not _is_used(shape, prior, index):
                index = below(stream, _N_RAMPS)
        at = FIRST_RAMP + index * _PER_RAMP
        for parameter in range(at + 1, at + _PER_RAMP):  # all but `used`
            if uniform(stream) < 0.5:
                shape[parameter] = random_step(shape[parameter], step, stream)


@kernel
def random_step(parameter: float, step: float, stream: Stream) -> float:
    return 1 - abs(1 - abs(parameter + step * (2 * uniform(stream) - 1)))  # reflected at both ends
