"""`report`: one page on stored results, or on a scenario and its plan."""

import os
from pathlib import Path

from priming_bench._report import write_up
from priming_bench._report.files import PAGE, check_files, is_page
from priming_bench._results.results import Results
from priming_bench._results.store import load_results
from priming_gym import Advice, plan
from priming_gym.person.scenario import refuse_a_log


def report(
    results: Results | Advice | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    fallback: float | None = None,
) -> Path:
    """Write a self-contained HTML page, and return its path.

    Args:
        results: `Results` or the folder that holds them, whose figures and tables are also
            written beside the page; or a scenario file or `priming_gym.plan`'s advice, for
            the finding and the plan.
        out: A folder or an ".html" path. By default the results' own folder, or NAME.html beside
            a scenario file. Advice has no default.
        overwrite: Replace even files that priming-gym did not write.
        fallback: For a scenario's plan, what a round earns if no item is shown.
    """
    if isinstance(results, Advice):
        if fallback is not None:
            raise ValueError("this advice is already made: give the fallback to priming_gym.plan")
        if out is None:
            raise ValueError('report needs somewhere to write: pass out=, such as "advice.html"')
        page = _page_in(out, "advice.html")
        check_files([page], overwrite)
        return _advice_page(results, page)
    if not isinstance(results, Results | str | os.PathLike):
        raise TypeError(
            f"report takes results, advice or a path, got a {type(results).__name__}. "
            "For a fit, call report(priming_gym.plan(fit), out)"
        )
    if not isinstance(results, Results):
        source = Path(results)
        if source.suffix.lower() == ".toml" and not source.is_dir():
            page = _page_in(out or source.parent, f"{source.stem}.html")
            check_files([page], overwrite)  # before the plan, which can take seconds
            return _advice_page(plan(source, fallback=fallback), page, source)
        refuse_a_log(source, "results or a scenario")
        out = out or (source.parent if source.is_file() else source)
        results = load_results(results)
    if fallback is not None:
        raise ValueError("a fallback is for a scenario's plan, and these are results: drop it")
    if out is None:
        raise ValueError("report needs somewhere to write: pass out=, a folder")
    page = _page_in(out, PAGE)
    write_up(results, page, page.parent, overwrite)
    return page


def _advice_page(advice: Advice, page: Path, source: Path | None = None) -> Path:
    from priming_gym.advice.page import write_advice  # Matplotlib is slow to import

    write_advice(advice, page, source)
    return page


def _page_in(out: str | os.PathLike[str], name: str) -> Path:
    return Path(out) if is_page(out) else Path(out, name)
