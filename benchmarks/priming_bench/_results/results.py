"""What `compare`, `sweep` and `load_results` return."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any

from priming_bench._results.description import describe
from priming_bench._results.formats import grid_of
from priming_bench._results.labels import labelled_apart
from priming_bench._results.record import Failure, Record, Runs, by_scenario, grouped
from priming_bench._results.rows import Columns, flat_rows, summary_rows
from priming_bench._results.series import family_of
from priming_bench._results.sharing import LongArguments
from priming_bench._results.tables import paper_table
from priming_gym.support.checks import printable, shown, unknown
from priming_gym.support.forms import json_form
from priming_gym.support.tables import MARKUPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results:
    """The runs of a comparison or a sweep.

    `print(results)` describes each scenario as the commands do, with any caveats on its scores.

    Attributes:
        records: One dict for each run; docs/researchers/stored-results.md lists the keys.
            Records share their equal parts, so copy one deeply before you change it.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = labelled_apart(list(records))

    def __repr__(self) -> str:
        return f"<Results of {len(self.records)} runs>"

    def __str__(self) -> str:
        scenarios = by_scenario(self.records).items()
        lines = [printable(f"{name}: {describe(agents)}") for name, agents in scenarios]
        return "\n".join(lines) or repr(self)

    def rows(self) -> list[dict[str, Any]]:
        """One flat dict for each run, ready for `pandas.DataFrame`.

        Each of the env's arguments and each of the agents' options is a column.
        """
        return list(flat_rows(self.records, LongArguments(longest_inline=math.inf)))

    def summary(self) -> list[dict[str, Any]]:
        """One flat dict for each scenario and agent, best first, with 95% t intervals.

        `difference` is the regret above the scenario's best learner, paired by seed. `share` is of
        the benchmark's reward, if that is above 0. Trained policies have no regret, because the
        rounds that they learned from are not counted. They and an audience's agents are ranked by
        their share. With no benchmark there is neither, and agents are ranked by `total_reward`,
        the reward summed over an episode (in an audience, the mean of that over its people). An
        interval needs two runs, or it is None.
        """
        return list(summary_rows(self.records, LongArguments(longest_inline=math.inf)))

    def where(self, **values: Any) -> "Results":
        """The runs with these values of arguments, of options, or of `scenario` and `agent`.

        A set or a list stands for any of its members, unless the list is itself some run's value.
        Agents that lack an option are kept.
        """
        columns, kept = Columns(self._runs_or_error()), self.records
        for key, wanted in values.items():
            found = [_values_of(record, key, columns) for record in kept]
            choices = _choices(key, wanted, [value for own in found for value in own])
            pairs = zip(kept, found, strict=True)
            kept = [one for one, own in pairs if not own or any(v in choices for v in own)]
        return Results(kept)

    def table(
        self,
        format: str = "markdown",
        x: str | None = None,
        *,
        y: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> str:
        """Means and the half-widths of their 95% intervals, with the best learner's in bold.

        Args:
            format: "markdown", or "latex" for a `tabular` that needs the booktabs package.
            x: An argument, an option or "scenario", whose values become the columns. By default
                there is a row for each scenario and agent.
            y, labels: As for `plot`.
        """
        if format not in MARKUPS:
            raise unknown("format", format, MARKUPS)
        return MARKUPS[format](paper_table(self._runs_or_error(), x, y, labels))

    def plot(
        self,
        x: str | None = None,
        *,
        y: str | None = None,
        ax: "Axes | None" = None,
        labels: Mapping[str, str] | None = None,
        colors: Mapping[str, Any] | None = None,
    ) -> "Axes":
        """Draw each agent's mean, with its 95% interval, on `ax` or on a new pyplot figure.

        Args:
            x: An argument of the env, an option of the agents, or "scenario". By default, the
                rounds. An agent that lacks the option is drawn as a level line.
            y: "regret", "share", "total_reward" or "reward_per_round". By default it is regret if
                all the runs have one.
            labels, colors: By agent, a name to show and a Matplotlib colour.
        """
        from priming_bench._results.plot import plot  # Matplotlib is slow to import

        return plot(self._runs_or_error(), x, y, ax, labels, colors)

    def _runs_or_error(self) -> Runs:
        if not self.records:
            raise ValueError("these results hold no runs")
        return self.records


class RunError(RuntimeError):
    """Some runs failed. `results` holds the others, as the call would have returned them, and
    `failures` says what went wrong."""

    def __init__(self, results: Any, failures: Sequence[Failure]) -> None:
        self.results, self.failures = results, list(failures)
        message = failures_text(self.failures)
        if results.records:
            message += (
                f"\nTo keep the other {len(results.records):,} run(s), use `except "
                "priming_bench.RunError as error`: they are in `error.results`."
            )
        super().__init__(message)
        self.add_note(self.failures[0].traceback)


def failures_text(failures: Sequence[Failure]) -> str:
    return "\n".join(
        f"{agent} failed in {len(failed)} run(s), first on {failed[0].scenario} "
        f"with seed {failed[0].seed}: {failed[0].error}"
        for agent, failed in grouped(failures, lambda failure: failure.agent).items()
    )


def _choices(key: str, wanted: Any, present: list[Any]) -> list[Any]:
    """The values that `wanted` stands for, each of which some run must have."""
    value = json_form(list(wanted) if isinstance(wanted, Set | range) else wanted)
    are_several = isinstance(value, list) and (isinstance(wanted, Set) or value not in present)
    choices = value if are_several and value else [value]
    if missing := [one for one in choices if one not in present]:
        lacking = wanted if missing == choices else missing[0]
        there = ", ".join(dict.fromkeys(map(shown, present)))
        raise ValueError(f"no run has {key}={shown(lacking)}: there is {there}")
    return choices


def _values_of(record: Record, key: str, columns: Columns) -> list[Any]:
    """What `where` may know the run by: nothing for an option that its agent lacks."""
    known = columns.of(record)
    if key == "scenario":
        return [grid_of(record)[0], record["scenario"]]
    if key == "agent":
        return [family_of(record), record["agent"]]
    if key not in known:
        raise unknown("column", key, ["scenario", "agent", *known])
    lacks = key in columns.options and columns.options[key] not in record["agent_options"]
    return [] if lacks else [known[key]]
