"""No wrong date moves a live clock, a failing feed is an alert, and a poisoned journal rewinds."""

import json
from datetime import timedelta

import pytest

from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.events.decode import decode_clean
from railmon.model.events import Tick
from railmon.model.times import moment
from railmon.streams.serve.journal import JournalEntry
from railmon.streams.serve.live import Arrivals
from railmon.streams.serve.recovery import rewind
from tests.streams.replay.line import MORNING, at, report
from tests.streams.serve.line import CLEARING, OVERLOAD, arrivals, event, seconds

NEXT_YEAR = report("08:11", "9", "A").replace("2026", "2027")
FUTURE_TICK = event("tick", "08:11").replace("2026", "2027")
KEY = "section_saturated/B-D/D"


def alerts(live):
    return {active.alert.kind: active.alert.summary for active in live.snapshot().alerts}


def clock(live):
    return f"{live.snapshot().time:%F %R}"


@pytest.fixture
def live(bench):
    """A live feed, just after the section has overloaded."""
    bench.wall_s = seconds("08:10")
    bench.start().take(arrivals(*OVERLOAD))
    return bench.live


@pytest.mark.parametrize("wrong", [NEXT_YEAR, FUTURE_TICK, report("11:00", "9", "A")])
def test_an_event_ahead_of_the_wall_is_rejected_however_often_it_comes(bench, live, wrong):
    for _ in range(2):
        [rejection] = live.take(arrivals(wrong)).rejections
        assert "ahead of the wall clock" in rejection.cause
    assert (clock(live), list(alerts(live))) == ("2026-03-02 08:10", ["section_saturated"])
    assert live.take(arrivals(report("08:10", "5", "A"))).accepted == 1


@pytest.mark.parametrize(("time", "accepted"), [("08:15:00", 1), ("08:15:01", 0)])
def test_the_clock_may_be_five_minutes_past_the_wall(live, time, accepted):
    line = report("08:15", "9", "A").replace("08:15:00", time)
    assert live.take(arrivals(line)).accepted == accepted


def test_a_simulated_feed_may_run_ahead_of_the_wall(bench):
    bench.wall_s = seconds("07:00")
    live = bench.start(serve={"simulated_feed": True})
    assert (live.take(arrivals(*MORNING)).accepted, live.trouble) == (7, None)


def test_in_an_old_log_a_repeat_confirms_no_leap(bench):
    bench.wall_s += 365 * 86400
    live = bench.start()
    live.take(arrivals(*OVERLOAD, NEXT_YEAR))
    receipt = live.take(arrivals(NEXT_YEAR))
    assert (receipt.accepted, receipt.held, clock(live)) == (0, 1, "2026-03-02 08:10")


def test_actions_dated_now_do_not_move_an_old_logs_clock(bench):
    live, now = bench.start(), moment(bench.wall_s)
    live.take(arrivals(*OVERLOAD))
    actions = [
        {"type": "acknowledge", "alert": KEY},
        {"type": "shelve", "alert": KEY, "until": str(now + timedelta(hours=1))},
        {"type": "restriction", "link": ["A", "B"], "speed_kmh": 40, "by": "West"},
    ]
    lines = (json.dumps({**action, "time": str(now)}) for action in actions)
    assert live.take(arrivals(*lines)).accepted == 3
    snapshot = live.snapshot()
    assert snapshot.time == snapshot.alerts[0].acknowledged == moment(seconds("08:10"))
    assert snapshot.alerts[0].shelved_until == moment(seconds("09:10"))
    assert snapshot.restrictions[0].time == snapshot.time


def every_second(bench, minutes, send):
    """The feed never pauses for long enough to count as caught up."""
    for _ in range(2 * minutes):
        bench.wall_s += 30
        bench.live.take(send())
        bench.live.keep_time()


@pytest.mark.parametrize(
    ("send", "said"),
    [
        (lambda now: arrivals(*OVERLOAD), "only repeated itself for 10 min"),
        (lambda now: arrivals(report(now, "9", "Zed")), "unknown station 'Zed'"),
        (lambda now: arrivals(NEXT_YEAR), "ahead of the wall clock"),
        (lambda now: Arrivals(unreadable=[Unreadable("", "not JSON", "")]), "rejected for 10 min"),
        (lambda now: arrivals(event("lift", now, train="1", by="West")), "No events for 10 min"),
    ],
    ids=["repeats", "unknown stations", "a fast clock", "garbage", "only actions"],
)
def test_a_feed_that_brings_no_news_is_an_alert_until_it_does(bench, live, send, said):
    def junk():
        return send(f"{moment(bench.wall_s):%R}")

    every_second(bench, 9, junk)
    assert "feed_silent" not in alerts(live)
    every_second(bench, 3, junk)
    assert said in alerts(live)["feed_silent"]
    live.take(arrivals(report("08:22", "1", "C")))
    assert "feed_silent" not in alerts(live)
    every_second(bench, 10, junk)
    assert "feed_silent" in alerts(live)


def test_a_feeds_own_ticks_show_it_alive_unless_all_else_is_rejected(bench, live):
    def tick(*lines):
        sent = arrivals(*lines, event("tick", "08:10"))
        sent.events[-1] = Tick(moment(bench.wall_s))
        return sent

    live.take(tick(report("08:10", "9", "Zed")))
    live.take(arrivals(report("08:11", "9", "A")))
    every_second(bench, 1, lambda: tick(report("08:10", "9", "Zed")))
    every_second(bench, 20, tick)
    assert "feed_silent" not in alerts(live)
    every_second(bench, 11, lambda: tick(report("08:10", "9", "Zed")))
    assert "rejected" in alerts(live)["feed_silent"]


def test_a_feed_that_never_starts_is_an_alert_and_an_old_log_can_still_follow(bench):
    live = bench.start()
    bench.wait(9)
    assert not alerts(live)
    bench.wall_s += 60
    live.keep_time("fede.jsonl: No such file or directory")
    assert "fede.jsonl: No such file" in alerts(live)["feed_silent"]
    live = bench.start()
    live.take(arrivals(event("acknowledge", "23:00", alert="feed_silent")))
    assert (live.snapshot().time, bool(live.snapshot().alerts[0].acknowledged)) == (None, True)
    live.take(arrivals(report("07:59", "9", "Zed")))
    assert "feed_silent" in alerts(live)
    live.take(arrivals(*OVERLOAD))
    assert (clock(live), list(alerts(live))) == ("2026-03-02 08:10", ["section_saturated"])


def journal_unguarded(bench, *lines):
    """As a release with no guard would have."""
    events = decode_clean("\n".join(lines).encode())
    bench.journal.append(JournalEntry(events, received_s=bench.wall_s), {})
    return bench.start()


def rewound(bench, to=None):
    rewind(bench.journal, bench.settings, to)
    return bench.start()


@pytest.mark.parametrize("poison", [[NEXT_YEAR, NEXT_YEAR], [FUTURE_TICK]])
def test_a_rewind_keeps_the_good_events_from_before_and_after(bench, live, poison):
    journal_unguarded(bench, *poison)
    bench.wall_s = seconds("08:12")
    live = journal_unguarded(bench, report("08:12", "5", "A"))
    assert "--rewind" in live.trouble
    assert "section_saturated" not in alerts(live)
    live = rewound(bench)
    assert [train.id for train in live.snapshot().trains] == ["1", "2", "3", "5"]
    assert (clock(live), live.trouble) == ("2026-03-02 08:12", None)
    assert list(alerts(live)) == ["section_saturated"]
    assert live.snapshot().faults["dated_ahead"] == len(poison)
    assert rewound(bench).snapshot() == live.snapshot()
    assert len(list(bench.folder.glob("before-rewind-*/journal.sqlite"))) == 1
    bench.wall_s = seconds("09:10")
    assert bench.live.take(arrivals(*CLEARING)).accepted == 4


def test_a_rewind_undoes_an_action_or_a_leap_in_an_old_log(bench):
    bench.wall_s += 365 * 86400
    bench.start().take(arrivals(*OVERLOAD))
    now = moment(bench.wall_s).isoformat()
    action = json.dumps({"type": "acknowledge", "time": now, "alert": KEY})
    journal_unguarded(bench, action, json.dumps({"type": "tick", "time": now, "silent_s": 600}))
    live = rewound(bench)
    [seen] = (active.acknowledged for active in live.snapshot().alerts if active.alert.key == KEY)
    assert live.snapshot().time == seen == moment(seconds("08:10"))
    journal_unguarded(bench, NEXT_YEAR, CLEARING[0])
    assert clock(rewound(bench)) == "2027-03-02 08:11"
    assert clock(rewound(bench, moment(seconds("12:00")))) == "2026-03-02 08:30"


def test_a_rewind_starts_from_nothing_if_retention_has_left_only_a_poisoned_state(bench, live):
    journal_unguarded(bench, FUTURE_TICK)
    for days in (31, 31):
        bench.wall_s += days * 86400
        now = f"{moment(bench.wall_s):%FT%TZ}"
        journal_unguarded(bench, report("08:00", now, "A").replace(at("08:00"), now))
    assert bench.journal.checkpoints()[0].seq
    live = rewound(bench)
    assert (live.snapshot().time, live.trouble) == (moment(bench.wall_s), None)
