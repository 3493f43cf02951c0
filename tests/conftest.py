import json
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.delivery.parts import Receiver
from tests.streams.replay.line import MORNING, NETWORK, invoke, write_log
from tests.streams.serve.bench import Bench
from tests.streams.serve.line import serve_command

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no process is left alone with one at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/streams/", "tests/web/")))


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


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "state")
    yield bench
    bench.close()


@pytest.fixture
def started():
    """Starts a server, and ends it with the test."""
    with ExitStack() as stack:

        def start(server):
            stack.callback(server.kill)
            return server.start()

        yield start


@pytest.fixture
def serve(tmp_path, started):
    return lambda *flags, **options: started(serve_command(tmp_path, *flags, **options))
