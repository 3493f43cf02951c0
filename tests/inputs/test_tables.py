import csv
import gzip
from datetime import datetime

import openpyxl
import pytest

from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.parsing.tables import read_table
from railmon.model.errors import InputError
from railmon.model.events import CarFlow, Plan, Position, Restriction, Stop
from tests.inputs.samples import Read, at, write
from tests.support import real_data

COLUMNS = {"name": ("название",), "run_min": ()}
CLEAN = "name,run_min\n{},12.5\nB,7\n"


def cells(path, **options):
    rows = read_table(path, ReadOptions(**options), COLUMNS, required=COLUMNS)
    return [
        row.fault or (row.cells["name"], row.values.number(row.cells["run_min"])) for row in rows
    ]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("{}", "{}\0\0"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("12.5", '"12,5"').rstrip(),
        "sep=|\n" + CLEAN.replace(",", "|"),
        'Running times, "March\n\n NAME , Run min,\n\n {} , 12.5,\n,,\n# checked\n"B", "7",\n',
        "RUN-MIN;Название\n12,5;{}\nRUN-MIN;Название\n7;B\n",
    ],
)
def test_layouts_give_the_same_rows(tmp_path, text):
    assert cells(write(tmp_path / "t.csv", text.format("A"))) == [("A", 12.5), ("B", 7)]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((wide, "Töölö Лесная") for wide in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *((page, "Петрозаводск Лесная Сортировочная") for page in ("cp1251", "koi8-r", "cp866")),
        ("cp1251", "Уфа"),
        ("cp1252", "Töölö"),
        ("cp1252", "Ylä-Äänekoski – Øst"),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings(tmp_path, encoding, name, pack):
    path = write(tmp_path / "t", pack(CLEAN.format(name).encode(encoding)))
    assert cells(path) == [(name, 12.5), ("B", 7)]


def test_a_code_page_that_first_shows_late_in_a_long_file(tmp_path):
    text = "name,run_min\n" + f"{'A' * 100},1\n" * 6000 + "Лесная,2\n"
    assert cells(write(tmp_path / "t.csv", text, "cp1251"))[-1] == ("Лесная", 2)


def test_an_unclear_code_page_asks_for_the_option(tmp_path):
    path = write(tmp_path / "t.csv", CLEAN.format("Å"), "cp1252")
    assert "--encoding" in cells(path)[0]
    assert cells(path, encoding="cp1252")[0] == ("Å", 12.5)
    with pytest.raises(InputError, match="encoding 'hex' is unknown"):
        cells(path, encoding="hex")


def test_a_bad_row_spoils_no_other(tmp_path):
    path = write(tmp_path / "t.csv", 'name,run_min\n"A,1\nB,2\nC,3,5\n"D\nE",4\nF,5\n')
    rows = list(read_table(path, None, COLUMNS))
    assert [(row.line, row.cells.get("name")) for row in rows] == [
        (2, None),
        (3, "B"),
        (4, None),
        (5, "D\nE"),
        (7, "F"),
    ]
    assert "quote" in rows[0].fault
    assert "3 cells under 2 headers" in rows[2].fault


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("name,run_mins", r"t.csv:1: no column 'run_min'; did you mean 'run_mins'"),
        ("name,run_min,Run min", r"t.csv:1: two columns give 'run_min'"),
        ("x,y", r"t.csv:1: no known header in 'x,y'; the columns are name, run_min"),
    ],
)
def test_bad_headers(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        cells(write(tmp_path / "t.csv", f"{header}\n1,2\n"))


def test_a_table_of_every_common_event(tmp_path):
    text = """\
Type;Time;Train;Station;Arrival;Departure;Origin;Destination;Cars;From;To;Lat;Lon
plan;22.03.2026 02:00;7;A;;22.03.2026 03:00;;;40
plan;22.03.2026 02:00;7;B;22.03.2026 04:00
DEP;22.03.2026 03:01;7.0;Töölö
;22.03.2026 03:02;;;;;A;10002;12
Restriction;22.03.2026 03:03;;;;;;;;A;B
;22.03.2026 03:04;7;;;;;;;;;60,123;24,5
;;7;B;22.03.2026 04:05;22.03.2026 04:06
;soon;7;B
"""
    read = Read(write(tmp_path / "log.csv", text, "cp1252"))
    assert read.events == [
        Plan(at(0), "7", [Stop("A", None, at(60)), Stop("B", at(120))], cars=40),
        Position(at(61), "7", "A", "departure"),
        CarFlow(at(62), "A", "010002", 12),
        Restriction(at(63), link=("A", "B")),
        Position(at(64), "7", lat=60.123, lon=24.5),
        Position(at(125), "7", "B", "arrival"),
        Position(at(126), "7", "B", "departure"),
    ]
    assert [(bad.place[-9:], bad.text) for bad in read.bad] == [("log.csv:9", ";soon;7;B")]


@pytest.mark.parametrize("time", ["03:05", "3.05", "03:05:00", "03.05.00", "22.03.2026 03:05"])
def test_a_date_column_is_joined_to_the_time(tmp_path, time):
    path = write(tmp_path / "log.csv", f"date,time,train,station\n22.03.2026,{time},7,A\n")
    assert Read(path).minutes == [65]


def test_a_column_mapping(tmp_path):
    path = write(tmp_path / "log.csv", "Aika,Juna,Asema,time\n2026-03-22 03:00,7,A,x\n")
    columns = {"time": "aika", "train": "Juna", "station": "Asema"}
    assert Read(path, columns=columns).events == [Position(at(60), "7", "A")]
    with pytest.raises(
        InputError, match="'trian' is not a field of this table; did you mean 'train'"
    ):
        Read(path, columns={"trian": "Juna"})
    with pytest.raises(InputError, match="format is not recognised; give --format"):
        Read(path)


def test_an_ambiguous_date_stops_the_run_unless_a_later_row_settles_it(tmp_path):
    text = "time,train,station\n03/04/2026 10:00,7,A\n"
    with pytest.raises(InputError, match=r"log.csv:2: time: .*--date-order"):
        Read(write(tmp_path / "log.csv", text))
    events = Read(write(tmp_path / "log.csv", text + "03/22/2026 10:00,7,B\n")).events
    assert [(event.time.month, event.time.day) for event in events] == [(3, 4), (3, 22)]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Moves")
    sheet.append(["Shift report"])
    sheet.append(["Time", "Train", "Station", "Length m"])
    sheet.append([datetime(2026, 3, 22, 3), 7, 10002, 1.234])
    book.save(path := tmp_path / "log.xlsx")
    read = Read(path, decimal="comma")
    assert read.events == [Position(at(60), "7", "010002", length_m=1.234)]
    assert read.places == [f"{path}[Moves]:3"]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="give --sheet"):
        Read(path)
    assert Read(path, sheet="moves copy").minutes == [60]
    with pytest.raises(InputError, match="not a readable xlsx workbook"):
        Read(write(path, path.read_bytes()[:900]))


def test_a_real_table_by_a_mapping_agrees_with_a_plain_count():
    path = real_data("finland/train-27_2020-01_02.csv.gz")
    with gzip.open(path, "rt") as file:
        actual = [row["timeTableRows_actualTime"] for row in csv.DictReader(file)]
    headers = {"time": "actualTime", "station": "stationShortCode", "event": "type"}
    columns = {name: f"timeTableRows_{header}" for name, header in headers.items()}
    read = Read(path, network=None, format="csv", columns=columns | {"train": "trainNumber"})
    assert [e.time for e in read.events] == sorted(
        map(datetime.fromisoformat, filter(None, actual))
    )
    assert len(read.bad) == actual.count("")
