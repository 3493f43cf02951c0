"""A small railway, and `railmon serve` on it.

Alder ---- Birch ==== Cedar ==== Dale      section B-D holds 2 trains each way

time      08:00  08:05  08:10    08:30  08:35  08:40    09:10
leaves B    1      2      3                               4
reaches D                          1      2      3
load        1      2      3        2      1      0        1
"""

import http.client
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime

import msgspec

from railmon.inputs.events.decode import decode_clean
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
from railmon.streams.serve.live import Arrivals
from tests.streams.kafka.servers import Server
from tests.streams.replay.line import MORNING, NETWORK, at
from tests.support import RAILMON, free_port, wait_for

OVERLOAD, CLEARING = MORNING[:3], MORNING[3:]


def network(tables=NETWORK):
    return Network(msgspec.convert(tables, NetworkTables))


def settings(**groups):
    return msgspec.convert(groups, Settings)


def arrivals(*lines):
    events = decode_clean("\n".join(lines).encode())
    return Arrivals(events, [f"line {n}" for n, _ in enumerate(events, 1)])


def seconds(clock):
    return datetime.fromisoformat(at(clock)).timestamp()


def event(type, clock, **fields):
    return json.dumps({"type": type, "time": at(clock), **fields})


class Site(Server):
    """A railmon command that serves the board."""

    def __init__(self, folder, *arguments, env=None):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        command = [*RAILMON, *arguments, "--port", self.port]
        super().__init__(command, folder / f"{arguments[0]}.log", env)

    def start(self):
        super().start()
        wait_for(self._listens, "the server to listen", every_s=0.03)
        return self

    def _listens(self):
        self.check_running()
        try:
            return self.ask("GET", "/healthz")
        except OSError:
            return False

    def ask(self, method, path, body=None, headers=None):
        """The answer's status and body, and its headers."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, path, body, headers or {})
            answer = connection.getresponse()
            return answer.status, answer.read(), answer.headers
        finally:
            connection.close()

    def post(self, *lines):
        status, body, _ = self.ask("POST", "/api/events", "\n".join(lines).encode())
        assert status == 200, body
        return json.loads(body)

    def snapshot(self):
        return json.loads(self.ask("GET", "/api/snapshot")[1])


def serve_command(folder, *flags, tables=NETWORK, env=None):
    (folder / "network.json").write_text(json.dumps(tables))
    place = ["--network", folder / "network.json", "--state", folder / "state"]
    return Site(folder, "serve", *place, *flags, env=env)


def post_until_killed(site, numbers, posts):
    """Four clients post a new train each time. After `posts` answers, kill -9 comes mid-stream.

    Returns the trains that were acknowledged.
    """
    acknowledged = []

    def keep_posting():
        with suppress(OSError, http.client.HTTPException):
            for number in map(str, numbers):
                site.post(event("position", "08:00", train=number, station="A"))
                acknowledged.append(number)

    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(keep_posting) for _ in range(4)]
        try:
            wait_for(lambda: len(acknowledged) >= posts, "the posts", every_s=0.001)
        finally:
            site.kill()
    for client in clients:
        client.result()
    return acknowledged
