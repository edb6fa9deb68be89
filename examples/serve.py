"""A service's loop around audience-ts: load, choose, log, learn, save.

Usage: python examples/serve.py FOLDER [BATCHES]

It keeps FOLDER/state.json and FOLDER/served.csv, and a second run goes on from the first.
Replace `Visitors` with your own traffic.
"""

import csv
import sys
import time
import uuid
from pathlib import Path

import gymnasium as gym
import numpy as np

from priming_agents import AudienceTS

ADS, WINDOW, STAY = ["boots", "coats", "hats", "socks"], 5, "geometric(8)"


class Visitors:
    """Simulated people who tire of repeats. The site, not the agent, keeps what each has seen."""

    def __init__(self, people: int) -> None:
        taste = {"means": [0.10, 0.08, 0.05, 0.03], "gate": [1, 0.7, 0.5, 0.4, 0.3, 0.3]}
        self._envs = gym.make_vec(
            "Priming-v0", people, stay=STAY, autoreset_mode="SameStep", **taste
        )
        self._envs.reset()
        self.users = [uuid.uuid4().hex for _ in range(people)]
        self.seen: list[list[str]] = [[] for _ in range(people)]
        self.now = time.time()

    def show(self, ads: list[str]) -> np.ndarray:
        """Their clicks."""
        _, clicks, left, *_ = self._envs.step(np.array([ADS.index(ad) for ad in ads]))
        self.users = [uuid.uuid4().hex if go else u for u, go in zip(self.users, left, strict=True)]
        after = zip(self.seen, ads, left, strict=True)
        self.seen = [[] if gone else [*seen, ad][-WINDOW:] for seen, ad, gone in after]
        self.now += 60
        return clicks.astype(int)


def serve(folder: Path, batches: int) -> None:
    state, log, visitors = folder / "state.json", folder / "served.csv", Visitors(1000)
    if state.exists():
        agent = AudienceTS.load(state, server="web-1")
    else:
        agent = AudienceTS(arm_names=ADS, window=WINDOW, stay=STAY, server="web-1")
        agent.save(state)

    with log.open("a", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        if not file.tell():
            rows.writerow(["time", "user", "item", "click", "probability"])
        for _ in range(batches):
            now, users, histories = int(visitors.now), visitors.users, visitors.seen
            arms, probabilities = agent.choose(histories)
            ads = [agent.arm_names[arm] for arm in arms]
            clicks = visitors.show(ads)
            rows.writerows(zip([now] * len(ads), users, ads, clicks, probabilities, strict=True))
            agent.learn(histories, ads, clicks)  # any time later, with the histories as they were
            agent.save(state)

    belief = agent.belief()
    print(f"After {agent.impressions:,} impressions:")
    for ad, low, high in zip(agent.arm_names, belief.means_low, belief.means_high, strict=True):
        print(f"  {ad}: {low:.1%} to {high:.1%} at its best")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    serve(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 50)
