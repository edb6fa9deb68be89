"""The fit's accuracy on simulated logs, and its time and memory: the tables of docs/fitting.md."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from measuring import in_fresh_process, print_markdown
from priming_bench import fit
from priming_gym import Benchmark, Model, PrimingEnv, solve
from simulated_logs import simulate_log

LOGS = 40
GATES = {
    "`wear-in-out`": PrimingEnv().model.gate[0],
    "`wear-in`": PrimingEnv("wear-in").model.gate[0],
    "hard thresholds, 2 and 5": PrimingEnv(wear_in=2, wear_out=5).model.gate[0],
    "smooth bump": np.exp(-0.5 * ((np.arange(11) - 3) / 3) ** 2),
    "no priming": np.ones(11),
}


def one_log(gate: Any, seed: int, targeting: bool, per_item: bool) -> tuple[Any, ...]:
    user = Model(np.random.default_rng(seed).uniform(0.05, 0.4, 10), gate)
    result = fit(pd.DataFrame(simulate_log(user, 10_000, 50, seed, targeting)), per_item=per_item)
    return (
        np.abs(result.gate - gate)[result.rows >= 5000].max(),
        np.mean((result.gate_low <= gate) & (gate <= result.gate_high)),
        Benchmark(user, "", solve(result.model).cycle).gain / solve(user).gain,
        "depends" in result.verdict,
    )


def accuracy(first_seed: int = 0) -> Iterator[list[str]]:
    cases = [(name, gate, False, False) for name, gate in GATES.items()]
    cases.append(("no priming, keen users targeted", np.ones(11), True, False))
    cases.append(("`wear-in-out`, keen users targeted", PrimingEnv().model.gate[0], True, False))
    mixed = np.array(list(GATES.values()) * 2)
    for name, gate, *flags in [*cases, ("the five gates mixed, `--per-item`", mixed, False, True)]:
        jobs = (joblib.delayed(one_log)(gate, first_seed + n, *flags) for n in range(LOGS))
        errors, covered, shares, effects = np.transpose(joblib.Parallel(-1)(jobs))
        yield [
            name,
            f"{np.median(errors):.3f} / {errors.max():.3f}",
            f"{(errors <= 0.05).sum()}",
            f"{covered.mean():.1%}",
            f"{shares.mean():.1%} / {shares.min():.1%}",
            f"{effects.sum():.0f}",
        ]


def scale(folder: Path) -> Iterator[list[str]]:
    user, path = PrimingEnv(means=np.linspace(0.05, 0.4, 10)).model, folder / "log.csv"
    timed = (
        "import time, priming_bench; t = time.time(); "
        f"priming_bench.fit({str(path)!r}); print(time.time() - t)"
    )
    for rows, times in (
        (10**6, "epoch"),
        (3 * 10**6, "epoch"),
        (10**7, "epoch"),
        (10**7, "ISO"),
        (10**7, "day first"),
    ):
        log = pd.DataFrame(simulate_log(user, rows // 50, 50, 0)).sample(frac=1, random_state=0)
        if times == "ISO":
            log["ts"] = log["ts"].to_numpy().astype("datetime64[s]").astype(str)
        if times == "day first":
            log["ts"] = pd.to_datetime(log["ts"], unit="s").dt.strftime("%d.%m.%Y %H:%M:%S")
        log.to_csv(path, index=False)
        (seconds,), megabytes = in_fresh_process(timed)
        yield [f"{rows:,}", times, f"{float(seconds):.1f} s", f"{megabytes:,.0f} MB"]


if __name__ == "__main__":
    header = [
        "true gate",
        "largest error: median / worst",
        "logs within 0.05",
        "coverage",
        "plan's share: mean / worst",
        "logs with an effect found",
    ]
    print_markdown(header, accuracy())
    with tempfile.TemporaryDirectory() as scratch:
        print_markdown(["rows", "times", "time", "peak memory"], scale(Path(scratch)))
