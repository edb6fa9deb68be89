"""Swept options, and the table and the plot that go in a paper."""

import csv
import re
from functools import partial
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from matplotlib import pyplot, rc_context
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import stats

from priming_agents import Schedule
from priming_bench import Results, compare, load_results, report, sweep
from priming_bench._results.plot import PALETTE
from priming_bench._results.record import natural_order

FORMATS = Path(__file__).parent / "formats"
# Arm 1 pays nothing, so its plays are the regret.
PERSON = {"means": [1, 0], "gate": [1, 1]}


def wasteful(env, seed, waste=0):
    return Schedule(2, [1] * (waste + seed) + [0] * 100)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    grid = {
        "agents": [{"name": wasteful, "label": "Mine", "grid": {"waste": [10, 2]}}, "best-arm"],
        "arguments": PERSON,
        "grid": {"horizon": [100, 5]},
        "seeds": 3,
    }
    sweep(grid, folder := tmp_path_factory.mktemp("sweep"), workers=1)
    return load_results(folder)


def drawn(results, *arguments, **keywords):
    axes = Figure().subplots()
    assert results.plot(*arguments, ax=axes, **keywords) is axes
    return axes, {line.get_label(): line for line in axes.lines}


def test_swept_values_are_columns_in_the_order_of_their_size(results):
    rows = [
        (row["horizon"], row["agent"], row["waste"], row["regret"]) for row in results.summary()
    ]
    assert rows == [
        (5, "Mine(waste=2)", 2, 3),
        (5, "Mine(waste=10)", 10, 5),
        (5, "best-arm", None, 0),
        (100, "Mine(waste=2)", 2, 3),
        (100, "Mine(waste=10)", 10, 11),
        (100, "best-arm", None, 0),
    ]
    values = ["a=-2", "a=1e-05", "a=0.03", "a=0.1", "a=5", "a=10", "a=2,000", "b(2)", "b(10)"]
    assert sorted(reversed(values), key=natural_order) == values


@pytest.mark.usefixtures("pdf_only")
def test_a_grid_file_sweeps_options_and_its_report_draws_them(tmp_path):
    (tmp_path / "grid.toml").write_text(
        'agents = [{name = "moss", grid = {horizon = [30, 9]}}]\n'
        "seeds = 1\n[arguments]\nhorizon = 9"
    )
    page = report(sweep(tmp_path / "grid.toml", tmp_path, workers=1), tmp_path).read_text()
    rows = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    assert [(row["horizon"], row["agent_horizon"]) for row in rows] == [("9", "30"), ("9", "9")]
    assert page.index("agent_horizon=9") < page.index("agent_horizon=30")
    pdf = (tmp_path / "by-agent_horizon.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    table = tmp_path / "summary.tex"
    table.write_text(table.read_text().replace("moss", "MOSS"))
    with pytest.raises(ValueError, match=r"replace \S*summary.tex, which"):
        report(tmp_path)


def test_tables_by_hand(results):
    """Seeds 0, 1 and 2 have a standard deviation of 1."""
    assert f"{stats.t.ppf(0.975, 2) / 3**0.5:.2f}" == "2.48"
    assert results.where(horizon=100).table() == (
        "| horizon | agent | waste | runs | regret |\n"
        "| --- | --- | ---: | ---: | ---: |\n"
        "| 100 | Mine | 2 | 3 | **3.00** ± 2.48 |\n"
        "| 100 | Mine | 10 | 3 | 11.00 ± 2.48 |\n"
        "| 100 | best-arm (knows the model) |  | 3 | 0.00 ± 0.00 |\n"
    )
    table = results.where(agent="Mine").table("latex", "horizon", labels={"Mine(waste=2)": "Ours"})
    assert table.splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"regret & horizon=5 & horizon=100 \\",
        r"\midrule",
        r"Ours & $\mathbf{3.00} \pm 2.48$ & $\mathbf{3.00} \pm 2.48$ \\",
        r"Mine(waste=10) & $5.00 \pm 0.00$ & $11.00 \pm 2.48$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_names_stay_text():
    name = r"[a]_b & 5% $x^2$ #{c}~\input|<i>*d* `e` --α"
    results = compare(agents={name: "random"}, runs=1, horizon=2, workers=1, **PERSON)
    assert results.table("latex").splitlines()[4].split(" & ")[0] == (
        r"{[}a{]}\_b \& 5\% \$x\textasciicircum{}2\$ \#\{c\}\textasciitilde{}\textbackslash{}input"
        r"\textbar{}\textless{}i\textgreater{}{*}d{*} {`}e{`} -{}-$\alpha$"
    )
    tokens = MarkdownIt().enable("table").parse(results.table("markdown"))
    assert [("text", name)] in ([(c.type, c.content) for c in one.children or ()] for one in tokens)
    (text,) = drawn(results)[0].get_legend().texts
    assert (text.get_text(), text.get_parse_math()) == (name, False)


def test_plots_against_an_option_an_argument_and_the_rounds(results):
    axes, lines = drawn(results.where(horizon=100), "waste")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("waste", "regret")
    assert lines["Mine"].get_xydata().tolist() == [[2, 3], [10, 11]]
    assert list(lines["best-arm (knows the model)"].get_ydata()) == [0, 0]
    assert axes.collections[-1].get_segments()[0][:, 1] == pytest.approx([0.516, 5.484], abs=1e-3)

    _, lines = drawn(results, "horizon", y="total_reward")
    assert lines["Mine(waste=10)"].get_xydata().tolist() == [[5, 0], [100, 89]]
    _, lines = drawn(results.where(waste=2))
    assert lines["Mine(waste=2), horizon=5"].get_ydata() == pytest.approx([1, 2, 8 / 3, 3, 3])


def test_runs_that_were_never_one_grid_are_joined_only_if_nothing_else_differs():
    def of(agents, **arguments):
        return compare(agents=agents, runs=1, workers=1, **PERSON | arguments).records

    by_hand = {"big": {"name": wasteful, "waste": 3}, "small": {"name": wasteful, "waste": 1}}
    _, lines = drawn(Results(of(by_hand, horizon=9)), "waste")
    assert lines["wasteful"].get_xydata().tolist() == [[1, 1], [3, 3]]
    first, agent = of("random(arms=[1])", horizon=10), "random(arms=[1])"
    _, lines = drawn(Results(first + of(agent, horizon=9)), "horizon")
    assert lines[agent].get_xydata().tolist() == [[9, 9], [10, 10]]
    assert len(drawn(Results(first + of(agent, horizon=9, means=[0.5, 0])), "horizon")[1]) == 2


def test_a_sweep_of_format_2_is_drawn_by_what_its_labels_name(results):
    old = [{k: one[k] for k in one if k not in ("grid", "agent_family")} for one in results.records]
    assert Results(old).table(x="horizon") == results.table(x="horizon")


def test_a_users_agents_have_their_own_colours_and_labels():
    agents = [wasteful, partial(wasteful, waste=1), "ucb1"]
    results = compare(agents=agents, runs=1, horizon=3, workers=1, **PERSON)
    colours = {name: to_hex(one.get_color()).upper() for name, one in drawn(results)[1].items()}
    assert [name for name in colours if colours[name] in PALETTE] == ["ucb1"]
    assert len({colours["wasteful"], colours["wasteful(waste=1)"]}) == 2
    _, lines = drawn(results, labels={"wasteful": "Ours"}, colors={"wasteful": "pink"})
    assert lines["Ours"].get_color() == "pink"


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda results: results.table("tex"), "Did you mean 'latex'"),
        (lambda results: results.plot("wast"), "Did you mean 'waste'"),
        (lambda results: results.plot(y="regrets"), "Did you mean 'regret'"),
        (lambda results: results.table(labels={"mine": "x"}), "Did you mean 'Mine'"),
        (lambda results: results.plot(colors={"best-arm": "pinkish"}), "colour of best-arm"),
        (lambda results: results.where(waste=3), "no run has waste=3: there is 2, 10"),
        (lambda _: compare(agents=[{"name": "ucb2", "grid": {"alpha": 1}}]), "must be a list"),
        (lambda _: compare(agents=[{"name": "se(delta=1)", "grid": {"delta": [1]}}]), "keep one"),
    ],
)
def test_mistakes_are_named(results, ask, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        ask(results)


def test_a_familys_name_labels_all_its_variants(results):
    labels = {"Mine": "Ours"}
    assert "Ours(waste=2)" in drawn(results, "horizon", labels=labels, colors={"Mine": "red"})[1]
    assert "Ours" in drawn(results.where(horizon=5), "waste", labels=labels)[1]
    assert "Ours(waste=10)" in results.table(x="horizon", labels=labels)
    for clash in ({"Mine(waste=2)": "A", "Mine(waste=10)": "A"}, {"Mine(waste=2)": "best-arm"}):
        with pytest.raises(ValueError, match="a name of its own"):
            results.table(x="horizon", labels=clash)


def test_where_takes_a_list_of_values_or_a_value_that_is_a_list(results):
    assert results.where(waste=[2]).records == results.where(waste=2).records
    assert results.where(horizon=[5, 100], means=[1, 0]).records == results.records
    with pytest.raises(ValueError, match="no run has horizon=7"):
        results.where(horizon=[5, 7])


@pytest.mark.parametrize("x", [None, "horizon", "scenario"])
@pytest.mark.parametrize("size", [(6, 4), (3.3, 2.2)])
def test_the_legend_covers_no_data_and_scenarios_are_not_joined(results, x, size):
    axes = results.plot(x, ax=Figure(size).subplots())
    axes.figure.draw_without_rendering()
    legend = axes.get_legend().get_window_extent()
    points = [axes.transData.transform(line.get_xydata()) for line in axes.lines]
    assert legend.x0 >= axes.bbox.x1 or all((one[:, 1] < legend.y0).all() for one in points)
    assert ({line.get_linestyle() for line in axes.lines} == {"None"}) == (x == "scenario")


def test_a_figure_that_the_caller_saves_has_no_type_3_fonts(results, tmp_path):
    figure = results.plot().figure
    figure.savefig(tmp_path / "ours.pdf")
    pyplot.savefig(tmp_path / "ours.eps")
    pyplot.close(figure)
    assert b"/Type3" not in (tmp_path / "ours.pdf").read_bytes()
    assert b"/FontType 42" in (tmp_path / "ours.eps").read_bytes()

    def saved_on_own_axes():
        results.plot(ax=Figure().subplots()).figure.savefig(tmp_path / "own.pdf")
        return (tmp_path / "own.pdf").read_bytes()

    assert b"/Type3" in saved_on_own_axes()  # the caller's settings are left as they were
    with rc_context({"pdf.fonttype": 42}):
        assert b"/Type3" not in saved_on_own_axes()


def test_the_rows_have_the_share_that_the_table_shows():
    found = compare(agents=[partial(wasteful, waste=2)], runs=1, horizon=10, workers=1, **PERSON)
    assert found.rows()[0]["share"] == found.summary()[0]["share"] == pytest.approx(0.8)
    assert "80.0%" in found.table(y="share")
