"""From a preset or a TOML file, plus overrides, to one checked scenario."""

import functools
import os
import shlex
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from priming_gym.person import limits
from priming_gym.person.distributions import RewardLaw, parse_reward, priming_gate
from priming_gym.person.evidence import Evidence
from priming_gym.person.limits import checked_means
from priming_gym.person.memory import Memory
from priming_gym.person.model import Model, arguments_of, wear_in_of
from priming_gym.person.population import Population
from priming_gym.person.presets import PRESETS
from priming_gym.person.stay import Stay
from priming_gym.person.tasks import TASKS_BY_ID
from priming_gym.support import checks as check
from priming_gym.support.files import read_toml
from priming_gym.support.forms import is_off, json_form
from priming_gym.support.pickling import Versioned

FORMAT_VERSION = 4
DEFAULT_SCENARIO = "wear-in-out"
DEFAULT_ARMS = 20
FITTED_MARK = "Fitted to "  # the comment with which `fit` has always started its files

_TABLES = (".csv", ".tsv", ".jsonl", ".parquet", ".xlsx", ".gz", ".zst", ".bz2", ".xz", ".zip")


DEFAULTS: dict[str, Any] = {
    "n_arms": None,
    "means": None,
    "arm_names": None,
    "instance_seed": None,  # instance 0, but a comparison may pick one for each run
    "resample": False,
    "window": 10,
    "horizon": 5000,
    "wear_in": None,
    "wear_out": None,
    "gate": None,
    "count_current": False,
    "reward": "bernoulli",
    "memory": "count",
    "stay": None,
    "fallback": None,
    "quit": None,
    "categories": None,
    "category_gate": None,
}
_NAMED = PRESETS | {id: task.arguments | {"resample": True} for id, task in TASKS_BY_ID.items()}
# So that stored runs without them keep their ids.
_LISTED_IF_SET = ("fallback", "quit", "categories", "category_gate")


@dataclass(frozen=True)
class Scenario(Versioned):
    """`arguments` rebuild this scenario anywhere: they are JSON, and name no preset or file."""

    _old_pickles = "priming_gym._old_pickles"

    arguments: dict[str, Any]
    model: Model
    horizon: int
    resample: bool
    reward: RewardLaw
    stay: Stay | None
    evidence: Evidence | None = None  # a fitted file's, unless an override changed the person
    reward_scale: float = 1.0  # what a reward of 1 is worth in the unit of a fitted log

    @functools.cached_property
    def population(self) -> Population:
        return Population.of(self.arguments["means"], self.arguments["gate"])

    @property
    def lifetime(self) -> Stay | None:
        """The stay to plan and score by. Someone who may quit has one, if only the horizon."""
        return self.stay or (None if self.model.quit is None else Stay.of(self.horizon))


class UnexpectedArgument(TypeError, ValueError):
    """Trainers probe for optional keywords, and go on after Python's own TypeError for one."""


def load_scenario(
    scenario: str | os.PathLike[str] | Model | Scenario | None = DEFAULT_SCENARIO, **overrides: Any
) -> Scenario:
    for key in (key for key in overrides if key not in DEFAULTS):
        problem = check.unknown("argument", key, DEFAULTS)
        raise UnexpectedArgument(
            f"Priming-v0 got an unexpected keyword argument {key!r}: {problem}"
        )
    if scenario is None:
        scenario = DEFAULT_SCENARIO
    if isinstance(scenario, str) and scenario in _NAMED:
        return _build(_override(DEFAULTS | _NAMED[scenario], overrides))
    if isinstance(scenario, Model):
        return _build(_override(_override(DEFAULTS, _arguments_of(scenario)), overrides))
    if isinstance(scenario, Scenario):
        return _with_evidence(_build(_override(DEFAULTS | scenario.arguments, overrides)), scenario)
    path = _scenario_path(scenario)
    refuse_a_log(path, "a scenario")
    stored = read_toml(path, FORMAT_VERSION)
    try:
        preset = stored.pop("scenario", DEFAULT_SCENARIO)
        if not isinstance(preset, str) or preset not in _NAMED:
            raise check.unknown("preset", preset, _NAMED)
        _refuse_misplaced(stored)
        table = stored.pop("evidence", None)
        scale = check.number("reward_scale", stored.pop("reward_scale", 1.0), 1e-300)
        as_stored = _override(DEFAULTS | _NAMED[preset], stored)
        loaded = replace(_build(_override(as_stored, overrides)), reward_scale=scale)
        if table is None:
            return loaded
        unchanged = _build(as_stored) if overrides else loaded
        fitted = _fitted_part(unchanged.model)
        evidence = Evidence.from_table(table, fitted)
        if not evidence.describes(fitted):
            warnings.warn(
                f"the means or the gate in {path} were changed after the fit, so its [evidence] is "
                "not used: undo the change, or delete that table and those under it",
                stacklevel=2,
            )
            return loaded
        return _with_evidence(loaded, replace(unchanged, evidence=evidence, reward_scale=scale))
    except ValueError as error:
        raise ValueError(f"scenario {path}: {error}") from None


def _with_evidence(changed: Scenario, original: Scenario) -> Scenario:
    """The original's unit, and its evidence if that is still of the same person."""
    holds = original.evidence and _fitted_part(changed.model) == _fitted_part(original.model)
    evidence = original.evidence if holds else None
    return replace(changed, evidence=evidence, reward_scale=original.reward_scale)


def _refuse_misplaced(stored: dict[str, Any], path: str = "") -> None:
    """In TOML, a line that is added at the end of a file falls into its last table."""
    for key, value in stored.items():
        if path and key in DEFAULTS and key != "gate":
            raise ValueError(f"{key} is inside [{path[1:]}]: move it to the top of the file")
        for table in value[-1:] if isinstance(value, list) else [value]:
            if isinstance(table, dict):
                _refuse_misplaced(table, f"{path}.{key}")


def _arguments_of(model: Model) -> dict[str, Any]:
    return {key: value for key, value in arguments_of(model).items() if key in DEFAULTS}


def _fitted_part(model: Model) -> Model:
    """What a log is evidence of."""
    return model.replace(arm_names=None, expected_wear_in=0, fallback=None, quit=None)


def refuse_a_log(path: Path, wanted: str) -> None:
    if path.is_file() and path.suffix.lower() in _TABLES:
        raise ValueError(
            f"{path} is a table, not {wanted}: if it is a log, make a scenario of it first, with "
            f"priming-gym fit {shlex.quote(str(path))} --out mine.toml, or priming_gym.logs.fit in "
            "Python"
        )


def _scenario_path(scenario: Any) -> Path:
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(
            "scenario must be a preset's name, a TOML file's path or a Model, "
            f"got {check.shown(scenario)}"
        )
    path = Path(scenario).expanduser()
    if not (path.is_file() or path.suffix or len(path.parts) > 1):
        raise check.unknown("scenario", scenario, [*_NAMED, "the path of a TOML file"])
    return path


def _override(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Lay arguments over others. One way of saying a thing displaces the other way."""
    for key in overrides:
        if key not in DEFAULTS:
            raise check.unknown("argument", key, DEFAULTS)
    given = json_form(overrides)
    displaced: dict[str, Any] = {}
    sets_wear = not (is_off(given.get("wear_in")) and is_off(given.get("wear_out")))
    if given.get("gate") is not None:
        if sets_wear:
            raise ValueError("gate takes the place of wear_in and wear_out: give one or the other")
        displaced |= {"wear_in": None, "wear_out": None, "window": None}
    elif "wear_in" in given or "wear_out" in given:
        if base["gate"] is not None and not (sets_wear or {"wear_in", "wear_out"} <= set(given)):
            raise ValueError(
                "this scenario has a gate, so one effect cannot be switched off alone: "
                "give both wear_in and wear_out, or another gate"
            )
        displaced["gate"] = None
    if not isinstance(given.get("means"), str | None):
        displaced["n_arms"] = None
    if "categories" in given and is_off(given["categories"]):
        displaced["category_gate"] = None
    merged = base | displaced | given
    if merged["window"] is None and "window" not in given:
        merged["window"] = _curve_length(merged["gate"]) - 1
    elif merged["gate"] is None and "window" not in given:
        match given:
            case {"memory": {"weights": [_, *_] as weights}}:
                merged["window"] = len(weights)
            case {"category_gate": [_, _, *_] as curve}:
                merged["window"] = len(curve) - 1
    return merged


def _curve_length(gate: Any) -> int:
    choices = Population.of(None, gate).gates
    length = (check.probabilities("gate", gate) if choices is None else choices).shape[-1]
    return check.whole_number("the length of gate (window + 1)", length, 2, limits.MAX_WINDOW + 1)


def _build(given: dict[str, Any]) -> Scenario:
    window = limits.checked_window(given["window"])
    horizon = limits.checked_horizon(given["horizon"])
    seed = given["instance_seed"]
    if seed is not None:
        seed = check.whole_number("instance_seed", seed, 0, check.MAX_SEED)
    resample = check.flag("resample", given["resample"])
    count_current = check.flag("count_current", given["count_current"])
    reward, memory = parse_reward(given["reward"]), Memory.of(given["memory"], window)
    stay = None if is_off(given["stay"]) else Stay.of(given["stay"])
    population = Population.of(given["means"], given["gate"])
    means = _given_means(given, population)
    if resample and not population.is_drawn:
        raise ValueError("resample=True draws new means at each reset: drop it, or drop means")

    gate, expected_wear_in = given["gate"], None
    if gate is None and not memory.is_sum:
        raise ValueError(
            f'memory="{memory}" needs a gate, as wear_in and wear_out apply to counts: in their '
            f"place give the response at a {memory.level_name} of 0, 1, ..., such as "
            "gate=[0.2, 0.6, 1]"
        )
    if gate is None:
        gate, expected_wear_in = priming_gate(
            given["wear_in"], given["wear_out"], len(means), window, count_current
        )
    elif (length := _curve_length(gate)) != window + 1:
        raise ValueError(
            f"gate has {length} levels, which does not fit window={window}: "
            f"give {window + 1} (for the levels 0..{window}), or window={length - 1}"
        )
    if population.gates is not None:
        # Agents are told the wear-in, so it is that of the slowest curve and not of this person.
        gate, expected_wear_in = population.gates[0], wear_in_of(population.gates, memory)
    unset = [key for key in _LISTED_IF_SET if given[key] is None or given[key] == "none"]
    given = {key: value for key, value in given.items() if key not in unset}
    more = map(given.get, _LISTED_IF_SET)
    model = Model(means, gate, given["arm_names"], expected_wear_in, memory, *more)
    if population.is_drawn:
        model = population.person(model, *np.random.default_rng(seed or 0).random((2, len(means))))
    exact = {"n_arms": model.n_items, "window": window, "horizon": horizon, "instance_seed": seed}
    return Scenario(given | exact, model, horizon, resample, reward, stay)


def _given_means(given: dict[str, Any], population: Population) -> check.Floats:
    """Zeros stand for those that are to be drawn."""
    n_arms, are_drawn = given["n_arms"], population.mean_range is not None
    if n_arms is not None:
        n_arms = check.whole_number("n_arms", n_arms, 2 if are_drawn else 1, limits.MAX_ARMS)
    if are_drawn:
        for key in ("arm_names", "categories"):
            if n_arms is None and isinstance(given[key], list):
                n_arms = check.whole_number(
                    f"the number of {key}", len(given[key]), 2, limits.MAX_ARMS
                )
        return np.zeros(n_arms or DEFAULT_ARMS)
    means = checked_means(given["means"])
    if n_arms not in (None, len(means)):
        raise ValueError(
            f"n_arms is {n_arms} but means has {len(means)} entries: drop n_arms, or match them"
        )
    return means
