"""How often to send: the fixed paces, a plan's own pace, and the picture of the trade-off."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from priming_gym.person.model import Model
from priming_gym.planning.rules import EVERY_ROUND, Pace, paces_for
from priming_gym.planning.value import ArmSequence, Survival, total_of, weighted_plays
from priming_gym.support.files import check_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELLED = 4  # points of the frontier
_FINALISTS = 3  # the paces whose items are searched for in full, besides every round


def fixed_paces(model: Model, reach: Survival) -> tuple[dict[Pace, ArmSequence], Pace]:
    """Each with the best items that were found for it, and the pace that earns most."""
    from priming_gym.planning.sequences.quitting import at_pace  # Numba is slow to import

    def total(pace: Pace) -> float:
        return total_of(model, routes[pace], reach)

    routes = {pace: at_pace(model, reach, pace, thorough=False) for pace in paces_for(model.window)}
    for pace in {EVERY_ROUND, *sorted(routes, key=total)[-_FINALISTS:]}:
        routes[pace] = at_pace(model, reach, pace)
    return routes, max(routes, key=total)


def pace_of(model: Model, route: ArmSequence, reach: Survival) -> tuple[int, int]:
    """Its sends, and the rounds that hold them: in the route's cycle if it has a short one, and
    otherwise over everyone's rounds."""
    arms, _, weights = weighted_plays(model, route, reach)
    is_item, longest = arms < model.n_items, 2 * (model.window + 1)
    settled = route.first(int(min(6 * longest, reach.end)))[2 * longest :] < model.n_items
    for period in range(1, longest + 1) if len(settled) == 4 * longest else ():
        if (settled[period:] == settled[:-period]).all():
            return int(settled[:period].sum()), period
    return Fraction(weights @ is_item / weights.sum()).limit_denominator(longest).as_integer_ratio()


def frontier(plan: dict[str, Any]) -> list[dict[str, Any]]:
    """The fixed paces that no other beats in both reward and quits, fewest quits first."""
    found: list[dict[str, Any]] = []
    for one in sorted(plan["paces"], key=lambda one: (round(one["quit_share"], 9), -one["total"])):
        if not found or one["total"] > found[-1]["total"]:
            found.append(one)
    return found


def pace_figure(plan: dict[str, Any]) -> "Figure":
    """`plan` is the "sequence" of a summary. Call it inside `styled`."""
    from matplotlib.ticker import PercentFormatter

    from priming_gym.support.plotting import add_legend, new_axes

    figure, axes = new_axes(
        "Sending more, and losing people", "people who quit", "reward per person", 3.8
    )
    points = [(one["quit_share"], one["total"]) for one in plan["paces"]]
    lines = axes.plot(*zip(*points, strict=True), "o", color="#A9CCE3", markersize=4)
    lines += axes.plot(
        plan["quit_share"], plan["total"], "*", color="#D55E00", markersize=17, zorder=1.9
    )
    best = frontier(plan)
    spaced = np.linspace(len(best) - 1, 0, _LABELLED).round().astype(int)
    for one in {id(one): one for one in (*(best[at] for at in spaced), plan["paces"][0])}.values():
        pace, point = Pace(**one["pace"]), (one["quit_share"], one["total"])
        axes.plot(*point, "o", color="#0072B2")
        label = "every round" if pace == EVERY_ROUND else str(pace)
        axes.annotate(label, point, (-7, 6), textcoords="offset points", ha="right", size=9)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(0.18)
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= min(axes.get_xlim()[1], 1)])
    axes.set_ylim(0, 1.15 * plan["total"] or None)
    add_legend(figure, lines, ["a fixed pace", "the plan"])
    return figure


def write_pace_figure(summary: dict[str, Any], path: Path, overwrite: bool) -> None:
    from priming_gym.support.plotting import is_our_figure, rendered, styled

    if "paces" not in summary.get("sequence", ()):
        raise ValueError(
            "--plot draws reward against quits: the scenario needs quit and a fallback"
        )
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise ValueError(f"--plot must name a .png, .svg or .pdf file, got {str(path)!r}")
    check_writable([path], is_our_figure, overwrite)
    with styled():
        write_atomically(path, rendered(pace_figure(summary["sequence"]), kind))
