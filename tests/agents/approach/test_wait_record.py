"""How far the schedule's waits are believed, and what finished runs teach it."""

import msgspec
import numpy as np
import pytest

from railmon.agents.approach.wait_record import WaitRecord
from railmon.agents.network_index import NetworkIndex
from railmon.engine.monitor import Monitor
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.tables import NetworkTables
from tests.engine.line import Timeline, at, event, hhmm, network, plan, report, tables


def guessed_network():
    rows = tables()
    for link in rows["links"]:
        link["guessed"] = ["tracks"]
    return Network(msgspec.convert(rows, NetworkTables))


def meet(start, net=None, line=None):
    """F-G is single and takes an hour. `up` is on it for 30 min more when `down` is due onto it."""
    return (line or Timeline(net=net)).then(
        report(start, f"up{start}", "dep", "G", destination="F"),
        report(start, f"down{start}", "dep", "E", destination="G"),
        event(start + 1, "tick"),
    )


def play(line, start, waits_min):
    meet(start, line=line)
    reports = [
        report(start + 30, f"down{start}", "arr", "F"),
        report(start + 60, f"up{start}", "arr", "F"),
        report(start + 30 + waits_min, f"down{start}", "dep", "F"),
        report(start + 90 + waits_min, f"down{start}", "arr", "G"),
    ]
    line.then(*sorted(reports, key=lambda one: one.time))


def waits(line, train):
    return [(w.station, hhmm(w.start), hhmm(w.end), w.cause) for w in line.train(train).waits]


def test_with_no_history_a_wait_is_believed_only_where_the_tracks_are_stated():
    stated, guessed = meet(480), meet(480, guessed_network())
    assert stated.arrivals("down480") == "F 08:30 G 10:00"
    assert waits(stated, "down480") == [("F", "08:30", "09:00", "meet")]
    assert (guessed.arrivals("down480"), waits(guessed, "down480")) == ("F 08:30 G 09:30", [])


def test_a_wait_that_never_comes_true_leaves_the_forecast_and_a_restart_recalls_that():
    line = Timeline()
    for day in range(-14, 0):
        play(line, 1440 * day, waits_min=0)
    line.monitor = Monitor(line.network, line.settings, line.monitor.save())
    assert meet(480, line=line).arrivals("down480") == "F 08:30 G 09:30"
    assert waits(line, "down480") == []


def test_a_wait_that_keeps_coming_true_on_guessed_track_enters_the_forecast():
    line = Timeline(net=guessed_network())
    for day in range(-14, 0):
        play(line, 1440 * day, waits_min=30)
        for start in (1440 * day + 200, 1440 * day + 400):  # with no meet, trains run through F
            line.then(
                report(start, f"alone{start}", "dep", "E", destination="G"),
                report(start + 30, f"alone{start}", "pass", "F"),
                report(start + 90, f"alone{start}", "arr", "G"),
            )
    assert [wait[2:] for wait in waits(meet(480, line=line), "down480")] == [("09:00", "meet")]


def test_the_queue_for_a_closure_is_certain_on_any_track():
    line = Timeline(
        event("08:00", "restriction", link=["B", "C"], capacity=0, until=at("11:00")),
        report("08:00", "1", "dep", "A", destination="C"),
        report("08:10", "2", "dep", "A", destination="C"),
        event("08:11", "tick"),
        net=guessed_network(),
    )
    assert (line.arrivals("1")[-7:], line.arrivals("2")[-7:]) == ("C 12:00", "C 12:08")


def test_a_record_by_hand():
    index = NetworkIndex(network(), Settings())
    record = WaitRecord(index)
    own, like, single = (index.link_legs[tuple(link)] for link in ("AB", "DE", "FG"))

    def shares():
        return record.shares(np.array([own, own, like, single]), np.array([300, 301, 300, 300]))

    # n outcomes at a half stand against 10 prior ones at 1. With its own, the line has
    # n + 20n/(n + 10) of n + 20: under half for n = 5, and over for n = 6. Others need n = 11.
    for outcomes, expected in ((5, [1, 1, 1, 1]), (1, [0.5, 1, 1, 1]), (5, [0.5, 1, 0.5, 1])):
        for _ in range(outcomes):
            record.note(own, 200, 110)
        assert shares().tolist() == expected


@pytest.mark.parametrize(("gap_min", "headway_min"), [(0.5, 8), (6, 6.5), (8, 8)])
def test_trains_that_follow_closer_than_the_stated_headway_shorten_it(gap_min, headway_min):
    # Nine gaps of 6 min, beside three of the stated 8 min, have a mean of 6.5 min.
    line = Timeline()
    for kind, station, start in (("dep", "B", 0), ("arr", "C", 60)):
        line.then(
            *(
                report(start + gap_min * i, f"o{i}", kind, station, destination="C")
                for i in range(10)
            )
        )
    line.monitor = Monitor(line.network, line.settings, line.monitor.save())
    line.then(
        event("08:00", "restriction", link=["B", "C"], capacity=0, until=at("11:00")),
        plan("08:00", "1", "B 09:00, C 10:00"),
        plan("08:00", "2", "B 09:10, C 10:10"),
        event("08:01", "tick"),
    )
    assert line.train("2").departure == at(660 + headway_min)


def test_a_train_inside_a_rationed_section_takes_no_turn_at_its_entry():
    line = Timeline(
        report("07:30", "inside", "dep", "D", destination="F"),
        event("07:31", "restriction", section="D-F", capacity=12),  # one every two hours
        report("07:31", "outside", "dep", "C", destination="F"),
        event("07:32", "tick"),
    )
    assert line.arrivals("inside") == "E 08:00 F 08:30"
    assert line.arrivals("outside") == "D 08:01 E 10:00 F 10:30"


@pytest.mark.parametrize(("leaves", "stalls"), [(570, 1), (610, 0)])
def test_a_train_that_a_finished_one_has_passed_is_not_stalled(leaves, stalls):
    way = zip(("07:30", "08:30", "09:30", "10:00"), "ABCD", strict=True)
    reports = [report(clock, "1", "pass", station, destination="F") for clock, station in way]
    reports += [
        report(leaves, "2", "dep", "D", destination="E"),
        report(leaves + 30, "2", "arr", "E"),
    ]
    line = Timeline(*sorted(reports, key=lambda one: one.time)).until("11:40")
    assert [alert.train for alert in line.alerts("train_stalled")].count("1") == stalls
