"""A small package is run in processes of its own, because a process compiles only once."""

import os
import subprocess
import sys
import tempfile

import pytest
from numba.core.caching import _CacheLocator

from railmon.scheduling.numba_setup import dispatcher_for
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


def test_while_another_thread_compiles_only_a_large_call_waits_for_the_compiler(tmp_path):
    code = """
import threading
def call():
    for size in 19_999, 20_001:
        outer(numpy.zeros(size))
        print(outer.is_loaded)
with compiling():
    (thread := threading.Thread(target=call)).start()
    thread.join()
"""
    assert run(tmp_path, code) == ["False", "True"]


def double(number):
    return 2 * number


@pytest.mark.parametrize(("mode", "is_kept"), [(0o700, True), (0o770, False)])
def test_without_a_cache_folder_a_temporary_one_serves_if_it_is_private(
    tmp_path, monkeypatch, mode, is_kept
):
    folder = tmp_path / f"railmon-cache-{os.getuid()}"
    folder.mkdir()
    folder.chmod(mode)
    ensure = _CacheLocator.ensure_cache_path

    def refuse_elsewhere(locator):
        if not locator.get_cache_path().startswith(str(tmp_path)):
            raise PermissionError
        ensure(locator)

    monkeypatch.setattr(_CacheLocator, "ensure_cache_path", refuse_elsewhere)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert dispatcher_for(double)(4) == 8
    assert any(folder.rglob("*.nbc")) == is_kept
