import random

import msgspec
import pytest

from railmon.inputs.common import sorter
from railmon.inputs.feeds.operations import car_operation
from railmon.model import events as ev
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.feeds import FeedSettings
from railmon.model.tables import NetworkTables, Station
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


def test_a_number_in_exponent_form_is_used_only_if_it_has_all_its_digits(tmp_path):
    numbers = ["50000011", "5.0000011E+07", "5.00E+07", "about 50000011"]
    events, unreadable = read(table(tmp_path, [f"{n},2026-03-02 08:00,A,D," for n in numbers]))
    assert (flows(events), len(unreadable)) == ([(at(0), "A", "D", 1)], 2)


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


EXPORT = "Номер вагона;Дата и время операции;Станция операции;Операция;Индекс поезда"
ESR = Network(
    NetworkTables(
        stations=[
            Station("110006", "ОЛЬХОВКА"),
            Station("110010", "ОЛЬХОВКА-2"),
            Station("111009", "БЕРЁЗОВО"),
            Station("015004", "НОВЫЙ ПОРТ-СОРТ."),
        ]
    )
)


@pytest.mark.parametrize(
    "station",
    ["ОЛЬХОВКА (110006)", "110006 Ольховка", "Ольховка, ОКТ (11000)", "11000", "ст. ольховка"],
)
@pytest.mark.parametrize(
    "index",
    [
        "110006 045 015004 (ОЛЬХОВКА+45+НОВЫЙ ПОРТ-СОРТ.)",
        "1100-045-0150",
        "1100–045–0150",
        "11000 045 01500",
        "110006045015004",
        "ОЛЬХОВКА+45+НОВЫЙ ПОРТ-СОРТ.",
        "9999 045 9998 (ОЛЬХОВКА+45+НОВЫЙ ПОРТ-СОРТ.)",
    ],
)
def test_stations_and_indexes_as_exports_write_them(tmp_path, station, index):
    path = table(tmp_path, [f"51;02.03.2026 08:00;{station};ОТПР;{index}"], EXPORT)
    assert positions(read(path, network=ESR)[0]) == [
        (at(0), index.partition(" (")[0], "110006", "015004", 1)
    ]


@pytest.mark.parametrize(
    "header",
    [
        "Вагон №;Время посл. операции (МСК);Станция текущей дислокации;Ст. операции, код"
        ";Последняя операция;Поезд: индекс;Ст. назначения;Дата отправления",
        "Номер вагона;Дата/время совершения операции, мск;Наименование станции операции"
        ";Код ЕСР станции операции;Мнемокод операции с вагоном;Индекс поезда с наименованиями"
        ";Код станции назначения вагона;Дата и время начала рейса",
    ],
)
def test_long_headers(tmp_path, header):
    row = "51;02.03.2026 11:00;Ольховка;110006;ОТПР;2001;111009;01.03.2026 10:00"
    events, _ = read(table(tmp_path, [row], header), network=ESR)
    assert (events[0].event, flows(events)) == ("departure", [(at(0), "110006", "111009", 1)])


def test_a_name_does_not_outvote_an_unknown_code(tmp_path):
    path = table(tmp_path, ["51;02.03.2026 08:00;ОЛЬХОВКА (990005);ОТПР;2001"], EXPORT)
    assert read(path, network=ESR)[0][0].station == "ОЛЬХОВКА (990005)"


def doings(events):
    trains = [event for event in events if not isinstance(event, ev.CarFlow)]
    return [getattr(event, "event", None) or type(event).__name__ for event in trains]


@pytest.mark.parametrize(
    "operations",
    [
        "ФОРМ;ОТПР;ПРИБ;БРОС;ПОДЪЕМ;ОТПР;СДЧ;ПРИБ;РАСФ;ВЫГР",
        "Включение вагона в поезд;Отправление вагона со станции (2);1;Оставление вагона в составе "
        "поезда без локомотива;Подъём поезда;02;Корректировка сведений;Прибытие;Расформирование;"
        "Подача вагона на подъездной путь",
    ],
)
def test_a_train_from_its_forming_to_its_breaking_up(tmp_path, caplog, operations):
    rows = [
        f"{car};02.03.2026 08:{step}{car};{station};{operation};2001"
        for step, (station, operation) in enumerate(
            zip("AABBBB", operations.split(";"), strict=False)
        )
        for car in ((1, 2) if step in (3, 4) else (1,))
    ]
    rows += [
        f"1;02.03.2026 09:{step}0;{station};{operation};2001"
        for step, (station, operation) in enumerate(
            zip("BCCC", operations.split(";")[6:], strict=True)
        )
    ]
    assert doings(read(table(tmp_path, rows, EXPORT))[0]) == [
        *("arrival", "departure", "arrival", "SetAside", "Lift", "departure", "arrival", "End"),
    ]
    assert "not understood" not in caplog.text


def test_an_unknown_operation_is_named_and_does_not_undo_a_departure(tmp_path, caplog):
    steps = enumerate(["A;ОТПР", "A;ЪЪЪ", "B;ЪЪЪ"])
    rows = [f"1;02.03.2026 08:{step}0;{cells};2001" for step, cells in steps]
    assert doings(read(table(tmp_path, rows, EXPORT))[0]) == ["departure", "arrival"]
    assert "cars.csv:3: operation 'ЪЪЪ' is not understood (2 rows)" in caplog.text


@pytest.mark.parametrize(
    ("codes", "meant"),
    [
        ("PADZ", ["departure", "arrival", "arrival"]),
        ("DADA", ["departure", "arrival", "departure", "arrival"]),
    ],
)
def test_car_location_messages(tmp_path, codes, meant):
    header = "Equipment Initial,Equipment Number,Event Date,Event Time,Location,Sight Code,Train"
    rows = [
        f"{mark},1001,3/22/2026,08{step}0,S{step},{code},Q1"
        for step, code in enumerate(codes)
        for mark in ("AAAX", "BBBX")
    ]
    events, unreadable = read(table(tmp_path, rows, header))
    assert (doings(events), events[0].cars, unreadable) == (meant, 2, [])


def test_an_unused_column_that_looks_like_the_operation_is_named(tmp_path, caplog):
    read(table(tmp_path, [f"{ROWS[0]},ОТПР,уголь"], f"{HEADER},Вид посл. операции,Груз"))
    assert "give --column 'operation=Вид посл. операции'" in caplog.text
    assert "Груз" not in caplog.text


@pytest.mark.parametrize(
    ("names", "meant"),
    [
        ("ПРСЛ;Проследование без остановки", "pass"),
        ("Поезд брошен;Отставлен от движения", "set_aside"),
        ("ПОДЪ;Брошенный поезд поднят", "lift"),
        ("Вагон отправлен;Убытие;Train Departure;DFLC", "departure"),
        ("Прибытие брошенного поезда;Train Arrival;ARIL", "arrival"),
        ("Отправка на ремонт;ВУ23;Released Empty;PACT;J", "detached"),
        ("Отмена отправления;Departure cancelled;Deposit;Простой", None),
    ],
)
def test_names_of_operations(names, meant):
    assert {car_operation(name) for name in names.split(";")} == {meant}


def test_towns_of_one_name_in_two_states_and_a_railways_mark_in_place_of_a_train(tmp_path):
    header = "Init,Number,Location,Location State,Event Time,Event,Train,Dest,Destination State"
    steps = enumerate(["IL,P,Q1", "MO,A,Q1", "MO,J,BNSF"])
    rows = [
        f"AAAX,1,SPRINGFIELD,{cells[:2]},2026-03-02 08:{step}0,{cells[3:]},DALLAS,TX"
        for step, cells in steps
    ]
    path = table(tmp_path, rows, header)
    assert [p[1:3] for p in positions(read(path)[0])] == [
        *(("Q1", "SPRINGFIELD, IL"), ("Q1", "SPRINGFIELD, MO")),
    ]
    stations = [Station("I", "Springfield IL"), Station("M", "Springfield, MO"), Station("DALLAS")]
    events, _ = read(path, network=Network(NetworkTables(stations=stations)))
    assert ([p[2] for p in positions(events)], flows(events)[0][2]) == (["I", "M"], "DALLAS")


def test_dates_with_no_times_get_a_warning_and_a_hint(tmp_path, caplog):
    read(table(tmp_path, ["1,02.03.2026,8,A,Q1"], "Car no,Event date,Hour,Location,Train"))
    assert "dates have no times" in caplog.text
    assert "give --column time=Hour" in caplog.text
