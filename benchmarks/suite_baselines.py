"""Scores the baselines on the suite, stores the scores, and prints the tables of the docs.

Arguments name the baselines or the tasks to run again: all by default, or `none`. Runs are kept
in results/baselines, so the same command resumes.
"""

import sys

import priming_bench
from common.measuring import print_markdown
from priming_bench._suite.entries import entries_of, read_baselines, write_baselines
from priming_gym.person.tasks import TASKS_BY_ID

BANDITS = ["rotation-ts", "capped-thompson", "thompson", "ucb1", "wiwo-ucb", "random"]
TRAINERS = ["ppo", "dqn", "recurrent-ppo", "ppo(network='mlp')"]
BASELINES = ["greedy", *BANDITS, *TRAINERS]

if __name__ == "__main__":
    tasks = list(TASKS_BY_ID.values())
    if sys.argv[1:] != ["none"]:
        agents = [name for name in sys.argv[1:] if name in BASELINES] or BASELINES
        again = [name for name in sys.argv[1:] if name not in BASELINES] or None
        results = priming_bench.suite(agents, tasks=again, out="results/baselines", progress=True)
        entries = {entry.agent: entry for entry in read_baselines(tasks)}
        for new in entries_of(results.records):
            old = entries.get(new.agent, new)
            seconds, scores = old.train_seconds | new.train_seconds, old.scores | new.scores
            entries[new.agent] = new._replace(train_seconds=seconds, scores=scores)
        write_baselines([entries[agent] for agent in BASELINES if agent in entries])

    print(priming_bench.SuiteResults([], tasks).table().replace(" (baseline)", ""))
    trained = [entry for entry in read_baselines(tasks) if entry.train_seconds]
    print_markdown(
        ["slowest training, in seconds", *(task.name for task in tasks)],
        ([entry.agent, *(entry.train_seconds[task.id] for task in tasks)] for entry in trained),
    )
