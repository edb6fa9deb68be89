import os
import subprocess
import sys

import numba
import pytest
from scipy import stats

from priming_gym.support import jit as _jit
from priming_gym.support import random as _random


@pytest.mark.parametrize(("a", "b"), [(1.0, 1.0), (0.2, 0.5), (0.5, 30.0), (400.0, 7.0)])
def test_beta_draws(a, b):
    stream = _random.new_stream(0)
    draws = [_random.beta(stream, a, b) for _ in range(20_000)]
    assert stats.kstest(draws, stats.beta(a, b).cdf).pvalue > 1e-3


def test_the_cache_hits_until_an_imported_function_changes(tmp_path):
    header = "from priming_gym.support.jit import kernel\n"
    (tmp_path / "outer.py").write_text(
        header + "from inner import one\n@kernel\ndef two(): return 2 * one()"
    )

    def value_and_hits(constant):
        (tmp_path / "inner.py").write_text(header + f"@kernel\ndef one(): return {constant}")
        code = "from outer import two; print(two(), len(two.stats.cache_hits))"
        return subprocess.check_output(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, text=True
        ).split()

    assert [value_and_hits(constant) for constant in (1, 1, 5)] == [
        ["2", "0"],
        ["2", "1"],
        ["10", "0"],
    ]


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
    assert double.stats.cache_path is None
