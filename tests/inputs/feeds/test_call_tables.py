"""Spreadsheets of trains' calls. The expected times are those that the sheets were written from."""

import json
import random
from datetime import UTC, datetime, timedelta
from datetime import time as clock

import openpyxl
import pytest

from railmon.inputs.common.headers import time_fields
from railmon.model.errors import InputError
from railmon.model.events import End, Plan, Position, SetAside, Stop
from railmon.model.settings import Settings
from railmon.model.settings.inputs import InputSettings
from tests.inputs.feeds.samples import of_type, read
from tests.streams.replay.line import invoke, records
from tests.support import CASES

DAY = datetime(2026, 3, 17, tzinfo=UTC)
SHEET = CASES / "feeds/spreadsheet-with-timetable/log.csv"
CALLS = "date,train,station,arrival,departure"
BOOKED = "Date,Train,Station,Sched Arr,Act Arr,Sched Dep,Act Dep"


def at(hours, minutes=0):
    return DAY + timedelta(hours=hours, minutes=minutes)


@pytest.fixture
def sheet(tmp_path):
    """The events of a table. A row that starts with a comma is on 17 March."""

    def events(header, *rows, bad=0, **options):
        lines = [header, *(f"17.03.2026{row}" if row[0] == "," else row for row in rows)]
        (path := tmp_path / "log.csv").write_text("\n".join(lines), encoding="utf-8")
        found, unreadable = read(path, **options)
        assert len(unreadable) == bad, unreadable
        return found

    return events


def times(events):
    return [event.time for event in of_type(events, Position)]


def random_runs(dice):
    """Three daily trains on three days. Each call is [station, then booked and actual times]."""
    runs = []
    for train in "123":
        start = dice.choice([at(23, dice.randrange(60)), at(0, dice.randrange(1440))])
        steps = [timedelta(minutes=dice.randrange(25, 150)) for _ in range(4)]
        for day in range(3):
            due, late = start + timedelta(day), timedelta(minutes=dice.randrange(-30, 90))
            date, calls = due, []
            for index, station in enumerate("ABCDE"):
                leaves = due + timedelta(minutes=10 * (index > 0))
                arrival = [due, due + late] if index else [None, None]
                departure = [leaves, leaves + late] if index < 4 else [None, None]
                calls.append([station, *arrival, *departure])
                due, late = leaves + steps[index % 4], late + timedelta(minutes=dice.randrange(9))
            runs.append((train, date, calls))
    return runs


def since_midnight(time, date):
    hours, minutes = divmod((time - date.replace(hour=0, minute=0)) // timedelta(minutes=1), 60)
    return f"{hours}:{minutes:02}" if hours >= 0 else f"{time:%H:%M}"


SPELLINGS = {
    "23:55": lambda time, date: f"{time:%H:%M}",
    "0604": lambda time, date: f"{time:%H%M}",
    "604": lambda time, date: str(int(f"{time:%H%M}")),
    "24:10": since_midnight,
    "6:04 PM": lambda time, date: f"{time:%I:%M %p}",
    "604P": lambda time, date: f"{time:%I%M%p}"[:-1].removeprefix("0"),
    "with its date": lambda time, date: f"{time:%d.%m.%Y %H:%M}",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("order", ["by run", "by time", "newest first"])
@pytest.mark.parametrize("dated_by", ["run", "row"])
def test_any_layout_gives_the_times_that_it_was_written_from(sheet, spelling, order, dated_by):
    for seed in range(4):
        runs, rows = random_runs(random.Random(seed)), []
        for train, date, calls in runs:
            for station, *four in calls:
                first = four[0] or four[2]
                day = date if dated_by == "run" else first
                cells = [SPELLINGS[spelling](time, day) if time else "" for time in four]
                rows.append((first, ",".join([f"{day:%F}", train, station, *cells])))
        if order != "by run":
            rows.sort(reverse=order == "newest first")
        events = sheet(BOOKED, *(text for _, text in rows))
        assert {(e.train, e.station, e.time) for e in of_type(events, Position)} == {
            (train, call[0], time)
            for train, _, calls in runs
            for call in calls
            for time in (call[2], call[4])
            if time
        }
        plans = sorted(of_type(events, Plan), key=lambda p: (p.train, p.stops[0].departure))
        assert [plan.stops for plan in plans] == [
            [Stop(call[0], call[1], call[3]) for call in calls] for _, _, calls in runs
        ]


@pytest.mark.parametrize(
    ("headers", "field"),
    [
        (
            "Sched Arr;STA;Arrival (planned);BookedArrivalTime;Прибытие по графику",
            "planned_arrival",
        ),
        (
            "WTT dep;STD;scheduled_departure;Отпр. план;Плановое время отправления",
            "planned_departure",
        ),
        ("Act Arr;ATA;Arrived;Arrival time (hh:mm);Время прибытия (факт)", "arrival"),
        ("Actual Departure;ATD;Dep.;Фактическое отправление;Дата и время отправления", "departure"),
        ("Sch Ar;Public arrival;Приб. граф.;Прибытие по нормативному графику", "planned_arrival"),
        ("Act Dp;Realised departure;Убытие;Отправление по исполненному графику", "departure"),
        ("Arrival date;Дата прибытия", "arrival_date"),
        ("Booked;Scheduled time;План", "planned_time"),
        ("Departure station;Estimated arrival;Arrival delay;Department;Platform;Date", None),
    ],
)
def test_usual_headers(headers, field):
    for header in headers.split(";"):
        assert time_fields([header, "STD"]).get(header) == field, header


def test_beside_an_actual_time_a_bare_one_is_booked(sheet):
    plan, report = sheet("Date,Train,Station,Departure,Actual departure", ",1,A,10:00,10:07")
    assert (plan.time, plan.stops, report.time) == (at(4), [Stop("A", None, at(10))], at(10, 7))


def test_headers_on_two_rows_and_a_train_written_once(sheet):
    header = "Дата;№ поезда;Станция;Прибытие;;Отправление;\n;;;план;факт;план;факт"
    rows = ["17.03.2026;2001;Ольховка;;;23-40;23-45", ";;Дубки;23-58;00-03;00-10;00-12"]
    events = sheet(header, *rows, ";;ДУБКИ 2;0-40;;;")
    assert times(events) == [at(23, 45), at(24, 3), at(24, 12)]
    assert events[0].stops[1:] == [
        Stop("Дубки", at(23, 58), at(24, 10)),
        Stop("ДУБКИ 2", at(24, 40)),
    ]


def test_a_date_in_the_title(sheet):
    header = "Night shift of 17.03.2026\nTrain,Station,Due out,Time out"
    plan, report = sheet(header, "1,A,23:55,00:02")
    assert (plan.stops[0].departure, report.time) == (at(23, 55), at(24, 2))
    assert sheet(header.replace("2026", "2026 to 18.03.2026"), "1,A,23:55,00:02", bad=1) == []


def test_a_row_for_each_movement(sheet):
    rows = [",1,A,D,23:50,23:55", ",1,B,P,23:58,00:03", ",1,c,A,00:20,00:30", ",1,C,D,00:25,"]
    plan, *reports = sheet("Date,Headcode,Location,Type,Planned,Actual", *rows)
    assert [(r.station, r.event) for r in reports] == [
        *(("A", "departure"), ("B", "pass"), ("c", "arrival")),
    ]
    assert plan.stops[1:] == [Stop("B", at(23, 58), at(23, 58)), Stop("c", at(24, 20), at(24, 25))]


def test_a_row_for_each_leg(sheet):
    events = sheet("Date,Train,From,To,Dep,Arr", ",1,A,B,22:00,23:30", ",1,B,C,23:50,01:10")
    assert [(e.station, e.event) for e in of_type(events, Position)] == [
        *(("A", "departure"), ("B", "arrival"), ("B", "departure"), ("C", "arrival")),
    ]
    assert times(events)[-1] == at(25, 10)


def test_each_time_may_have_its_own_date_column(sheet):
    header = "Train,Station,Arrival date,Arrival time,Departure date,Departure time"
    assert times(sheet(header, "1,A,17.03.2026,10:00,19.03.2026,09:00")) == [at(10), at(57)]


@pytest.mark.parametrize(("second", "hours"), [("14:00", 14), ("13:59", 37)])
def test_a_step_back_of_over_six_hours_passes_midnight(sheet, second, hours):
    events = sheet("date,train,station,time", ",1,A,20:00", f",1,B,{second}")
    assert {e.station: (e.time - DAY) // timedelta(hours=1) for e in events}["B"] == hours


@pytest.mark.parametrize(("wrong", "first"), [("04:20", 14), ("14:20", 4)])
def test_one_mistyped_hour_does_not_move_the_rest_of_the_run(sheet, wrong, first):
    rows = [f",1,A,{first}:00", f",1,B,{wrong}", f",1,C,{first}:40"]
    events = sheet("date,train,station,time", *rows)
    assert {e.station: e.time for e in events}["C"] == at(first, 40)


def test_overlapping_exports_repeat_a_run_and_do_not_start_the_next_day(sheet):
    rows = [",1,A,14:00", ",1,B,19:00", ",1,C,23:00", ",1,D,01:00"]
    events = sheet("date,train,station,time", *rows, *rows, ",1,E,02:00")
    assert times(events) == sorted([at(14), at(19), at(23), at(25)] * 2 + [at(26)])


def test_two_runs_of_one_number_may_be_listed_in_any_order(sheet):
    rows = [
        ",1,A,,22:00",
        ",1,B,00:20,",
        ",1,B,,00:50",
        ",1,A,02:00,",
        ",1,A,,09:00",
        ",1,B,10:00,",
    ]
    assert times(sheet(CALLS, *rows)) == [at(9), at(10), at(22), at(24, 20), at(24, 50), at(26)]


def test_the_sequence_orders_rows_that_were_sorted_by_their_times(sheet):
    rows = [",1,C,3,00:10", ",1,A,1,23:30", ",1,B,2,23:50"]
    assert times(sheet("date,train,station,seq,time", *rows))[-1] == at(24, 10)


def test_rows_in_no_order_keep_their_dates_with_a_warning(sheet, caplog):
    hours = ["23:10", "22:50", "23:30", "22:30", "23:50", "22:10", "00:10"]
    events = sheet("date,train,station,time", *(f",1,S{i},{h}" for i, h in enumerate(hours)))
    assert times(events)[0] == at(0, 10)
    assert "rows are in no order" in caplog.text


def test_a_row_across_midnight_may_stand_under_its_later_date(sheet):
    events = sheet(CALLS, ",1,A,,23:30", "18.03.2026,1,B,23:55,00:05", "18.03.2026,1,C,00:30,00:31")
    assert times(events) == [at(23, 30), at(23, 55), at(24, 5), at(24, 30), at(24, 31)]


def test_a_run_through_the_night_on_which_the_clocks_go_back(sheet):
    rows = [f"24.10.2026,1,S{i},{t}" for i, t in enumerate(["23:50", "03:40", "03:10", "04:10"])]
    events = sheet("date,train,station,time", *rows, timezone="Europe/Helsinki")
    assert [f"{e.station} {e.time:%d %H:%M}" for e in events] == [
        *("S0 24 20:50", "S1 25 00:40", "S2 25 01:10", "S3 25 02:10"),
    ]


@pytest.mark.parametrize(("last", "ended"), [("10:49", False), ("10:50", True)])
def test_a_train_that_arrived_as_the_table_ends_may_still_stand(sheet, last, ended):
    events = sheet(CALLS, ",1,A,,10:00", ",1,B,10:20,", f",2,A,,{last}")
    assert of_type(events, End) == [End(at(10, 20), "1")] * ended


def test_no_end_in_mid_run_nor_short_of_a_destination_nor_for_an_unreadable_cell(sheet):
    late = ",2,A,,20:00"
    assert not of_type(sheet(CALLS, ",1,A,,10:00", ",1,B,10:20,", ",1,C,10:40,10:41", late), End)
    assert not of_type(sheet(f"{CALLS},destination", ",1,A,,10:00,C", ",1,B,10:20,,C", late), End)
    events = sheet(CALLS, ",1,A,,10:00", ",1,B,10:20,soon", late, bad=1)
    assert (len(times(events)), of_type(events, End)) == (3, [])


def test_a_timetable_for_days_to_come_does_not_move_the_clock(sheet):
    events = sheet(BOOKED, ",1,A,,,10:00,10:05", "20.03.2026,2,A,,,10:00,")
    assert max(event.time for event in events) == at(10, 5)
    assert [plan.train for plan in of_type(events, Plan)] == ["1", "2"]


def test_operations_in_a_table_of_trains(sheet):
    rows = [",1,A,ПРИБ,10:00", ",1,A,БРОС,10:10", ",1,A,ЖДЁТ,10:20"]
    events = sheet("Дата,Поезд,Станция,Операция,Время", *rows, bad=1)
    assert events == [Position(at(10), "1", "A", "arrival"), SetAside(at(10, 10), "1", "A")]


@pytest.mark.parametrize("header", ["date,time", "note,timestamp"])
def test_with_no_network_a_station_keeps_its_first_spelling(sheet, header):
    rows = [f",17.03.2026 10:0{i},1,{name},Cargo" for i, name in enumerate(["Redhill", "REDHILL"])]
    events = sheet(f"{header},train,station,category", *rows)
    assert [(e.station, e.category) for e in events] == [("Redhill", "freight")] * 2


def test_a_zone_in_a_header_holds_for_the_times(sheet):
    events = sheet("Дата,Поезд,Станция,Время (МСК)", ",1,A,13:00", timezone="Asia/Omsk")
    assert times(events) == [at(10)]


def test_cells_that_a_workbook_holds_as_times_and_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Train", "Station", "Time"])
    for time in (0.25, 604, clock(23, 50), timedelta(hours=24, minutes=10)):
        book.active.append([datetime(2026, 3, 17), 1, "A", time])
    book.save(path := tmp_path / "log.xlsx")
    assert times(read(path)[0]) == [at(6), at(6, 4), at(23, 50), at(24, 10)]


def test_it_says_what_each_column_became_and_names_the_unused(sheet, caplog):
    sheet("Day,Train No,Stn,Act Arr,Wheels up dep,Type,Driver", ",1,A,10:00,10:05,Coal,X")
    assert "read 'Day' as date, 'Train No' as train, 'Stn' as station, 'Act Arr' as" in caplog.text
    assert "give --column 'departure=Wheels up dep'" in caplog.text
    assert "ignored 'Type', 'Driver'; --column" in caplog.text
    assert "cars" not in caplog.text


def test_a_saved_mapping_serves_the_tables_that_have_its_headers(sheet):
    settings = Settings(inputs=InputSettings(columns=("train=Juna", "time=Aika", "car=Vaunu")))
    for header in ("date,Juna,station,Aika", "date,train,station,time"):
        assert sheet(header, ",1,A,10:00", settings=settings) == [Position(at(10), "1", "A")]
    with pytest.raises(InputError, match=r"inputs\.columns: 'trian' is not a field; did you mean"):
        sheet(CALLS, settings=Settings(inputs=InputSettings(columns=("trian=Juna",))))


def test_a_replay_with_no_network_equals_one_with_its_saved_draft(tmp_path):
    flags, draft = ("--json", "--snapshot-every", "2h"), tmp_path / "draft.toml"
    first = invoke("replay", SHEET, *flags, "--save-network", draft)
    assert "5 stations, 4 links" in first.stderr
    assert f"--network {draft}" in first.stderr
    assert records(first) == records(invoke("replay", SHEET, *flags, "--network", draft))
    # Train 4101 left Southport Docks at 07:50, for 07:35.
    [train] = [t for t in records(first, "snapshot")[4]["trains"] if t["id"] == "4101"]
    assert train["delay_min"] == pytest.approx(15, abs=1)
    assert "would overwrite" in invoke("replay", SHEET, "--save-network", draft).stderr


def test_a_log_with_nothing_to_draft_from_shows_why(tmp_path):
    (path := tmp_path / "log.jsonl").write_text(json.dumps({"type": "position", "train": "1"}))
    done = invoke("replay", path)
    assert done.exit_code == 2
    assert "log.jsonl:1: time is missing" in done.stderr


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Train,Station,Arrival,Actual,Departure,Actual", "10:00,10:05,10:10,10:15"),
        ("Date,Train,Station,Arr,Plan,Dep,Plan", "10:05,10:00,10:15,10:10"),
        (",,,Booked,,Actual,\nDate,Train,Station,Arr,Dep,Arr,Dep", "10:00,10:10,10:05,10:15*"),
        ("Op date,Trip,Yard,Plan arr,Fact arr,Plan dep,Fact dep", "1000,1005,1010,1015"),
    ],
)
def test_other_ways_to_set_booked_and_actual_times_side_by_side(sheet, header, row):
    events = sheet(header, f",1,A,{row}")
    assert events[0].stops == [Stop("A", at(10), at(10, 10))]
    assert times(events) == [at(10, 5), at(10, 15)]


@pytest.mark.parametrize("date", ["17MAR26", "17Mar2026", '"вт, 17.03.2026"'])
def test_more_forms_of_date(sheet, date):
    assert times(sheet(CALLS, f"{date},1,A,10:00,")) == [at(10)]


def test_a_date_in_the_files_name(tmp_path, caplog):
    (path := tmp_path / "shift 2026-03-17.csv").write_text("Train,Station,Arr\n1,A,10:00")
    assert times(read(path)[0]) == [at(10)]
    assert "the date 2026-03-17 is taken from the file's name" in caplog.text


@pytest.mark.parametrize("passing", ["", "pass"])
def test_a_station_that_is_passed_after_midnight_does_not_begin_another_run(sheet, passing):
    rows = [f"18.03.2026,1,B,{passing},,00:10,00:12", "18.03.2026,1,C,00:30,,,"]
    [plan] = of_type(sheet(BOOKED, ",1,A,,,23:50,23:52", *rows), Plan)
    assert [stop.station for stop in plan.stops] == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("last", "planned"),
    [(",,,N", "ABC"), (",,,Y", "AB"), ("CANC,,,", "AB"), ("10:55,,,Y", "ABC")],
)
def test_a_cancelled_call_is_left_out_of_the_plan_unless_it_was_made(sheet, last, planned):
    rows = [",1,A,,,10:00,10:05,", ",1,B,10:20,10:25,10:30,,", f",1,C,10:50,{last}"]
    plan = sheet(f"{BOOKED},Cancelled", *rows)[0]
    assert "".join(stop.station for stop in plan.stops) == planned


def test_hints_name_the_field_that_a_column_may_hold_and_no_other(sheet, caplog):
    sheet("Date,Train,Station,ETA,ATA,Dep delay,Status,Wagon no,ATD", ",1,A,9:00,9:05,5,OK,7,9:10")
    for hint in ("planned_arrival=ETA", "cancellation=Status", "'cars=Wagon no'"):
        assert f"give --column {hint}" in caplog.text
    assert "ignored 'Dep delay'; --column" in caplog.text


def test_a_sheet_whose_train_column_is_not_known_stops_with_a_hint(sheet, caplog):
    with pytest.raises(InputError, match="no train column; give --column train=HEADER"):
        sheet("Date,Number,Where,Arrival,Departure", ",1,A,10:00,10:05")
    assert "give --column train=Number" in caplog.text
    assert "ignored 'Where'" in caplog.text
