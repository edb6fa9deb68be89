"""The prior over gates: flat, or a product of a few ramps, or now and then any curve at all.

A shape is a vector of genes in [0, 1]. The prior is uniform over them, so redrawing or nudging
genes is a symmetric proposal.
"""

import math

from priming_gym.support.checks import Floats
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, uniform

# The genes: the form, then five for each ramp, then the heights of a free curve's knots.
_N_RAMPS, _N_KNOTS = 4, 15
_USED, _DEPTH, _START, _END, _BEND = range(_RAMP_GENES := 5)
_FORM, _FIRST_RAMP = 0, 1
_FIRST_KNOT = _FIRST_RAMP + _N_RAMPS * _RAMP_GENES
N_GENES = _FIRST_KNOT + _N_KNOTS

_FLAT_CHANCE, _FREE_CHANCE = 0.45, 0.01
_RAMP_CHANCES = (0.62, 0.62, 0.125, 0.125)  # a rise, a fall, a second rise, a second fall
_FLOOR = 1e-3  # no gate closes fully, so no reward is ever impossible


@kernel
def trace_gate(shape: Floats, gate: Floats) -> None:
    """Write the gate that `shape` stands for, scaled to peak at 1."""
    for count in range(len(gate)):
        gate[count] = 1.0
    if shape[_FORM] < _FLAT_CHANCE:
        return
    if shape[_FORM] > 1 - _FREE_CHANCE:
        _trace_knots(shape, gate)
    else:
        for ramp in range(_N_RAMPS):
            if _is_used(shape, ramp):
                _apply_ramp(shape, _FIRST_RAMP + ramp * _RAMP_GENES, ramp % 2 == 0, gate)
    peak = 0.0
    for count in range(len(gate)):
        peak = max(peak, gate[count])
    for count in range(len(gate)):
        gate[count] /= peak


@inlined
def _is_used(shape: Floats, ramp: int) -> bool:
    return shape[_FIRST_RAMP + ramp * _RAMP_GENES + _USED] < _RAMP_CHANCES[ramp]


@inlined
def _stretched(gene: float, low: float, high: float) -> float:
    """Uniform on [low, high], clipped to [0, 1], so that the ends have mass of their own."""
    return min(max(low + gene * (high - low), 0.0), 1.0)


@inlined
def _apply_ramp(shape: Floats, at: int, rises: bool, gate: Floats) -> None:
    """Ramps that are full, straight, one sharp step, or that start at count 0 are all common."""
    window = len(gate) - 1
    depth = _stretched(shape[at + _DEPTH], 0.0, 2.5) * (1 - _FLOOR)
    place = _stretched(shape[at + _START], -0.6 if rises else -0.17, 1.0) * window
    start = min(round(place), window - 1)
    span = round(place + _stretched(shape[at + _END], -0.2, 1.2) * (window - place)) - start
    bend = _stretched(shape[at + _BEND], -3.0, 1.0) - _stretched(shape[at + _BEND], 1.0, -3.0)
    for count in range(window + 1):
        along = min(max((count - start) / max(span, 1), 0.0), 1.0)
        along += bend * along * (1 - along)
        gate[count] *= 1 - depth * (1 - along if rises else along)


@inlined
def _trace_knots(shape: Floats, gate: Floats) -> None:
    """Straight lines between free heights: one for each count, if the window is short."""
    window = len(gate) - 1
    gaps = min(window, _N_KNOTS - 1)
    for count in range(window + 1):
        left = min(count * gaps // window, gaps - 1)
        low, high = shape[_FIRST_KNOT + left], shape[_FIRST_KNOT + left + 1]
        gate[count] = _FLOOR + low + (count * gaps / window - left) * (high - low)


@kernel
def draw_genes(shape: Floats, start: int, stop: int, stream: Stream) -> None:
    for gene in range(start, stop):
        shape[gene] = uniform(stream)


@kernel
def mutate(shape: Floats, stream: Stream) -> None:
    """Redraw everything, the form or one ramp; or nudge genes by a step of random size."""
    move, step = uniform(stream), math.exp(-4 * uniform(stream))
    ramp = below(stream, 2) if uniform(stream) < 0.5 else below(stream, _N_RAMPS)
    if move < 0.2:
        draw_genes(shape, 0, N_GENES if move < 0.1 else 1, stream)
    elif shape[_FORM] > 1 - _FREE_CHANCE:
        for _ in range(3):
            knot = _FIRST_KNOT + below(stream, _N_KNOTS)
            shape[knot] = nudged(shape[knot], math.sqrt(step), stream)
    elif move < 0.44:
        at = _FIRST_RAMP + ramp * _RAMP_GENES
        draw_genes(shape, at, at + _RAMP_GENES, stream)
    else:
        for _ in range(8):
            if not _is_used(shape, ramp):
                ramp = below(stream, _N_RAMPS)
        at = _FIRST_RAMP + ramp * _RAMP_GENES
        for gene in range(at + _DEPTH, at + _RAMP_GENES):
            if uniform(stream) < 0.5:
                shape[gene] = nudged(shape[gene], step, stream)


@kernel
def nudged(gene: float, step: float, stream: Stream) -> float:
    return 1 - abs(1 - abs(gene + step * (2 * uniform(stream) - 1)))  # reflected at both ends
