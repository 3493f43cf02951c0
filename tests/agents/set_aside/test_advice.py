"""Which measure a train gets. The railway is drawn in line.py."""

import msgspec
import pytest

from railmon.inputs.documents.settings_file import load_settings, settings_toml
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
@pytest.mark.parametrize("place", [{"station": "Z"}, {"link": ["P", "Z"]}])
def test_the_worked_case_sends_a_train_from_p_to_s(place, until):
    line = Regulated(
        close("08:00", until, **place),
        report("08:01", "1", "arr", "P", destination="Z"),
        net=worked_case(("P", 40)),
    ).until("08:30")
    (advice,) = line.advice
    assert (advice.kind, advice.time, advice.route) == ("set_aside", at("08:01"), ["P", "Q", "S"])
    assert (advice.km, advice.minutes) == (30, 60)
    assert [rejected.station for rejected in advice.rejected] == ["P"]


@pytest.mark.parametrize(("deadline", "station"), [("23:00", "S"), ("12:00", "T")])
def test_a_train_that_will_be_overdue_goes_to_the_quickest_station(deadline, station):
    line = Regulated(
        close("08:00", "20:00", station="Z"),
        report("08:01", "1", "arr", "P", destination="Z", deadline=at(deadline)),
        net=worked_case(("P", 40)),
    ).until("08:05")
    assert [advice.station for advice in line.advice] == [station]


@pytest.mark.parametrize(
    ("until", "told"),
    [
        ("10:14", []),
        ("10:16", ["08:00 hold 1 D 09:36"]),
        ("11:40", ["08:00 hold 1 D 11:00"]),
        ("11:41", ["08:00 set_aside 1 D 11:01"]),
        (None, ["08:00 set_aside 1 D"]),
    ],
)
def test_the_longer_the_wait_the_stronger_the_measure(until, told):
    # It is due at D at 09:30, and to leave E at 10:00. It aims to be there ten minutes early.
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", until, station="Z"),
        net=railway({"B": 1, "D": 1}),
        regulation={"min_gain_min": 0, "standing_cost": 100},
    )
    assert line.until("08:25").told == told


def test_a_train_that_has_not_started_is_formed_later():
    line = Regulated(
        plan("08:00", "1", "A 09:00, E 11:00, Z 11:30"),
        close("08:00", "14:00", station="Z"),
        net=railway({"B": 1}),
    ).until("11:45")
    assert line.told == ["08:00 delay_forming 1 A 11:50"]
    assert line.standing == {"1": "delay_forming"}
    assert line.until("11:55").standing == {}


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


@pytest.mark.parametrize(("deadline", "round_"), [("23:00", False), ("11:35", True)])
def test_a_train_goes_round_at_a_loss_to_keep_its_deadline(deadline, round_):
    # Waiting takes 40 minutes. Going round takes 30, and costs 90 with the work of it.
    line = Regulated(
        plan("08:00", "1", "A 08:30, C 09:30, D 10:00, Z 11:00", deadline=at(deadline)),
        event("08:00", "restriction", link=["C", "D"], capacity=0, start=at(500), until=at(610)),
        net=railway({"C": 1}, WITH_DETOUR),
        regulation={"detour_cost_min": 60},
    ).until("08:35")
    assert line.standing == {"1": "detour" if round_ else "delay_forming"}


def test_a_detour_is_named_an_hour_before_the_junction():
    line = Regulated(
        plan("08:00", "1", "A 08:30, C 09:30, D 10:00, Z 11:00"),
        close("08:00", "16:00", link=["C", "D"]),
        net=railway({}, WITH_DETOUR),
    ).until("08:35")
    assert line.told == ["08:30 detour 1 C"]


def test_no_train_is_sent_round_by_a_closed_line():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", "12:00", link=["C", "D"]),
        net=railway({"B": 1}, WITH_DETOUR),
    ).until("08:05")
    line.then(close("08:06", link=["X", "E"])).until("08:10")
    assert [advice.kind for advice in line.advice] == ["detour", "set_aside"]
    assert "It is no longer to go round from C." in line.advice[1].summary


@pytest.mark.parametrize(("speed_kmh", "standing"), [(15, {"1": "detour"}), (40, {})])
def test_a_severe_speed_limit_is_gone_round(speed_kmh, standing):
    line = Regulated(
        leaves("08:00", "1"),
        event("08:00", "restriction", link=["C", "D"], speed_kmh=speed_kmh),
        net=railway({"B": 1}, WITH_DETOUR),
    )
    assert line.until("08:05").standing == standing


def test_a_destination_that_takes_few_trains_gets_them_in_turn():
    # One every four hours: the first at 10:00, then 14:00 and 18:00, each aimed at 10 min early.
    line = Regulated(
        close("07:50", capacity=6, station="Z"),
        *(leaves(f"08:0{n}", str(n)) for n in range(3)),
        net=railway({"B": 2}),
    ).until("08:05")
    assert line.told == ["08:05 set_aside 1 B 12:20", "08:05 set_aside 2 B 16:20"]


@pytest.mark.parametrize(("left", "told"), [("07:00", ["08:05 hold 1 B 09:20"]), ("05:00", [])])
def test_the_first_turn_counts_from_a_train_whose_run_has_ended(left, told):
    # One every four hours from E. After 07:00 that is 11:00: 90 minutes from B, and 10 to spare.
    line = Regulated(
        leaves(left, "0", "E"),
        report(left.replace(":00", ":30"), "0", "arr", "Z"),
        close("07:50", capacity=6, station="Z"),
        leaves("08:00", "1"),
        net=railway({"B": 2}),
    ).until("08:05")
    assert line.told == told


def test_among_passenger_trains_a_detour_waits_for_the_latest_news():
    line = Regulated(
        leaves("08:00", "1"),
        plan("08:00", "P", "A 11:00, B 11:20", category="passenger"),
        close("08:00", "12:00", link=["C", "D"]),
        report("08:30", "1", "pass", "B"),
        net=railway({"B": 1}, WITH_DETOUR),
    ).until("08:50")
    assert line.told == ["08:40 detour 1 C"]  # it is due at C at 09:00


def test_one_track_is_promised_to_one_train_and_the_rest_raise_an_alert():
    line = Regulated(
        *(leaves(f"08:0{n}", str(n)) for n in range(4)),
        close("08:04", station="Z"),
        net=railway({"B": 1, "D": 1}),
    ).until("08:25")
    assert sorted(advice.station for advice in line.advice) == ["B", "D"]
    (alert,) = line.alerts("no_set_aside_station")
    assert alert.state == "firing"
    assert alert.train not in line.standing


def test_a_promise_moves_when_another_train_is_parked_on_its_track():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", "16:00", station="Z"),
        event("08:12", "set_aside", train="stranger", station="D"),
        net=railway({"C": 1, "D": 1}),
    ).until("08:25")
    assert line.told == ["08:00 set_aside 1 D 15:20", "08:12 set_aside 1 C 14:50"]


def test_a_short_train_leaves_the_only_long_track_to_a_long_one():
    line = Regulated(
        leaves("08:00", "short", length_m=500),
        leaves("08:10", "long", length_m=900),
        close("08:11", "16:00", station="Z"),
        net=railway({"C": 1, "D": 1}, C={"track_length_m": 600}, D={"track_length_m": 1000}),
    )
    assert {a.train: a.station for a in line.advice} == {"short": "C", "long": "D"}


@pytest.mark.parametrize("until", ["10:50", "16:00"])
@pytest.mark.parametrize(
    ("train", "station"),
    [({"length_m": 700}, "D"), ({"length_m": 701}, "C"), ({"dangerous_goods": True}, "C")],
)
def test_length_and_goods_hold_for_short_waits_as_for_long_ones(train, station, until):
    line = Regulated(
        leaves("08:00", "1", **train),
        close("08:00", until, station="Z"),
        net=railway({"C": 1, "D": 1}, D={"track_length_m": 700, "dangerous_goods": False}),
    )
    assert [advice.station for advice in line.advice] == [station]


def test_a_train_up_a_branch_is_told_that_it_must_reverse():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", "18:00", station="Z"),
        net=railway({"Y": 1}, f"{MAIN}, D Y 10"),
    )
    (advice,) = line.advice
    assert (advice.station, advice.route[-2:]) == ("Y", ["D", "Y"])
    assert "It must reverse at Y." in advice.summary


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


def test_a_full_section_is_warned_of_and_holds_no_train():
    line = Regulated(
        leaves("08:00", "0", "C"),
        leaves("08:01", "1", "B"),
        leaves("08:02", "2"),
        net=railway({"B": 1, "C": 1, "D": 1}, sections=LIMIT_ONE),
    ).until("08:20")
    assert line.changes("saturation_forecast") != []
    assert line.told == []


def test_a_station_of_another_area_is_used():
    line = Regulated(
        leaves("08:00", "1"), close("08:00", station="Z"), net=railway({"D": 1}, west="ABC")
    ).until("08:25")
    assert [(advice.area, advice.station) for advice in line.advice] == [("east", "D")]
    assert line.alerts("no_set_aside_station") == []


def test_a_train_is_not_sent_round_a_station_where_it_has_work():
    line = Regulated(
        plan("08:00", "1", "A 08:30, D 10:00 10:40, Z 11:40"),
        close("08:00", "14:00", link=["C", "D"]),
        net=railway({}, WITH_DETOUR),
    ).until("08:05")
    assert line.standing == {"1": "delay_forming"}


def test_the_stations_passed_over_are_given_nearest_first_with_their_reasons():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", "18:00", station="Z"),
        net=railway({"C": 1, "D": None}),
    )
    assert "Passed over: E, no loop; D, no track data." in line.advice[0].summary


def test_a_retired_setting_is_accepted_with_a_note(caplog):
    settings = load_settings(None, {}, ["regulation.max_choices=2"])
    assert "regulation.max_choices is ignored" in caplog.text
    assert "max_choices" not in settings_toml(settings)


def test_trains_in_a_queue_are_not_held_for_each_other_on_the_way():
    line = Regulated(
        leaves("07:50", "1"),
        plan("07:50", "2", "A 08:05, D 09:05, Z 09:45"),
        plan("07:50", "3", "A 08:30, D 09:30, Z 10:10"),
        close("08:00", "12:00", link=["D", "E"]),
        leaves("08:05", "2"),
        report("08:10", "1", "pass", "B"),
        net=railway(dict.fromkeys("BCD", 3), MAIN.replace("30", "20")),
    ).until("08:24")
    assert [advice.kind for advice in line.advice] == ["set_aside"] * 3


@pytest.mark.parametrize(("until", "stations"), [("11:30", []), ("11:31", ["Y"])])
def test_a_yard_beside_the_line_is_used_before_stations_are_said_to_run_out(until, stations):
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", until, station="Z"),
        net=railway({"Y": 10}, f"{MAIN}, E Y 3"),
    )
    assert [advice.station for advice in line.advice] == stations
    assert line.alerts("no_set_aside_station") == []


@pytest.mark.parametrize(("start", "station"), [("13:20", "C"), ("13:21", "D")])
def test_a_station_that_is_to_close_serves_for_a_wait_that_ends_before(start, station):
    line = Regulated(
        event("07:00", "restriction", station="D", capacity=0, start=at(start), until=at("13:22")),
        leaves("08:00", "1"),
        close("08:00", "14:00", station="Z"),
        net=railway({"C": 1, "D": 1}),
    )
    assert [advice.station for advice in line.advice] == [station]


def test_a_station_that_could_take_the_train_is_passed_over_with_a_reason():
    line = Regulated(
        leaves("08:00", "1"),
        close("08:00", "18:00", station="Z"),
        net=railway({"D": 1, "E": 1}, E={"trains_per_day": 10, "occupation_min": 30}),
    )
    assert "Passed over: E, no track to spare on an average day." in line.advice[0].summary


def test_a_short_train_gives_up_the_only_long_track_to_a_long_one_that_comes_later():
    line = Regulated(
        leaves("08:00", "short", length_m=500),
        close("08:00", "16:00", station="Z"),
        leaves("08:10", "long", length_m=900),
        net=railway({"C": 1, "D": 1}, C={"track_length_m": 600}, D={"track_length_m": 1000}),
    )
    assert {a.train: a.station for a in line.advice} == {"short": "C", "long": "D"}
    assert line.alerts("no_set_aside_station") == []
