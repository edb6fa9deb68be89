"""The setting of one scenario's runs, in a few sentences."""

from typing import Any

import numpy as np

from priming_bench._results.record import arguments_of
from priming_bench._results.results import Runs, scored
from priming_bench._runs.envs import users_vary
from priming_gym.memory import Memory
from priming_gym.stay import Stay


def describe(agents: dict[str, Runs]) -> str:
    runs = [run for own in agents.values() for run in own]
    arguments = arguments_of(runs[0])
    memory = str(Memory.of(arguments["memory"], arguments["window"]))
    model = f"{arguments['n_arms']:,} arms, window {arguments['window']:,}"
    model += f", memory {memory}" * (memory != "count")
    model += f", rewards {arguments['reward']}" * (arguments["reward"] != "bernoulli")
    text = (_audience if "audience" in runs[0] else _one_person)(runs, model, arguments)
    return " ".join([text, *dict.fromkeys(run["note"] for run in runs if run.get("note"))])


def _one_person(runs: Runs, model: str, arguments: dict[str, Any]) -> str:
    users = "a different user in each run" if users_vary(arguments) else "the same user in all runs"
    name, policy = runs[0]["benchmark"], scored(runs[0])["policy"]
    text = (
        f"One person at a time: {model}, {arguments['horizon']:,} rounds, {users}. "
        f"Benchmark: {name if name == policy else f'{name} ({policy})'}."
    )
    if unproven := _unproven(runs):
        text += (
            f" The schedule is not proven optimal in {unproven}, so the true regret may be higher."
        )
    return text


def _audience(runs: Runs, model: str, arguments: dict[str, Any]) -> str:
    audiences, stay = [run["audience"] for run in runs], Stay.of(arguments["stay"])
    first, delay = audiences[0], audiences[0]["delay"]
    stays = f"stays of {stay}" if isinstance(stay.spec, int) else f"a mean stay of {stay.mean:.3g}"
    if stay.survival(min(arguments["horizon"], 10**5) + 1)[-1] > 0.001:
        stays += f", cut at {arguments['horizon']:,}"
    late = {0: "after each batch", 1: "a batch late"}.get(delay, f"{delay:,} batches late")
    text = (
        f"An audience: {model}, {stays}{', different means in each run' * users_vary(arguments)}. "
        f"A run has {first['impressions']:,} impressions in batches of {first['batch_size']:,}, "
        f"with rewards {late}. Then the last people finish their stays, which makes about "
        f"{np.mean([one['people'] for one in audiences]):,.0f} people and "
        f"{np.mean([run['rounds'][-1] for run in runs]):,.0f} impressions. "
        "Benchmark: the best sequence, shown to the same people."
    )
    if unproven := _unproven(runs):
        gap = max(1 - one["best_total"] / (one["upper_bound"] or 1) for one in audiences)
        text += (
            f" It is not proven optimal in {unproven}, but is within {max(gap, 1e-4):.2%} "
            "of a bound on every policy."
        )
    if any(run["agent_options"].get("cap") == "best" for run in runs):
        text += " With cap='best', an agent is given the cap that suits the true gate."
    return text


def _unproven(runs: Runs) -> str:
    seeds = {run["seed"] for run in runs if not scored(run)["proven"]}
    return f"{len(seeds)} of {len({run['seed'] for run in runs})} runs" if seeds else ""
