"""A plan's summary as sentences and tables, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import Any

from priming_gym.advice.paces import frontier
from priming_gym.person.evidence import CANNOT_TELL
from priming_gym.planning.rules import Pace
from priming_gym.support.spans import span_text
from priming_gym.support.tables import Table
from priming_gym.support.wording import amount

Plan = dict[str, Any]

_FEW_BLOCKS, _MOST_BLOCKS, _FEW_ITEMS = 8, 200, 6
_MOST_PEOPLE = 2_000_000
_NEGLIGIBLE = 0.005  # a share of showings at unmeasured levels
_AS_MEASURED = "if the response stays as last measured"


def advice(summary: Plan, verbose: bool, for_a_page: bool = False) -> Iterator[str | Table]:
    """A page has the finding elsewhere, and room for the whole order."""
    is_sequence, with_finding = "sequence" in summary, not for_a_page
    plan = summary.get("replay") or summary.get("sequence", summary)
    key, unit = ("total", "person") if is_sequence else ("gain", "round")
    yield from summary.get("cautions", ())
    if "pace" in plan:
        yield from _pace(plan)
        if summary["finding"] == CANNOT_TELL:
            yield "The log cannot tell whether repeats matter, so the items are taken not to tire."
    elif summary["finding"] == CANNOT_TELL:
        yield "No cap or rotation can be advised from this log."
        yield from [summary["verdict"]] * with_finding
        yield f"If repeats do not matter, the best item is {_rule(plan, 'best-arm')['items'][0]}."
        if not verbose:
            return
        yield "What follows takes that for granted, and is only a guess."
    else:
        yield from _opening(plan, key, unit)
        yield from _over_the_log(plan)
        if summary["finding"] and with_finding:
            yield "The fit's finding: " + _finding(summary["verdict"])
    yield ""
    if "replay" in summary:
        yield from _replayed(plan, verbose)
        return
    # A pace says it all, and its order would run on for hundreds of rounds.
    yield _order(plan, is_sequence, (verbose or for_a_page) and "pace" not in plan)
    yield _value(plan, key, unit)
    yield _rule_table(plan, key, unit, "Beside simpler rules")
    yield from _footnotes(plan)
    if verbose:
        if "paces" in plan:
            rows = [
                [str(Pace(**one["pace"])), amount(one["total"], 4), f"{one['quit_share']:.1%}"]
                for one in frontier(plan)
            ]
            yield Table("Fixed paces that no other beats", ["pace", "per person", "quit"], rows)
        yield from _sequence_table(plan) if is_sequence else ()
        arms = [
            [one["name"], amount(one["mean"], 4), f"{one['share']:.1%}"] for one in plan["arms"]
        ]
        yield Table("Items in the plan", ["item", "mean", "share of rounds"], arms)
        yield from ["", "For someone who never leaves, add --set stay=none."] * is_sequence


def _replayed(plan: Plan, verbose: bool) -> Iterator[str | Table]:
    yield (
        "The plan is the simplest rule below that is within 1% of the best. A person has "
        f"{plan['impressions']:,.4g} impressions, as they did in the log on average."
    )
    yield _rule_table(plan, "total", "person", "The rules")
    yield from _footnotes(plan)
    if verbose:
        rows = [
            [f"{one['cap']} in {span_text(one['seconds'])}", amount(one["total"])]
            for one in plan["caps"]
        ]
        yield Table("All caps that were tried", ["at most", "per person"], rows)
    yield ""
    yield (
        "The window is by the clock, so each rule is valued at the log's own times. A rule that is "
        "not listed might earn more. A showing that is exactly as old as a cap's span still "
        "counts, which matters if impressions come at regular times: then fit with a --window of "
        "so many impressions instead. A test needs each person for as long as the log had them."
    )


def _finding(verdict: str) -> str:
    """The answer, and any warning that names a flag to fit again with."""
    answer, *others = verdict.splitlines() or [""]
    return "\n".join([answer, *(line for line in others if "--adjust" in line)])


def _rule(plan: Plan, name: str) -> Plan:
    return next(rule for rule in plan["alternatives"] if rule["rule"] == name)


def _opening(plan: Plan, key: str, unit: str) -> Iterator[str]:
    is_replay = "caps" in plan
    if not is_replay and (more := _rule(plan, "cap")[key] / (plan[key] or 1) - 1) > 0.005:
        yield (
            f"Add --fallback 0. A cap that leaves some rounds empty earns {more:.0%} more than the "
            "plan below, which must fill them all."
        )
        return
    if plan["simplest"] is None:
        rules = (rule for rule in plan["alternatives"] if rule["rule"] != "log")
        best = max(rules, key=lambda rule: rule[key])
        yield (
            f"Follow the plan below. The best simple rule ({best['description']}) earns "
            f"{best[key] / plan[key]:.1%} of what it does."
        )
        return
    rule = _rule(plan, plan["simplest"])
    items = rule["items"]
    order = ", ".join(items[:_FEW_ITEMS]) + ", and so on" * (len(items) > _FEW_ITEMS)
    sentences = {
        "best-arm": f"Always show {items[0]}."
        if len(items) == 1
        else f"Always fill a slate in this order: {order}.",
        "cap": f"Use a frequency cap for each item: {rule['description'].partition(': ')[2]}. "
        f"Show the first of these that is under it: {order}.",
        "alternate": f"Alternate {' and '.join(items)}.",
        "soft-cap": "Use a soft cap: each time, show the item that would earn most, given how "
        "much the person has seen of it lately. That is its mean times its gate, from the "
        f"scenario. It uses these items: {order}.",
    }
    if rule["description"].endswith("show nothing"):
        yield "Show nothing: the fallback earns more than any item."
    else:
        yield sentences[rule["rule"]]
    share = f"{rule[key] / plan[key] if plan[key] else 1:.1%} of what the best plan does: "
    yield f"That earns {share * (not is_replay)}{_earned(rule, key, unit)}"


def _pace(plan: Plan) -> Iterator[str]:
    """The best fixed pace if that is as good as the plan, and then the items."""
    is_fixed = plan["simplest"] in ("every-round", "pace")
    rule, (sends, rounds), manner = plan, plan["pace"], ", in the pattern below"
    if is_fixed:
        sends, rounds, in_a_row = plan["best_pace"].values()
        rule = _rule(plan, "pace" if rounds > 1 else "every-round")
        manner = f": {sends} in a row, then {rounds - sends} off" if in_a_row else ", evenly spread"
        manner *= sends > 1
    if sends == rounds:
        yield "Send in every round."
    elif sends:
        yield f"Send in {'about ' * (not is_fixed)}{sends} of every {rounds} rounds{manner}."
    else:
        yield "Send hardly anything." if plan["arms"][1:] else "Send nothing."
    if is_fixed:
        yield f"Round by round: {_blocks_text(plan['best_pace_blocks'][:_FEW_BLOCKS])}, and so on."
    elif items := [arm for arm in plan["arms"] if arm["arm"] < plan["n_items"]]:
        sent = sum(item["share"] for item in items)
        shares = [f"{item['name']} {item['share'] / sent:.0%}" for item in items[:_FEW_ITEMS]]
        yield f"The items: {', '.join(shares)}{', and others' * (len(items) > _FEW_ITEMS)}."
    share = f"{rule['total'] / (plan['total'] or 1):.1%} of what the best plan does: " * is_fixed
    quits = f"Of 100 people, {100 * rule['quit_share']:.0f} quit."
    yield f"That earns {share}{_earned(rule, 'total', 'person')} {quits}"
    if not is_fixed and sends:
        fixed = max(one["total"] for one in plan["paces"]) / plan["total"]
        yield f"The best fixed pace, {Pace(**plan['best_pace'])}, earns {fixed:.1%} as much."


def _over_the_log(plan: Plan) -> Iterator[str]:
    gain = plan["advice_over_log"]
    if gain and gain["improvement_as_measured"]["low"] > 0:
        estimate, low, high = gain["improvement_as_measured"].values()
        rule = _rule(plan, plan["simplest"]) if plan["simplest"] else plan
        proviso = f", {_AS_MEASURED}" * (rule["unseen_share"] >= _NEGLIGIBLE)
        yield (
            f"Its gain over what the log did is {_gain(estimate)} ({_interval(low, high)})"
            f"{proviso}. A test of that needs {_people(gain)} people in each group."
        )


def _people(gain: Plan) -> str:
    people = gain["people_to_confirm"] or 0
    return "millions" if people > _MOST_PEOPLE else f"{people:,}" * bool(people)


def _earned(rule: Plan, key: str, unit: str) -> str:
    if rule[f"{key}_low"] is None:
        return f"{amount(rule[key], 4)} per {unit}."
    if rule["unseen_share"] < _NEGLIGIBLE:
        return f"{amount(rule[key])} ({_between(rule, key)}) per {unit}."
    return (
        f"{amount(rule[key])} ({_between(rule, 'as_measured')}) per {unit}, {_AS_MEASURED}. But "
        f"{rule['unseen_share']:.0%} of its showings are at levels that the log hardly "
        f"reached. With any response there, it earns {_between(rule, key)}."
    )


def _between(rule: Plan, key: str) -> str:
    return f"{amount(rule[f'{key}_low'])} to {amount(rule[f'{key}_high'])}"


def _order(plan: Plan, is_sequence: bool, in_full: bool) -> str:
    blocks = plan["blocks"][: None if in_full else _FEW_BLOCKS]
    order = _blocks_text(blocks)
    order += ", ... (--verbose has the rest)" * (len(blocks) < len(plan["blocks"]))
    if is_sequence:
        return f"The best plan, for stays of {plan['impressions']:,.4g} on average: {order}"
    period = len(plan["cycle"])
    return f"Repeat every {period} rounds: {order}" if period > 1 else f"The best plan: {order}"


def _blocks_text(blocks: list[Plan]) -> str:
    if all(block["rounds"] == 1 for block in blocks):
        return ", ".join(block["name"] for block in blocks)
    return ", then ".join(f"{block['name']} x{block['rounds']}" for block in blocks)


def _value(plan: Plan, key: str, unit: str) -> str:
    value, bound = plan[key], plan["upper_bound"]
    proof = "proven optimal"
    if not plan["exact"]:
        gap = f"a gap of {1 - value / bound:.2%}"
        proof = f"not proven optimal: no policy beats {bound:.6g}, {gap}"
    if plan[f"{key}_low"] is None:
        return f"Reward per {unit}: {value:.6f} ({proof})"
    if plan["simplest"] and _rule(plan, plan["simplest"])[key] == value:
        return f"For the fitted person it is {proof}."
    return f"It earns {_earned(plan, key, unit)} For the fitted person it is {proof}."


def _is_open(plan: Plan, rule: Plan) -> bool:
    """The gain hangs on levels that the log did not measure."""
    if "improvement_low" not in rule or rule["improvement_low"] == rule["improvement_high"]:
        return False
    return bool(max(plan["unseen_share"], rule["unseen_share"]) >= _NEGLIGIBLE)


def _rule_table(plan: Plan, key: str, unit: str, title: str) -> Table:
    is_fitted, quits, rows = plan[f"{key}_low"] is not None, "quit_share" in plan, []
    header = ["rule", f"per {unit}", *["quit"] * quits, "plan over it"]
    header += ["95% interval"] * is_fitted + ["test size"] * (key == "total")

    def earned(rule: Plan) -> list[str]:
        value = amount(rule[key]) if is_fitted else f"{rule[key]:.6f}"
        return [value, f"{rule['quit_share']:.1%}"] if quits else [value]

    rows += [["the plan", *earned(plan)]] * quits
    for rule in plan["alternatives"]:
        name, people = rule["description"].replace("best frequency cap", "best cap"), _people(rule)
        if not is_fitted:
            rows.append([name, *earned(rule), _gain(rule["improvement"]), people])
            continue
        estimate, low, high = rule["improvement_as_measured"].values()
        ends = rule["improvement_low"], rule["improvement_high"]
        if not _is_open(plan, rule):
            rows.append([name, *earned(rule), *_claim(estimate, *ends), people])
            continue
        claim = "not clear" if ends[0] <= 0 <= ends[1] else "more" if ends[0] > 0 else "less"
        rows.append([f"{name} *", *[""] * (1 + quits), claim, _interval(*ends)])
        rows.append([f"  {_AS_MEASURED}", *earned(rule), *_claim(estimate, low, high), people])
    filled = [(row + [""] * len(header))[: len(header)] for row in rows]
    return Table(title, header, filled)


def _gain(gain: float | None) -> str:
    return "n/a" if gain is None else f"{gain:+z,.{int(gain < 1)}%}"


def _claim(estimate: float | None, low: float, high: float) -> list[str]:
    if low == high == 0:
        return ["the same", ""]
    return ["not clear" if low <= 0 <= high else _gain(estimate), _interval(low, high)]


def _interval(low: float, high: float) -> str:
    return f"{_gain(low)} or more" if high > 100 else f"{_gain(low)} to {_gain(high)}"


def _footnotes(plan: Plan) -> Iterator[str]:
    yield from [""] * any(
        rule["people_to_confirm"] or _is_open(plan, rule) for rule in plan["alternatives"]
    )
    if starred := [rule for rule in plan["alternatives"] if _is_open(plan, rule)]:
        share = max(one["unseen_share"] for one in (plan, *starred))
        who = "The plan" if share == plan["unseen_share"] else "A marked rule"
        yield (
            f"* {who} makes up to {share:.0%} of its showings at levels that the log never or "
            "hardly reached. The first interval allows for any response there."
        )
    if any(rule["people_to_confirm"] for rule in plan["alternatives"]):
        yield (
            "Test size: the people to give to each of the plan and the rule, for priming-gym "
            "experiment to confirm the estimated gain 9 times in 10."
        )


def _sequence_table(plan: Plan) -> Iterator[str | Table]:
    blocks, rows, position = plan["blocks"], [], 0
    for block in blocks[:_MOST_BLOCKS]:
        first, position = position + 1, position + block["rounds"]
        span = str(first) if first == position else f"{first} to {position}"
        rows.append([block["name"], span, f"{plan['reached'][first - 1]:.0%}"])
    yield Table(
        "What to show",
        ["show", "round" if "pace" in plan else "impression", "people still there"],
        rows,
    )
    if later := plan["reached"][position]:
        where = "--json" if len(blocks) > _MOST_BLOCKS else "priming_gym.best_sequence"
        yield f"{later:.1%} of people get further: {where} has more."
