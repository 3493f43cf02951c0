"""Polling, against a local server that keeps Digitraffic's documented rules."""

import asyncio
import gzip
import json
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import parse_qs, urlsplit

import pytest

from railmon.streams.serve.poll import Poller, PollError
from tests.streams.replay.line import at
from tests.streams.serve.line import seconds
from tests.support import wait_for


def train(number, version, left=None, arrived=None):
    def row(station, type, planned, actual):
        times = {"scheduledTime": at(planned)} | ({"actualTime": at(actual)} if actual else {})
        return {"stationShortCode": station, "type": type, **times}

    return {
        "trainNumber": number,
        "departureDate": "2026-03-02",
        "trainCategory": "Cargo",
        "version": version,
        "timeTableRows": [
            row("B", "DEPARTURE", "08:00", left),
            row("C", "ARRIVAL", "08:15", arrived),
            row("C", "DEPARTURE", "08:20", None),
            row("D", "ARRIVAL", "08:35", None),
        ],
    }


def within_four_hours(train, now_s):
    times = [datetime.fromisoformat(row["scheduledTime"]) for row in train.get("timeTableRows", ())]
    return not times or any(abs(time.timestamp() - now_s) <= 4 * 3600 for time in times)


class Digitraffic(BaseHTTPRequestHandler):
    """Answers with the trains within four hours of now that are newer than `version`, in gzip."""

    def do_GET(self):
        version = int(parse_qs(urlsplit(self.path).query).get("version", [0])[0])
        self.server.asked.append((version, self.headers["Digitraffic-User"]))
        near = (t for t in self.server.trains if within_four_hours(t, self.server.now_s))
        changed = json.dumps([t for t in near if t["version"] > version])
        status, headers, body = (self.server.faults or [(200, {}, changed)]).pop(0)
        self.send_response(status if "gzip" in self.headers["Accept-Encoding"] else 406)
        for name, value in {"Content-Encoding": "gzip", **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(gzip.compress(body.encode()))

    def log_message(self, *args):
        pass


@pytest.fixture
def feed():
    with HTTPServer(("127.0.0.1", 0), Digitraffic) as server:
        server.trains, server.faults, server.asked = [], [], []
        server.now_s = seconds("08:16")
        server.url = f"http://127.0.0.1:{server.server_port}/api/v1/live-trains"
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def start_poller(bench, feed, **groups):
    bench.wall_s = seconds("08:16")
    live = bench.start(serve={"poll_url": feed.url, "poll_user": "Test/1"}, **groups)
    return Poller(live, lambda: bench.wall_s)


def places(bench):
    return [view.station for view in bench.live.snapshot().trains]


def test_each_poll_but_the_first_asks_from_the_highest_version(bench, feed):
    poller = start_poller(bench, feed)
    feed.trains = [train(1, 17, left="08:00"), train(2, 12, left="08:05")]
    asyncio.run(poller.poll())
    asyncio.run(poller.poll())
    assert places(bench) == ["B", "B"]
    feed.trains[0] = train(1, 23, left="08:00", arrived="08:15")
    poller = start_poller(bench, feed)
    asyncio.run(poller.poll())
    asyncio.run(poller.poll())
    assert places(bench) == ["C", "B"]
    assert feed.asked == [(version, "Test/1") for version in (0, 17, 0, 23)]


def test_a_train_that_enters_the_window_unchanged_comes_with_the_next_full_poll(bench, feed):
    # Train 2 is due out at 08:00, so the window reaches it at 04:00. Its version is an old one.
    poller = start_poller(bench, feed)
    early = train(1, 17)
    early["timeTableRows"][0]["scheduledTime"] = at("04:30")
    feed.trains, known = [early, train(2, 12)], []
    for clock in ("03:58", "04:00", "04:02", "04:03", "04:04"):
        bench.wall_s = feed.now_s = seconds(clock)
        asyncio.run(poller.poll())
        known.append(len(bench.live.snapshot().trains))
    assert known == [1, 1, 1, 2, 2]
    assert [version for version, _ in feed.asked] == [0, 17, 17, 0, 17]


def test_failures_back_off_and_keep_the_cursor(bench, feed):
    poller = start_poller(bench, feed, inputs={"max_document_bytes": 10_000})
    feed.trains = [train(1, 17, left="08:00")]
    timeline = [
        ((503, {}, ""), "503", 60),
        ((200, {}, '[{"version": 99'), "not usable", 120),
        ((429, {"Retry-After": "900"}, ""), "429", 900),
        ((200, {}, '{"errorMessage": "no"}'), "no list of trains", 300),
        ((200, {}, f"[{' ' * 20_000}]"), "max_document_bytes", 300),
    ]
    for fault, cause, pause_s in timeline:
        feed.faults = [fault]
        with pytest.raises(PollError, match=cause):
            asyncio.run(poller.poll())
        assert poller.pause_s == pause_s
    asyncio.run(poller.poll())
    assert (places(bench), poller.pause_s) == (["B"], 30)
    assert {version for version, _ in feed.asked} == {0}


def test_a_bad_train_is_counted_and_the_others_are_taken(bench, feed):
    feed.trains = [{"version": 5}, train(1, 4, left="08:00")]
    asyncio.run(start_poller(bench, feed).poll())
    assert (places(bench), bench.live.snapshot().counts["rejected"]) == (["B"], 1)


def test_serve_polls_and_shows_why_it_cannot(serve, feed):
    feed.faults = [(503, {}, "")] * 100
    site = serve("--digitraffic", f"--set=serve.poll_url={feed.url}", "--set=serve.poll_s=1")

    def trouble():
        return json.loads(site.ask("GET", "/board/frame")[1])["status"]["feed_trouble"]

    assert "Digitraffic answered 503" in wait_for(trouble, "the failure to show")
    feed.trains, feed.faults = [train(1, 17, left="08:00")], []
    wait_for(lambda: site.snapshot()["counts"]["read"] and not trouble(), "the train")
