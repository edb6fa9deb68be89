import ast
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from scipy import stats

from priming_gym.support import _cache
from priming_gym.support import jit as _jit
from priming_gym.support import random as _random
from priming_gym.support.jit import TESTED_NUMBA


@pytest.mark.parametrize(("a", "b"), [(1.0, 1.0), (0.2, 0.5), (0.5, 30.0), (400.0, 7.0)])
def test_beta_draws(a, b):
    stream = _random.new_stream(0)
    draws = [_random.beta(stream, a, b) for _ in range(20_000)]
    assert stats.kstest(draws, stats.beta(a, b).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_the_cache_hits_until_an_imported_function_changes(tmp_path):
    header = "from priming_gym.support.jit import kernel\n"
    (tmp_path / "outer.py").write_text(
        header + "from inner import one\n@kernel\ndef two(): return 2 * one()"
    )

    def value_and_hits(constant):
        (tmp_path / "inner.py").write_text(header + f"@kernel\ndef one(): return {constant}")
        code = "from outer import two; print(two(), len(two.entry.stats.cache_hits))"
        done = subprocess.run(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, text=True, capture_output=True
        )
        return [*done.stdout.split(), done.stderr.count("compiling")]

    assert [value_and_hits(constant) for constant in (1, 1, 5)] == [
        ["2", "0", 1],
        ["2", "1", 0],
        ["10", "0", 1],
    ]


@pytest.mark.slow
def test_the_episode_loop_comes_from_the_cache():
    code = (
        "import gymnasium, priming_agents, priming_bench; env = gymnasium.make('Priming-v0'); "
        "priming_bench.run(env, priming_agents.make('wi-ucb', env))"
    )
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    log = [
        subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
        for _ in "12"
    ]
    assert "data loaded" in log[1]
    assert "data saved" not in log[1]


def test_compiling_with_no_writable_cache(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    double = _jit.kernel(lambda x: 2 * x)
    assert double(4) == 8
    assert double.entry.stats.cache_path is None


def triple(x):
    return 3 * x


def fresh_triple():
    """As a new process would find it: nothing in memory, and whatever is on disk."""
    function = _jit.kernel(triple)
    assert function(2) == 6
    return function.entry.stats


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc", "seal"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:20], lambda data: data[:9] + bytes(9) + data[18:]],
)
def test_a_damaged_cache_is_compiled_again(cache, suffix, damage):
    fresh_triple()
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not fresh_triple().cache_hits
    assert fresh_triple().cache_hits


@pytest.mark.skipif(sys.platform == "win32", reason="no locks there")
def test_a_stuck_process_is_reported_and_passed(cache, monkeypatch, capsys):
    fresh_triple()
    monkeypatch.setattr(_cache, "_QUIET_SECONDS", 0.0)
    monkeypatch.setattr(_cache, "_MOST_SECONDS", 0.1)
    with _cache._locked(*cache.rglob("*.seal")):
        assert not fresh_triple().cache_hits
    said = capsys.readouterr().err
    assert "waiting" in said and "suspended" in said
    assert fresh_triple().cache_hits


def test_a_full_disk_costs_only_the_cache(cache, monkeypatch):
    def full(*_):
        raise OSError("no space left")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
    assert not fresh_triple().cache_hits


PLAY = """
import sys, gymnasium as gym, priming_agents, priming_bench
env = gym.make("Priming-v0", n_arms=3, window=3, horizon=150, wear_out="uniform(1,3)")
def play(names):
    runs = (priming_bench.run(env, priming_agents.make(name, env, 0), 0) for name in names)
    return [run.actions.tolist() for run in runs]
"""


def played_elsewhere(names, first="", **variables):
    code = (
        f"{first}\n{PLAY}\nprint([play({names}), 'priming_gym.support._shortcuts' in sys.modules])"
    )
    command = [sys.executable, "-W", "error", "-c", code]
    return ast.literal_eval(subprocess.check_output(command, env=os.environ | variables, text=True))


def played_here(names):
    exec(PLAY, scope := {})
    return scope["play"](names)


@pytest.mark.slow
def test_an_untested_numba_gets_plain_njit_and_the_same_results(cache):
    names, later = ["ucb1", "thompson", "wi-ucb"], "import numba; numba.__version__ = '9.0.0'"
    elsewhere = played_elsewhere(names, later, NUMBA_CACHE_DIR=str(cache), PRIMING_GYM_SHORTCUTS="")
    assert elsewhere == [played_here(names), False]


@pytest.mark.slow
def test_the_agents_run_alike_with_no_compiler():
    names = ["rotation-ts", "ucb1", "capped-thompson", "wi-ucb", "wiwo-ucb"]
    assert played_elsewhere(names, NUMBA_DISABLE_JIT="1")[0] == played_here(names)


def test_someone_elses_fastmath_stays_out_of_our_code(cache):
    def least(a, b):
        return min(a, b) + max(a, b)

    _jit.kernel(lambda a, b: min(a, b) - max(a, b))(np.float32(1), np.float32(2))
    numba.njit(fastmath=True)(least)(np.float32(1), np.float32(2))
    ours = _jit.kernel(least)
    assert ours(np.float32(1), np.float32(2)) == 3
    assert "fcmp fast" not in "".join(ours.entry.inspect_llvm().values())


@pytest.mark.slow
def test_a_command_and_its_workers_announce_compiling_once(cache, cli):
    agents = "--agents", "random,ucb1", "--workers", 2, "--runs", 2, "--set", "horizon=10"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = cli("compare", *agents, "--benchmark", "best-arm", env=variables)
    assert done.stderr.count("compiling on first use") == 1


@_jit.compiled
def _ramp(size, start=0):
    if size < 0:
        raise ValueError("negative size")
    return np.arange(start, start + size)


@_jit.compiled
def _ramp_total(size):
    return _ramp(size).sum() + _ramp(size, 1).sum() + _ramp(size, start=2).sum()


def test_defaults_keywords_and_errors_pass_through_both_forms(cache):
    assert _ramp(2).tolist() == [0, 1] and _ramp(start=5, size=1).tolist() == [5]
    assert _ramp_total(2) == 1 + 3 + 5
    with pytest.raises(ValueError, match="negative size"):
        _ramp_total(-1)


@_jit.by_reference
class Inner(NamedTuple):
    scale: int
    row: np.ndarray


@_jit.by_reference
class Outer(NamedTuple):
    table: np.ndarray
    inner: Inner


@_jit.compiled
def _scaled(inner):
    inner.row[0] += 1
    return inner.row


@_jit.compiled
def _through(outer):
    return _scaled(outer.inner), outer.inner.scale * outer.table[1, 0]


def test_a_tuple_passed_by_reference_reads_as_itself_and_leaks_nothing(cache):
    row = np.zeros(2)
    outer = Outer(np.array([[1, 2], [3, 4]]), Inner(5, row))
    assert _through(outer)[1] == 15
    references = sys.getrefcount(row)
    assert _through(outer)[0].tolist() == [2, 0]
    assert sys.getrefcount(row) == references


@pytest.mark.slow
def test_other_numba_code_can_use_the_builtins_that_ours_compiled(cache):
    def total(size):
        return np.ones((size, 1, 1, 2), np.int8).sum() + min(size, np.int8(1))

    assert _jit.compiled(total)(3) == numba.njit(total)(3) == 7


def test_development_pins_a_numba_that_uses_the_shortcuts():
    pins = (Path(__file__).parents[2] / "constraints-dev.txt").read_text()
    assert re.search(r"^numba==(\S+)", pins, re.MULTILINE)[1] in TESTED_NUMBA
