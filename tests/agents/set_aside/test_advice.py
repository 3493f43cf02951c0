"""Which measure a train gets. The railway is drawn in line.py."""

import msgspec
import pytest

from railmon.model.network import Network
from railmon.model.tables import NetworkTables
from tests.agents.set_aside.line import MAIN, WITH_DETOUR, Regulated, close, railway
from tests.engine.line import at, event, plan, report
from tests.support import CASES

LIMIT_ONE = [{"id": "C-Z", "stations": ["C", "D", "E", "Z"], "max_trains": 1}]


def leaves(clock, train, station="A", **fields):
    return report(clock, train, "dep", station, **{"destination": "Z", **fields})


def worked_case(*links):
    """The worked set-aside network, with a destination Z joined to it."""
    tables = msgspec.json.decode((CASES / "set-aside.json").read_bytes())
    tables["stations"].append({"id": "Z"})
    tables["links"] += [{"from": s, "to": "Z", "km": km, "run_min": km} for s, km in links]
    return Network(msgspec.convert(tables, NetworkTables))


@pytest.mark.parametrize("until", [None, "20:00"])
@pytest.mark.parametrize("reported", ["arr", "dep"])
@pytest.mark.parametrize("place", [{"station": "Z"}, {"link": ["P", "Z"]}])
def test_the_worked_case_sends_a_train_from_p_to_s(place, reported, until):
    line = Regulated(
        close("08:00", until, **place),
        report("08:01", "1", reported, "P", destination="Z"),
        net=worked_case(("P", 40)),
    ).until("08:30")
    (advice,) = line.advice
    assert (advice.kind, advice.time, advice.route) == ("set_aside", at("08:01"), ["P", "Q", "S"])
    assert (advice.km, advice.minutes) == (30, 60)
    assert [rejected.station for rejected in advice.rejected] == ["P", "Q", "U", "R"]


@pytest.mark.parametrize(("deadline", "station"), [("23:00", "S"), ("12:00", "T")])
def test_a_train_that_will_be_overdue_goes_to_the_quickest_station(deadline, station):
    line = Regulated(
        close("08:00", "20:00", station="Z"),
        report("08:01", "1", "arr", "P", destination="Z", deadline=at(deadline)),
        net=worked_case(("S", 20), ("T", 20)),
    ).until("08:05")
    assert [advice.station for advice in line.advice] == [station]


@pytest.mark.parametrize(
    ("until", "told"),
    [
        ("10:05", []),
        ("10:25", ["09:00 hold 1 D 09:55"]),
        ("13:00", ["08:00 set_aside 1 B 11:30"]),
        (None, ["08:00 set_aside 1 B"]),
    ],
)
def test_the_longer_the_wait_the_stronger_the_measure(until, told):
    # The train is due to leave E for Z at 10:00.
    line = Regulated(
        leaves("08:00", "1"), close("08:00", until, station="Z"), net=railway({"B": 1, "D": 1})
    )
    if until and until < "11:00":
        line.then(report("08:30", "1", "pass", "B"), report("09:00", "1", "pass", "C"))
    assert line.until("09:04" if line.monitor.clock > at("08:00") else "08:25").told == told


def test_a_train_that_has_not_started_is_formed_later():
    line = Regulated(
        plan("08:00", "1", "A 09:00, E 11:00, Z 11:30"),
        close("08:00", "14:00", station="Z"),
        net=railway({"B": 1}),
    ).until("11:55")
    assert line.told == ["08:00 delay_forming 1 A 12:00"]
    assert line.standing == {"1": "delay_forming"}
    assert line.until("12:05").standing == {}


def test_a_passenger_train_raises_the_alert_and_gets_no_advice():
    line = Regulated(
        leaves("08:00", "1", category="passenger"),
        close("08:00", "12:00", station="Z"),
        net=railway({"B": 1}),
    ).until("13:00")
    assert line.told == []
    assert line.changes("route_blocked") == ["08:00 firing", "12:00 resolved"]


def test_a_closure_alerts_once_and_only_with_trains_bound_for_it():
    line = Regulated(
        leaves("08:00", "1", destination="C"),
        close("08:00", link=["D", "E"]),
        leaves("09:01", "2"),
        leaves("09:20", "3"),
        close("09:30", "15:00", link=["D", "E"]),
        net=railway({"B": 2}, west="AB"),
    ).until("10:00")
    assert line.changes("route_blocked") == ["09:01 firing"]


@pytest.mark.parametrize(("until", "kind"), [("09:20", "hold"), ("12:00", "detour")])
def test_a_train_goes_round_only_if_that_costs_less(until, kind):
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", until, link=["C", "D"]),
        net=railway({"B": 1}, WITH_DETOUR),
    ).until("08:05")
    (advice,) = line.advice
    assert advice.kind == kind
    assert advice.route == (["C", "X", "E"] if kind == "detour" else None)


@pytest.mark.parametrize(("deadline", "kind"), [("23:00", "delay_forming"), ("11:35", "detour")])
def test_keeping_a_deadline_comes_before_cost(deadline, kind):
    # Waiting takes 40 minutes. Going round takes 30, and costs 45 with the work of it.
    line = Regulated(
        plan("08:00", "1", "A 08:30, C 09:30, D 10:00, Z 11:00", deadline=at(deadline)),
        close("08:00", "10:10", link=["C", "D"]),
        net=railway({}, WITH_DETOUR),
    ).until("08:05")
    assert line.standing == {"1": kind}


def test_no_train_is_sent_round_by_a_closed_line():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", "12:00", link=["C", "D"]),
        net=railway({"B": 1}, WITH_DETOUR),
    ).until("08:05")
    line.then(close("08:06", link=["X", "E"])).until("08:10")
    assert [advice.kind for advice in line.advice] == ["detour", "set_aside"]


@pytest.mark.parametrize(("speed_kmh", "standing"), [(15, {"1": "detour"}), (40, {})])
def test_a_severe_speed_limit_is_gone_round(speed_kmh, standing):
    line = Regulated(
        leaves("08:00", "1"),
        event("08:00", "restriction", link=["C", "D"], speed_kmh=speed_kmh),
        net=railway({"B": 1}, WITH_DETOUR),
    )
    assert line.until("08:05").standing == standing


def test_a_destination_that_takes_few_trains_gets_them_in_turn():
    # One every four hours: the first at 10:00, then 14:00 and 18:00, each aimed at 30 min early.
    line = Regulated(
        close("07:50", capacity=6, station="Z"),
        *(leaves(f"08:0{n}", str(n)) for n in range(3)),
        net=railway({"B": 2}),
    ).until("08:05")
    assert line.told == ["08:05 set_aside 1 B 12:00", "08:05 set_aside 2 B 16:00"]


def test_one_track_is_promised_to_one_train_and_the_rest_raise_an_alert():
    line = Regulated(
        *(leaves(f"08:0{n}", str(n)) for n in range(4)),
        close("08:04", station="Z"),
        net=railway({"B": 1, "D": 1}),
    ).until("08:25")
    assert line.told == ["08:04 set_aside 0 B", "08:04 set_aside 1 D"]
    assert "after 1 set aside or on the way" in line.advice[1].rejected[0].reason
    (alert,) = line.alerts("no_set_aside_station")
    assert (alert.train, alert.state) == ("2", "firing")


def test_a_promise_moves_when_another_train_is_parked_on_its_track():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", station="Z"),
        event("08:12", "set_aside", train="stranger", station="B"),
        net=railway({"B": 1, "D": 1}),
    ).until("08:25")
    assert line.told == ["08:00 set_aside 1 B", "08:15 set_aside 1 D"]


def test_the_station_must_suit_the_train():
    line = Regulated(
        leaves("08:00", "1", length_m=900, dangerous_goods=True),
        close("08:00", station="Z"),
        net=railway(
            dict.fromkeys("BCD", 1), B={"track_length_m": 700}, C={"dangerous_goods": False}
        ),
    )
    assert line.until("08:05").told == ["08:00 set_aside 1 D"]


def test_a_station_on_the_way_beats_a_nearer_one_up_a_branch():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", station="Z"),
        net=railway({"Y": 1, "C": 1}, f"{MAIN}, B Y 10"),
    ).until("08:05")
    assert line.told == ["08:00 set_aside 1 C"]


def test_a_station_beyond_the_closure_is_not_reached_by_a_long_way_round():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", link=["C", "D"]),
        net=railway({"D": 1}, WITH_DETOUR),
        regulation={"max_detour_min": 0},
    ).until("08:05")
    assert (line.told, line.changes("no_set_aside_station")) == ([], ["08:00 firing"])


def test_a_long_overflow_sets_approaching_freight_aside():
    # Train 0 has the section until 09:30; train 1 is due at 08:31, and train 2 at 09:02.
    line = Regulated(
        leaves("08:00", "0", "C"),
        leaves("08:01", "1", "B"),
        leaves("08:02", "2"),
        net=railway({"B": 1, "C": 1, "D": 1}, sections=LIMIT_ONE),
    ).until("08:20")
    assert [(a.kind, a.train, a.station, a.section) for a in line.advice] == [
        ("set_aside", "1", "C", "C-Z"),
        ("set_aside", "2", "B", "C-Z"),
    ]
    assert [advice.until for advice in line.advice] == [at("09:30"), at("10:30")]


def test_trains_stuck_on_a_section_are_not_expected_to_leave_it_at_once():
    short = [{"id": "E-Z", "stations": ["E", "Z"], "max_trains": 1}]
    line = Regulated(
        leaves("06:00", "0", "E"),
        leaves("06:05", "00", "E"),
        leaves("08:00", "1", "D"),
        net=railway({"E": 1}, sections=short),
    )
    assert line.until("08:05").standing == {"1": "set_aside"}


def test_an_area_leaves_a_train_to_the_next_if_only_that_one_has_stations():
    line = Regulated(
        leaves("08:00", "1"), close("08:00", station="Z"), net=railway({"D": 1}, west="ABC")
    ).until("08:25")
    assert [(advice.area, advice.station) for advice in line.advice] == [("east", "D")]
    assert line.alerts("no_set_aside_station") == []


def test_a_train_that_finds_one_area_full_is_taken_up_by_the_next():
    line = Regulated(
        leaves("08:00", "1"),
        leaves("08:02", "2"),
        close("08:03", station="Z"),
        event("08:30", "set_aside", train="1", station="B"),
        report("08:32", "2", "pass", "B"),
        net=railway({"B": 1, "D": 1}, west="ABC"),
    ).until("08:55")
    assert line.told == ["08:03 set_aside 1 B", "08:35 set_aside 2 D"]
    assert [advice.area for advice in line.advice] == ["west", "east"]
    assert line.alerts("no_set_aside_station") == []


def test_a_review_takes_on_a_bounded_number_of_trains_the_nearest_first():
    line = Regulated(
        *(leaves(f"08:0{n}", str(n)) for n in range(3)),
        close("08:04", station="Z"),
        net=railway({"B": 3}),
        regulation={"max_choices": 2},
    ).until("08:10")
    assert line.told == ["08:04 set_aside 0 B", "08:04 set_aside 1 B", "08:05 set_aside 2 B"]


def test_a_train_is_not_sent_round_a_station_where_it_has_work():
    line = Regulated(
        plan("08:00", "1", "A 08:30, D 10:00 10:40, Z 11:40"),
        close("08:00", "14:00", link=["C", "D"]),
        net=railway({}, WITH_DETOUR),
    ).until("08:05")
    assert line.standing == {"1": "delay_forming"}


def test_a_full_section_on_a_network_without_track_data_raises_no_second_alert():
    line = Regulated(
        leaves("08:00", "0", "C"),
        leaves("08:01", "1", "B"),
        leaves("08:02", "2"),
        net=railway(dict.fromkeys("ABCDEZ"), sections=LIMIT_ONE),
    ).until("08:20")
    assert line.changes("saturation_forecast") != []
    assert line.changes("no_set_aside_station") == []


def test_reasons_that_tell_something_come_before_missing_data():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", station="Z"),
        net=railway({"A": None, "B": None, "D": 1}),
    )
    assert (
        "Passed over: C, no free track (reserve 0.00, 1 needed); 2 stations with no track data."
        in (line.advice[0].summary)
    )
