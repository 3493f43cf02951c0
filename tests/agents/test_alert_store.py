"""Both sides of each threshold in the first part of docs/alerts.md. Times are minutes."""

from datetime import UTC

import pytest

from railmon.agents.alert_store import AlertStore
from railmon.model.events import Acknowledge, Shelve
from railmon.model.settings.monitor import AlertSettings
from railmon.model.times import moment

START_S = 1_772_409_600.0


def at(minute):
    return moment(START_S + 60 * minute)


class Store(AlertStore):
    def __init__(self, **settings):
        self.records = []
        super().__init__("west", AlertSettings(**settings), UTC, self.records)
        self.now_s = START_S

    def go_to(self, minute):
        self.now_s = at(minute).timestamp()
        self.review()

    def raise_alerts(self, names, severity="warning"):
        for name in names:
            self.fire(name, "section_saturated", severity, "It is full.")

    def shown(self):
        alerts = (active.alert for active in self.active_alerts(self.now_s))
        return "".join("!" if alert.kind == "alert_flood" else alert.key for alert in alerts)


@pytest.mark.parametrize(("minute", "shown"), [(14.99, "a"), (15, "")])
def test_an_alert_resolves_15_minutes_after_its_condition_was_first_absent(minute, shown):
    store = Store()
    store.raise_alerts("a")
    store.calm("a", "It has room.")
    store.go_to(10)
    store.calm("a", "It has room.")
    store.go_to(minute)
    assert store.shown() == shown


def test_a_condition_that_returns_sooner_is_the_same_alert_and_starts_the_wait_again():
    store = Store()
    store.raise_alerts("a")
    store.calm("a", "It has room.")
    store.go_to(14)
    store.raise_alerts("a")
    store.calm("a", "It has room.")
    store.go_to(28.99)
    assert [record.state for record in store.records] == ["firing"]
    store.go_to(29)
    fired, resolved = store.records
    assert (resolved.state, resolved.key, resolved.since) == ("resolved", "a", at(0))
    assert resolved.id != fired.id


@pytest.mark.parametrize(
    ("severity", "names", "shown"),
    [
        ("warning", "abcdefg", "abcdefg"),
        ("warning", "abcdefgh", "abcdefg!"),
        ("critical", "abcdefghi", "abcdefghi"),
        ("critical", "abcdefghijk", "abcdefghi!"),
    ],
)
def test_warnings_take_seven_of_ten_places_and_critical_alerts_nine(severity, names, shown):
    store = Store()
    store.raise_alerts(names, severity)
    assert store.shown() == shown


@pytest.mark.parametrize(("cap", "shown"), [(0, "abcdefghijkl"), (1, "a"), (2, "a!")])
def test_no_cap_and_the_smallest_caps(cap, shown):
    store = Store(max_per_10_min=cap)
    store.raise_alerts("abcdefghijkl")
    assert store.shown() == shown


@pytest.mark.parametrize(("minute", "released"), [(10, ""), (10.01, "zy")])
def test_held_alerts_follow_after_ten_minutes_critical_first(minute, released):
    store = Store()
    store.raise_alerts("abcdefghi", "critical")
    store.raise_alerts("y")
    store.raise_alerts("z", "critical")
    store.go_to(minute)
    assert store.shown() == "abcdefghi!" + released


def test_a_held_alert_that_clears_is_never_shown_and_is_counted():
    store = Store()
    store.raise_alerts("abcdefgh")
    store.calm("h", "It has room.")
    store.go_to(11)
    store.go_to(26)
    assert store.shown() == "abcdefg"
    assert "1 cleared while they were grouped" in store.records[-1].summary


@pytest.mark.parametrize(("asked", "granted"), [(479, 479), (481, 480)])
def test_an_alert_is_shelved_for_at_most_eight_hours(asked, granted):
    store = Store()
    store.raise_alerts("a")
    store.act(Shelve(at(0), alert="a", until=at(asked)))
    before, after = (store.active_alerts(at(m).timestamp())[0] for m in (granted - 0.01, granted))
    assert (before.shelved_until, after.shelved_until) == (at(granted), None)


def test_the_first_acknowledgement_stands_until_the_alert_resolves():
    store = Store()
    store.raise_alerts("a")
    for minute in (1, 2):
        store.act(Acknowledge(at(minute), alert="a"))
    assert store.active_alerts(store.now_s)[0].acknowledged == at(1)
    store.resolve("a", "It has room.")
    store.raise_alerts("a")
    assert store.active_alerts(store.now_s)[0].acknowledged is None
