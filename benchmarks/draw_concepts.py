"""Draw the picture of docs/concepts.md from a real episode."""

from pathlib import Path

import gymnasium as gym
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import priming_gym  # noqa: F401  # registers the id

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "concepts.png"
GATE, MEAN, PAST = [0.2, 0.6, 1.0, 0.8, 0.4, 0.2, 0.1], 0.5, "ABBAABAAB"
WINDOW, BLUE, GREY = len(GATE) - 1, "#0072B2", "#DDDDDD"


def next_play() -> tuple[int, float]:
    """The level and the expected reward of A after `PAST`."""
    env = gym.make("Priming-v0", means=[MEAN, 0.3], gate=GATE)
    env.reset(seed=0)
    info = [env.step("AB".index(arm))[4] for arm in PAST + "A"][-1]
    return info["count"], info["expected_reward"]


def draw_history(axes: Axes, level: int) -> None:
    now = len(PAST)
    for place, arm in enumerate(PAST + "A"):
        counts = arm == "A" and now - WINDOW <= place < now
        fill = BLUE if counts else "white" if place == now else GREY
        axes.add_patch(Rectangle((place + 0.08, 0), 0.84, 0.84, facecolor=fill, edgecolor="grey"))
        axes.text(place + 0.5, 0.4, arm, ha="center", va="center", color="w" if counts else "k")
    axes.annotate("", (now - WINDOW, 1.15), (now, 1.15), arrowprops={"arrowstyle": "|-|"})
    axes.text(now - WINDOW / 2, 1.5, f"the window: {WINDOW} rounds", ha="center")
    axes.text(now + 0.5, -0.55, "now", ha="center")
    axes.text(
        now / 2, -1.3, f"A has {level} plays in the window: its level is {level}", ha="center"
    )
    axes.set(xlim=(0, now + 1), ylim=(-2, 2.5), aspect="equal")
    axes.set_axis_off()


def draw_gate(axes: Axes, level: int, reward: float) -> None:
    axes.bar(
        range(len(GATE)), GATE, color=[BLUE if one == level else GREY for one in range(WINDOW + 1)]
    )
    axes.text(0.3, 0.85, "wear-in", ha="center")
    axes.text(5.2, 0.45, "wear-out", ha="center")
    axes.set(xlabel="level", ylabel="gate", xticks=range(len(GATE)))
    axes.set_title(f"A pays its mean {MEAN} × {GATE[level]} = {reward:.1f}", fontsize=10)  # noqa: RUF001
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    level, reward = next_play()
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[4, 3])
    draw_history(left, level)
    draw_gate(right, level, reward)
    figure.savefig(PICTURE, dpi=130)


if __name__ == "__main__":
    main()
