"""What a fit found, and writing it as a scenario and a plot."""

import os
import re
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from priming_gym.logs._check.holdout import LogLoss
from priming_gym.logs._check.memories import Trial
from priming_gym.person.evidence import CANNOT_TELL, Arrivals, Evidence, Rival
from priming_gym.person.memory import LevelRule
from priming_gym.person.model import Model
from priming_gym.person.posterior import FitPosterior, rounded
from priming_gym.person.scenario import FITTED_MARK, FORMAT_VERSION, Scenario, load_scenario
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.files import check_writable, write_atomically

_LINE = 96


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A person fitted to a log. Rewards are in the log's own unit, except in `model`.

    The gate arrays and `rows` are `[level]`, or `[arm, level]` for a per-item fit.

    Attributes:
        finding: "effect", "no effect" or "cannot tell".
        verdict: The answer in words, then its reasons and any advice, a line each.
        cautions: The checks of the model that failed, each with its next step. `plan` then claims
            no gain.
        model: What the scenario file holds. Its gate is flat unless an effect was found. Its
            means are at most 1, so multiply what a plan earns from it by `reward_scale`.
        reward_scale: 1, unless some reward is above 1.
        gate, gate_low, gate_high: The estimate and its 95% interval. After "no effect" the
            estimate is flat; after "cannot tell" these are a plain association.
        means_low, means_high: The 95% interval of `means`.
        rows: The number of rows behind each estimate.
        item_rows: The number of rows of each arm.
        p_value: Of "the level has no effect"; None if the log cannot tell.
        log_loss: `.priming` and `.no_priming`, on held-out people; None if there are too few.
        comparison: Which rows were compared with which, in words.
        found: The habits of the audience and the server that the log shows, in words.
        span: The seconds in a window by the clock; otherwise None.
        stay: The stays seen, as `stay=` takes them.
        logged_reward: The log's mean reward for an impression. With a span, what it would have
            been if each stay had begun with nothing remembered, as in the scenario.
        cell_rows, cell_rewards: `[arm, level]` totals, with nothing allowed for.
        level_rows, level_rewards: The same for `[level]`, with the rare items too.
        dispersion: A reward's variance over its mean.
        person_spread: The coefficient of variation of a stay's expected total, between people.
        leaving: The chance that a click ended a person's rows.
        slate_share: The share of rows that were shown at once with an earlier one.
        trials: How each window and memory did, if there was a choice. The chosen one is first.
        choice: In words, if the log chose another window or memory than the default.
        is_randomised: The caller said so, and the log does not contradict it.
        category_finding: With `category`, as `finding` but of the category gate alone. If it is
            "effect", so is `finding`, and `p_value` is the category's.
        category_gate, category_gate_low, category_gate_high: `[level]`, as for the gate.
        columns: The column that was used for each role.
        notes: What was skipped, changed or left out, in words.
    """

    model: Model
    gate: Floats
    gate_low: Floats
    gate_high: Floats
    rows: Ints
    item_rows: Ints
    p_value: float | None
    log_loss: LogLoss | None
    rows_read: int
    rows_used: int
    duplicates: int
    n_users: int
    columns: dict[str, str]
    notes: tuple[str, ...]
    finding: str
    verdict: str
    comparison: str
    found: tuple[str, ...]
    means_low: Floats
    means_high: Floats
    logged_reward: float
    span: float | None
    stay: dict[str, Any]
    cell_rows: Ints
    cell_rewards: Floats
    trials: tuple[Trial, ...]
    reward_scale: float
    level_rows: Ints
    level_rewards: Floats
    dispersion: float
    person_spread: float
    leaving: float
    _posterior: FitPosterior
    slate_share: float = 0.0
    _arrivals: Arrivals | None = None
    cautions: tuple[str, ...] = ()
    choice: str = ""
    is_randomised: bool = False
    category_finding: str | None = None
    category_gate: Floats | None = None
    category_gate_low: Floats | None = None
    category_gate_high: Floats | None = None
    _category_totals: tuple[Ints, Floats] | None = None  # the rows and rewards by its level
    _scores: Floats | None = None
    _log_name: str = ""
    _reward_name: str = "reward"
    _rivals: tuple[Rival, ...] = ()

    def __repr__(self) -> str:
        answer = self.verdict.partition("\n")[0]
        return f"<Fit of {self.model.n_arms} arms to {self.rows_used:,} rows. {answer}>"

    @property
    def means(self) -> Floats:
        """Each arm's reward for an impression where the gate is 1."""
        return self.model.means * self.reward_scale

    @property
    def caveat(self) -> str:
        return self.evidence.caveat

    @property
    def level_meaning(self) -> str:
        """What a level measures, such as "showings in the previous 24h"."""
        return LevelRule(self.model.memory, self.span).level_text

    @property
    def evidence(self) -> Evidence:
        """What the scenario file says of this fit. An association is no evidence of a gate."""
        gate, low, high = (curve.round(4) for curve in (self.gate, self.gate_low, self.gate_high))
        if self.finding == CANNOT_TELL:
            gate, low, high = np.ones_like(gate), np.zeros_like(gate), np.ones_like(gate)
        category_rows, category_rewards = self._category_totals or (None, None)
        return Evidence(
            finding=self.finding,
            verdict=self.verdict,
            means_low=rounded(self.means_low / self.reward_scale),
            means_high=rounded(self.means_high / self.reward_scale),
            gate=gate,
            gate_low=low,
            gate_high=high,
            logged_reward=float(rounded(self.logged_reward / self.reward_scale, 6)),
            span=self.span,
            people=self.n_users,
            rows=self.level_rows,
            rewards=rounded(self.level_rewards, 9),
            dispersion=float(rounded(self.dispersion)),
            person_spread=float(rounded(self.person_spread)),
            leaving=float(rounded(self.leaving)),
            posterior=self._posterior,
            slate_share=float(rounded(self.slate_share)),
            arrivals=self._arrivals,
            is_randomised=self.is_randomised,
            log_name=self._log_name,
            reward_name=self._reward_name,
            cautions=self.cautions,
            rivals=self._rivals,
            category_rows=category_rows,
            category_rewards=None if category_rewards is None else rounded(category_rewards, 9),
            scores=self._scores,
        )

    @property
    def scenario(self) -> Scenario:
        """What the scenario file describes."""
        person = load_scenario(self.model, stay=self.stay)
        return replace(person, evidence=self.evidence, reward_scale=self.reward_scale)

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the scenario file, and the gate's plot beside it as NAME-gate.png and .svg.

        Files that priming-gym did not write are replaced only with `overwrite`.
        """
        from priming_gym.logs.plot import curve_figure
        from priming_gym.support.plotting import save, styled

        path, model, evidence = Path(path), self.model, self.evidence
        check_output(path, overwrite)
        about = (
            f"{FITTED_MARK}{self.rows_used:,} impressions of {self.n_users:,} people. "
            f"A level is the {self.level_meaning}. {evidence.caveat}"
        )
        scale = {} if self.reward_scale == 1 else {"reward_scale": self.reward_scale}
        if scale:
            about += " Multiply the means by reward_scale for the log's own unit."
        shared = {}
        if model.categories and model.category_gate is not None:
            shared = {"categories": model.categories, "category_gate": model.category_gate.tolist()}
        scenario = {
            "format_version": FORMAT_VERSION,
            "window": model.window,
            "memory": model.memory.spec,
            "arm_names": list(model.arm_names),
            **scale,
            "means": model.means.tolist(),
            "gate": (model.gate if self.gate.ndim == 2 else model.gate[0]).tolist(),
            **shared,
            "stay": self.stay,
            "evidence": evidence.as_table(),
        }
        with styled():
            save(curve_figure(model, evidence), *_plot_place(path))
        comment = "".join(f"# {line}\n" for line in textwrap.wrap(about, _LINE))
        write_atomically(path, comment + _compact(tomli_w.dumps(scenario)))

    def as_dict(self) -> dict[str, Any]:
        """Everything, in JSON's types."""
        fields = {
            key: value.tolist() if isinstance(value, np.ndarray) else value
            for key, value in vars(self).items()
            if key != "model" and not key.startswith("_")
        }
        return {
            "arm_names": list(self.model.arm_names),
            "categories": self.model.categories and list(self.model.categories),
            "means": self.means.tolist(),
            "window": self.model.window,
            "memory": self.model.memory.spec,
            **fields,
            "log_loss": self.log_loss and self.log_loss._asdict(),
            "cautions": list(self.cautions),
            "notes": list(self.notes),
            "found": list(self.found),
            "trials": [trial._asdict() for trial in self.trials],
        }


def check_output(path: Path, overwrite: bool) -> None:
    from priming_gym.support.plotting import figure_files, is_our_figure

    if path.is_dir():
        raise ValueError(f"{path} is a folder: give a file name, such as {path / 'mine.toml'}")
    check_writable([path], lambda start: start.startswith(f"# {FITTED_MARK}".encode()), overwrite)
    check_writable(figure_files(*_plot_place(path)), is_our_figure, overwrite)


def _plot_place(path: Path) -> tuple[Path, str]:
    return path.parent, f"{path.stem}-gate"


def _compact(toml: str) -> str:
    """Lists of numbers fill their lines, where the writer gives each number its own."""

    def filled(numbers: re.Match[str]) -> str:
        indent = numbers[1]
        text = " ".join(numbers[0].split())
        return textwrap.fill(text, _LINE, initial_indent=indent, subsequent_indent=indent) + "\n"

    return re.sub(r"^( +)[\d.e+-]+,\n(?: +[\d.e+-]+,\n)*", filled, toml, flags=re.MULTILINE)
