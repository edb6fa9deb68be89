"""A reading that is stopped in the middle of a query ends quietly, and leaves nothing behind."""

import gzip
import os
import signal
import subprocess
import sys

import pytest

# The command, with a query that would take hours in place of the one that loads the log.
SLOW = """
import os, signal, sys, threading
from priming_bench.cli import main
from priming_gym.logs._read.table import Table

def slow(table, query):
    threading.Timer(0.2, os.kill, [os.getpid(), number]).start()
    table._database.execute("SELECT sum(hash(range)) FROM range(10000000000000)").fetchall()

number, Table._widen_for = int(sys.argv.pop()), slow
signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL)
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_signal_during_a_query(tmp_path, stop, status):
    (log := tmp_path / "log.gz").write_bytes(gzip.compress(b"user,ad,click\n1,a,0\n"))
    (scratch := tmp_path / "scratch").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", SLOW, "fit", log, str(int(stop))],
        env=os.environ | {"TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr.strip(), list(scratch.iterdir())) == (status, "", [])
