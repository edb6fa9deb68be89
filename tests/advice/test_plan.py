import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import priming_bench
from common.simulated_audiences import Audience, simulate
from literal import KINDS, literal_level, random_memory
from priming_gym import Model, PrimingEnv, plan
from priming_gym.advice import as_json, wording
from priming_gym.advice.comparison import compare_rotations
from priming_gym.logs import fit
from priming_gym.person.evidence import Evidence

FORMATS = Path(__file__).parents[1] / "bench/formats"


def served(model, choose, rounds):
    """An ad server's expected rewards, round by round."""
    shown, rewards = [], []
    for _ in range(rounds):
        pays = [
            mean * model.gate[arm, literal_level(model, shown, arm)]
            for arm, mean in enumerate(model.means)
        ]
        shown.append(choose(shown, pays))
        rewards.append(pays[shown[-1]])
    return np.array(rewards)


def evidence_for(model, gate_error, mean_error=0.0, finding="effect", unseen=()):
    gate = model.gate[0]
    low, high = (gate - gate_error).clip(0, 1), (gate + gate_error).clip(0, 1)
    low[list(unseen)], high[list(unseen)] = 0, 1
    means = model.means - mean_error, model.means + mean_error
    return Evidence(finding, "Because.", *means, gate, low, high, 0.05)


def test_the_command(command):
    lines = command(
        "plan",
        "--set",
        "means=0.9,0.5,0.4",
        "--set",
        'arm_names=["[red]tea", "b", "c"]',
        "--verbose",
    ).stdout.splitlines()
    assert lines[0].startswith("Use a frequency cap for each item: show if under 7 of the last 10.")
    assert [line for line in lines if line.startswith("Re")] == [
        "Repeat every 11 rounds: [red]tea x7, then b x4",
        "Reward per round: 0.754545 (proven optimal)",
    ]
    words = [" ".join(line.split()) for line in lines]
    assert "[red]tea 0.9000 63.6%" in words
    assert "always [red]tea 0.180000 319% more" in words
    assert "best cap: show if under 7 of the last 10 0.754545 the same" in words


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_each_rule_against_an_ad_server(seed, kind):
    draw = np.random.default_rng(seed)
    means, memory = np.sort(draw.random(4))[::-1], random_memory(kind, 4, draw)
    model = Model(means, draw.random((4, 5)), memory=memory)
    advice = plan(model, stay="geometric(2)")

    def capped(cap, back):
        return lambda shown, _: next(a for a in range(4) if shown[-back:].count(a) < cap)

    rivals = {
        "cap": [capped(c, back) for back in (3, 4) for c in range(back // 4 + 1, back + 2)],
        "best-arm": [lambda *_, arm=arm: arm for arm in range(4)],
        "soft-cap": [lambda _, pays: int(np.argmax(pays))],
    }
    for rule, servers in rivals.items():
        rewards = np.array([served(model, choose, 40) for choose in servers])
        for_a_person = advice.sequence.rules[rule]
        assert for_a_person.reward.value == pytest.approx((rewards @ 0.5 ** np.arange(40)).max())
        assert for_a_person.plan_over_it.estimate >= 0
        if rule != "soft-cap":
            long_run = advice.rotation.rules[rule].reward.value
            assert long_run == pytest.approx(rewards[:, 20:].mean(1).max())


def test_a_cap_that_is_as_good_as_the_plan_is_said_to_be():
    cap = plan(Model([0.1] * 3, [1.0, 0.5, 0.25])).best.rules["cap"]
    assert (cap.reward.value, cap.plan_over_it.estimate) == (pytest.approx(0.1), 0)


@pytest.mark.parametrize(
    ("source", "keywords"),
    [
        ("wear-in-out", {"n_arms": 3}),
        ("wear-in", {"means": [0.1], "gate": [1, 0.7, 0.3], "stay": 6, "fallback": 0.04}),
        ("notifications", {"stay": 8}),
        (str(FORMATS / "scenario-v3-clock.toml"), {}),
    ],
)
def test_the_call_gives_what_the_command_prints(source, keywords, command):
    flags = [part for key, value in keywords.items() for part in ("--set", f"{key}={value}")]
    advice = plan(source, **keywords)
    assert f"{advice}\n" == command("plan", source, *flags).stdout
    assert (
        f"{advice.summary(verbose=True)}\n" == command("plan", source, *flags, "--verbose").stdout
    )
    assert advice.to_dict() == json.loads(command("plan", source, *flags, "--json").stdout)


def test_rewording_a_rule_or_naming_an_item_changes_no_advice(monkeypatch):
    model = Model([0.1, 0.09], [1, 0.5], arm_names=["a: b", "show nothing"])
    assert str(plan(model.replace(gate=[1, 1], means=[0, 1]))).startswith(
        "Always show show nothing."
    )
    opening = str(plan(model)).splitlines()[0]
    monkeypatch.setattr(wording, "description", lambda *_: "show nothing")
    assert str(plan(model)).splitlines()[0] == opening


@pytest.mark.parametrize("window", [3, "24h"])
def test_a_fit_gives_the_advice_of_its_file(window, tmp_path):
    log = simulate(Audience(gate=[1, 0.6, 0.4, 0.3], n_items=3, rate=0.3), 5_000, 0)
    log["revenue"] = 40 * log.pop("click")
    fitted = fit(log, window=window, out=tmp_path / "mine.toml")
    for keywords in ({"fallback": 2}, {"stay": 3}, {"gate": [1, 0]}):
        ours, theirs = plan(fitted, **keywords), plan(tmp_path / "mine.toml", **keywords)
        assert ours.to_dict() == theirs.to_dict()
        assert (ours.best.reward.interval is None) == ("gate" in keywords)


def test_an_env_keeps_its_stay_and_other_things_are_refused():
    env = PrimingEnv(means=[0.9, 0.5], stay=4)
    assert plan(scenario=env).sequence.impressions == 4
    for wrong in (None, {"user": [1], "ad": [2], "click": [0]}):
        with pytest.raises(TypeError, match=r"call plan\(priming_gym.logs.fit"):
            plan(wrong)
    with pytest.raises(TypeError, match="For a fit, call report"):
        priming_bench.report(env, "page.html")


def test_a_users_page_is_refused_before_any_planning(tmp_path, monkeypatch):
    (page := tmp_path / "mine.html").write_text("mine")
    advice = plan("wear-in", means=[0.9, 0.5])
    monkeypatch.setattr("priming_bench._pages.plan", lambda *_, **__: pytest.fail("it planned"))
    for source in (FORMATS / "scenario-v3.toml", advice):
        with pytest.raises(ValueError, match="--overwrite"):
            priming_bench.report(source, page)
    assert page.read_text() == "mine"


def test_advice_makes_a_page(tmp_path):
    advice = plan("wear-in", means=[0.9, 0.5])
    assert "Always show arm 0." in priming_bench.report(advice, tmp_path).read_text()
    with pytest.raises(ValueError, match="pass out="):
        priming_bench.report(advice)


def test_one_ad_gets_its_best_cap_from_a_fallback():
    model = Model([0.1], [1, 0.7, 0.49, 0.3, 0.2, 0.1])
    sequence = plan(model, stay=6, fallback=0.04).sequence
    assert sequence.order == [0, 0, 0, 1, 1, 1]
    assert sequence.best_cap.plays == 3  # 0.1, 0.07 and 0.049 beat the fallback
    assert sequence.reward.value == pytest.approx(0.219 + 3 * 0.04)
    assert sequence.rules["cap"].reward.value == pytest.approx(sequence.reward.value)
    with pytest.raises(ValueError, match="fallback must be a number from 0 to 1"):
        plan(model, fallback=5)


def test_an_interval_by_hand():
    """Alternating earns 0.1, and staying on one arm 0.1 times a gate from 0.4 to 0.6."""
    model = Model([0.1, 0.1], [1, 0.5])
    rules = compare_rotations(model, evidence_for(model, np.array([0, 0.1])), 1).rules
    gain = rules["best-arm"].plan_over_it
    assert gain.is_clear and gain.estimate == pytest.approx(1)
    assert gain.interval == pytest.approx((1 / 0.6 - 1, 1 / 0.4 - 1), abs=0.03)


@pytest.mark.parametrize("doubt", [{"gate_error": 0.3}, {"gate_error": 0.01, "unseen": [2]}])
def test_a_gain_that_the_log_does_not_support_is_not_claimed(doubt):
    model = Model([0.1, 0.1, 0.1], [1, 0.9, 0.8])
    always = as_json.rotation(compare_rotations(model, evidence_for(model, **doubt), 1))[
        "alternatives"
    ][0]
    assert always["improvement"] == 0
    assert always["improvement_low"] <= 0 and always["improvement_high"] > 0.25


def test_the_finding_travels_in_the_file(command, tmp_path):
    model = Model([0.1, 0.099], [1.0, 1, 1])
    evidence = evidence_for(model, 0.05, 0.01, "no effect").as_table()
    stored = {"means": [0.1, 0.099], "gate": [1, 1, 1], "stay": 3, "evidence": evidence}
    (tmp_path / "mine.toml").write_text(tomli_w.dumps(stored))
    printed = " ".join(command("plan", "--scenario", "mine.toml", "--verbose").stdout.split())
    assert printed.startswith("Always show arm 0.") and "The fit's finding: Because." in printed
    assert "arm 0 1 to 3 100%" in printed
    assert "what the log did 0.150 100% more" in printed
    changed = json.loads(
        command("plan", "--scenario", "mine.toml", "--set", "gate=1,0,0", "--json").stdout
    )
    assert changed["finding"] is None and "no evidence" in changed["notes"][0]


def test_the_page_for_a_colleague_keeps_names_as_text(command, tmp_path):
    log = simulate(Audience(gate=0.6 ** np.arange(11), rate=0.3), 6_000, 0)
    log["ad"] = "<script>$x$" + log["ad"]
    result = fit(log, out=tmp_path / "mine.toml")
    assert command("report", "mine.toml").stdout == "Wrote mine.html\n"
    page = (tmp_path / "mine.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;$x$ad000" in page
    for part in (result.verdict.splitlines()[0], "The advice", "association only", "image/svg"):
        assert part in page
    (tmp_path / "mine.html").write_text("mine")
    assert "--overwrite" in command("report", "mine.toml").stderr
    assert (tmp_path / "mine.html").read_text() == "mine"


def test_a_scenario_of_format_3_still_opens_with_its_intervals():
    """Never regenerate it."""
    assert plan(FORMATS / "scenario-v3.toml").sequence.reward.interval == pytest.approx(
        [17.11, 19.44], rel=0.01
    )


def test_within_a_stay_a_cap_may_run_out_of_items():
    model = Model([0.2, 0.15, 0.1], [1, 0.5] + [0.1] * 9)
    for stay in (6, 7):  # the seventh slot is left empty
        cap = plan(model, stay=stay).sequence.rules["cap"]
        assert cap.reward.value == pytest.approx(1.5 * 0.45) and cap.setting.plays == 2


def test_the_plan_says_when_its_people_are_not_those_of_the_log(command, tmp_path):
    log = simulate(Audience(gate=0.6 ** np.arange(11), leaving="always"), 10_000, 0)
    fit(log, window="24h", out=tmp_path / "mine.toml")
    done = command("plan", "mine.toml", "--set", "stay=5", "--json")
    notes = " ".join(json.loads(done.stdout)["notes"])
    assert "impressions within 24h" in notes and "of clicks ended" in notes


@pytest.mark.parametrize("name", ["plan", "report"])
def test_a_log_in_place_of_a_scenario_is_sent_to_fit(name, command, tmp_path):
    (tmp_path / "log.csv").write_text("user,ad,click")
    assert "priming-gym fit log.csv --out mine.toml" in command(name, "log.csv").stderr
