"""The merge of the input partitions, from fetched records to events in order."""

import json
import random
from copy import deepcopy
from datetime import timedelta

from aiokafka import ConsumerRecord
from hypothesis import given
from hypothesis import strategies as st

from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables, Station
from railmon.streams.kafka.blocks import RecordDecoder
from railmon.streams.kafka.merge import Merge, Place
from railmon.streams.kafka.order import Order
from tests.streams.kafka.traffic import START, position
from tests.streams.serve import test_formats as formats
from tests.streams.serve.line import network

TRAINS, FLOWS = ("trains", 0), ("flows", 0)
DECODER = RecordDecoder(None, Settings())
WAIT_S = 0.05


def record(source, offset, value, order=None, stamp_ms=0):
    headers = [order.header()] if order else []
    return ConsumerRecord(*source, offset, stamp_ms, 0, None, value, None, 0, 0, headers)


def at(*minutes):
    """One record's value, with a train named after each minute."""
    return b"\n".join(position(str(minute), "A", minute) for minute in minutes)


def new_merge():
    return Merge({TRAINS: Place(0), FLOWS: Place(0)}, {}, WAIT_S)


def add(merge, records, came_s=0):
    for block in DECODER.blocks(records, came_s):
        merge.add((records[0].topic, records[0].partition), block)


def feed(merge, source, *values):
    add(merge, [record(source, offset, value) for offset, value in enumerate(values)])


def taken(merge, now_s=1, behind=(), limit=1000):
    return [int(event.train) for event in merge.take(now_s, behind, limit).events]


def test_nothing_passes_a_partition_that_is_behind():
    #  trains  1   3       7
    #  flows     2   4  ?         more is known to be there
    merge = new_merge()
    feed(merge, TRAINS, at(1), at(3, 7))
    assert taken(merge, behind={FLOWS}) == []
    feed(merge, FLOWS, at(2, 4))
    assert taken(merge, behind={FLOWS}) == [1, 2, 3, 4]
    assert taken(merge) == [7]


def test_a_long_record_is_taken_a_few_events_at_a_time():
    merge = new_merge()
    feed(merge, TRAINS, at(1, 2, 3, 5, 7))
    assert taken(merge, limit=2) == [1, 2]
    feed(merge, FLOWS, at(4, 6, 8))
    assert [taken(merge, limit=2) for _ in range(4)] == [[3, 4], [5, 6], [7, 8], []]


def test_an_idle_partition_is_waited_for_only_briefly():
    merge = new_merge()
    feed(merge, TRAINS, at(5))
    assert (taken(merge, now_s=0.04), merge.ripe_s(())) == ([], WAIT_S)
    assert taken(merge, now_s=WAIT_S) == [5]


def test_an_event_dated_far_ahead_does_not_hold_its_partition_back():
    for split in (1, 2, 3):  # wherever the fetch happens to end
        merge = new_merge()
        records = [record(TRAINS, n, at(m)) for n, m in enumerate([1, 900_000, 3, 5])]
        add(merge, records[:split])
        add(merge, records[split:])
        feed(merge, FLOWS, at(2), at(4), at(6))
        assert [minute for minute in taken(merge) if minute < 9] == [1, 2, 3, 4, 5, 6]


def test_a_published_run_waits_for_its_missing_record_until_it_is_given_up():
    merge = new_merge()
    add(merge, [record(TRAINS, n, at(m), Order("run", m)) for n, m in enumerate([0, 2, 4])])
    assert (taken(merge), merge.missing()) == ([0], {Order("run", 1)})
    add(merge, [record(FLOWS, 0, at(1), Order("run", 1))])
    assert (taken(merge), merge.missing()) == ([1, 2], {Order("run", 3)})
    merge.give_up("run")
    assert (taken(merge), merge.missing(), merge.empty) == ([4], set(), True)


@formats.each_feed
def test_records_of_any_format_give_what_replay_reads(tmp_path, header, parts):
    decoder = RecordDecoder(network(formats.TABLES), Settings())
    records = [record(TRAINS, n, (header + part).encode()) for n, part in enumerate(parts)]
    [block] = decoder.blocks(records, 0)
    expected = formats.replay_reads(tmp_path, header + "".join(parts))
    assert (formats.without_ids(block.events), block.dead_letters) == (expected, [])


def test_a_dislocation_is_taken_whole_and_remembered_only_once_it_is_taken():
    header, parts = formats.FEEDS["dislocation"]
    decoder, places = RecordDecoder(None, Settings()), {TRAINS: Place(0), FLOWS: Place(0)}
    merge = Merge(places, {}, WAIT_S)
    [tables] = decoder.blocks([record(TRAINS, 0, (header + "".join(parts)).encode())], 0)
    times = sorted({event.time for event in tables.events})
    [between] = decoder.blocks([record(FLOWS, 0, position("1", "A", 0, times[1]))], 0)
    merge.add(TRAINS, tables)
    merge.add(FLOWS, between)
    assert len(times) > 2 and decoder.memory_at(places) is None
    assert merge.take(1, (), limit=1).events == tables.events
    assert decoder.memory_at(places) and decoder.memory_at(places) is None


def test_a_topics_given_format_holds_for_it_alone():
    decoder = RecordDecoder(None, Settings(), {TRAINS[0]: "siri"})
    table = (formats.FEEDS["table"][0] + formats.FEEDS["table"][1][0]).encode()
    [told], [detected] = (decoder.blocks([record(s, 0, table)], 0) for s in (TRAINS, FLOWS))
    assert "not SIRI" in told.dead_letters[0].cause and len(detected.events) == 1


@given(st.sampled_from(list(formats.FEEDS.values())), st.integers(0, 10**6))
def test_no_damaged_record_raises_or_spoils_its_neighbour(feed, seed):
    luck, value = random.Random(seed), bytearray((feed[0] + feed[1][0]).encode())
    for _ in range(luck.randint(1, 5)):
        start = luck.randrange(len(value) + 1)
        value[start : start + luck.choice([0, 1, 30])] = luck.randbytes(luck.randrange(3))
    records = [record(TRAINS, 0, bytes(value)), record(TRAINS, 1, at(7))]
    [block] = RecordDecoder(None, Settings()).blocks(records, 0)
    assert (block.events[-1].train, block.origins[-1]) == ("7", (*TRAINS, 1))


def test_local_times_are_read_in_the_networks_zone_on_the_quick_way_too():
    tables = NetworkTables(stations=[Station("A"), Station("C")], timezone="Europe/Helsinki")
    decoder = RecordDecoder(Network(tables), Settings())
    records = [record(TRAINS, n, at(0).replace(b"+00:00", b"")) for n in range(5000)]
    times = [e.time for block in decoder.blocks(records, 0) for e in block.events]
    assert times == [START - timedelta(hours=2)] * 5000


@given(st.integers(0, 10**6), st.booleans())
def test_any_partitioning_fetching_and_restarting_gives_the_logs_order(seed, published):
    luck = random.Random(seed)
    minutes = sorted(luck.choices(range(15), k=60))  # many are equal
    lines = [position(str(number), "A", minute) for number, minute in enumerate(minutes)]
    sources = [("topic", number) for number in range(luck.randint(1, 4))]
    partitions = {source: [] for source in sources}
    garbage, number = set(), 0
    while lines:
        size = luck.choice([1, 1, 4])
        value, lines = lines[:size], lines[size:]
        if luck.random() < 0.2:
            garbage.add(text := json.dumps(f"garbage {number}"))
            value.insert(luck.randint(0, len(value)), text.encode())
        source = luck.choice(sources)
        # A run's numbers decide even against the timestamps.
        order, stamp_ms = (Order("run", number), -number) if published else (None, number)
        own = partitions[source]
        own.append(record(source, len(own), b"\n".join(value), order, stamp_ms))
        number += 1

    places, runs = {source: Place(0) for source in sources}, {}
    trains, dead = [], []
    while any(places[source].offset < len(own) for source, own in partitions.items()):
        places, runs = deepcopy((places, runs))  # all that a new worker has
        merge, fetched = Merge(places, runs, 0), {s: places[s].offset for s in sources}
        for _ in range(luck.randint(1, 30)):
            source = luck.choice(sources)
            records = partitions[source][fetched[source] :][: luck.randint(1, 5)]
            fetched[source] += len(records)
            add(merge, records)
            behind = {s for s in sources if fetched[s] < len(partitions[s])}
            merged = merge.take(1, behind, luck.randint(1, 10))
            trains += [int(event.train) for event in merged.events]
            dead += [letter.text for letter in merged.dead_letters]
    assert trains == list(range(60))
    assert sorted(dead) == sorted(garbage)
