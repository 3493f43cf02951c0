"""What workers store in Kafka: parts, checkpoints and forecast pages."""

import asyncio
import json
import random
from base64 import b64decode

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmon.engine.monitor import Monitor
from railmon.engine.stages import AreaStage, RoutingStage
from railmon.inputs.documents.network_file import load_network
from railmon.inputs.documents.settings_file import load_settings
from railmon.inputs.events.decode import decode_clean
from railmon.inputs.ordering.clock_guard import ClockGuard
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from railmon.model.snapshot import merge_snapshots
from railmon.streams.kafka.admission import Claim
from railmon.streams.kafka.area_job import AreaInput
from railmon.streams.kafka.checkpoints import Checkpoint, Checkpoints
from railmon.streams.kafka.forecasts import ForecastPage, Picture, paginate
from railmon.streams.kafka.ledger import EntryJoiner, read_cursor
from railmon.streams.kafka.parts import Joiner, Part, cut, unpack
from tests.streams.kafka.stored_sample import sample_path
from tests.streams.kafka.traffic import LIGHT_PLANNING, write_line


def checkpoint(position, size=2_000_000):
    return Checkpoint(position, position + 1, random.Random(position).randbytes(size))


def changelog_of(rows, *checkpoints):
    """The rows that a writer, starting from `rows`, sends for these checkpoints, in order."""
    written = []

    async def send(records):
        written.extend((record.key.encode(), record.value) for record in records)

    async def save():
        store = Checkpoints("job", 1, rows, "setup", "changelog", send)
        for one in checkpoints:
            await store.save(one)
            await store.mark_sent(one.position)

    asyncio.run(save())
    return written


def recovered(rows, setup="setup"):
    return Checkpoints("job", 1, dict(rows), setup, "changelog", None)


def test_a_kill_at_any_row_leaves_the_old_checkpoint_or_the_new_one():
    old, new = checkpoint(5), checkpoint(9)
    before = changelog_of({}, old)
    after = changelog_of(dict(before), new)
    found = [recovered(before + after[:rows]).latest for rows in range(len(after) + 1)]
    assert found == [old] * 3 + [new] * 2  # three chunks and the mark


@given(st.integers(0, 10**6))
def test_damage_anywhere_in_the_latest_checkpoint_gives_it_whole_or_the_one_before(seed):
    luck, kept = random.Random(seed), [checkpoint(9, size=50), checkpoint(12, size=50)]
    rows = dict(changelog_of({}, checkpoint(5, size=50), *kept))
    [key] = [key for key in rows if key.startswith(b"job/12/")]
    value, at = rows[key], luck.randrange(len(rows[key]))
    rows[key] = luck.choice([value[:at], value[:at] + luck.randbytes(1) + value[at + 1 :]])
    assert recovered(rows).latest in kept
    assert recovered(rows | {key: value[:-1]}).latest == kept[0]


def test_a_stale_rival_cannot_spoil_the_checkpoint_and_its_chunks_are_cleared_later():
    start = changelog_of({}, checkpoint(1))
    owner = changelog_of(dict(start), checkpoint(7), checkpoint(9))
    rival = changelog_of(dict(start), checkpoint(3))
    for cut_at in range(len(owner) + 1):
        assert recovered(start + owner[:cut_at] + rival + owner[cut_at:]).latest == checkpoint(9)
    rows = start + owner + rival
    rows += changelog_of(dict(rows), checkpoint(12, size=10))
    left = {key.split(b"/")[1] for key, value in dict(rows).items() if value}
    assert left == {b"sent", b"9", b"12"}


def test_what_was_sent_is_trusted_only_under_the_same_setup():
    rows = changelog_of({}, checkpoint(5, size=10))
    assert (recovered(rows).sent, recovered(rows, "edited").sent) == (5, -1)


def test_a_lost_or_newer_checkpoint_is_refused_and_never_taken_for_a_fresh_start():
    rows = changelog_of({}, checkpoint(5))
    with pytest.raises(InputError, match="lost the checkpoint"):
        recovered(rows[1:])
    with pytest.raises(InputError, match="version 2, which needs a newer railmon"):
        recovered(changelog_of({}, Checkpoint(5, 6, b"", version=2)))


@given(st.integers(0, 10**6))
def test_an_area_gets_each_payload_once_and_in_order_from_writers_that_repeat_each_other(seed):
    luck = random.Random(seed)
    payloads = [checkpoint(position, luck.choice([5, 300])) for position in range(8)]
    parts = [part for payload in payloads for part in cut(payload, payload.position, 100)]
    writers = [parts[: luck.randrange(len(parts))] for _ in range(2)] + [list(parts)]
    joiner, got = Joiner(), []
    while writers := [writer for writer in writers if writer]:
        if payload := joiner.add(luck.choice(writers).pop(0)):
            got.append(unpack(payload, Checkpoint))
    assert got == payloads
    assert not joiner.waiting


@pytest.fixture(scope="module")
def snapshot(traffic, compiled):
    monitor = Monitor(load_network(traffic.network), load_settings(None, {}, LIGHT_PLANNING))
    monitor.process(decode_clean(b"\n".join(traffic.lines[:300])))
    return monitor.snapshot()


def pages_of(snapshot, position, max_bytes=10_000):
    pages = paginate(snapshot, "west", position, [], max_bytes)
    assert len(pages) > 2 and max(map(len, pages)) <= max_bytes
    assert {json.loads(page)["type"] for page in pages} == {"snapshot"}
    return [msgspec.json.decode(page, type=ForecastPage) for page in pages]


def test_a_forecast_shows_only_when_whole_and_a_stale_worker_does_not_set_it_back(snapshot):
    picture = Picture()
    *most, last = pages_of(snapshot, position=9)
    for page in most:
        picture.add(page, now_s=0, fresh_s=90)
    assert picture.pages() == []
    picture.add(last, now_s=0, fresh_s=90)
    for page in pages_of(msgspec.structs.replace(snapshot, counts={}), position=4):
        picture.add(page, now_s=10, fresh_s=90)
    assert merge_snapshots(picture.pages()) == snapshot
    assert (picture.unheard_since(0), picture.unheard_since(1)) == ([""], ["", "west"])


def test_the_internal_topics_of_version_1_open(tmp_path):
    stored = {
        name: [(p, offset, key, value and b64decode(value)) for p, offset, key, value in records]
        for name, records in json.loads(sample_path(1).read_text()).items()
    }
    network, settings = load_network(write_line(tmp_path)), Settings()
    assert unpack(stored["slots"][0][3], Claim).areas == ["east", "west"]

    rows = {key.encode(): value for _, _, key, value in stored["checkpoints-changelog"]}
    routing = Checkpoints("routing", 0, rows, "", "", None).latest
    counts = RoutingStage(network, settings, routing.stage).snapshot().counts
    assert counts == {"read": 6, "duplicate": 0, "rejected": 1}
    cursor = read_cursor(routing.cursor)
    assert sorted(place.offset for place in cursor.places.values()) == [0, 1]
    assert ClockGuard(settings, cursor.guard).holding == 1

    [(_, entry)] = [EntryJoiner().add(offset, value) for _, offset, _, value in stored["ledger"]]
    assert (len(entry.events), [letter.text for letter in entry.dead_letters]) == (5, ["garbage"])

    west = Checkpoints("area-1", 1, rows, "", "", None).latest
    restored = AreaStage(network, settings, "west", west.stage)
    redone = AreaStage(network, settings, "west")
    [value] = [value for partition, _, _, value in stored["routed"] if partition == 1]
    redone.process(unpack(Joiner().add(unpack(value, Part)), AreaInput).messages)
    for stage in (restored, redone):
        assert max(section.trains for section in stage.snapshot().sections) == 3
        assert "section_saturated" in {active.alert.kind for active in stage.snapshot().alerts}
