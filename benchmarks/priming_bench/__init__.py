"""Running, comparing, storing and reporting agents, and fitting a person to a log."""

from priming_bench._pages import report
from priming_bench._results.results import Results, RunError
from priming_bench._results.store import load_results
from priming_bench._runs.audience import AudienceTrace, run_audience
from priming_bench._runs.episode import Trace, run
from priming_bench._studies.compare import compare
from priming_bench._studies.sweep import sweep
from priming_bench._suite import suite
from priming_bench._suite.results import SuiteResults
from priming_gym.logs import Fit, fit

__all__ = [
    "AudienceTrace",
    "Fit",
    "Results",
    "RunError",
    "SuiteResults",
    "Trace",
    "compare",
    "fit",
    "load_results",
    "report",
    "run",
    "run_audience",
    "suite",
    "sweep",
]
