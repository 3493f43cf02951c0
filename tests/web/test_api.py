"""`railmon serve` as a process, over HTTP."""

import base64
import gzip
import json
import random
import socket
import urllib.request
from contextlib import ExitStack
from itertools import count

import pytest

from railmon.model.errors import InputError
from railmon.model.settings.serve import ServeSettings
from railmon.web.access import Access, RateLimit
from tests.delivery.parts import Receiver
from tests.streams.replay.line import invoke, report
from tests.streams.serve.line import CLEARING, OVERLOAD, post_until_killed, serve_command
from tests.support import wait_for

NUMBERS = count(100)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = serve_command(tmp_path_factory.mktemp("site"), "--set=serve.max_body_mb=0.1")
    try:
        yield site.start()
    finally:
        site.kill()


def new_train():
    return report("08:00", str(next(NUMBERS)), "A")


def trains(site):
    return {train["id"] for train in site.snapshot()["trains"]}


@pytest.mark.parametrize(
    ("shape", "headers"),
    [
        (lambda a, b: f"{a}\r\n\r\n{b}\r\n".encode(), {}),
        (lambda a, b: f"[\n{a},\n{b}\n]".encode(), {"Content-Type": "application/json"}),
        (lambda a, b: f"{a}\n{b}".encode("utf-16"), {"Content-Type": "text/plain"}),
        (lambda a, b: gzip.compress(f"{a}\n{b}".encode()), {"Content-Encoding": "gzip"}),
    ],
)
def test_a_post_of_any_shape_is_in_the_next_snapshot(site, shape, headers):
    lines = new_train(), new_train()
    request = urllib.request.Request(f"{site.url}api/events", shape(*lines), headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        assert json.load(answer) == {"accepted": 2, "held": 0, "rejected": 0, "rejections": []}
    assert {json.loads(line)["train"] for line in lines} <= trains(site)


def test_the_answer_names_each_rejected_record_and_its_cause(site):
    answer = site.post(new_train(), "garbage", report("08:00", "7", "Zed"), new_train())
    assert (answer["accepted"], answer["rejected"]) == (2, 2)
    garbage, unknown = answer["rejections"]
    assert (garbage["place"], garbage["text"], unknown["place"]) == ("body:2", "garbage", "body:3")
    assert "Zed" in unknown["cause"]


@pytest.mark.parametrize(
    "body", [b"", b"garbage", b'{"type": "tick"}', b"[" * 5000, b"x\n" * 40_000]
)
def test_a_body_without_an_event_is_a_bad_request(site, body):
    status, answer, _ = site.ask("POST", "/api/events", body)
    assert status == 400
    assert json.loads(answer)["error"]


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (b" " * 100_001, {}, 413),
        (None, {"Content-Length": str(10**12)}, 413),
        (gzip.compress(b" " * 10**7), {"Content-Encoding": "gzip"}, 413),
        (b"not gzip at all", {"Content-Encoding": "gzip"}, 400),
    ],
    ids=["large", "announced", "packed", "damaged"],
)
def test_a_body_past_the_limit_is_refused(site, body, headers, status):
    assert site.ask("POST", "/api/events", body, headers)[0] == status
    assert "Traceback" not in site.log.read_text()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ],
)
def test_another_sites_page_cannot_post(site, headers):
    before = trains(site)
    assert site.ask("POST", "/api/events", new_train(), headers)[0] == 403
    assert trains(site) == before


@pytest.mark.parametrize("path", ["/", "/api/snapshot", "/metrics", "/board/frame"])
def test_a_rebound_name_cannot_read(site, path):
    hosts = ["other.example", "127.0.0.1.other.example", "[", f"localhost:{site.port}", "[::1]:80"]
    statuses = [site.ask("GET", path, headers={"Host": host})[0] for host in hosts]
    assert statuses == [403, 403, 403, 200, 200]


def test_pages_may_load_only_from_the_server(site):
    policy = site.ask("GET", "/")[2]["Content-Security-Policy"]
    assert {word for rule in policy.split("; ") for word in rule.split()[1:]} == {
        "'self'",
        "'none'",
    }
    assert policy.startswith("default-src 'none'")


def test_a_second_server_says_that_the_port_is_taken(site):
    done = invoke("serve", "--network", site.log.parent / "network.json", "--port", site.port)
    assert (done.exit_code, "already in use" in done.stderr) == (2, True)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1"])
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(InputError, match="needs a token"):
        Access(ServeSettings(), host, environ={"RAILMON_TOKEN": " "})


def test_a_token_guards_reading_and_writing(serve):
    site = serve(env={"RAILMON_TOKEN": "open sesame"})
    basic = base64.b64encode(b"anyone:open sesame").decode()
    offers = {"": 401, "Bearer open": 401, "Basic é": 401, "Bearer open sesame": 200}
    for offer, status in {**offers, f"Basic {basic}": 200}.items():
        headers = {"Authorization": offer, "Host": "board.example"}
        for path in ("/", "/api/snapshot", "/metrics", "/board/frame", "/static/board.js"):
            assert site.ask("GET", path, headers=headers)[0] == status
        assert site.ask("POST", "/api/events", new_train(), headers)[0] == status
    assert site.ask("GET", "/healthz")[0] == 200
    assert "sesame" not in site.log.read_text()


def test_each_address_has_its_own_rate():
    now_s = 0
    rate = RateLimit(2, lambda: now_s)
    assert [rate.allows("a") for _ in range(11)] == [True] * 10 + [False]
    assert rate.allows("b")
    now_s = 1
    assert [rate.allows("a") for _ in range(3)] == [True, True, False]


def test_clients_past_the_limits_are_turned_away_and_idle_ones_cut_off(serve):
    limits = ["max_clients=3", "client_timeout_s=2", "max_requests_per_s=20"]
    site = serve(*(f"--set=serve.{limit}" for limit in limits))
    with ExitStack() as stack:
        address = ("127.0.0.1", site.port)
        idle = [stack.enter_context(socket.create_connection(address, 60)) for _ in range(6)]
        idle[0].sendall(
            b"POST /api/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"
        )
        answers = [connection.recv(12) for connection in idle]
    assert (answers[0], answers[1], answers[5]) == (b"HTTP/1.1 408", b"", b"HTTP/1.1 503")
    wait_for(lambda: site.ask("GET", "/healthz")[0] == 429, "the rate limit", every_s=0)


def test_a_followed_file_reaches_the_metrics_and_a_webhook(serve, tmp_path):
    feed = tmp_path / "feed.jsonl"
    with Receiver() as receiver:
        site = serve("--follow", feed, "--webhook", receiver.url)
        feed.write_text("\n".join([*OVERLOAD, ""]))
        wait_for(lambda: receiver.alerts("firing", section="B-D"), "the alert")
        metrics = site.ask("GET", "/metrics")[1].decode()
        assert 'railmon_section_trains{area="main",section="B-D",towards="D"} 3.0' in metrics
        site.post(*CLEARING)
        wait_for(lambda: receiver.alerts("resolved", section="B-D"), "its end")
        assert site.stop() == 0


def test_kills_during_a_stream_of_posts_lose_no_acknowledged_event(serve, tmp_path):
    site = serve("--set=serve.checkpoint_events=20")
    acknowledged, chance = [], random.Random(4)
    for _ in range(5):
        acknowledged += post_until_killed(site, NUMBERS, chance.randrange(20, 400))
        assert set(acknowledged) <= trains(site.start())
    exported = invoke("export", "--state", tmp_path / "state").stdout.splitlines()[1:]
    numbers = [json.loads(line)["train"] for line in exported]
    assert sorted(numbers) == sorted(trains(site))
    assert site.snapshot()["counts"] == {"read": len(numbers), "duplicate": 0, "rejected": 0}
