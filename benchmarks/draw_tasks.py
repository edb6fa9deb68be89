"""Draw the gates of each task, for its page in docs/researchers/tasks."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from priming_gym.person.memory import LevelRule
from priming_gym.person.scenario import load_scenario
from priming_gym.person.tasks import TASKS_BY_ID, Task

FOLDER = Path(__file__).parents[1] / "docs/img/tasks"


def figure_of(task: Task) -> Figure:
    model = load_scenario(task.id).model
    gates = task.arguments.get("gate", {"one_of": model.gate[:1]})["one_of"]
    panels = [("gate", gate) for gate in gates]
    if model.category_gate is not None:
        panels.append(("category gate", model.category_gate))
    figure = Figure(figsize=(max(1.1 * len(panels), 4), 1.7), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (name, gate) in zip(row, panels, strict=True):
        axes.bar(np.arange(len(gate)), gate, color="#0072B2" if name == "gate" else "#D55E00")
        axes.set(xticks=[0, model.window // 2, model.window], yticks=[0, 1])
        axes.set_title(name, size=10)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(LevelRule(model.memory).level_text.replace("impressions", "rounds"), size=10)
    return figure


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for one in TASKS_BY_ID.values():
        slug = re.sub(r"\B([A-Z])", r"-\1", one.name).lower()
        figure_of(one).savefig(FOLDER / f"{slug}.png", dpi=100)
