"""Results on disk: JSON files that each hold a format version and a list of records."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from priming_bench._runs.jobs import Record
from priming_bench._runs.results import Results
from priming_gym.support.checks import too_new
from priming_gym.support.files import write_atomically

FORMAT_VERSION = 1
COMPARISON_FILE, RUNS_FOLDER = "results.json", "runs"

_REQUIRED = {"scenario", "arguments", "agent", "seed", "rounds", "expected_reward", "benchmarks"}


class DamagedFile(ValueError):
    pass


def write_records(path: Path, records: Sequence[Record]) -> None:
    content = {"format_version": FORMAT_VERSION, "records": records}
    write_atomically(path, json.dumps(content, allow_nan=False))


def read_records(path: Path) -> list[Record]:
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
        if version <= FORMAT_VERSION:
            records = content["records"]
            if records and all(record.keys() >= _REQUIRED for record in records):
                return records
            raise KeyError
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DamagedFile(
            f"{path} is damaged or holds no results: remove it, or run its command again"
        ) from None
    raise too_new(path, version, FORMAT_VERSION)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Everything that `compare`, `sweep` or `reproduce` stored in `folder`."""
    root = Path(folder)
    candidates = [root, root / COMPARISON_FILE, *(root / RUNS_FOLDER).glob("*.json")]
    records = [record for path in candidates if path.is_file() for record in read_records(path)]
    if not records:
        raise ValueError(f"no results in {root}: give the --out folder of a compare or a sweep")
    records.sort(
        key=lambda one: (one["scenario"], one["arguments"]["horizon"], one["seed"], one["agent"])
    )
    return Results(records)
