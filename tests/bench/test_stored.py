"""What the commands write: whose files they replace, and how it reads back."""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import priming_bench
from priming_bench import compare, load_results, report, sweep
from priming_bench._report.files import check_output
from priming_bench._results.store import write_records
from priming_gym.person.scenario import load_scenario

pytestmark = pytest.mark.usefixtures("blank_figures")

FORMATS = Path(__file__).parent / "formats"  # written by past releases: never regenerate them
SMALL = {"agents": "ucb1", "runs": 1, "horizon": 4, "n_arms": 2, "workers": 1}
GRID = 'agents = ["ucb1"]\nseeds = 2\n[arguments]\nhorizon = 5\nn_arms = 3\n'


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def must_not_run(env):
    pytest.fail("the work began")


@pytest.mark.parametrize(
    "name", ["summary.csv", "runs.csv", "results.json", "report.html", "regret.png", "gate.svg"]
)
def test_a_users_file_is_refused_before_the_work(tmp_path, name):
    (tmp_path / name).write_text("scenario,agent,notes\n")
    with pytest.raises(ValueError, match=f"replace .*{name}, which priming-gym did not write"):
        compare(**SMALL | {"agents": [must_not_run]}, out=tmp_path)
    assert contents(tmp_path) == {name: b"scenario,agent,notes\n"}


def test_every_command_takes_overwrite_and_then_reruns_without(tmp_path, command):
    (tmp_path / "grid.toml").write_text(GRID)
    for arguments in (
        ["sweep", "grid.toml", "--out", ".", "--workers", 1],
        ["report", "."],
        ["compare", "--agents", "ucb1", "--runs", 1, "--horizon", 4, "--out", "."],
    ):
        (tmp_path / "summary.csv").write_text("mine")
        assert command(*arguments).returncode == 2
        assert (tmp_path / "summary.csv").read_text() == "mine"
        assert command(*arguments, "--overwrite").returncode == 0
    assert command(*arguments).returncode == 0
    table = (tmp_path / "summary.csv").read_bytes()
    (tmp_path / "summary.csv").write_bytes(table.replace(b"\r\n", b",my notes\r\n"))
    assert command(*arguments).returncode == 2


def test_a_page_as_out_leaves_its_folder_alone(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    results = compare(**SMALL, out=tmp_path / "page.html")
    assert contents(tmp_path).keys() == {"summary.csv", "page.html"}
    assert (tmp_path / "summary.csv").read_text() == "mine"
    assert load_results(tmp_path / "page_files").records == results.records


def test_folders_of_the_first_release_load_report_and_take_a_rerun(tmp_path):
    old = shutil.copytree(FORMATS / "sweep-folder-v1", tmp_path / "old")
    stored = [json.loads(path.read_text())["records"][0] for path in old.glob("runs/*.json")]
    assert load_results(old).records == sorted(stored, key=lambda record: record["seed"])
    released = (old / "runs.csv").read_text().splitlines()[0].split(",")
    assert set(released) < set(load_results(old).rows()[0])
    (tmp_path / "grid.toml").write_text(GRID)
    assert set(stored[0]) < set(sweep(tmp_path / "grid.toml", old, workers=1).records[0])
    before, after = load_results(old).summary()
    assert before["scenario"] == after["scenario"] == "wear-in-out"
    assert before["regret"] == pytest.approx(after["regret"])
    assert {"ucb1 [release=0.1.0]"} < {before["agent"], after["agent"]}
    for path in (FORMATS / "page-v1").iterdir():
        shutil.copy(path, old)
    assert "ucb1 [release=0.1.0]" in report(old).read_text()


def test_a_long_scenario_is_stored_once(tmp_path):
    gate = np.random.default_rng(0).random((2000, 6)).tolist()
    (tmp_path / "grid.toml").write_text(
        f'agents = ["ucb1"]\nseeds = 3\nbenchmark = "best-arm"\n'
        f"[arguments]\nhorizon = 3\nn_arms = 2000\ngate = {gate}"
    )
    results, out = sweep(tmp_path / "grid.toml", tmp_path / "out", workers=1), tmp_path / "out"
    (name,) = {row["gate"] for row in csv.DictReader((out / "runs.csv").read_text().splitlines())}
    assert json.loads((out / name).read_text()) == gate == json.loads(results.rows()[2]["gate"])
    assert max(path.stat().st_size for path in out.glob("runs/*")) < 3000
    write_records(alone := tmp_path / "alone.json", results.records)
    assert alone.stat().st_size < 1.1 * (out / name).stat().st_size
    (tmp_path / "indented.json").write_text(json.dumps(json.loads(alone.read_text()), indent=1))
    for source in (out, alone, tmp_path / "indented.json"):
        first, _, last = records = load_results(source).records
        assert records == results.records
        assert first["arguments"]["gate"] is last["arguments"]["gate"]
    (out / name).unlink()
    with pytest.raises(ValueError, match="cannot read .*arguments"):
        load_results(out)
    sweep(tmp_path / "grid.toml", out, workers=1)
    assert len(load_results(out).records) == 3


def test_any_missing_or_null_key_is_named(tmp_path):
    text, path = (FORMATS / "results-v1.json").read_text(), tmp_path / "results.json"
    for place in ([], ["arguments"], ["benchmarks"], ["benchmarks", "best-arm"]):

        def part_of(content, place=place):
            part = content["records"][0]
            for key in place:
                part = part[key]
            return part

        for key in part_of(json.loads(text)):
            del part_of(content := json.loads(text))[key]
            path.write_text(json.dumps(content))
            with pytest.raises(ValueError, match=f"results.json is damaged .*has no {key}"):
                load_results(tmp_path)
    path.write_text(text.replace('"seed": 0', '"seed": null'))
    with pytest.raises(ValueError, match="seed is of the wrong type"):
        load_results(tmp_path)
    write_records(path, load_results(FORMATS / "results-v1.json").records)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:2]))
    with pytest.raises(ValueError, match="cut short"):
        load_results(tmp_path)


def test_a_sweep_redoes_a_run_that_lost_a_key_and_skips_a_users_json(tmp_path):
    (tmp_path / "grid.toml").write_text(GRID)
    first = sweep(tmp_path / "grid.toml", tmp_path, workers=1)
    run = next(tmp_path.glob("runs/*.json"))
    run.write_text(run.read_text().replace('"protocol"', '"lost"'))
    for name in ("results.json", "runs/notes.json"):
        (tmp_path / name).write_text('{"mine": 1}')
    sweep(tmp_path / "grid.toml", tmp_path, workers=1)
    assert load_results(tmp_path).summary() == first.summary()


def test_file_names_that_are_not_utf8(tmp_path, command):
    name = os.fsdecode(b"caf\xe9")
    try:
        (tmp_path / f"{name}.toml").write_text("horizon = 4")
    except OSError:
        pytest.skip("this file system has no such names")
    done = command(
        "compare", "--scenario", f"{name}.toml", "--agents=ucb1", "--runs=1", "--out", name
    )
    assert done.returncode == 0, done.stderr
    assert r"caf\xe9.toml" in (tmp_path / name / "summary.csv").read_text()
    assert priming_bench.load_results(tmp_path / name).rows()[0]["scenario"] == r"caf\xe9.toml"


def test_files_of_format_2_still_open(tmp_path):
    """Release 0.2.0 wrote them. Never regenerate them."""
    formats = Path(__file__).parent / "formats"
    scenario = load_scenario(formats / "scenario-v2.toml")
    assert (scenario.evidence.finding, scenario.stay.mean) == ("effect", 50)
    assert scenario.model.means[0] == 0.4176
    (row,) = load_results(formats / "results-v2.json").summary()
    assert (row["impressions"], row["share"]) == (2000, pytest.approx(0.432558, abs=1e-6))
    assert report(formats / "results-v2.json", tmp_path).exists()


def test_files_whose_line_ends_git_has_changed_are_still_ours(tmp_path):
    results = compare(**SMALL, out=tmp_path)
    texts = [path for path in tmp_path.iterdir() if path.suffix not in (".png", ".pdf")]
    assert {path.suffix for path in texts} == {".json", ".csv", ".tex", ".md", ".html", ".svg"}
    for line_end in (b"\n", b"\r\n"):
        for path in texts:
            path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", line_end))
        assert load_results(tmp_path).records == results.records
        check_output(tmp_path, False, *tmp_path.iterdir())


@pytest.mark.parametrize("depth", [40, 450, 5000])
def test_deep_nesting_gets_one_line(tmp_path, command, depth):
    deep = "[" * depth + "1" + "]" * depth
    (tmp_path / "lists.toml").write_text(f"gate = {deep}")
    (tmp_path / "tables.toml").write_text("memory" + ".a" * min(depth, 900) + " = 1")
    stored = (FORMATS / "results-v1.json").read_text()
    (tmp_path / "results.json").write_text(stored.replace('"wear_in": null', f'"wear_in": {deep}'))
    for arguments in (
        ["compare", "--scenario", "lists.toml"],
        ["plan", "--scenario", "tables.toml"],
        ["sweep", "lists.toml"],
        ["plan", "--set", f"gate={deep}"],
        ["compare", "--agents", f"random(arms={deep})"],
        ["compare", "--agents", f"ucb2(alpha={'-' * depth}1)"],
        ["report", "results.json"],
    ):
        done = command(*arguments)
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), arguments[:2]


def test_a_file_of_format_4_still_opens(tmp_path):
    """Never regenerate it. It has a run of the suite, whose people's gates are drawn."""
    (record,) = load_results(FORMATS / "results-v4.json").records
    assert record["held_out"]["scores"] == pytest.approx([0.058139, -0.115379, 0.078102], abs=1e-6)
    assert report(FORMATS / "results-v4.json", tmp_path).exists()


def test_a_file_of_format_3_still_opens(tmp_path):
    """Never regenerate it. It has two envs of a user's, with and without a benchmark, and ours."""
    results = load_results(FORMATS / "results-v3.json")
    rows = [(r["scenario"], r["agent"], r["total_reward"], r["regret"]) for r in results.summary()]
    assert rows == [
        ("Coins, pay=2", "Mine(arms=[1])", 20, None),
        ("Coins, pay=2", "Mine(arms=[0])", 0, None),
        ("Watched", "random(arms=[1])", 5, 30),
        ("wear-in-out", "best-arm", pytest.approx(1.4), pytest.approx(0.2)),
    ]
    assert "| Coins | 2 | Mine | \\[1\\] | 1 | **20.00** |" in results.table()
