import random

import msgspec
import pytest

from railmon.inputs.common import sorter
from railmon.model import events as ev
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.feeds import FeedSettings
from railmon.model.tables import NetworkTables
from tests.inputs.feeds.samples import NETWORK, at, of_type, read

HEADER = "WAGNUM,OPERDATE,ST_ID_DISL,ST_ID_DEST,TRAIN_INDEX"
# Cars 1 and 2 go from A to D, and car 3 goes on from there to E. Car 1 is then sent back.
ROWS = [
    "1,2026-03-02 08:00,A,D,A-101-D",
    "1,2026-03-02 08:30,D,D,A-101-D",
    "1,2026-03-02 10:00,C,A,D-102-A",
    "2,2026-03-02 08:00,A,D,A-101-D",
    "2,2026-03-02 08:30,D,D,A-101-D",
    "3,2026-03-02 08:00,A,E,A-101-D",
]


def table(tmp_path, rows, header=HEADER, encoding="utf-8"):
    path = tmp_path / "cars.csv"
    path.write_text("\n".join([header, *rows]) + "\n", encoding=encoding)
    return path


def positions(events):
    return [
        (e.time, e.train, e.station, e.destination, e.cars) for e in of_type(events, ev.Position)
    ]


def flows(events):
    return [(e.time, e.origin, e.destination, e.cars) for e in of_type(events, ev.CarFlow)]


def test_cars_make_one_position_for_a_train_and_one_group_for_a_flow(tmp_path):
    events, unreadable = read(table(tmp_path, ROWS))
    assert unreadable == []
    assert positions(events) == [
        (at(0), "A-101-D", "A", "D", 3),
        (at(30), "A-101-D", "D", "D", 3),
        (at(120), "D-102-A", "C", "A", 1),
    ]
    assert flows(events) == [(at(0), "A", "D", 2), (at(0), "A", "E", 1), (at(120), "D", "A", 1)]


def test_order_repeats_and_spilling_to_disk_change_nothing(tmp_path, monkeypatch):
    expected = read(table(tmp_path, ROWS))
    monkeypatch.setattr(sorter, "BUFFER_BYTES", 1000)
    for seed in range(3):
        rows = ROWS * 400
        random.Random(seed).shuffle(rows)
        assert read(table(tmp_path, rows)) == expected


def test_a_car_is_one_car_however_its_number_is_written(tmp_path):
    numbers = ["05123", "5123.0", "5 123", "５１２３", "#REF!"]
    events, unreadable = read(table(tmp_path, [f"{n},2026-03-02 08:00,A,D," for n in numbers]))
    assert flows(events) == [(at(0), "A", "D", 1)]
    assert [record.cause for record in unreadable] == ["'#REF!' is not a car's number"]


def test_the_date_and_the_time_may_share_a_column_or_have_one_each(tmp_path):
    for header, when in (
        ("Дата операции;Время операции", "02.03.2026;08:10"),
        ("Operation time;Operation date", "08:10:00;2026-03-02 00:00:00"),
        ("Дата операции", "02.03.2026 08:10"),
    ):
        path = table(tmp_path, [f"51;{when};A;2001"], f"Вагон;{header};Станция;Поезд")
        assert [e.time for e in of_type(read(path)[0], ev.Position)] == [at(10)]


def test_a_russian_report_with_operations_and_codes(tmp_path):
    header = (
        "Дислокация вагонов на утро\n"
        "№ вагона;Дата и время операции;Станция операции;Код станции операции;Операция;"
        "Станция назначения;Индекс поезда"
    )
    rows = [
        "51;02.03.2026 11:00;Северная;A;ОТПР;D;7000 015 7100",
        "51;02.03.2026 11:10;Узловая;B;Проследование;D;7000 015 7100",
        "51;02.03.2026 11:20;Озёрная;C;ПРИБ;D;7000 015 7100",
    ]
    events, _ = read(table(tmp_path, rows, header, "cp1251"), timezone="Europe/Moscow")
    assert [(e.time, e.station, e.event) for e in of_type(events, ev.Position)] == [
        (at(0), "A", "departure"),
        (at(10), "B", "pass"),
        (at(20), "C", "arrival"),
    ]
    assert flows(events) == [(at(0), "A", "D", 1)]


def test_a_car_that_is_redirected_starts_a_flow_where_it_is(tmp_path):
    rows = ["1,2026-03-02 08:00,A,D,A-1-D", "1,2026-03-02 08:10,B,E,A-1-D"]
    assert flows(read(table(tmp_path, rows))[0]) == [(at(0), "A", "D", 1), (at(10), "B", "E", 1)]


def test_a_car_in_no_train_gives_only_its_flow(tmp_path):
    events, _ = read(table(tmp_path, ["1,2026-03-02 08:00,B,D,"]))
    assert (positions(events), flows(events)) == ([], [(at(0), "B", "D", 1)])


def test_an_index_that_leaves_the_network_loses_no_position(tmp_path):
    network = Network(msgspec.convert(NETWORK, NetworkTables))
    events, _ = read(table(tmp_path, ["1,2026-03-02 08:00,b,D,X-1-Y"]), network=network)
    assert positions(events) == [(at(0), "X-1-Y", "B", None, 1)]
    assert flows(events) == [(at(0), "B", "D", 1)]


def test_only_the_latest_cars_are_remembered(tmp_path):
    rows = [f"{car},2026-03-02 08:0{car},A,D,A-1-D" for car in range(5)]
    events, _ = read(table(tmp_path, rows), settings=Settings(feeds=FeedSettings(max_cars=3)))
    assert [position[-1] for position in positions(events)] == [1, 2, 3, 3, 3]


def test_bad_rows_are_named_and_the_rest_is_read(tmp_path):
    rows = [",2026-03-02 08:00,A,D,A-1-D", "1,never,A,D,A-1-D", "1,2026-03-02 08:00,,D,A-1-D"]
    events, unreadable = read(table(tmp_path, [*rows, ROWS[0]]))
    assert len(events) == 2
    assert [record.place.rpartition(":")[2] for record in unreadable] == ["2", "3", "4"]
    assert (unreadable[0].cause, unreadable[2].cause) == ("car is empty", "station is empty")


def test_an_ambiguous_date_stops_the_run(tmp_path):
    with pytest.raises(InputError, match=r"cars.csv:2: .*--date-order"):
        read(table(tmp_path, ["1,02/03/2026 08:00,A,D,A-1-D"]))


def test_other_headers_are_mapped(tmp_path):
    path = table(tmp_path, ROWS, HEADER.replace("WAGNUM", "Unit"))
    events, _ = read(path, format="dislocation", columns={"car": "Unit"})
    assert len(positions(events)) == 3
