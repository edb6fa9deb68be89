"""Running, comparing, storing and reporting agents, and fitting a user to a log."""

from priming_bench._compare import compare
from priming_bench._fit import fit
from priming_bench._fit.result import Fit
from priming_bench._report import report
from priming_bench._results import Results, RunError
from priming_bench._run import Trace, run
from priming_bench._store import load_results
from priming_bench._sweep import sweep

__all__ = [
    "Fit",
    "Results",
    "RunError",
    "Trace",
    "compare",
    "fit",
    "load_results",
    "report",
    "run",
    "sweep",
]
