"""From what the user named, such as a folder or a glob, to files."""

import glob
import os
import re
from pathlib import Path, PurePath
from typing import Any

from priming_gym.logs._read.options import ReadOptions

STANDARD_INPUT = "-"

# What lies beside logs, including what a fit writes. Anything else in a folder must be a log.
_NOT_LOGS = (".md", ".toml", ".png", ".pdf", ".html", ".py", ".ipynb", ".sql", ".crc", ".yaml")


def inputs(log: Any) -> list[Any]:
    """Each file, as a `Path`, and each data frame, in order. "-" stays as it is."""
    found: list[Any] = []
    for one in log if isinstance(log, list | tuple) else [log]:
        if isinstance(one, str) and not one:
            raise ValueError("the log's path is empty: name a file, a folder or a glob")
        is_path = isinstance(one, str | os.PathLike) and str(one) != STANDARD_INPUT
        found += _files(Path(one)) if is_path else [one]
    return list({identity(one): one for one in found}.values())


def identity(one: Any) -> Any:
    if isinstance(one, Path):
        return one.resolve()
    return one if isinstance(one, str) else id(one)


def refuse_as_output(out: str | os.PathLike[str], log: Any, options: ReadOptions) -> None:
    """Raise if writing to `out` would destroy a file of the log, under any of its names."""
    if not Path(out).exists():
        return
    for one in inputs(log) + inputs(options.clicks):
        if isinstance(one, Path) and one.exists() and one.samefile(out):
            raise ValueError(
                f"--out {out} is the log itself: choose another name, such as mine.toml"
            )


def may_be_log(inside: PurePath) -> bool:
    """For a file in a folder or an archive. Names that start with "_" are markers, as _SUCCESS."""
    hidden = any(part.startswith((".", "_", "~$")) for part in inside.parts)
    return not (hidden or inside.suffix.lower() in _NOT_LOGS or inside.stem.lower() == "readme")


def natural_order(name: object) -> list[Any]:
    """So that part-9 comes before part-10."""
    pieces = re.split(r"([0-9]+)", str(name))
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]


def _files(path: Path) -> list[Path]:
    path = path if path.exists() else path.expanduser()
    if path.is_dir():
        found = [one for one in path.rglob("*") if may_be_log(one.relative_to(path))]
        found = [one for one in found if one.is_file()]
        if not found:
            raise ValueError(f"the folder {path} holds no log files")
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        found = [file for one in matches if may_be_log(Path(one.name)) for file in _files(one)]
        if not found:
            raise ValueError(f"cannot read {path}: no file matches")
    else:
        return [path]
    return sorted(found, key=natural_order)
