import contextlib
import uuid

import duckdb
import pytest

from priming_gym.support import plotting


@pytest.fixture(scope="session")
def engine():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection


@pytest.fixture(autouse=True)
def one_engine(engine, monkeypatch):
    """Each reading gets an empty database, but not a new DuckDB: starting one takes a third of
    the time of a small log. The commands that run in a new process start their own."""

    @contextlib.contextmanager
    def connect(config):
        name = f"log_{uuid.uuid4().hex}"
        try:
            with engine.cursor() as database:
                database.execute(f"ATTACH ':memory:' AS {name}; USE {name}")
                yield database
        finally:
            engine.execute(f"DETACH {name}")

    monkeypatch.setattr(duckdb, "connect", connect)


@pytest.fixture
def unrendered(monkeypatch):
    """A fit's plot is built but not written, which takes a second."""
    monkeypatch.setattr(plotting, "save", lambda *_: None)
