"""Every format, live: posted, followed and piped. What `replay` reads of it is the oracle."""

import json
import os
import random
import subprocess

import pytest
from msgspec import structs

from railmon.inputs.live import LiveDecoder, Stream
from railmon.inputs.opening.options import ReadOptions
from railmon.model.events import CarFlow
from railmon.model.settings import Settings
from railmon.streams.serve.follow import Follower
from railmon.streams.serve.journal import JournalError
from railmon.streams.serve.pipe import PipeFollower
from tests.inputs.feeds import test_dislocation as cars
from tests.inputs.feeds import test_siri as siri
from tests.inputs.feeds import test_trust as trust
from tests.inputs.feeds.samples import NETWORK, digitraffic_train, of_type, read
from tests.streams.replay.line import MORNING
from tests.streams.serve.line import network, seconds
from tests.support import RAILMON, wait_for

NAMES = ("01000", "02000", "Alna", "Bø", "Dal")
TABLES = {
    **NETWORK,
    "stations": [*NETWORK["stations"], *({"id": name} for name in NAMES)],
    "links": [*NETWORK["links"], *({"from": "E", "to": name, "km": 5} for name in NAMES)],
}
ARRIVED = siri.call("Bø", AimedArrivalTime=20, ActualArrivalTime=24, AimedDepartureTime=25)
POLLS = [[digitraffic_train(actual=[1])], [digitraffic_train(actual=[1, 11, 11])]]
MESSAGES = [trust.activation(), trust.movement(1, "01000"), trust.movement(11, "02000", "ARRIVAL")]
# Each feed's header, and its parts as they come.
FEEDS = {
    "lines": ("", [f"{line}\n" for line in MORNING[:3]]),
    "indented": ("", [json.dumps([json.loads(line)], indent=2) + "\n" for line in MORNING[:3]]),
    "trust": ("", [json.dumps([message]) for message in MESSAGES]),
    "trust by line": ("", [json.dumps(message) + "\r\n" for message in MESSAGES]),
    "digitraffic": ("", [json.dumps(poll, indent=1) for poll in POLLS]),
    "siri": ("", [siri.FIRST, siri.delivery(25, siri.journey(siri.LEFT, ARRIVED, siri.LAST))]),
    "dislocation": (
        f"{cars.HEADER}\n",
        ["".join(f"{r}\n" for r in cars.ROWS if at in r) for at in ("08:00", "08:30", "10:00")],
    ),
    "table": (
        "Movements\ntrain;station;event;time\n",
        ["1;B;departure;2026-03-02 08:00\n", "1;C;arrival;2026-03-02 08:10\n"],
    ),
}
each_feed = pytest.mark.parametrize(("header", "parts"), FEEDS.values(), ids=FEEDS)


def without_ids(events):
    return [structs.replace(e, id=None) if isinstance(e, CarFlow) else e for e in events]


def replay_reads(folder, text):
    (folder / "whole").write_text(text)
    events, unreadable = read(folder / "whole", network=network(TABLES))
    assert events
    assert not unreadable
    return without_ids(events)


@pytest.fixture
def live(bench):
    bench.network, bench.wall_s = network(TABLES), seconds("10:05")
    return bench.start()


def catch_up(follower):
    for _ in range(2):  # a table's rows wait for a second look
        while follower.step():
            pass


@each_feed
def test_payloads_give_what_replay_reads(tmp_path, header, parts):
    decoder = LiveDecoder(network(TABLES), Settings())
    decoded = [decoder.decode((header + part).encode(), "topic") for part in parts]
    assert [bad for _, unreadable in decoded for bad in unreadable] == []
    events = without_ids(event for events, _ in decoded for event in events)
    assert events == replay_reads(tmp_path, header + "".join(parts))


@each_feed
def test_a_followed_file_gives_it_too_however_its_writes_are_cut(
    bench, live, tmp_path, header, parts
):
    path, dice = tmp_path / "feed", random.Random(1)
    follower = Follower(path, live)
    with path.open("wb", buffering=0) as file:
        for part in [header, *parts]:
            data = part.encode()
            cuts = sorted(dice.sample(range(len(data)), 3)) if data else []
            for start, end in zip([0, *cuts], [*cuts, None], strict=True):
                file.write(data[start:end])
                follower.step()
            catch_up(follower)
    follower.close()
    assert without_ids(bench.journaled()) == replay_reads(tmp_path, header + "".join(parts))


@each_feed
def test_a_pipe_gives_each_part_while_it_is_still_open(bench, live, tmp_path, header, parts):
    os.mkfifo(path := tmp_path / "pipe")
    follower = PipeFollower(path, live)
    follower.step()
    with path.open("wb", buffering=0) as pipe:
        pipe.write((header + parts[0]).encode())
        wait_for(lambda: follower.step() and bench.journaled(), every_s=0, timeout_s=30)
        assert without_ids(bench.journaled()) == replay_reads(tmp_path, header + parts[0])


def test_serve_takes_every_format_by_post_and_standard_input(serve, bench, tmp_path):
    site = serve(tables=TABLES)
    for name in ("trust", "digitraffic", "siri", "dislocation", "table"):
        header, parts = FEEDS[name]
        assert site.post(header + "".join(parts))["accepted"], name
    known = {train["id"] for train in site.snapshot()["trains"]}
    assert known >= {trust.TRAIN, "1/2026-03-02", siri.RUN, "D-102-A", "1"}
    status, body, _ = site.ask("POST", "/api/events?format=siri", b"train,time\n1,2\n")
    assert (status, "not SIRI" in json.loads(body)["error"]) == (400, True)
    assert site.ask("POST", "/api/events?format=morse", b"x")[0] == 400
    site.kill()

    flags = ["--network", tmp_path / "network.json", "--port", site.port, "--follow", "-"]
    with subprocess.Popen([*RAILMON, "serve", *map(str, flags)], stdin=subprocess.PIPE) as process:
        try:
            process.stdin.write(FEEDS["trust"][1][0].encode())
            process.stdin.flush()
            wait_for(lambda: answer(site, "/api/snapshot").get("trains"))
            process.stdin.close()
            wait_for(lambda: "closed" in str(answer(site, "/board/frame")["status"]))
            process.terminate()
            assert process.wait(60) == 0
        finally:
            process.kill()


def answer(site, path):
    try:
        return json.loads(site.ask("GET", path)[1])
    except OSError:
        return {}


def test_a_named_pipe_is_opened_again_for_its_next_writer(bench, live, tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    follower = PipeFollower(path, live)
    for count, line in enumerate(MORNING[:2], 1):
        follower.step()
        follower.step()
        path.write_text(line)
        wait_for(lambda: follower.step() and len(bench.journaled()) == count)  # noqa: B023


def test_cars_are_not_counted_again_after_a_kill_or_a_repeated_table(bench, live, tmp_path):
    header, parts = FEEDS["dislocation"]
    (path := tmp_path / "cars.csv").write_text(header + parts[0])
    for more in (parts[1], parts[0] + parts[1], ""):
        follower = Follower(path, bench.start())
        catch_up(follower)
        follower.close()
        path.write_text(path.read_text() + more)
    assert cars.flows(bench.journaled()) == cars.flows(replay_reads(tmp_path, header + parts[0]))
    assert len(cars.positions(bench.journaled())) == 2


def test_a_group_whose_cars_come_in_two_tables_keeps_them_all():
    decoder = LiveDecoder(network(TABLES), Settings())
    rows = (row for row in cars.ROWS if "08:00,A,D" in row)
    decoded = [decoder.decode(f"{cars.HEADER}\n{row}\n".encode(), "")[0] for row in rows]
    first, second = (of_type(events, CarFlow)[0] for events in decoded)
    assert (first.cars, second.cars, first.id == second.id) == (1, 1, False)


def test_a_poll_that_the_journal_refused_is_still_news(bench, live, tmp_path):
    (path := tmp_path / "polls").write_text(FEEDS["digitraffic"][1][0])
    follower = Follower(path, live)
    bench.journal._db.execute("PRAGMA query_only = ON")
    with pytest.raises(JournalError):
        follower.step()
    bench.journal._db.execute("PRAGMA query_only = OFF")
    catch_up(follower)
    follower.close()
    assert bench.journaled() == replay_reads(tmp_path, path.read_text())


def test_a_bad_record_is_named_by_its_line_in_the_file(bench, live, tmp_path, caplog):
    header, parts = FEEDS["table"]
    good, broken = FEEDS["trust by line"][1][:2], '{"header": {"msg_type": "00\n'
    for name, texts, line in (
        ("table", [header + parts[0], "1;C;arrival;never\n" + parts[1]], 4),
        ("trust", [good[0], broken + good[1]], 2),
    ):
        follower, before = Follower(path := tmp_path / name, live), len(bench.journaled())
        for count in (1, 2):
            path.write_text("".join(texts[:count]))
            catch_up(follower)
        follower.close()
        assert len(bench.journaled()) == before + 2
        assert any(message.startswith(f"{path}:{line}: ") for message in caplog.messages)


def test_actions_are_understood_in_a_feed_of_another_format():
    decoder = LiveDecoder(network(TABLES), Settings(), ReadOptions(format="trust"))
    action = b'{"type": "acknowledge", "time": "2026-03-02T08:00Z", "alert": "x"}'
    assert len(decoder.decode(action, "")[0]) == 1


@each_feed
def test_damaged_feeds_never_raise_and_never_stall(header, parts):
    dice, decoder = random.Random(2), LiveDecoder(network(TABLES), Settings())
    for _ in range(int(os.environ.get("FUZZ_ROUNDS", "12"))):
        data = bytearray((header + "".join(parts)).encode())
        for _ in range(dice.randint(1, 6)):
            at = dice.randrange(len(data))
            data[at : at + dice.choice([0, 1, 30])] = dice.choice(
                [b"", b"\n", b'"', b"[" * 50, b"<", b"}", b"\xff\0", b",", dice.randbytes(3)]
            )
        decoder.decode(bytes(data), "payload")
        stream = Stream("file")
        stream.begin(bytes(data), decoder)
        size = stream.whole(bytes(data))
        assert 0 <= size <= len(data)
        events, places, _ = stream.decode(bytes(data[:size]), 0, decoder)
        assert len(events) == len(places)
