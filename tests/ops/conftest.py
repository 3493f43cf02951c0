import json

import pytest

from tests.ops.line import MORNING, NETWORK, invoke, write_log
from tests.ops.parts import Receiver


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture
def replay(tmp_path, monkeypatch):
    """Replays `lines` as log.jsonl on the small railway, in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "network.json").write_text(json.dumps(NETWORK))

    def run(*flags, lines=MORNING, **options):
        write_log(tmp_path / "log.jsonl", lines)
        return invoke("replay", "log.jsonl", "--network", "network.json", *flags, **options)

    return run


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    """A folder with a simulated day: network.toml and events.jsonl."""
    folder = tmp_path_factory.mktemp("day")
    assert invoke("simulate", "--output", folder).exit_code == 0
    return folder
