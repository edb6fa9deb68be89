import csv
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import priming_bench
from priming_bench._paper.growth import crossing, growth_exponent
from priming_bench._results.plot import agent_looks
from priming_bench._results.store import write_records
from priming_gym.support.page import Section, write_page
from priming_gym.support.tables import Table

NAMES = ["<script>x</script>", r"$\frac{$", "_日本語\x1b"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Words that no installed font")
def test_names_stay_text_and_the_page_stands_alone(tmp_path):
    agents = {"=cmd()": "ucb1", "<b>bold</b>": "moss", "_$x^$": "random"}
    results = priming_bench.compare(agents=agents, arm_names=NAMES, runs=2, horizon=60, workers=1)
    write_records(tmp_path / "results.json", results.records)
    page = priming_bench.report(tmp_path, tmp_path / "page.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;b&gt;bold" in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}
    assert page.count("<img") == 4
    assert np.ptp(imread(tmp_path / "regret.png")) > 0.5
    drawn = "".join(ElementTree.parse(tmp_path / "arms.svg").getroot().itertext())
    assert all(name.strip("\x1b") in drawn for name in [*NAMES, *agents])
    assert "_$x^$" in "".join(ElementTree.parse(tmp_path / "regret.svg").getroot().itertext())
    rows = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    assert {row["agent"] for row in rows} == {"'=cmd()", "<b>bold</b>", "_$x^$"}


def test_each_agent_keeps_a_colour_of_its_own():
    looks = agent_looks(["mine", "ucb1", "rotation-ts", "yours"])
    assert looks["ucb1"] == agent_looks(["ucb1"])["ucb1"]
    assert len({look["color"] for look in looks.values()}) == 4


def test_a_row_on_the_page_has_its_agents_colour_whatever_it_is_called(tmp_path):
    table = Table("", ["agent"], [["ucb1, renamed"], ["ucb1"]], subjects=["ucb1", "nobody"])
    sections = [Section("", "", [table, Table("", ["arm"], [["ucb1"]])])]
    write_page(tmp_path / "page.html", "", sections, {"ucb1": "red"}, "")
    keyed = re.findall(r'background: (\w+)"></span>([^<]*)', (tmp_path / "page.html").read_text())
    assert keyed == [("red", "ucb1, renamed")]


def test_exponents_and_crossings():
    horizons = [100, 10_000, 1_000_000]
    assert growth_exponent(horizons, 3 * np.sqrt(horizons)) == pytest.approx(0.5)
    assert growth_exponent(horizons, np.array([1, -1, 1])) is None
    assert crossing(horizons, np.array([1, 5, 6]), np.array([2, 4, 9])) == "10,000 to 1,000,000"
    assert crossing(horizons, np.array([1, 1, 6]), np.array([2, 4, 5])) == "not yet"


@pytest.mark.slow
@pytest.mark.usefixtures("svg_only")
def test_reproduce(command, tmp_path):
    done = command("reproduce", "--runs", 2, "--longest", 30_000, "--out", "paper", "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert "0.754545" in done.stdout
    figures = {path.stem for path in (tmp_path / "paper").glob("*.svg")}
    assert {
        "experiment-1-regret",
        "experiment-2-regret",
        "experiment-3",
        "experiment-4",
        "wear-in-by-horizon-paper",
    } <= figures
    assert (tmp_path / "paper/report.html").read_text().count("<img") == len(figures)
    for name in figures:
        (theirs := tmp_path / name / f"{name}.svg").parent.mkdir()
        theirs.write_text("<svg/>")
        assert "did not write" in command("reproduce", "--out", theirs.parent).stderr
