"""Both sides of the bounds on what a forecast counts and expects."""

import pytest

from tests.engine.line import Timeline, at, event, hhmm, plan, report


@pytest.mark.parametrize(("enters", "last_zone"), [("14:00", 1), ("14:01", 0)])
def test_the_last_zone_ends_six_hours_ahead(enters, last_zone):
    line = Timeline(plan("08:00", "1", f"D {enters}, F 15:30"))
    assert line.section().zones == [0, 0, 0, 0, 0, last_zone]


def test_a_silent_train_is_taken_to_stay_on_its_section():
    line = Timeline(report("08:00", "1", "dep", "D", destination="F"))
    for minute in range(510, 750, 5):
        line.then(event(minute, "tick"))
    assert (line.train().status, line.section().projected) == ("silent", [1] * 6)


@pytest.mark.parametrize(("now", "leaves"), [("10:40", "11:30"), ("11:20", "12:20")])
def test_an_overstay_is_expected_to_last_at_most_an_hour_more(now, leaves):
    line = Timeline(report("09:00", "1", "arr", "B", destination="C"), trains={"silent_min": 600})
    assert hhmm(line.until(now).train().departure) == leaves


@pytest.mark.parametrize(("now", "trains"), [("10:59", 1), ("11:01", 0)])
def test_a_train_two_hours_overdue_to_start_leaves_the_zones(now, trains):
    line = Timeline(plan("08:00", "1", "D 09:00, F 10:00")).until(now)
    assert sum(line.section().zones) == trains


def test_a_train_that_is_ready_at_its_origin_does_not_leave_early():
    line = Timeline(plan("07:00", "1", "A 09:00, B 10:00"), report("08:00", "1", "arr", "A"))
    assert (hhmm(line.train().departure), line.arrivals()) == ("09:00", "B 10:00")


def test_a_new_speed_restriction_also_slows_a_train_that_is_on_the_link_and_due():
    line = Timeline(
        report("08:00", "1", "dep", "A", destination="B"),
        event("09:05", "restriction", link=["A", "B"], speed_kmh=30),
    )
    assert line.arrivals() == "B 10:00"


def test_a_restricted_section_is_in_every_look_however_much_room_it_had():
    # A-C holds 15 trains, and from 11:15 only one. The full looks are at 08:00 and 09:30.
    line = Timeline(
        report("08:00", "1", "dep", "C", destination="B"),
        plan("08:00", "2", "A 09:50, C 11:50"),
        plan("08:00", "3", "A 10:00, C 12:00"),
        event("08:00", "restriction", section="A-C", headway_min=120, start=at("11:15")),
    )
    assert line.until("09:00").changes("saturation_forecast") == ["08:30 firing"]


def test_a_warning_holds_back_only_as_many_trains_as_are_over_the_limit():
    # Three trains, limit two, from 09:20. As the first leaves at 10:00 the fourth enters.
    enters = (540, 550, 560, 600)
    plans = [plan("08:00", str(m), f"D {hhmm(at(m))}, F {hhmm(at(m + 60))}") for m in enters]
    (warning,) = Timeline(*plans[::-1], event("08:00", "tick")).alerts("saturation_forecast")
    assert warning.summary.endswith("Hold back 1 freight train before D (then due: 560, 600).")
