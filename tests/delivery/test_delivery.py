"""The notifier against a webhook receiver and a real Alertmanager."""

import json
import time
from datetime import UTC, datetime, timedelta

import msgspec
import pytest
from msgspec.structs import replace

from railmon.delivery.notifier import Notifier
from railmon.model.advice import Advice
from railmon.model.alerts import Alert
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from railmon.model.settings.delivery import DeliverySettings
from railmon.model.snapshot import ActiveAdvice, ActiveAlert
from tests.delivery.parts import Receiver, alertmanager, fetch
from tests.support import free_port, wait_for

LONG_AGO = datetime(2020, 3, 1, 4, 0, tzinfo=UTC)
LATER = LONG_AGO + timedelta(hours=1)


def firing(key, since=LONG_AGO):
    place = {"section": key, "towards": "F", "trains": 5, "limit": 4}
    name = f"{key}@{since:%H}"
    return Alert(
        name, key, "section_saturated", "firing", "critical", since, since, "west", "Full.", **place
    )


def resolved(key):
    return replace(firing(key), id=f"{key}-end", state="resolved", time=LATER, summary="Clear.")


def shelved(key):
    return ActiveAlert(firing(key), shelved_until=LATER)


def advice(key, kind="hold", train="7"):
    text = f"{kind.capitalize()} {train} at B."
    name = f"{kind} {train}"
    return Advice(name, f"train/{train}", kind, LONG_AGO, "west", text, alert=key, train=train)


def messages(receiver):
    return [
        (message["status"], [alert["annotations"]["id"] for alert in message["alerts"]])
        for message in receiver.taken
    ]


def heard(receiver):
    return [(alert["labels"]["key"], alert["status"]) for alert in receiver.alerts()]


@pytest.fixture
def notifier(receiver):
    made = []

    def make(state=None, ahead_s=0, **fields):
        quick = {"retry_max_s": 0.02, "advice_wait_s": 0.05, "shortest_alert_s": 0}
        delivery = DeliverySettings(**{"timeout_s": 90, "flush_s": 90, **quick, **fields})
        made.append(
            Notifier(Settings(delivery=delivery), state, wall_clock=lambda: time.time() + ahead_s)
        )
        return made[-1]

    yield make
    for each in made:
        each.close()


def test_a_webhook_hears_each_change_once_with_one_identity_and_wall_times(notifier, receiver):
    start = datetime.now(UTC)
    sender = notifier(webhook_url=f"{receiver.url}/päivystys?key=1", board_url="http://board/")
    sender.submit([firing("A"), advice("A"), firing("A")])
    sender.sync([ActiveAlert(firing("A"))], [ActiveAdvice(advice("A"))])
    sender.submit([resolved("A")])
    sender.close()

    fired, ended = receiver.alerts(key="A")
    assert receiver.requests[0][0] == "/p%C3%A4ivystys?key=1"
    assert fired["labels"] == {
        "alertname": "section_saturated",
        "service": "railmon",
        "severity": "critical",
        "key": "A",
        "area": "west",
        "section": "A",
        "towards": "F",
    }
    assert fired["annotations"] == {
        "summary": "Full.",
        "advice": "Hold 7 at B.",
        "id": "A@04",
        "event_time": "2020-03-01T04:00:00+00:00",
    }
    for same in ("labels", "fingerprint", "startsAt", "generatorURL"):
        assert fired[same] == ended[same]
    began, stopped = (datetime.fromisoformat(ended[name]) for name in ("startsAt", "endsAt"))
    assert start <= began <= stopped <= datetime.now(UTC)
    assert (ended["status"], ended["annotations"]["summary"]) == ("resolved", "Clear.")


def test_failures_and_redirects_are_retried_in_order_and_a_refusal_is_given_up(notifier, receiver):
    receiver.statuses = [503, 429, 302, 200, 400]
    sender = notifier(webhook_url=receiver.url)
    sender.submit([firing("A"), firing("B"), resolved("A"), firing("A", LATER)])
    sender.close()
    assert heard(receiver) == [("A", "firing"), ("A", "resolved"), ("A", "firing")]
    stats = sender.stats
    assert (stats.sent, stats.failures, stats.dropped, stats.queued) == (3, 4, 1, 0)


def test_a_hung_receiver_blocks_nothing_and_the_oldest_go_past_the_bound(notifier, receiver):
    receiver.open.clear()
    sender = notifier(webhook_url=receiver.url, max_queued=3)
    sender.submit([firing("first")])
    wait_for(lambda: receiver.requests)
    sender.submit([firing(str(n)) for n in range(1000)])
    assert (sender.stats.queued, receiver.taken) == (3, [])
    receiver.open.set()
    sender.close()
    assert [key for key, _ in heard(receiver)] == ["first", "997", "998", "999"]


def test_closing_reports_what_never_arrived_without_showing_the_secret(notifier, caplog):
    port = free_port()
    sender = notifier(webhook_url=f"http://me:hush@127.0.0.1:{port}/hush?hush", flush_s=0)
    sender.submit([firing("A")])
    wait_for(lambda: sender.stats.failures)
    sender.close()
    assert f"1 notifications never reached the webhook at 127.0.0.1:{port}" in caplog.text
    assert "hush" not in caplog.text
    assert (sender.stats.dropped, sender.stats.queued) == (1, 0)


def test_reminders_skip_shelved_and_acknowledged_alerts_until_the_shelf_ends(notifier, receiver):
    sender = notifier(webhook_url=receiver.url, remind_s=0.02)
    sender.sync([shelved("A"), ActiveAlert(firing("B"), LATER), ActiveAlert(firing("C"))])
    wait_for(lambda: len(receiver.taken) >= 3)
    assert set(heard(receiver)) == {("C", "firing")}
    sender.sync([ActiveAlert(firing("A")), ActiveAlert(firing("B"), LATER), shelved("C")])
    wait_for(lambda: receiver.alerts(key="A"))
    assert not receiver.alerts("resolved")


def test_an_alert_shelved_while_it_waits_is_not_sent(notifier, receiver):
    receiver.open.clear()
    sender = notifier(webhook_url=receiver.url)
    sender.submit([firing("A"), firing("B")])
    sender.sync([ActiveAlert(firing("A")), shelved("B")])
    receiver.open.set()
    sender.close()
    assert heard(receiver) == [("A", "firing")]


def test_credentials_come_from_a_file_or_the_url(notifier, receiver, tmp_path):
    (tmp_path / "token").write_text("abc\n")
    for sender in (
        notifier(webhook_url=receiver.url, token_file=str(tmp_path / "token")),
        notifier(webhook_url=receiver.url.replace("//", "//a:b%40@")),
    ):
        sender.submit([firing("A")])
        sender.close()
    logins = [headers["Authorization"] for _, headers in receiver.requests]
    assert logins == ["Bearer abc", "Basic YTpiQA=="]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"webhook_url": "http://127.0.0.1:1", "alertmanager": "http://127.0.0.1:2"}, "twice"),
        ({"webhook_url": "127.0.0.1:9000"}, "delivery.webhook_url must be a URL"),
        ({"alertmanager": "http://127.0.0.1:port"}, "delivery.alertmanager must be a URL"),
        ({"alertmanager": "ftp://127.0.0.1"}, "must be a URL"),
    ],
)
def test_unusable_receivers_are_refused_at_the_start(notifier, fields, cause):
    with pytest.raises(InputError, match=cause):
        notifier(**fields)


def held(url, key):
    return json.loads(fetch(f"{url}/api/v2/alerts", filter=f'key="{key}"'))


def silences(url):
    return [silence["status"]["state"] for silence in json.loads(fetch(f"{url}/api/v2/silences"))]


def test_alertmanager_pages_once_and_never_for_a_shelved_alert(notifier, receiver, tmp_path):
    with alertmanager(tmp_path / "am", free_port(), receiver) as url:
        sender = notifier(alertmanager=url)
        sender.sync([shelved("A")])
        wait_for(lambda: held(url, "A"))
        sender.submit([firing("B"), advice("B")])
        wait_for(lambda: receiver.alerts(key="B"))
        sender.submit([advice("B", "withdrawn")])
        wait_for(lambda: "advice" not in held(url, "B")[0]["annotations"])
        sender.submit([resolved("B")])
        wait_for(lambda: receiver.alerts("resolved", key="B"))
        assert [alert["status"] for alert in receiver.alerts(key="B")] == ["firing", "resolved"]
        assert receiver.alerts(key="B")[0]["annotations"]["advice"] == "Hold 7 at B."
        assert not receiver.alerts(key="A")

        sender.sync([ActiveAlert(firing("A"))])
        wait_for(lambda: receiver.alerts("firing", key="A"))
        sender.submit([resolved("A")])
        wait_for(lambda: receiver.alerts("resolved", key="A"))
        assert silences(url) == ["expired"]
        sender.close()


def test_alerts_and_silences_come_back_after_alertmanager_loses_them(notifier, receiver, tmp_path):
    port = free_port()
    sender = notifier(alertmanager=f"http://127.0.0.1:{port}", resend_s=1, flush_s=0)
    sender.sync([shelved("A"), ActiveAlert(firing("B"))])
    wait_for(lambda: sender.stats.failures)
    for life in ("first", "second"):
        with alertmanager(tmp_path / life, port, receiver) as url:
            [alert] = wait_for(lambda: held(url, "B"))
            wait_for(lambda: [a for a in held(url, "B") if a["endsAt"] > alert["endsAt"]])  # noqa: B023
            assert silences(url).count("active") == 1
    assert not receiver.alerts(key="A")


def test_an_area_that_moves_between_workers_is_not_announced_again(notifier, receiver, tmp_path):
    with alertmanager(tmp_path / "am", free_port(), receiver) as url:
        one = notifier(alertmanager=url)
        one.submit([firing("A")])
        wait_for(lambda: receiver.taken)
        one.stop()
        other = notifier(one.save(), alertmanager=url)
        other.sync([ActiveAlert(firing("A"))])
        other.submit([firing("marker")])
        wait_for(lambda: receiver.alerts(key="marker"))
        other.submit([resolved("A")])
        wait_for(lambda: receiver.alerts("resolved"))
    assert heard(receiver) == [("A", "firing"), ("marker", "firing"), ("A", "resolved")]


def test_a_dead_member_of_a_cluster_does_not_hold_up_the_others(notifier, receiver):
    sender = notifier(alertmanager=f"http://127.0.0.1:{free_port()}, {receiver.url}/am/", flush_s=0)
    sender.submit([firing("A")])
    wait_for(lambda: sender.stats.sent and sender.stats.failures)
    assert receiver.requests[0][0] == "/am/api/v2/alerts"
    [[alert]] = receiver.taken
    lease = datetime.fromisoformat(alert["endsAt"]) - datetime.now(UTC)
    assert timedelta(minutes=2) < lease <= timedelta(minutes=4)


def test_a_refused_silence_does_not_hold_up_alerts(notifier, receiver, caplog):
    receiver.statuses = [403]
    sender = notifier(alertmanager=receiver.url)
    sender.sync([shelved("A"), ActiveAlert(firing("B"))])
    sender.close()
    assert [alert["labels"]["key"] for alert in receiver.taken[0]] == ["A", "B"]
    assert "refuses silences" in caplog.text


def test_an_alert_that_lapses_while_railmon_is_down_is_not_called_resolved(receiver, tmp_path):
    def post(*alerts):
        fetch(f"{url}/api/v2/alerts", json.dumps(alerts).encode())

    labels = {"alertname": "section_saturated", "service": "railmon", "key": "A"}
    down = {"alertname": "RailmonDown", "service": "railmon", "team": "operators"}
    with alertmanager(tmp_path / "am", free_port(), receiver) as url:
        post({"labels": labels}, {"labels": {"key": "not railmon's"}})
        wait_for(lambda: len(receiver.alerts("firing")) == 2)
        post({"labels": down})
        wait_for(lambda: held(url, "A")[0]["status"]["inhibitedBy"])
        now = datetime.now(UTC).isoformat()
        post({"labels": labels, "endsAt": now}, {"labels": {"key": "not railmon's"}, "endsAt": now})
        wait_for(lambda: receiver.alerts("resolved"))
        # A second round trip through the same timers shows that A's turn has come and gone.
        post({"labels": {"key": "marker"}})
        wait_for(lambda: receiver.alerts(key="marker"))
    assert [alert["status"] for alert in receiver.alerts(key="A")] == ["firing"]


def test_the_advice_for_one_alert_goes_in_one_request_and_so_does_its_end(notifier, receiver):
    sender = notifier(webhook_url=receiver.url)
    sender.submit([firing("A"), advice("A", train="1"), advice(None, train="routine")])
    wait_for(lambda: receiver.taken)
    sender.submit([advice("A", train="2"), advice("B", train="3"), advice("A", train="4")])
    wait_for(lambda: len(receiver.taken) == 3)
    sender.submit([advice("A", "set_aside", "2"), advice(None, "withdrawn", "routine")])
    wait_for(lambda: len(receiver.taken) == 4)
    sender.submit([advice("A", "withdrawn", "1"), advice("A", "withdrawn", "2")])
    wait_for(lambda: len(receiver.taken) == 5)
    sender.sync([ActiveAlert(firing("A"))], [ActiveAdvice(advice("B", train="3"))])
    sender.close()
    assert messages(receiver) == [
        ("firing", ["A@04", "hold 1"]),
        ("firing", ["hold 2", "hold 4"]),
        ("firing", ["hold 3"]),
        ("firing", ["set_aside 2"]),
        ("resolved", ["withdrawn 1", "withdrawn 2"]),
        ("resolved", ["hold 4/end"]),
    ]
    assert receiver.taken[1]["commonAnnotations"] == {"summary": "Hold 2 at B.\nHold 4 at B."}
    assert receiver.taken[4]["groupKey"] != receiver.taken[0]["groupKey"]
    assert len({alert["fingerprint"] for alert in receiver.alerts(train="2")}) == 1


def test_routine_advice_that_replaces_paged_advice_ends_it_and_is_not_sent(notifier, receiver):
    sender = notifier(webhook_url=receiver.url)
    sender.submit([advice("A", "detour"), advice(None), advice(None, "withdrawn")])
    sender.close()
    assert messages(receiver) == [("firing", ["detour 7"]), ("resolved", ["detour 7/end"])]
    assert receiver.taken[1]["commonAnnotations"] == {"summary": "Replaced: Detour 7 at B."}


def test_an_unforeseen_fault_counts_as_a_failure_and_is_retried(notifier, receiver, monkeypatch):
    sender = notifier(webhook_url=receiver.url)
    with monkeypatch.context() as broken:
        broken.delattr("railmon.delivery.webhook.sha256")
        sender.submit([firing("A")])
        wait_for(lambda: sender.stats.failures, every_s=0.01)
    sender.close()
    assert heard(receiver) == [("A", "firing")]


def test_advice_does_not_hold_up_an_alert_while_it_waits(notifier, receiver):
    sender = notifier(webhook_url=receiver.url, advice_wait_s=600)
    sender.submit([advice("A"), firing("B")])
    wait_for(lambda: sender.stats.queued == 1)
    assert messages(receiver) == [("firing", ["B@04"])]


def test_a_record_that_is_submitted_again_pages_nobody(notifier, receiver):
    records = [firing("A"), advice("A"), advice("A", "withdrawn"), resolved("A")]
    sender = notifier(webhook_url=receiver.url)
    for _ in range(3):
        sender.submit(records)
        sender.submit(records)
        sender.close()
        sender = notifier(sender.save(), webhook_url=receiver.url)
    assert sorted(a["annotations"]["id"] for a in receiver.alerts()) == sorted(
        r.id for r in records
    )


def test_what_is_owed_goes_with_the_saved_state_even_to_a_corrected_address(notifier, receiver):
    sender = notifier(webhook_url=f"http://127.0.0.1:{free_port()}")
    sender.submit([firing("A"), resolved("A"), firing("B")])
    sender.stop()
    assert (sender.stats.dropped, sender.stats.queued) == (0, 0)
    heir = notifier(sender.save(), webhook_url=receiver.url)
    before = heir.revision
    heir.sync([ActiveAlert(firing("B"))])
    wait_for(lambda: len(receiver.taken) == 3)
    heir.close()
    assert heard(receiver) == [("A", "firing"), ("A", "resolved"), ("B", "firing")]
    assert heir.revision > before


def test_an_alert_that_is_no_longer_listed_gets_one_end(notifier, receiver):
    sender = notifier(webhook_url=receiver.url)
    sender.submit([firing("A")])
    sender.close()
    heir = notifier(sender.save(), webhook_url=receiver.url)
    heir.sync([])
    heir.submit([resolved("A")])
    heir.close()
    fired, ended = receiver.alerts()
    assert (ended["status"], ended["fingerprint"]) == ("resolved", fired["fingerprint"])
    assert "no longer tracked" in ended["annotations"]["summary"]


@pytest.mark.parametrize(
    ("state", "cause"), [(b"\xc1", "damaged"), (msgspec.msgpack.encode({"version": 2}), "newer")]
)
def test_an_unusable_record_of_what_is_owed_is_named(notifier, state, cause):
    with pytest.raises(InputError, match=cause):
        notifier(state)


ESCALATED = replace(resolved("W"), escalated_to="A", summary="Now full.")


@pytest.mark.parametrize("order", [1, -1])
def test_an_escalated_warning_ends_within_the_graver_alerts_page(notifier, receiver, order):
    sender = notifier(webhook_url=receiver.url)
    sender.submit([firing("W")])
    wait_for(lambda: sender.stats.sent and not sender.stats.queued)
    sender.submit([ESCALATED, firing("A")][::order])
    sender.close()
    assert messages(receiver) == [("firing", ["W@04"]), ("firing", ["A@04", "W-end"])]
    assert receiver.alerts("resolved")[0]["annotations"]["summary"].startswith("Not over")


@pytest.fixture(scope="module")
def patient_alertmanager(tmp_path_factory):
    """One that waits before it pages, as the shipped one does, and its receiver."""
    folder = tmp_path_factory.mktemp("patient") / "am"
    with Receiver() as receiver, alertmanager(folder, free_port(), receiver, "400ms") as url:
        yield url, receiver


def test_alertmanager_pages_an_alert_that_ended_before_it_could_be_told(
    notifier, patient_alertmanager
):
    url, receiver = patient_alertmanager
    notifier(alertmanager=url, shortest_alert_s=2).submit([firing("brief"), resolved("brief")])
    wait_for(lambda: receiver.alerts("resolved", key="brief"))
    assert receiver.alerts("firing", key="brief")


def test_alertmanager_pages_each_piece_of_advice_and_its_withdrawal(notifier, patient_alertmanager):
    url, receiver = patient_alertmanager
    sender = notifier(alertmanager=url)

    def told(status):
        return {a["annotations"]["summary"] for a in receiver.alerts(status, answers="X")}

    sender.submit([advice("X", train="1"), advice("X", train="2")])
    wait_for(lambda: told("firing") == {"Hold 1 at B.", "Hold 2 at B."})
    assert [len(m["alerts"]) for m in receiver.taken if m["groupLabels"] == {"answers": "X"}] == [2]
    sender.submit([advice("X", "set_aside", "1"), advice("X", "withdrawn", "2")])
    wait_for(lambda: "Set_aside 1 at B." in told("firing"))
    wait_for(lambda: "Withdrawn 2 at B." in told("resolved"))


def test_alertmanager_pages_again_when_a_shelf_ends_even_after_a_restart(
    notifier, patient_alertmanager
):
    url, receiver = patient_alertmanager
    sender = notifier(alertmanager=url)
    sender.submit([firing("S")])
    wait_for(lambda: receiver.alerts(key="S"))
    sender.sync([shelved("S")])
    wait_for(lambda: held(url, "S")[0]["status"]["silencedBy"])
    sender.stop()
    heir = notifier(sender.save(), alertmanager=url)
    heir.sync([ActiveAlert(firing("S"))])
    wait_for(lambda: receiver.alerts("firing", key="S", shelves_ended="1"))
    assert [alert["status"] for alert in receiver.alerts(key="S")] == ["firing", "firing"]
    heir.submit([resolved("S")])
    wait_for(lambda: len(receiver.alerts("resolved", key="S")) == 2)


@pytest.mark.parametrize("ahead_s", [0.5, 90, -600])
def test_an_end_is_heard_though_the_clocks_differ(notifier, patient_alertmanager, ahead_s):
    url, receiver = patient_alertmanager
    key = f"clock {ahead_s}"
    sender = notifier(alertmanager=url, ahead_s=ahead_s)
    sender.submit([firing(key)])
    wait_for(lambda: receiver.alerts("firing", key=key), timeout_s=30)
    sender.stop()
    notifier(sender.save(), alertmanager=url, ahead_s=ahead_s).submit([resolved(key)])
    wait_for(lambda: receiver.alerts("resolved", key=key), timeout_s=30)


def test_at_alertmanager_an_escalated_warning_ends_with_the_graver_alert(
    notifier, patient_alertmanager
):
    url, receiver = patient_alertmanager
    sender = notifier(alertmanager=url)
    sender.submit([firing("W")])
    wait_for(lambda: receiver.alerts(key="W"))
    sender.submit([ESCALATED, firing("A")])
    sender.sync([ActiveAlert(firing("A"))])
    wait_for(lambda: receiver.alerts(key="A"))
    assert held(url, "W")[0]["annotations"]["escalated_to"] == "A"
    sender.submit([resolved("A")])
    wait_for(lambda: receiver.alerts("resolved", key="W"))
