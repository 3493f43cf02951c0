"""What tests in every folder share."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
RAILMON = [sys.executable, "-m", "railmon"]
BRIEF_PLANS = "--set=regulation.search_steps=200000"  # for tests that do not judge the advice


def real_data(name):
    """The path of a real data file, skipping the test without it. In CI, a gap is a failure."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.exists():
        pytest.skip("real data is absent: ../shared/data")
    path = folder / name
    require(path.exists(), f"../shared/data/{name}")
    return path


def require(found, what):
    """Skip the test without a real part. In CI, a missing part is a failure."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return found


def railmon(*args, **options):
    """Run the command as a process, and return it finished."""
    return subprocess.run(
        [*RAILMON, *map(str, args)], capture_output=True, text=True, timeout=300, **options
    )


def wait_for(condition, what="a condition", timeout_s=120, every_s=0.1):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(every_s)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
