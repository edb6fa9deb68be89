"""What a fit found, and writing it as a scenario and a plot."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from priming_gym._model import Model
from priming_gym.logs._check.holdout import LogLoss
from priming_gym.scenario import FORMAT_VERSION
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.files import write_atomically

SIGNIFICANCE = 0.01
ASSOCIATION = (
    "Unless the log was randomised, this shows association only, not what a rotation would cause."
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A user fitted to a log.

    The gate arrays and `rows` are `[count]`, or `[arm, count]` for a per-item fit.

    Attributes:
        model: What the scenario file holds. Its gate is `gate`, lowered where that is uncertain.
        gate, gate_low, gate_high: The estimate and its 95% interval, clustered by user.
        rows: The number of rows behind each estimate.
        item_rows: The number of rows of each arm.
        p_value: Of "the count has no effect"; None if the data are too few to test that.
        log_loss: `.priming` and `.no_priming`, on held-out rows; None if there are too few.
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

    def __repr__(self) -> str:
        return f"<Fit of {self.model.n_arms} arms to {self.rows_used:,} rows. {self.verdict}>"

    @property
    def verdict(self) -> str:
        if self.p_value is None:
            return "The data are too few to tell whether repeats matter. Do not plan from this fit."
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        if self.p_value < SIGNIFICANCE:
            return f"The response depends on recent repeats ({chance})."
        scope = " shared by the items" * (self.gate.ndim == 2)
        return (
            f"The data show no effect of repeats{scope} ({chance}). "
            "The intervals say how large an effect could have been missed. A plan from this fit "
            "only keeps to the counts that the log covers: its gains are no evidence of wear-out."
        )

    @property
    def caveat(self) -> str:
        return ASSOCIATION

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scenario file, and the gate's plot beside it as NAME-gate.png and .svg."""
        from priming_gym.logs._plot import Fitted, save_plot

        path, model = Path(path), self.model
        if path.is_dir():
            raise ValueError(f"{path} is a folder: give a file name, such as {path / 'mine.toml'}")
        about = (
            f"Fitted to {self.rows_used:,} impressions of {self.n_users:,} users. {self.verdict} "
            f"{ASSOCIATION} The gate is lowered where it is uncertain, and 0 at counts never seen."
        )
        scenario = {
            "format_version": FORMAT_VERSION,
            "window": model.window,
            "arm_names": list(model.arm_names),
            "means": model.means.tolist(),
            "gate": (model.gate if self.gate.ndim == 2 else model.gate[0]).tolist(),
        }
        drawn = Fitted(model, self.gate, self.gate_low, self.gate_high, self.rows, self.item_rows)
        save_plot(drawn, path.parent, f"{path.stem}-gate")
        comment = "".join(f"# {line}\n" for line in textwrap.wrap(about, 96))
        write_atomically(path, comment + tomli_w.dumps(scenario))

    def as_dict(self) -> dict[str, Any]:
        """Everything, in JSON's types."""
        model, fields = (
            self.model,
            {key: value for key, value in vars(self).items() if key != "model"},
        )
        return (
            {
                "arm_names": list(model.arm_names),
                "means": model.means.tolist(),
                "verdict": self.verdict,
            }
            | {key: v.tolist() if isinstance(v, np.ndarray) else v for key, v in fields.items()}
            | {"log_loss": self.log_loss and self.log_loss._asdict(), "notes": list(self.notes)}
        )
