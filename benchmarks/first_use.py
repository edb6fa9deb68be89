"""A first run of rotation-ts, with an empty cache and then a full one, beside release 0.1.0.

Run it in a clone, from which it takes 0.1.0. An argument sets the number of repeats.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from common.measuring import print_markdown, seconds

RELEASE = "d2801d4"
ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = """
import gymnasium as gym
import priming_agents, priming_gym

env = gym.make("Priming-v0", means=[0.9, 0.5, 0.4])
agent = priming_agents.make("rotation-ts", env, seed=0)
obs, _ = env.reset(seed=0)
for _ in range(5000):
    action = agent.act(obs)
    obs, reward, terminated, truncated, info = env.step(action)
    agent.update(action, reward)
print(agent.rotation, priming_gym.solve(env.unwrapped.model).cycle)
"""


def cold_and_warm(tree: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        path = os.pathsep.join(str(tree / part) for part in ("", "agents"))
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": path}

        def run_example() -> None:
            command = [sys.executable, "-P", "-c", EXAMPLE]
            subprocess.run(command, env=environment, check=True, capture_output=True)

        return [seconds(run_example), seconds(run_example)]


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 3
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        turns = [[*cold_and_warm(Path(release)), *cold_and_warm(ROOT)] for _ in range(repeats)]
    old_cold, old_warm, cold, warm = map(min, zip(*turns, strict=True))
    print_markdown(
        ["cache", "0.1.0", "now", "ratio"],
        [
            [name, f"{old:.1f} s", f"{new:.1f} s", f"{new / old:.2f}"]
            for name, old, new in (("empty", old_cold, cold), ("full", old_warm, warm))
        ],
    )
