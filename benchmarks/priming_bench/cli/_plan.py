"""The `plan` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from priming_bench._plan import plan_summary
from priming_bench._report.tables import TextTable
from priming_bench.cli._common import (
    JsonOption,
    ScenarioOption,
    SetOption,
    overrides_from,
    print_json,
    print_table,
    say,
)
from priming_gym.evidence import CANNOT_TELL, NO_EFFECT
from priming_gym.scenario import DEFAULT_SCENARIO, PRESETS, Scenario, load_scenario
from priming_gym.sequences.value import Reach

_MOST_BLOCKS = 24
_ADVICE = {
    NO_EFFECT: "So this plan goes by the items' means alone.",
    CANNOT_TELL: "So this plan goes by the items' means alone, and it is only a guess.",
}


def plan(
    scenario: ScenarioOption = DEFAULT_SCENARIO,
    settings: SetOption = None,
    fallback: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="What a slot earns if it is left to something else."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the best rotation for a known user, or the best sequence for people who leave."""
    loaded = load_scenario(scenario, **overrides_from(settings))
    if loaded.resample:
        raise ValueError("resample=true has no one user to plan for: add --set resample=false")
    reach = Reach(loaded.stay, loaded.horizon) if loaded.stay else None
    summary = plan_summary(loaded.model, loaded.evidence, reach, fallback)
    summary["notes"] = _notes(scenario, loaded, fallback)
    if as_json:
        print_json(summary)
        return
    if summary["finding"]:
        say(f"The fit's finding: {summary['finding']}. {summary['verdict']}")
        say(_ADVICE.get(summary["finding"], "Intervals are 95%, from the fit's."))
        say()
    if reach:
        _print_sequence(summary["sequence"])
    else:
        _print_rotation(summary)
    for note in summary["notes"]:
        say()
        say(note)


def _notes(source: str, loaded: Scenario, fallback: float | None) -> list[str]:
    notes = []
    if loaded.evidence is None and source not in PRESETS:
        if load_scenario(source).evidence:
            notes.append("--set changed the fitted user, so the log is no evidence for this plan.")
        elif Path(source).expanduser().read_bytes().startswith(b"# Fitted to "):
            notes.append(
                "This fit carries no finding or intervals, and may score unseen counts as 0. "
                "Do not rely on these gains: fit the log again."
            )
    if loaded.model.n_arms == 1 and fallback is None:
        notes.append("For one item's best cap, add --fallback with what a slot earns otherwise.")
    if loaded.stay:
        notes.append("For someone who never leaves, add --set stay=none.")
    return notes


def _print_rotation(plan: dict[str, Any]) -> None:
    period, blocks = len(plan["cycle"]), plan["blocks"]
    order = ", then ".join(f"{block['name']} x{block['rounds']}" for block in blocks)
    say(
        f"Repeat every {period} rounds: {order}"
        if period > 1
        else f"Always show {blocks[0]['name']}"
    )
    _print_value(plan, "gain", "round")
    _print_comparison(plan, "gain", "round", "Arms in the rotation")


def _print_sequence(plan: dict[str, Any]) -> None:
    blocks, rows, position = plan["blocks"], [], 0
    say(f"People get {plan['impressions']:.3g} impressions on average.")
    _print_value(plan, "total", "person")
    for block in blocks[:_MOST_BLOCKS]:
        first, position = position + 1, position + block["rounds"]
        span = str(first) if first == position else f"{first} to {position}"
        rows.append([block["name"], span, f"{plan['reached'][first - 1]:.0%}"])
    print_table(TextTable("What to show", ["show", "impression", "people still there"], rows))
    if later := plan["reached"][position]:
        where = "--json" if len(blocks) > _MOST_BLOCKS else "priming_gym.best_sequence"
        say(f"{later:.1%} of people get further: {where} has more.")
    _print_comparison(plan, "total", "person", "Arms in the sequence")


def _print_value(plan: dict[str, Any], key: str, unit: str) -> None:
    value, bound = plan[key], plan["upper_bound"]
    proof = "proven optimal"
    if not plan["exact"]:
        proof = f"not proven optimal: no policy beats {bound:.6f}, a gap of {1 - value / bound:.2%}"
    if plan[f"{key}_low"] is None:
        say(f"Reward per {unit}: {value:.6f} ({proof})")
        return
    interval = f"{plan[f'{key}_low']:.4g} to {plan[f'{key}_high']:.4g}"
    say(f"Reward per {unit}: {value:.4g}, within {interval} (for the fitted user, {proof})")
    if plan["unseen_share"] >= 0.005:
        say(
            f"{plan['unseen_share']:.0%} of its showings are at levels of which the log says "
            "nothing. The intervals allow for any response there."
        )


def _print_comparison(plan: dict[str, Any], key: str, unit: str, title: str) -> None:
    arms = [[arm["name"], f"{arm['mean']:.4f}", f"{arm['share']:.1%}"] for arm in plan["arms"]]
    print_table(TextTable(title, ["arm", "mean", "share of rounds"], arms))
    header = ["rule", f"reward per {unit}", "the plan gains"]
    rows = [
        [rule["description"], f"{rule[key]:.6f}", *_gain(rule)] for rule in plan["alternatives"]
    ]
    print_table(TextTable("Simpler rules", [*header, "95% interval"][: len(rows[0])], rows))


def _gain(rule: dict[str, Any]) -> list[str]:
    claim = "n/a" if rule["improvement"] is None else f"{rule['improvement']:+z.1%}"
    if "improvement_low" not in rule:
        return [claim]
    low, high = rule["improvement_low"], rule["improvement_high"]
    if low == high == 0:
        return ["the same", ""]
    interval = f"{low:+z.1%} or more" if high > 100 else f"{low:+z.1%} to {high:+z.1%}"
    return ["none shown" if low <= 0 <= high else claim, interval]
