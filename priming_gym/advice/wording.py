"""A comparison as sentences and tables, for the terminal and the page alike."""

from collections.abc import Iterator

from priming_gym.advice.results import (
    Block,
    Comparison,
    Gain,
    Interval,
    Optimised,
    Pacing,
    Replayed,
    Reward,
    Rule,
    Sequenced,
)
from priming_gym.person.evidence import CANNOT_TELL, Evidence
from priming_gym.planning.rules import CAP_RULES, EVERY_ROUND, Pace
from priming_gym.support.spans import span_text
from priming_gym.support.tables import Table
from priming_gym.support.wording import amount

_FEW_BLOCKS, _MOST_BLOCKS, _FEW_ITEMS = 8, 200, 6
_MOST_PEOPLE = 2_000_000
_NEGLIGIBLE = 0.005  # a share of showings at unmeasured levels, or of the plan's reward
_AS_MEASURED = "if the response stays as last measured"


def advice(
    plan: Optimised | Replayed,
    evidence: Evidence | None,
    verbose: bool = False,
    for_page: bool = False,
) -> Iterator[str | Table]:
    """The page has the fit's verdict elsewhere, and room for the whole order."""
    pacing = plan.pacing if isinstance(plan, Sequenced) else None
    cannot_tell = evidence is not None and evidence.finding == CANNOT_TELL
    verdict = evidence.verdict if evidence and not for_page else None
    if evidence and evidence.is_in_doubt and not cannot_tell:
        yield "Because of the caution above, no rule is advised and no gain is claimed."
        if not verbose:
            return
        yield "What follows takes the model for granted, and is only a rule to test."
    if isinstance(plan, Sequenced) and pacing:
        yield from _pace(plan, pacing)
        if cannot_tell:
            yield "The log cannot tell whether repeats matter, so the items are taken not to tire."
    elif cannot_tell:
        yield "No cap or rotation can be advised from this log."
        if verdict:
            yield verdict
        yield f"If repeats do not matter, the best item is {plan.rules['best-arm'].items[0]}."
        if not verbose:
            return
        yield "What follows takes that for granted, and is only a guess."
    else:
        yield from _opening(plan)
        yield from _over_the_log(plan)
        if evidence:
            yield evidence.caveat
        if evidence and verdict:
            yield from ["", f"The fit's finding: {verdict}", f"It is from {log_text(evidence)}."]
    yield ""
    if isinstance(plan, Replayed):
        yield from _replayed(plan, verbose)
        return
    # A pace says it all, and its order would run on for hundreds of rounds.
    in_full = (verbose or for_page) and not pacing
    yield _order(plan, in_full, rest="a table below" if verbose else "--verbose")
    yield _value(plan)
    yield _rule_table(plan, "Beside simpler rules")
    yield from _footnotes(plan)
    if verbose:
        yield from _details(plan, pacing)


def log_text(evidence: Evidence) -> str:
    name = evidence.log_name or "the log"
    if evidence.rows is None:
        return name
    return f"{name} ({evidence.rows.sum():,} impressions of {evidence.people:,.0f} people)"


def description(rule: Rule, cap_label: str = "best frequency cap") -> str:
    match rule.name:
        case "best-arm" if len(rule.items) > 1:
            return f"always {rule.items[0]} first"
        case "best-arm":
            return f"always {rule.items[0]}"
        case "alternate":
            return f"alternate {' and '.join(rule.items)}"
        case "cap":
            return f"{cap_label}: {'show nothing' if rule.shows_nothing else rule.setting}"
        case "category-cap":
            return f"best category cap: {rule.setting}"
        case "both-caps":
            return f"both caps: {rule.setting}"
        case "pace":
            return f"best fixed pace: {rule.setting}"
        case "even-pace":
            return f"best even pace: {rule.setting}"
    return {
        "soft-cap": "soft cap: whatever pays most now",
        "every-round": "send every round",
        "log": "what the log did",
    }[rule.name]


def unit_of(plan: Comparison) -> str:
    return "person" if isinstance(plan, Sequenced | Replayed) else "round"


def _opening(plan: Comparison) -> Iterator[str]:
    capped = max(rule.reward.value for name, rule in plan.rules.items() if name in CAP_RULES)
    more = capped / (plan.reward.value or 1) - 1
    if isinstance(plan, Optimised) and more > _NEGLIGIBLE:
        yield (
            f"Add --fallback 0. A cap that leaves some rounds empty earns {more:.0%} more than the "
            "plan below, which must fill them all."
        )
    elif plan.simplest is None:
        rules = (rule for rule in plan.rules.values() if rule.name != "log")
        best = max(rules, key=lambda rule: rule.reward.value)
        yield (
            f"Follow the plan below. The best simple rule ({description(best)}) earns "
            f"{best.reward.value / plan.reward.value:.1%} of what it does."
        )
    else:
        yield _instruction(plan.simplest)
        yield _that_earns(plan.simplest.reward, plan)


def _instruction(rule: Rule) -> str:
    if rule.shows_nothing and rule.name in CAP_RULES:
        return "Show nothing: the fallback earns more than any item."
    order = _listed(rule.items, "and so on")
    if rule.name == "best-arm" and len(rule.items) > 1:
        return f"Always fill a slate in this order: {order}."
    return {
        "best-arm": f"Always show {order}.",
        "cap": f"Use a frequency cap for each item: {rule.setting}. "
        f"Show the first of these that is under it: {order}.",
        "category-cap": f"Use a frequency cap for each category: {rule.setting}. "
        f"Show the first of these whose category is under it: {order}.",
        "both-caps": f"Use a frequency cap for each item and its category: {rule.setting}. "
        f"Show the first of these that is under both: {order}.",
        "alternate": f"Alternate {' and '.join(rule.items)}.",
        "soft-cap": "Use a soft cap: each time, show the item that would earn most, given how "
        "much the person has seen of it lately. That is its mean times its gates, from the "
        f"scenario. It uses these items: {order}.",
    }[rule.name]


def _listed(items: list[str], others: str) -> str:
    return ", ".join(items if len(items) <= _FEW_ITEMS else [*items[:_FEW_ITEMS], others])


def _that_earns(reward: Reward, plan: Comparison) -> str:
    earned = _earned(reward, plan)
    if reward is plan.reward:
        return f"That earns {earned}"
    share = reward.value / plan.reward.value if plan.reward.value else 1
    return f"That earns {share:.1%} of what the best plan does: {earned}"


def _pace(plan: Sequenced, pacing: Pacing) -> Iterator[str]:
    """The best fixed pace if that is as good as the plan, and otherwise the plan's own."""
    rule = plan.simplest
    if rule and rule.name in ("every-round", "even-pace", "pace"):
        if rule.name == "every-round" and pacing.even != EVERY_ROUND:  # which earns a little more
            rule = plan.rules.get("even-pace") or plan.rules["pace"]
        pace = rule.setting or EVERY_ROUND
        assert isinstance(pace, Pace)
        blocks = pacing.best_blocks if pace == pacing.best else pacing.even_blocks
        yield _pace_text(pace)
        yield f"Round by round: {_blocks_text(blocks[:_FEW_BLOCKS])}, and so on."
        yield _earns_and_quits(rule.reward, plan)
        if pace.is_even:
            return
    else:
        yield from _own_pace(plan, pacing)
        if not 0 < pacing.sends < pacing.rounds:
            return
    even = next(one for one in pacing.fixed if one.pace == pacing.even)
    yield (
        "Sending in bursts assumes that people quit by the number of messages in the window, "
        "however close together they came. A test of even paces cannot show that, and if a "
        "message in the last round is what annoys them, bursts earn far less. Unless you have "
        f"tested bursts, take the best even pace. {_pace_text(even.pace)} That earns "
        f"{even.total / plan.reward.value:.1%} of what the best plan does, and of 100 people, "
        f"{100 * even.quit_share:.0f} quit."
    )


def _pace_text(pace: Pace) -> str:
    sends, rounds, in_a_row = pace
    if sends == rounds:
        return "Send in every round."
    if sends == 1:
        return f"Send in 1 of every {rounds} rounds."
    if in_a_row:
        run = f"{sends} in a row, then {rounds - sends} off"
        return f"Send in {sends} of every {rounds} rounds: {run}."
    return f"Send in {sends} of every {rounds} rounds, evenly spread."


def _own_pace(plan: Sequenced, pacing: Pacing) -> Iterator[str]:
    if pacing.sends == pacing.rounds:
        yield "Send in every round."
    elif pacing.sends:
        yield f"Send in about {pacing.sends} of every {pacing.rounds} rounds, in the pattern below."
    else:
        yield "Send hardly anything." if len(plan.arms) > 1 else "Send nothing."
    if items := [arm for arm in plan.arms if arm.arm < pacing.n_items]:
        sent = sum(item.share for item in items)
        shares = [f"{item.name} {item.share / sent:.0%}" for item in items]
        yield f"The items: {_listed(shares, 'and others')}."
    yield _earns_and_quits(plan.reward, plan)
    if pacing.sends:
        fixed = max(one.total for one in pacing.fixed) / plan.reward.value
        yield f"The best fixed pace, {pacing.best}, earns {fixed:.1%} as much."


def _earns_and_quits(reward: Reward, plan: Comparison) -> str:
    return f"{_that_earns(reward, plan)} Of 100 people, {100 * (reward.quit_share or 0):.0f} quit."


def _over_the_log(plan: Comparison) -> Iterator[str]:
    gain = plan.over_the_log
    if gain and gain.as_measured and gain.as_measured.low > 0:
        claim = f"{_percent(gain.estimate)} ({_percents(gain.as_measured)})"
        if is_unseen((plan.simplest or plan).reward):
            claim += f", {_AS_MEASURED}"
        whose = "Its" if plan.simplest else "The plan's"
        yield (
            f"{whose} gain over what the log did is {claim}. "
            f"A test of that needs {_people(gain)} people in each group."
        )


def _people(gain: Gain) -> str:
    if not gain.people_to_confirm:
        return ""
    return "millions" if gain.people_to_confirm > _MOST_PEOPLE else f"{gain.people_to_confirm:,}"


def is_unseen(reward: Reward) -> bool:
    return (reward.unseen_share or 0) >= _NEGLIGIBLE


def _earned(reward: Reward, plan: Comparison) -> str:
    name = plan.reward_name if plan.reward_name == "clicks" else f"in {plan.reward_name}"
    unit = f"{name} per {unit_of(plan)}"
    if not (reward.interval and reward.as_measured):
        return f"{amount(reward.value, 4)} {unit}."
    if not is_unseen(reward):
        return f"{amount(reward.value)} {unit} ({_amounts(reward.interval)})."
    return (
        f"{amount(reward.value)} {unit} ({_amounts(reward.as_measured)}), {_AS_MEASURED}. But "
        f"{reward.unseen_share:.0%} of its showings are at levels that the log hardly "
        f"reached. With any response there, it earns {_amounts(reward.interval)}."
    )


def _amounts(interval: Interval) -> str:
    return f"{amount(interval.low)} to {amount(interval.high)}"


def _order(plan: Optimised, in_full: bool, rest: str) -> str:
    if in_full or len(plan.blocks) <= _FEW_BLOCKS:
        order = _blocks_text(plan.blocks)
    else:
        order = f"{_blocks_text(plan.blocks[:_FEW_BLOCKS])}, ... ({rest} has the rest)"
    if isinstance(plan, Sequenced):
        return (
            f"The best plan, for people who get {plan.impressions:,.4g} "
            f"{'rounds' if plan.pacing else 'impressions'} on average: {order}"
        )
    period = len(plan.order)
    return f"Repeat every {period} rounds: {order}" if period > 1 else f"The best plan: {order}"


def _blocks_text(blocks: list[Block]) -> str:
    if all(block.rounds == 1 for block in blocks):
        return ", ".join(block.name for block in blocks)
    return ", then ".join(f"{block.name} x{block.rounds}" for block in blocks)


def _value(plan: Optimised) -> str:
    proof, claim = "proven optimal", "no other plan earns more"
    if not plan.exact:
        more = plan.upper_bound / (plan.reward.value or plan.upper_bound) - 1
        claim = f"another plan could earn at most {max(more, 1e-4):.2%} more"
        proof = f"not proven optimal: {claim}"
    if isinstance(plan, Sequenced) and plan.pacing:
        proof += ", if people quit as the scenario says"
    if plan.reward.interval is None:
        return f"Reward per {unit_of(plan)}: {plan.reward.value:.6f} ({proof})"
    if plan.simplest and plan.simplest.plan_over_it.estimate == 0:
        return f"If the estimates are exact, {claim}."
    return f"It earns {_earned(plan.reward, plan)} If the estimates are exact, {claim}."


def _is_open(plan: Comparison, rule: Rule) -> bool:
    """The gain hangs on levels that the log did not measure."""
    interval = rule.plan_over_it.interval
    if interval is None or interval.low == interval.high:
        return False
    return is_unseen(plan.reward) or is_unseen(rule.reward)


def _rule_table(plan: Comparison, title: str) -> Table:
    earned, quit, gain, interval = f"per {unit_of(plan)}", "quit", "the plan earns", "95% interval"
    header = ["rule", earned, quit, gain, interval, "test size"]
    if plan.reward.quit_share is None:
        header.remove(quit)
    if plan.reward.interval is None:
        header.remove(interval)
    if unit_of(plan) == "round":
        header.remove("test size")

    def cells(name: str, reward: Reward) -> dict[str, str]:
        value = amount(reward.value) if reward.interval else f"{reward.value:.6f}"
        return {"rule": name, earned: value, quit: f"{reward.quit_share or 0:.1%}"}

    rows = [cells("the plan", plan.reward)] if quit in header else []
    for rule in plan.rules.values():
        name, over = description(rule, "best cap"), rule.plan_over_it
        ends = over.interval
        if ends and _is_open(plan, rule):
            side = "more" if ends.low > 0 else "less"
            claim = side if over.is_clear else "not clear"
            rows.append({"rule": f"{name} *", gain: claim, interval: _percents(ends)})
            name, ends = f"  {_AS_MEASURED}", over.as_measured
        claim, between = _claim(over.estimate, ends)
        test = {gain: claim, interval: between, "test size": _people(over)}
        rows.append(cells(name, rule.reward) | test)
    title += f", in {plan.reward_name}"
    return Table(title, header, [[row.get(column, "") for column in header] for row in rows])


def _claim(estimate: float | None, ends: Interval | None) -> tuple[str, str]:
    if estimate == 0 and ends in (None, (0, 0)):
        return "the same", ""
    claim = "n/a"
    if estimate is not None:
        claim = f"{_percent(abs(estimate))[1:]} {'less' if estimate < 0 else 'more'}"
    if ends is None:
        return claim, ""
    return "not clear" if ends.holds_zero else claim, _percents(ends)


def _percent(gain: float | None) -> str:
    return "n/a" if gain is None else f"{gain:+z,.{int(gain < 1)}%}"


def _percents(interval: Interval) -> str:
    low, high = map(_percent, interval)
    if interval.low == -1 and interval.high > 100:
        return "any"
    return f"{low} or more" if interval.high > 100 else f"{low} to {high}"


def _footnotes(plan: Comparison) -> Iterator[str]:
    starred = [rule.reward for rule in plan.rules.values() if _is_open(plan, rule)]
    has_tests = any(rule.plan_over_it.people_to_confirm for rule in plan.rules.values())
    if starred or has_tests:
        yield ""
    if starred:
        share = max(reward.unseen_share or 0 for reward in (plan.reward, *starred))
        who = "The plan" if share == plan.reward.unseen_share else "A marked rule"
        yield (
            f"* {who} makes up to {share:.0%} of its showings at levels that the log never or "
            "hardly reached. The first interval allows for any response there."
        )
    if has_tests:
        yield (
            "Test size: the people to give to each of the plan and the rule, for priming-gym "
            "experiment to confirm the estimated gain 9 times in 10."
        )


def _replayed(plan: Replayed, verbose: bool) -> Iterator[str | Table]:
    yield (
        "The plan is the simplest rule below that is within 1% of the best. A person has "
        f"{plan.impressions:,.4g} impressions, as they did in the log on average."
    )
    yield _rule_table(plan, "The rules")
    yield from _footnotes(plan)
    if verbose:
        rows = [
            [f"{cap.plays} in {span_text(cap.seconds or 0)}", amount(total)]
            for cap, total in plan.caps.items()
        ]
        yield Table("All caps that were tried", ["at most", "per person"], rows)
    yield ""
    yield (
        "The window is by the clock, so each rule is valued at the log's own times. A rule that is "
        "not listed might earn more. A showing that is exactly as old as a cap's span still "
        "counts, which matters if impressions come at regular times: then fit with a --window of "
        "so many impressions instead. A test needs each person for as long as the log had them."
    )


def _details(plan: Optimised, pacing: Pacing | None) -> Iterator[str | Table]:
    if pacing:
        rows = [
            [str(one.pace), amount(one.total, 4), f"{one.quit_share:.1%}"]
            for one in pacing.frontier
        ]
        yield Table("Fixed paces that no other beats", ["pace", "per person", "quit"], rows)
    if isinstance(plan, Sequenced):
        yield from _sequence_table(plan)
    arms = [[one.name, amount(one.mean, 4), f"{one.share:.1%}"] for one in plan.arms]
    yield Table("Items in the plan", ["item", "mean", "share of rounds"], arms)
    if isinstance(plan, Sequenced):
        yield from ["", "For someone who never leaves, add --set stay=none."]


def _sequence_table(plan: Sequenced) -> Iterator[str | Table]:
    rows, position = [], 0
    for block in plan.blocks[:_MOST_BLOCKS]:
        first, position = position + 1, position + block.rounds
        span = str(first) if first == position else f"{first} to {position}"
        rows.append([block.name, span, f"{plan.reached[first - 1]:.0%}"])
    header = ["show", "round" if plan.pacing else "impression", "people still there"]
    yield Table("What to show", header, rows)
    if later := plan.reached[position]:
        where = "--json" if len(plan.blocks) > _MOST_BLOCKS else "priming_gym.best_sequence"
        yield f"{later:.1%} of people get further: {where} has more."
