"""examples/serve.py, as a real server on loopback."""

import collections
import contextlib
import http.client
import json
import os
import runpy
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from priming_agents import AudienceTS

EXAMPLES = Path(__file__).parents[2] / "examples"


def eventually(is_done):
    deadline = time.monotonic() + 120
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Service:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        command = [sys.executable, "-m", "uvicorn", "--app-dir", EXAMPLES, "serve:app"]
        command += ["--workers", "2", "--port", str(self.port), "--log-level", "warning"]
        settings = os.environ | {"SERVE_FOLDER": str(folder), "SERVE_WAIT": "1"}
        self.process = subprocess.Popen(command, env=settings, start_new_session=True)

    def call(self, method, path):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, 120)) as web:
            web.request(method, path)
            answer = web.getresponse()
            return answer.status, json.load(answer)

    def wait_until_both_have_learned(self, rows):
        learned = {}

        def is_done():
            assert self.process.poll() is None
            with contextlib.suppress(ConnectionError):
                status = self.call("GET", "/status")[1]
                learned[status["worker"]] = status["learned"]
            return len(learned) == 2 and set(learned.values()) == {rows}

        eventually(is_done)

    def close(self):
        if self.process.returncode is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


def visit(service, person, shown, clicked):
    """Until the service is killed. They click on boots, and send each click twice."""
    with contextlib.suppress(OSError, http.client.HTTPException):
        while True:
            status, answer = service.call("POST", f"/show?person={person}")
            assert status == 200
            shown.append((answer["impression"], person, answer["item"]))
            for _ in range(2 * (answer["item"] == "boots")):
                if service.call("POST", f"/click/{answer['impression']}")[0] == 200:
                    clicked.add(answer["impression"])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it kills a process group")
def test_two_workers_survive_a_kill_without_losing_or_repeating_a_row(tmp_path):
    shown, clicked, state = [], set(), tmp_path / "state.json"
    AudienceTS(arm_names=["boots", "lamp"], window=5, stay="geometric(8)").save(state)

    def saved_rows():
        return AudienceTS.load(state).impressions if state.exists() else 0

    with ThreadPoolExecutor() as pool, contextlib.closing(Service(tmp_path)) as service:
        service.wait_until_both_have_learned(0)
        assert service.call("GET", "/status")[1]["retired"] == ["lamp"]  # it is not in ITEMS
        visits = [pool.submit(visit, service, one, shown, clicked) for one in ("ann", "bo", "o'c")]
        eventually(lambda: saved_rows() >= 50)
    for one in visits:
        one.result()
    with contextlib.closing(sqlite3.connect(tmp_path / "log.db")) as db:
        rows = db.execute("SELECT id, person, item, click, history FROM impressions").fetchall()
    assert saved_rows() < len(rows)  # some were still waiting for their clicks
    assert len(set(shown)) == len(shown) and set(shown) <= {row[:3] for row in rows}
    assert clicked and clicked <= {row[0] for row in rows if row[3]}

    with contextlib.closing(Service(tmp_path)) as service:
        service.wait_until_both_have_learned(len(rows))
        assert service.call("POST", "/click/1")[0] == 404  # too late
        eventually(lambda: saved_rows() == len(rows))

    seen, plays, clicks = collections.defaultdict(list), *(collections.Counter() for _ in range(2))
    for _, person, item, click, history in rows:
        assert json.loads(history) == seen[person][-5:]
        cell = item, seen[person][-5:].count(item)
        plays[cell], clicks[cell] = plays[cell] + 1, clicks[cell] + click
        seen[person].append(item)
    content = json.loads(state.read_text())
    counts = content["servers"]["site"]["counts"]
    cells = [(content["arms"][a], n) for a, n in zip(counts["arm"], counts["level"], strict=True)]
    for key, expected in (("plays", plays), ("rewards", clicks)):
        found = dict.fromkeys(cells, 0)
        for cell, value in zip(cells, counts[key], strict=True):
            found[cell] += value
        assert found == pytest.approx(dict(expected), rel=1e-3)


def test_it_keeps_a_saved_half_life_and_refuses_what_it_cannot_serve(tmp_path, monkeypatch):
    monkeypatch.setenv("SERVE_FOLDER", str(tmp_path))
    start = runpy.run_path(str(EXAMPLES / "serve.py"))["start"]
    AudienceTS(arm_names=["boots", "hats"], half_life="1h").save(tmp_path / "state.json")
    assert start()[0].half_life == "3600s"
    for option in ({"span": "24h"}, {"segments": ["a", "b"]}, {"fallback": 0}):
        AudienceTS(2, **option).save(tmp_path / "state.json", overwrite=True)
        with pytest.raises(RuntimeError, match="this example has none"):
            start()


def test_starting_again_from_a_fit_does_not_learn_its_rows_twice(tmp_path, monkeypatch):
    monkeypatch.setenv("SERVE_FOLDER", str(tmp_path))
    service, state = runpy.run_path(str(EXAMPLES / "serve.py")), tmp_path / "state.json"

    def log(rows):
        with service["transaction"]() as db:
            row = "INSERT INTO impressions VALUES (NULL, ?, 'ann', '[]', 'boots', 1, 0)"
            db.executemany(row, [[time.time() - 100]] * rows)

    def learned_after_a_restart():
        agent, fitted = service["start"]()
        service["learn_what_is_due"](agent, fitted)
        return agent

    assert learned_after_a_restart().impressions == 0
    log(30)
    assert learned_after_a_restart().impressions == 30
    AudienceTS.from_fit("wear-in-out").save(state)
    assert learned_after_a_restart().impressions == 0
    log(7)
    learned_after_a_restart()  # and is killed before it saves
    learned_after_a_restart().save(state, overwrite=True)
    log(2)
    assert learned_after_a_restart().impressions == 9
    AudienceTS.from_fit("wear-in").save(state, overwrite=True)
    assert learned_after_a_restart().impressions == 0
