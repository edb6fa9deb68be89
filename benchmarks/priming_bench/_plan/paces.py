"""How often to send: the fixed paces, a plan's own pace, and the picture of the trade-off."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

from priming_gym import Model
from priming_gym.sequences.value import Reach, Route, total_of, weighted_plays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINALISTS = 3  # the paces whose items are searched for in full, besides every round


def fixed_paces(model: Model, reach: Reach) -> tuple[dict[Fraction, Route], Fraction]:
    """Each with the best items that were found for it, and the pace that earns most."""
    from priming_gym.sequences.quitting import at_pace, paces  # Numba is slow to import

    def total(pace: Fraction) -> float:
        return total_of(model, routes[pace], reach)

    routes = {pace: at_pace(model, reach, pace, thorough=False) for pace in paces(model)}
    for pace in {Fraction(1), *sorted(routes, key=total)[-_FINALISTS:]}:
        routes[pace] = at_pace(model, reach, pace)
    return routes, max(routes, key=total)


def pace_of(model: Model, route: Route, reach: Reach) -> Fraction:
    """The share of rounds that show an item: in the route's cycle if it has a short one, and
    otherwise over everyone's rounds."""
    arms, _, weights = weighted_plays(model, route, reach)
    is_item, longest = arms < model.n_items, 2 * (model.window + 1)
    settled = is_item[2 * longest : 6 * longest]
    for period in range(1, longest + 1) if len(settled) == 4 * longest else ():
        if (settled[period:] == settled[:-period]).all():
            return Fraction(int(settled[:period].sum()), period)
    return Fraction(weights @ is_item / weights.sum()).limit_denominator(longest)


def pace_figure(plan: dict[str, Any]) -> "Figure":
    """`plan` is the "sequence" of a summary. Call it inside `styled`."""
    from matplotlib.ticker import PercentFormatter

    from priming_gym.support.plotting import add_legend, new_axes

    figure, axes = new_axes("Sending more, and losing people", "people who quit", "reward per person", 3.8)
    points = [(one["quit_share"], one["total"]) for one in plan["paces"]]
    lines = axes.plot(*zip(*points, strict=True), "o", color="#0072B2", markersize=4)
    lines += axes.plot(plan["quit_share"], plan["total"], "*", color="#D55E00", markersize=14)
    for one, point in zip(plan["paces"], points, strict=True):
        sends, rounds = one["pace"]
        if sends == 1 and rounds <= 4 or one["pace"] == plan["best_pace"]:
            label = "every round" if rounds == 1 else f"{sends} in {rounds}"
            axes.annotate(label, point, (0, -14), textcoords="offset points", ha="center")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(0.1)
    axes.set_ylim(0, 1.12 * plan["total"] or None)
    add_legend(figure, lines, ["a fixed pace, evenly spread", "the plan"])
    return figure
