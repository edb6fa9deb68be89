"""The `plan` command."""

from priming_bench._plan.rotation import plan_summary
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
from priming_gym.scenario import DEFAULT_SCENARIO, load_scenario


def plan(
    scenario: ScenarioOption = DEFAULT_SCENARIO,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the best rotation for a known user."""
    loaded = load_scenario(scenario, **overrides_from(settings))
    if loaded.resample:
        raise ValueError("resample=true has no one user to plan for: add --set resample=false")
    summary = plan_summary(loaded.model)
    if as_json:
        print_json(summary)
        return
    blocks = ", then ".join(f"{block['name']} x{block['rounds']}" for block in summary["blocks"])
    period, gain, bound = len(summary["cycle"]), summary["gain"], summary["upper_bound"]
    say(
        f"Repeat every {period} rounds: {blocks}"
        if period > 1
        else f"Always show {summary['blocks'][0]['name']}"
    )
    proof = "proven optimal"
    if not summary["exact"]:
        proof = f"not proven optimal: no policy beats {bound:.6f}, a gap of {1 - gain / bound:.2%}"
    say(f"Reward per round: {gain:.6f} ({proof})")
    arms = [[arm["name"], f"{arm['mean']:.4f}", f"{arm['share']:.1%}"] for arm in summary["arms"]]
    print_table(TextTable("Arms in the rotation", ["arm", "mean", "share of rounds"], arms))
    rules = [
        [
            rule["description"],
            f"{rule['gain']:.6f}",
            "n/a" if rule["improvement"] is None else f"{rule['improvement']:+z.1%}",
        ]
        for rule in summary["alternatives"]
    ]
    print_table(TextTable("Simpler rules", ["rule", "reward per round", "the plan gains"], rules))
