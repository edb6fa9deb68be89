"""The setting of one scenario's runs, in a few sentences."""

import numpy as np

from priming_bench._recipes.envs import instances_vary
from priming_bench._results.caveats import early_ends, source_of_scores
from priming_bench._results.record import SUPPLIED, Record, Runs, arguments_of, scored
from priming_bench._results.rows import is_proven
from priming_gym.person.memory import Memory
from priming_gym.person.stay import Stay


def describe(agents: dict[str, Runs]) -> str:
    runs = [run for own in agents.values() for run in own]
    sentences = [_audience(runs) if "audience" in runs[0] else _one_person(runs[0])]
    sentences += early_ends(runs) + _benchmark(runs) + source_of_scores(runs)
    paid = [reward for run in runs for reward in run.get("reward_range", ())]
    if paid and (min(paid) < 0 or max(paid) > 1):
        sentences.append(
            f"Rewards ran from {min(paid):.3g} to {max(paid):.3g}, and the built-in agents explore "
            "as if their means lay between 0 and 1."
        )
    if any(run["agent_options"].get("cap") == "best" for run in runs):
        sentences.append("With cap='best', an agent is given the cap that suits the true gate.")
    if any(run["agent_options"].get("pace") == "best" for run in runs):
        sentences.append(
            "With pace='best', it is given the fixed pace that suits the true quitting."
        )
    return " ".join([*sentences, *dict.fromkeys(run["note"] for run in runs if run.get("note"))])


def _model(run: Record) -> str:
    arguments = run["arguments"] if "env" in run else arguments_of(run)
    text = "your env, with " * ("env" in run) + f"{arguments['n_arms']:,} arms"
    if arguments["window"]:
        text += f", window {arguments['window']:,}"
    if "env" in run:
        return text
    memory = str(Memory.of(arguments["memory"], arguments["window"]))
    text += f", memory {memory}" * (memory != "count")
    text += f", rewards {arguments['reward']}" * (arguments["reward"] != "bernoulli")
    return text + f", {arguments.get('observation')} observations" * ("observation" in arguments)


def _one_person(run: Record) -> str:
    text = f"One person at a time: {_model(run)}, {run['arguments']['horizon']:,} rounds"
    if "env" in run:
        return f"{text}."
    if instances_vary(run["arguments"]):
        return f"{text}, a different instance in each run."
    return f"{text}, the same instance in all runs."


def _audience(runs: Runs) -> str:
    audiences = [run["audience"] for run in runs]
    first, delay = audiences[0], audiences[0]["delay"]
    late = {0: "after each batch", 1: "a batch late"}.get(delay, f"{delay:,} batches late")
    return (
        f"An audience: {_model(runs[0])}{_stays(runs[0])}. "
        f"A run has {first['impressions']:,} impressions in batches of {first['batch_size']:,}, "
        f"with rewards {late}. Then the last people finish their stays, which makes about "
        f"{np.mean([one['people'] for one in audiences]):,.0f} people and "
        f"{np.mean([run['rounds'][-1] for run in runs]):,.0f} impressions."
    )


def _stays(run: Record) -> str:
    arguments = run["arguments"]
    if "env" in run:
        return f", stays of at most {arguments['horizon']:,}" if arguments["horizon"] else ""
    stay = Stay.of(arguments["stay"])
    text = (
        f", stays of {stay}" if isinstance(stay.spec, int) else f", a mean stay of {stay.mean:.3g}"
    )
    if stay.survival(min(arguments["horizon"], 10**5) + 1)[-1] > 0.001:
        text += f", cut at {arguments['horizon']:,}"
    return text + ", different means in each run" * instances_vary(arguments)


def _benchmark(runs: Runs) -> list[str]:
    name, is_audience = runs[0]["benchmark"], "audience" in runs[0]
    if name is None:
        return ["No benchmark is known for this env, so there is no regret."]
    policy = scored(runs[0])["policy"]
    if name == SUPPLIED:
        if "benchmark_digest" not in runs[0]:
            policy = f"a reward of {policy} for each {'person' if is_audience else 'round'}"
        return [f"Benchmark: {policy}, as you supplied."]
    doubtful = [run for run in runs if not is_proven(run)]
    count = f"{len({run['seed'] for run in doubtful})} of {len({run['seed'] for run in runs})} runs"
    if is_audience:
        sentences = ["Benchmark: the best sequence, shown to the same people."]
        if "quits" in runs[0]["audience"]:
            sentences = [
                "People can quit, so the score is reward per person, against the best sequence's."
            ]
        totals = [(run["audience"]["best_total"], run["audience"]["upper_bound"]) for run in runs]
        gap = max(1e-4, *(1 - total / (bound or 1) for total, bound in totals))
        doubt = f"It is not proven optimal in {count}, but is within {gap:.2%} of a bound"
        return sentences + [f"{doubt} on every policy."] * bool(doubtful)
    sentences = [f"Benchmark: {name if name == policy else f'{name} ({policy})'}."]
    if doubtful:
        sentences.append(
            f"The rotation is not proven optimal in {count}, so an agent might beat it, and "
            "regret against the very best policy may be higher."
        )
    if short := [scored(run) for run in doubtful if "upper_bound" in scored(run)]:
        more = max(one["upper_bound"] - one["expected_reward"][-1] for one in short)
        sentences.append(
            "It is chosen for the long run, and this horizon is short for the window: another "
            f"sequence may earn up to {more:.3g} more."
        )
    return sentences
