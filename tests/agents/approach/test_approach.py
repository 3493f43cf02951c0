"""Hourly zones, the projected load, and the warning before over-saturation."""

from tests.engine.line import Timeline, at, event, hhmm, plan, report


def leave(clock, train, station, destination="G"):
    return report(clock, train, "dep", station, destination=destination)


def test_zones_hold_the_trains_bound_for_the_entry():
    # to D:  C 0.5 h   B 1.5 h   A 2.5 h
    line = Timeline(
        plan("07:00", "planned", "D 09:00, F 10:00"),  # exactly an hour away: zone 1
        plan("07:00", "round", "C 08:00, D 08:30, X 09:20, F 10:10"),
        leave("08:00", "1", "C"),
        leave("08:00", "2", "B"),
        leave("08:00", "3", "A"),
        leave("08:00", "4", "A"),
        leave("08:00", "short", "A", "C"),
    )
    assert line.section().zones == [2, 1, 2, 0, 0, 0]
    assert line.section("D-F", "D").zones == [0] * 6


def test_projected_load_and_room():
    # on D-F:  1 08:00-09:00   2 08:30-09:30   3 10:30-11:30
    view = Timeline(
        leave("08:00", "1", "D"), leave("08:00", "2", "C"), leave("08:00", "3", "A")
    ).section()
    assert view.projected == [2, 1, 1, 1, 0, 0]
    assert view.room == [0, 1, 1, 1, 2, 2]
    assert view.chance[0] == 0


def test_room_is_also_bounded_by_the_headway():
    # A-C holds 15 trains, but only 7 can enter in an hour at 8 min apart, or 3 at 20 min.
    line = Timeline(plan("08:00", "1", "A 08:30, C 10:30"))
    assert line.section("A-C", "C").room[:3] == [6, 7, 7]
    line.then(event("08:00", "restriction", section="A-C", headway_min=20, start=at("10:00")))
    assert line.section("A-C", "C").room[:4] == [6, 7, 3, 3]


def bunch():
    """Three trains that will all be on D-F from 09:46 to 10:30."""
    return Timeline(
        leave("08:00", "1", "B", "F"), leave("08:08", "2", "B", "F"), leave("08:16", "3", "B", "F")
    )


def test_a_warning_comes_well_before_the_section_is_over_saturated():
    line = bunch().until("08:30")
    (warning,) = line.alerts("saturation_forecast")
    assert (hhmm(warning.time), hhmm(warning.expected_at), warning.trains) == ("08:16", "09:46", 3)
    assert warning.summary.endswith("Hold back 1 freight train before D (then due: 3).")
    assert line.section().chance[1] > 0.8
    line.then(*(report(540 + 8 * i, str(i + 1), "pass", "C") for i in range(3)))
    line.then(*(report(570 + 8 * i, str(i + 1), "pass", "D") for i in range(3))).until("10:00")
    assert line.changes("section_saturated") == ["09:46 firing"]
    assert line.changes("saturation_forecast") == ["08:16 firing", "09:46 resolved"]
    ended, (critical,) = line.alerts("saturation_forecast")[1], line.alerts("section_saturated")
    assert ended.summary == "Escalated: section D-F towards F passed its limit at 09:46."
    assert (ended.escalated_to, critical.severity) == (critical.key, "critical")


def test_the_warning_resolves_when_a_train_is_set_aside():
    line = bunch().then(event("08:40", "set_aside", train="3", station="B")).until("09:00")
    assert line.changes("saturation_forecast") == ["08:16 firing", "09:00 resolved"]


def test_prompt_looks_have_an_allowance_and_a_tick_always_gets_one():
    slow = [event("08:00", "restriction", link=["E", "Y"], speed_kmh=10 + i) for i in range(12)]
    line = Timeline(
        leave("08:00", "1", "B", "F"), *slow, *(leave("08:01", n, "B", "F") for n in "23")
    )
    assert line.changes("saturation_forecast") == []
    assert line.then(event("08:02", "tick")).changes("saturation_forecast") == ["08:02 firing"]


def test_a_closure_is_answered_at_once_whichever_comes_first():
    closure, train = (
        event("08:00", "restriction", station="G", capacity=0),
        leave("08:00", "1", "C"),
    )
    for events in ((closure, train), (train, closure)):
        assert Timeline(*events).changes("route_blocked") == ["08:00 firing"]


def test_trains_far_enough_apart_raise_no_warning():
    plans = [f"C {hhmm(at(540 + 35 * i))}, F {hhmm(at(630 + 35 * i))}" for i in range(3)]
    line = Timeline(*(plan("08:00", str(i), stops) for i, stops in enumerate(plans))).until("08:55")
    assert (line.records, max(line.section().projected)) == ([], 2)


def test_trains_bound_for_a_closed_section_stay_in_its_zones():
    line = Timeline(
        event("08:00", "restriction", section="D-F", capacity=0, until=at("11:00")),
        leave("08:00", "1", "C"),
    )
    assert line.section().zones[0] == 1
    assert line.section().limits == [0, 0, 0, 2, 2, 2]
    assert line.arrivals() == "D 08:30 E 11:30 F 12:00 G 13:00"
