"""The fit on simulated audiences: the tables of docs/analysts/fitting.md.

`python benchmarks/fit_logs.py [TABLE [ROW ...]]` prints all of them, or a part.
"""

import itertools
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from common.measuring import in_parallel, print_markdown
from common.simulated_audiences import HABITS, simulate, varied
from common.simulated_logs import simulate_log
from priming_gym import Model, PrimingEnv
from priming_gym.logs import Fit, fit
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, FINDINGS
from priming_gym.person.memory import Memory

ROWS, WELL_FILLED, CLOSE = 200_000, 5_000, 0.07
LOGS_ALONE, LOGS_IN_PAIRS, LOGS_BY_MEMORY = 20, 5, 10
COUNTS = np.arange(11)
GATES = [
    0.7**COUNTS,
    (1 + COUNTS) ** -0.43,
    0.85**COUNTS,
    PrimingEnv().model.gate[0],
    np.array([0.3, 0.7, 1, 0.8, 0.4] + [0.2] * 6),
]
MEMORIES = {
    "count": 0.8**COUNTS,
    "recency": 1 - 0.6 * 0.7**COUNTS,
    "decay(2)": 0.8**COUNTS,
    "decay(4)": 0.8**COUNTS,
}


def seeds_of(row: int, logs: int) -> range:
    return range(logs * row, logs * (row + 1))


def fitted(seed: int, habits: Sequence[str], gate: Any = None) -> Fit:
    audience = varied(seed, *habits, gate=np.ones(11) if gate is None else gate)
    with warnings.catch_warnings(action="ignore"):
        return fit(simulate(audience, ROWS, seed), window="auto", memory="auto")  # as the command


def findings(fits: Sequence[Fit]) -> str:
    tally = Counter(result.finding for result in fits)
    return " / ".join(str(tally[finding]) for finding in FINDINGS)


def alarms(fits: Sequence[Fit]) -> str:
    """The fits that chose another memory, or gave a caution."""
    return str(sum(bool(result.choice or result.cautions) for result in fits))


def accuracy(fits: Sequence[Fit], gates: Sequence[Any]) -> list[str]:
    """Over the fits that gave a gate, and their well-filled levels."""
    errors, covered = [], []
    for result, gate in zip(fits, gates, strict=True):
        if result.finding != CANNOT_TELL and not result.choice:
            filled = result.rows >= WELL_FILLED
            errors.append(np.abs(result.gate - gate)[filled].max())
            covered += list(((result.gate_low <= gate) & (gate <= result.gate_high))[filled])
    if not errors:
        return [""] * 3
    close = f"{np.sum(np.array(errors) <= CLOSE)} of {len(errors)}"
    return [f"{np.median(errors):.3f} / {max(errors):.3f}", close, f"{np.mean(covered):.0%}"]


def alone(row: int) -> list[str]:
    habits, seeds = list(HABITS)[row - 1 : row], seeds_of(row, LOGS_ALONE)
    gates = [GATES[seed % len(GATES)] for seed in seeds]
    without = [fitted(seed, habits) for seed in seeds]
    primed = [fitted(seed, habits, gate) for seed, gate in zip(seeds, gates, strict=True)]
    found = findings(without), findings(primed), alarms(without + primed)
    return [*(habits or ["none"]), *found, *accuracy(primed, gates)]


PAIRS = [
    pair
    for pair in itertools.combinations(HABITS, 2)
    if HABITS[pair[0]].keys() != HABITS[pair[1]].keys()
]


def paired(row: int) -> list[str]:
    seeds = seeds_of(row, LOGS_IN_PAIRS)
    fits = [fitted(seed, PAIRS[row]) for seed in seeds]
    return ["; ".join(PAIRS[row]), findings(fits), alarms(fits)]


def by_memory(row: int) -> list[str]:
    spec, gate = list(MEMORIES.items())[row]
    memory, chosen = Memory.of(spec, 10), Counter[str]()
    for seed in seeds_of(row, LOGS_BY_MEMORY):
        audience = varied(seed, gate=gate, level_of=lambda shown: memory.level_from(shown[:, ::-1]))
        chosen[str(fit(simulate(audience, 500_000, seed), memory="auto").model.memory)] += 1
    return [f"`{spec}`", ", ".join(f"`{name}` {n}" for name, n in chosen.most_common())]


def per_item(_: int) -> list[str]:
    gates, fits = np.array(GATES * 2), []
    for seed in range(LOGS_BY_MEMORY):
        person = Model(np.random.default_rng(seed).uniform(0.05, 0.4, len(gates)), gates)
        fits.append(fit(pd.DataFrame(simulate_log(person, 10_000, 50, seed)), per_item=True))
    return [str(sum(one.finding == EFFECT for one in fits)), *accuracy(fits, [gates] * len(fits))]


ACCURACY = ["largest error: median / worst", f"within {CLOSE}", "coverage"]
TABLES: dict[str, tuple[list[str], Callable[[int], list[str]], int]] = {
    "alone": (["habit", "no priming", "a true gate", "alarms", *ACCURACY], alone, len(HABITS) + 1),
    "pairs": (["habits", "no priming", "alarms"], paired, len(PAIRS)),
    "memory": (["true memory", "chosen"], by_memory, len(MEMORIES)),
    "per-item": (["effects found", *ACCURACY], per_item, 1),
}

if __name__ == "__main__":
    print(f"Findings are counted as {' / '.join(FINDINGS)}.\n")
    for name in sys.argv[1:2] or TABLES:
        header, make_row, n_rows = TABLES[name]
        print_markdown(header, in_parallel(make_row, list(map(int, sys.argv[2:])) or range(n_rows)))
