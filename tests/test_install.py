"""The demo runs from an installed package. scripts/check-install also fetches the dependencies."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.delivery.parts import tool
from tests.streams.replay.line import invoke
from tests.support import ROOT

OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def files_in(package):
    found = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(package) for path in found if path.is_file()}


@pytest.fixture
def project(tmp_path):
    copy = tmp_path / "project"
    shutil.copytree(ROOT / "railmon", copy / "railmon", ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def as_wheel(project):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", project / "dist", project)
    [wheel] = (project / "dist").iterdir()
    return wheel


def as_git_url(project):
    git = (tool("git"), "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org")
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "Copy")
    return f"git+{project.as_uri()}"


@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_the_demo_runs_outside_the_checkout(packaged, project, tmp_path):
    site = tmp_path / "site"
    install = (sys.executable, "-m", "pip", "install", *OFFLINE, "--no-compile", "--target", site)
    run(*install, packaged(project))
    assert files_in(site / "railmon") == files_in(project / "railmon")

    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import railmon; print(railmon)", **outside)
    demo = run(site / "bin" / "railmon", "demo", "--json", "--report", "demo.html", **outside)
    assert demo == invoke("demo", "--json").stdout
    assert "over-saturated" in (tmp_path / "demo.html").read_text()
