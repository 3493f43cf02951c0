"""A small package is run in processes of its own, because each process compiles only once."""

import os
import subprocess
import sys

from tests.support import ROOT

HEAD = "from railmon.scheduling.compiled import *\n"
OUTER = f"""{HEAD}from toy.inner import inner
@compiled
def outer(values):
    return inner(len(values))
"""


def run(folder, code, factor=2):
    (folder / "toy").mkdir(exist_ok=True)
    inner = f"{HEAD}@compiled_inside\ndef inner(number):\n    return {factor} * number\n"
    (folder / "toy" / "inner.py").write_text(inner)
    if not (outer := folder / "toy" / "outer.py").exists():
        outer.write_text(OUTER)
    script = f"import sys, numpy\nfrom toy.outer import *\n{code}"
    env = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_numba_is_loaded_for_large_work_only_and_its_cache_follows_imported_files(tmp_path):
    sizes = "for size in 9, 10**6: print(outer(numpy.zeros(size)), 'numba' in sys.modules)"
    cached = "print(is_cached(lambda: outer(numpy.zeros(1))))"
    assert run(tmp_path, sizes) == ["18", "False", "2000000", "True"]
    assert run(tmp_path, cached) == ["True"]
    changed = run(tmp_path, f"{cached}\n{sizes}", factor=30)
    assert changed == ["False", "270", "True", "30000000", "True"]
