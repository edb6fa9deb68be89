"""A web service around audience-ts, with FastAPI and SQLite: see docs/engineers/deploying.md.

    pip install fastapi uvicorn
    uvicorn --app-dir examples serve:app --workers 2

    curl -X POST 'localhost:8000/show?person=ann'    # {"impression": 1, "item": "hats"}
    curl -X POST localhost:8000/click/1
    curl localhost:8000/status

The database is the record. Each worker learns its rows in order, so `agent.impressions` says
where to go on, whenever a worker was killed.
"""

import contextlib
import hashlib
import itertools
import json
import os
import sqlite3
import threading
import time
import traceback
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Annotated, Any

import fastapi

from priming_agents import AudienceTS

ITEMS, WINDOW, STAY = ["boots", "coats", "hats", "socks"], 5, "geometric(8)"
FOLDER = Path(os.environ.get("SERVE_FOLDER", "served"))
WAIT = float(os.environ.get("SERVE_WAIT", 60))  # the seconds that a click may take
SAVE_EVERY = 5 * WAIT
STATE = FOLDER / "state.json"
SCHEMA = """CREATE TABLE IF NOT EXISTS impressions (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, person TEXT, history TEXT, item TEXT,
    probability REAL, click INTEGER DEFAULT 0)"""


@contextlib.contextmanager
def transaction() -> Iterator[sqlite3.Connection]:
    """One at a time over all workers, so no click can slip in after its row has been read."""
    with contextlib.closing(sqlite3.connect(FOLDER / "log.db", timeout=30)) as db, db:
        db.execute("BEGIN IMMEDIATE")
        yield db


def start() -> tuple[AudienceTS, int]:
    """The agent, and the id of the last row that its warm start stands for."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    if STATE.exists():
        agent, saved = AudienceTS.load(STATE, server="site"), json.loads(STATE.read_bytes())
    else:
        agent = AudienceTS(arm_names=ITEMS, window=WINDOW, stay=STAY, half_life="7d", server="site")
        saved = {}
    has_fallback = saved.get("fallback") is not None
    if saved.get("span") or agent.segments or saved.get("has_scores") or has_fallback:
        raise RuntimeError(
            f"{STATE} has a span, segments, scores or a fallback: this example has none"
        )
    with transaction() as db:
        db.execute(SCHEMA)
        db.execute("CREATE INDEX IF NOT EXISTS by_person ON impressions (person, id)")
        (last,) = db.execute("SELECT IFNULL(MAX(id), 0) FROM impressions").fetchone()
        fitted = rows_fitted(db, saved, agent.impressions, last)
        unlearned = "SELECT DISTINCT item FROM impressions WHERE id > ?"
        shown = [item for (item,) in db.execute(unlearned, [fitted + agent.impressions])]
    if fitted + agent.impressions > last:
        raise RuntimeError(f"{STATE} has learned rows that log.db lacks: restore both, or neither")
    agent.add_arms(ITEMS + shown)
    agent.retire_arms({*map(str, agent.arm_names)} - {*map(str, ITEMS)})
    agent.choose([[]])  # compiles, before a request has to wait for it
    return agent, fitted


def rows_fitted(db: sqlite3.Connection, saved: dict[str, Any], learned: int, last: int) -> int:
    """A new warm start is taken to be a fit of all the rows so far, which must not count twice."""
    if not saved.get("warm_start"):
        return 0
    db.execute("CREATE TABLE IF NOT EXISTS warm_start (digest TEXT, last INTEGER)")
    digest = hashlib.sha256(json.dumps(saved["warm_start"]["counts"]).encode()).hexdigest()
    known, fitted = db.execute("SELECT * FROM warm_start").fetchone() or (None, 0)
    if learned or digest == known:
        return fitted
    db.execute("DELETE FROM warm_start")
    db.execute("INSERT INTO warm_start VALUES (?, ?)", [digest, last])
    return last


def learn_what_is_due(agent: AudienceTS, fitted: int) -> None:
    query = "SELECT time, history, item, click FROM impressions WHERE id > ? ORDER BY id LIMIT ?"
    with transaction() as db:
        cutoff, rows = time.time() - WAIT, db.execute(query, [fitted + agent.impressions, 50_000])
        due = list(itertools.takewhile(lambda row: row[0] <= cutoff, rows))
    if due:
        times, histories, items, clicks = zip(*due, strict=True)
        now = times if isinstance(agent.half_life, str) else None  # only a span needs them
        agent.learn([*map(json.loads, histories)], items, clicks, now=now)


def keep_learning(agent: AudienceTS, fitted: int) -> None:
    saved_rows, next_save = agent.impressions, 0.0
    while True:
        time.sleep(WAIT / 10)
        try:
            learn_what_is_due(agent, fitted)
            if agent.impressions > saved_rows and time.time() >= next_save:
                # If another worker was ahead, its rows are still in the database.
                agent.save(STATE, overwrite=True)
                saved_rows, next_save = agent.impressions, time.time() + SAVE_EVERY
        except Exception:  # such as a full disk; the rows wait for the next turn
            traceback.print_exc()


@contextlib.asynccontextmanager
async def lifespan(app: fastapi.FastAPI) -> AsyncIterator[None]:
    app.state.agent, fitted = start()
    threading.Thread(target=keep_learning, args=[app.state.agent, fitted], daemon=True).start()
    yield


app = fastapi.FastAPI(lifespan=lifespan)


@app.post("/show")
def show(person: str) -> dict[str, Any]:
    agent = app.state.agent
    with transaction() as db:
        latest = "SELECT item FROM impressions WHERE person = ? ORDER BY id DESC LIMIT ?"
        history = [item for (item,) in db.execute(latest, [person, agent.memory.window])][::-1]
        (arm,), (probability,) = agent.choose([history])
        row = time.time(), person, json.dumps(history), agent.arm_names[arm], probability
        added = db.execute("INSERT INTO impressions VALUES (NULL, ?, ?, ?, ?, ?, 0)", row)
    return {"impression": added.lastrowid, "item": agent.arm_names[arm]}


@app.post("/click/{impression}")
def click(impression: Annotated[int, fastapi.Path(gt=0, lt=2**63)]) -> dict[str, Any]:
    """A click that is sent twice counts once."""
    with transaction() as db:
        query = "UPDATE impressions SET click = 1 WHERE id = ? AND time > ?"
        if not db.execute(query, [impression, time.time() - WAIT]).rowcount:
            raise fastapi.HTTPException(404, f"no such impression in the last {WAIT:g} seconds")
    return {"impression": impression}


@app.get("/status")
def status() -> dict[str, Any]:
    agent = app.state.agent
    rates = dict(zip(agent.arm_names, agent.belief().means.tolist(), strict=True))
    return {
        "worker": os.getpid(),
        "learned": agent.impressions,
        "rates": rates,
        "retired": agent.retired,
    }
