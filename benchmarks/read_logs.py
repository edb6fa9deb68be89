"""The whole fit's time and memory, beside DuckDB's read and sort: see docs/engineers/speed.md.

Arguments choose rows of the table by number, as in `python benchmarks/read_logs.py 1 2`.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np

from common.measuring import in_fresh_process, print_markdown
from common.simulated_logs import simulate_log
from priming_gym import PrimingEnv

LENGTH = 50
MOMENT = "make_timestamp(1000000 * ts)"
FORMS = {
    "epoch times": "ts",
    "ISO times, UUIDs": f"strftime({MOMENT}, '%Y-%m-%dT%H:%M:%SZ')",
    "day-first times": f"strftime({MOMENT}, '%d.%m.%Y %H:%M:%S')",
}
CASES = [
    (3_000_000, "csv", "epoch times"),
    (3_000_000, "csv", "ISO times, UUIDs"),
    (3_000_000, "csv", "day-first times"),
    (3_000_000, "jsonl", "epoch times"),
    (3_000_000, "parquet", "epoch times"),
    (10_000_000, "csv", "epoch times"),
    (10_000_000, "csv", "ISO times, UUIDs"),
]
# Each runs in a process of its own, after a small log has paid for imports and compiling.
WORK = {
    "duckdb": "import duckdb\n"
    "work = lambda path: duckdb.sql(f\"FROM '{path}' ORDER BY user_id, ts\").fetchnumpy()",
    "table": "import duckdb\n"
    "work = lambda path: duckdb.sql(\n"
    "    f\"CREATE OR REPLACE TABLE log AS FROM '{path}' ORDER BY user_id, ts\")",
    "reading": "from priming_gym.logs._read import read_log, options\n"
    "work = lambda path: read_log(path, options.ReadOptions())",
    "fit": "from priming_gym.logs import fit as work",
}


def write_log(path: Path, rows: int, form: str) -> None:
    person = PrimingEnv(means=np.linspace(0.05, 0.4, 10)).model
    log = simulate_log(person, rows // LENGTH, LENGTH, 0)
    ids = "md5(user_id::VARCHAR)::UUID" if "UUID" in form else "user_id"
    with duckdb.connect() as database:
        database.register("log", log).execute("SET enable_progress_bar = false")
        database.execute(
            f"""COPY (SELECT {ids} AS user_id, {FORMS[form]} AS ts, ad, click FROM log
            ORDER BY hash(log.user_id, log.ts)) TO '{path}'"""
        )


def measured(work: str, path: Path) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    example = Path(__file__).parents[1] / "examples" / "log.csv"
    words, megabytes = in_fresh_process(
        f"{WORK[work]}\nimport time\nwork({str(example)!r})\nstart = time.perf_counter()\n"
        f"work({str(path)!r})\nprint(time.perf_counter() - start)"
    )
    return float(words[-1]), megabytes


def table(folder: Path, chosen: list[int]) -> Iterator[list[str]]:
    for rows, suffix, form in [CASES[number - 1] for number in chosen] or CASES:
        write_log(path := folder / f"log.{suffix}", rows, form)
        rival = min(measured(work, path)[0] for work in ("duckdb", "table"))
        (reading, _), (whole, megabytes) = measured("reading", path), measured("fit", path)
        times = (f"{seconds:.1f} s" for seconds in (rival, reading, whole))
        ratio = f"{whole / rival:.1f}"
        yield [f"{rows:,}", f"{suffix}, {form}", *times, ratio, f"{megabytes:,.0f} MB"]


if __name__ == "__main__":
    header = ["rows", "file", "DuckDB", "our reading", "whole fit", "fit / DuckDB", "peak memory"]
    with tempfile.TemporaryDirectory() as scratch:
        print_markdown(header, table(Path(scratch), list(map(int, sys.argv[1:]))))
