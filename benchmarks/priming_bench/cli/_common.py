"""Options and output that several commands share."""

import json
import tomllib
from typing import Annotated, Any

import typer
from rich.console import Console

ScenarioOption = Annotated[
    str, typer.Option(help="wear-in-out, wear-in, no-priming, or the path of a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override an argument of the environment, such as n_arms=5. Repeatable.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]


def console(stderr: bool = False) -> Console:
    """Markup is off, so that a name such as "[red]" prints as it is."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def overrides_from(settings: list[str] | None, **flags: Any) -> dict[str, Any]:
    """The `--set` pairs, and those of the dedicated flags that were given."""
    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes KEY=VALUE, such as n_arms=5, got {setting!r}")
        overrides[key.strip().replace("-", "_")] = _parse_value(value.strip())
    return overrides | {key: value for key, value in flags.items() if value is not None}


def _parse_value(text: str) -> Any:
    """JSON or TOML where it parses as such (`1,2` as a list), else the text itself."""
    text = {"None": "null", "True": "true", "False": "false"}.get(text, text)
    for candidate in (text, f"[{text}]"):
        try:
            return json.loads(candidate)
        except ValueError:
            try:
                return tomllib.loads(f"value = {candidate}")["value"]
            except ValueError:
                continue
    return text
