"""One scenario's runs in a few sentences: their setting, and any caveats on their scores."""

import warnings

import numpy as np

from priming_bench._recipes.envs import instances_vary
from priming_bench._results.formats import added_key, arguments_of
from priming_bench._results.record import SUPPLIED, Record, Runs, benchmark_of, by_scenario, grouped
from priming_bench._results.rows import is_proven
from priming_bench._runs.payments import Payments, ScoreWarning
from priming_gym.person.memory import COUNT, Memory
from priming_gym.person.stay import Stay


def describe(agents: dict[str, Runs]) -> str:
    runs = [run for own in agents.values() for run in own]
    sentences = [_audience_text(runs) if "audience" in runs[0] else _one_person_text(runs[0])]
    sentences += _early_ends(runs) + _benchmark_sentences(runs) + _source_of_scores(runs)
    sentences += _disagreements(runs) + _unaware_of_categories(runs)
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
    sentences += dict.fromkeys(added_key(run, "note") for run in runs)
    return " ".join(filter(None, sentences))


def warn_of_caveats(records: Runs) -> None:
    """At the line that called the caller."""
    for name, agents in by_scenario(records).items():
        runs = [run for own in agents.values() for run in own]
        for sentence in _early_ends(runs) + _disagreements(runs):
            warnings.warn(f"{name}: {sentence}", ScoreWarning, stacklevel=3)


def _model_text(run: Record) -> str:
    arguments = run["arguments"] if "env" in run else arguments_of(run)
    parts = [f"{arguments['n_arms']:,} arms"]
    if arguments["window"]:
        parts.append(f"window {arguments['window']:,}")
    if "env" in run:
        return f"your env, with {', '.join(parts)}"
    if (memory := Memory.of(arguments["memory"], arguments["window"])).kind != COUNT:
        parts.append(f"memory {memory}")
    if arguments["reward"] != "bernoulli":
        parts.append(f"rewards {arguments['reward']}")
    if "observation" in arguments:
        parts.append(f"{arguments['observation']} observations")
    return ", ".join(parts)


def _one_person_text(run: Record) -> str:
    text = f"One person at a time: {_model_text(run)}, {run['arguments']['horizon']:,} rounds"
    if "env" in run:
        return f"{text}."
    if "held_out" in run:
        return (
            f"{text}. Each run is the mean of {len(run['held_out']['scores']):,} held-out people."
        )
    if instances_vary(run["arguments"]):
        return f"{text}, a different instance in each run."
    return f"{text}, the same instance in all runs."


def _audience_text(runs: Runs) -> str:
    audiences = [run["audience"] for run in runs]
    first, delay = audiences[0], audiences[0]["delay"]
    late = {0: "after each batch", 1: "a batch late"}.get(delay, f"{delay:,} batches late")
    return (
        f"An audience: {_model_text(runs[0])}{_stays_text(runs[0])}. "
        f"A run has {first['impressions']:,} impressions in batches of {first['batch_size']:,}, "
        f"with rewards {late}. Then the last people finish their stays, which makes about "
        f"{np.mean([one['people'] for one in audiences]):,.0f} people and "
        f"{np.mean([run['rounds'][-1] for run in runs]):,.0f} impressions."
    )


def _stays_text(run: Record) -> str:
    arguments = run["arguments"]
    if "env" in run:
        return f", stays of at most {arguments['horizon']:,}" if arguments["horizon"] else ""
    stay = Stay.of(arguments["stay"])
    text = (
        f", stays of {stay}" if isinstance(stay.spec, int) else f", a mean stay of {stay.mean:.3g}"
    )
    if stay.survival(min(arguments["horizon"], 10**5) + 1)[-1] > 0.001:
        text += f", cut at {arguments['horizon']:,}"
    return f"{text}, different means in each run" if instances_vary(arguments) else text


def _benchmark_sentences(runs: Runs) -> list[str]:
    name, is_audience = runs[0]["benchmark"], "audience" in runs[0]
    if name is None:
        return ["No benchmark is known for this env, so there is no regret."]
    policy = benchmark_of(runs[0])["policy"]
    if name == SUPPLIED:
        if "benchmark_digest" not in runs[0]:
            policy = f"a reward of {policy} for each {'person' if is_audience else 'round'}"
        return [f"Benchmark: {policy}, as you supplied."]
    doubtful = [run for run in runs if not is_proven(run)]
    count = f"{len({run['seed'] for run in doubtful})} of {len({run['seed'] for run in runs})} runs"
    if is_audience:
        first = "Benchmark: the best sequence, shown to the same people."
        if "quits" in runs[0]["audience"]:
            first = (
                "People can quit, so the score is reward per person, against the best sequence's."
            )
        if not doubtful:
            return [first]
        totals = [(run["audience"]["best_total"], run["audience"]["upper_bound"]) for run in runs]
        gap = max(1e-4, *(1 - total / (bound or 1) for total, bound in totals))
        doubt = f"It is not proven optimal in {count}, but is within {gap:.2%} of a bound"
        return [first, f"{doubt} on every policy."]
    sentences = [f"Benchmark: {name if name == policy else f'{name} ({policy})'}."]
    if doubtful:
        sentences.append(
            f"The rotation is not proven optimal in {count}, so an agent might beat it, and "
            "regret against the very best policy may be higher."
        )
    if short := [benchmark_of(run) for run in doubtful if "upper_bound" in benchmark_of(run)]:
        more = max(one["upper_bound"] - one["expected_reward"][-1] for one in short)
        sentences.append(
            "It is chosen for the long run, and this horizon is short for the window: another "
            f"sequence may earn up to {more:.3g} more."
        )
    return sentences


def _unaware_of_categories(runs: Runs) -> list[str]:
    if "categories" not in runs[0]["arguments"]:
        return []
    text = "The items of a category tire people together"
    if "audience" in runs[0]:
        return [
            f"{text}. Of the built-in learners, only audience-ts and soft-cap know the categories."
        ]
    return [f"{text}, but the built-in learners for one person are unaware of categories."]


def _early_ends(runs: Runs) -> list[str]:
    if not (early := [run["ended_after"] for run in runs if "ended_after" in run]):
        return []
    return [
        f"The env ended {len(early):,} of {len(runs):,} runs early, after a mean of "
        f"{np.mean(early):,.0f} rounds. The rounds that were left count as paying nothing. A run "
        "is a new agent's one episode, so this suits only envs in which an episode is long enough "
        "to learn from, as in a bandit. Where agents need many episodes, as in FrozenLake or "
        "CartPole, train and evaluate them with an RL library."
    ]


def _source_of_scores(runs: Runs) -> list[str]:
    """Nothing for an unchanged Priming-v0, whose expected rewards are exact."""
    if all(run.get("as_paid") for run in runs):
        return ["Scores are the rewards that the env paid, not their expectations."]
    if stated := [run for run in runs if run.get("as_paid") is False]:
        totals = [run["expected_reward"][-1] for run in stated]
        return [f'Scores come from info["expected_reward"]: {_beside_paid(totals, stated)}.']
    return []


def _disagreements(runs: Runs) -> list[str]:
    sentences = []
    if rejected := [run for run in runs if "rejected_total" in run]:
        totals = [run["rejected_total"] for run in rejected]
        sentences.append(
            f'In {len(rejected):,} of {len(runs):,} runs, info["expected_reward"] was far from the '
            f"rewards ({_beside_paid(totals, rejected)}), so those runs are scored on the rewards."
        )
    # A small error shows only when runs are added up.
    stated = [run for run in runs if run.get("as_paid") is False and "reward_range" in run]
    groups = [stated, *grouped(stated, lambda run: run["agent"]).values()]
    if stated and any(_pooled_payments(group).disagree for group in groups):
        sentences.append(
            'Over many runs, info["expected_reward"] differs from the rewards by more than noise, '
            "so do not trust these scores: correct it, or leave it out."
        )
    return sentences


def _pooled_payments(runs: Runs) -> Payments:
    extremes = [0, 1, *(reward for run in runs for reward in run["reward_range"])]
    return Payments(
        rounds=sum(run.get("ended_after", run["rounds"][-1]) for run in runs),
        paid=sum(run["observed_reward"] for run in runs),
        expected=sum(run["expected_reward"][-1] for run in runs),
        lowest=min(extremes),
        highest=max(extremes),
    )


def _beside_paid(totals: list[float], runs: Runs) -> str:
    paid = np.mean([run["observed_reward"] for run in runs])
    return f"a mean of {np.mean(totals):,.5g} a run, where {paid:,.5g} was paid"
