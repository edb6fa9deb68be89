"""The peak memory of a sweep with the most runs allowed, and of its report.

One real run's record is stored under every job's key, with numbers of its own, so that the sweep
resumes with nothing to do. `python benchmarks/sweep_memory.py 8000` is quicker.
"""

import os
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

from common.measuring import in_fresh_process, print_markdown
from priming_bench._jobs.execute import run_job
from priming_bench._jobs.job import MOST_JOBS
from priming_bench._recipes.recipe import Search
from priming_bench._results.record import Failure
from priming_bench._results.store import RunStore
from priming_bench._studies.sweep import _jobs
from priming_bench._workers.pool import WorkerPool


def fill(folder: Path, runs: int) -> None:
    """The worst case: one agent, so that no two runs share a benchmark's curve."""
    grid = f'agents = ["ucb1"]\nseeds = {runs}'
    (folder / "grid.toml").write_text(grid)
    jobs, store = _jobs(tomllib.loads(grid), Search(WorkerPool(), folder)), RunStore(folder)
    measured = run_job(jobs[0])
    assert not isinstance(measured, Failure)
    with mock.patch.object(os, "fsync"):
        for job in jobs:
            for curve in (measured, *measured["benchmarks"].values()):
                curve["expected_reward"][-1] += 1e-3
            store.put(job.key, job.record(measured))


def main(runs: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        fill(Path(name), runs)
        works = {
            "import": "pass",
            "sweep, then rows()": f"b.sweep({name + '/grid.toml'!r}, {name!r}).rows()",
            "report": f"b.report({name!r})",
        }
        peaks = (
            [work, f"{in_fresh_process(f'import priming_bench as b; {code}')[1]:,.0f}"]
            for work, code in works.items()
        )
        print_markdown([f"{runs:,} runs", "peak MB"], peaks)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else MOST_JOBS)
