import gzip
import re
from collections import Counter
from datetime import datetime
from xml.etree import ElementTree

import pytest

from railmon.inputs.feeds.siri import SiriReader
from railmon.inputs.parsing.elements import XmlRecords
from railmon.model import events as ev
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.settings.feeds import FeedSettings
from railmon.model.tables import NetworkTables, Station
from tests.inputs.feeds.samples import at, of_type, read
from tests.support import real_data

RUN = "41/2026-03-02"


def tags(**texts):
    """A number stands for that minute."""
    texts = {k: at(v).isoformat() if isinstance(v, int) else v for k, v in texts.items()}
    return "".join(f"<{name}>{text}</{name}>" for name, text in texts.items())


def call(name, quay="1", **fields):
    kind = "RecordedCall" if any(key.startswith("Actual") for key in fields) else "EstimatedCall"
    return tags(**{kind: tags(StopPointRef=f"Quay:{name[0]}{quay}", StopPointName=name, **fields)})


def journey(*calls, **fields):
    own = {"DatedVehicleJourneyRef": "41:2026-03-02", "VehicleRef": "41"}
    own |= {"ServiceFeatureRef": "freightTrain", "IsCompleteStopSequence": "true"}
    return tags(EstimatedVehicleJourney=tags(**own | fields, Calls="".join(calls))) + "\n"


def delivery(minute, *journeys):
    inner = tags(ResponseTimestamp=minute, EstimatedTimetableDelivery="\n" + "".join(journeys))
    return f'<Siri xmlns="http://www.siri.org.uk/siri">{tags(ServiceDelivery=inner)}</Siri>'


LEFT = call("Alna", AimedDepartureTime=0, ActualDepartureTime=2)
DUE = call("Bø", AimedArrivalTime=20, ExpectedArrivalTime=23, AimedDepartureTime=25)
LAST = call("Dal", AimedArrivalTime=45)
FIRST = delivery(5, journey(LEFT, DUE, LAST))
STOPS = [ev.Stop("Alna", None, at(0)), ev.Stop("Bø", at(20), at(25)), ev.Stop("Dal", at(45))]
EVENTS = [
    ev.Plan(at(-360), RUN, STOPS, "freight"),
    ev.Position(at(2), RUN, "Alna", "departure", category="freight"),
    ev.Estimate(at(5), RUN, [ev.Stop("Bø", at(23))]),
]


@pytest.fixture
def siri(tmp_path):
    def events(*contents, **options):
        for number, content in enumerate(contents):
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"{number}.xml").write_bytes(data)
        return read(*(tmp_path / f"{n}.xml" for n in range(len(contents))), **options)

    return events


@pytest.mark.parametrize(
    "content",
    [
        FIRST,
        FIRST * 2,
        FIRST.encode("utf-16"),
        f'<?xml version="1.0" encoding="ISO-8859-1"?>{FIRST}'.encode("latin-1"),
        re.sub("<(/?)", r"<\1s:", FIRST),
        FIRST.replace("><", ">\r\n  <").replace("+00:00", ""),
    ],
    ids=["plain", "twice", "utf-16", "latin-1", "prefixed", "local"],
)
def test_a_delivery_gives_a_plan_positions_and_an_estimate(siri, content):
    assert siri(content) == (EVENTS, [])


def test_an_update_of_one_call_keeps_the_plan_whatever_the_order_of_the_files(siri):
    arrived = call("Bø", quay="2", AimedArrivalTime=20, ActualArrivalTime=24)
    events, _ = siri(delivery(26, journey(arrived, IsCompleteStopSequence="false")), FIRST)
    assert events == [*EVENTS, ev.Position(at(24), RUN, "Bø", "arrival", category="freight")]


def test_cancelled_calls_and_journeys(siri):
    short = journey(LEFT, DUE, call("Dal", AimedArrivalTime=45, Cancellation="true"))
    off = journey(Cancellation="true", IsCompleteStopSequence="false")
    events, _ = siri(FIRST + delivery(6, short) + delivery(7, off))
    assert events[3:] == [ev.Plan(at(6), RUN, STOPS[:2], "freight"), ev.Cancel(at(7), RUN)]


def test_one_vehicle_on_two_journeys_is_two_runs_and_a_ferry_is_none(siri):
    journeys = [journey(LEFT, LAST, DatedVehicleJourneyRef=name) for name in ("out", "back")]
    events, _ = siri(delivery(5, *journeys, journey(LEFT, LAST, VehicleMode="ferry")))
    assert [plan.train for plan in of_type(events, ev.Plan)] == [
        "out/2026-03-02",
        "back/2026-03-02",
    ]


def test_a_network_is_matched_by_reference_and_then_by_name():
    stations = [Station("Quay:A1", "Other"), Station("BO", "Bø"), Station("D", "Dal")]
    [(_, plan), *_] = SiriReader(Network(NetworkTables(stations=stations))).items(
        FIRST.encode(), ""
    )
    assert [stop.station for stop in plan.stops] == ["Quay:A1", "BO", "D"]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (journey(LEFT)[:-40], "is never closed"),
        (journey(call("A&bomb;", AimedArrivalTime=0)), "not valid XML: undefined entity"),
        (journey(call("Alna", AimedArrivalTime="soon")), "'soon' is not a date and time"),
        (journey(LEFT * 50), "feeds.max_record_bytes"),
    ],
    ids=["open", "entity", "time", "long"],
)
def test_a_bad_journey_spoils_no_other(siri, bad, cause):
    text = '<!DOCTYPE Siri [<!ENTITY bomb "x">]>' + delivery(5, bad, journey(LEFT, DUE, LAST))
    events, [record] = siri(text, settings=Settings(feeds=FeedSettings(max_record_bytes=5000)))
    assert events == EVENTS
    assert record.place.endswith("0.xml:2")
    assert cause in record.cause


def test_where_the_blocks_are_cut_changes_nothing():
    data = (FIRST * 2).encode()

    def texts(size):
        blocks = [data[start : start + size] for start in range(0, len(data), size)]
        found = XmlRecords(blocks, "x", ["EstimatedVehicleJourney"], 5000)
        return [(record.place, record.text + "\n") for record in found]

    for size in (1, 7, 300, len(data)):
        assert texts(size) == [(f"x:{line}", journey(LEFT, DUE, LAST)) for line in (2, 4)]


def test_a_payload_that_is_no_siri_is_one_bad_record():
    [record] = SiriReader().items(b"<html>503</html>", "poll")
    assert "not SIRI" in record.cause


def test_norway_agrees_with_an_independent_count():
    path = real_data("norway/siri-et_2018-08-28.xml.gz")
    with gzip.open(path) as file:
        root = ElementTree.parse(file).getroot()
    journeys = root.findall(".//{*}EstimatedVehicleJourney")
    actual = Counter(
        (one.findtext("{*}VehicleRef"), half.lower(), datetime.fromisoformat(time.text))
        for one in journeys
        for half in ("Arrival", "Departure")
        for time in one.findall(f".//{{*}}Actual{half}Time")
    )
    assert (len(journeys), actual.total()) == (144, 786 + 890)

    def reported(events):
        reports = of_type(events, ev.Position)
        return Counter((one.train.partition("/")[0], one.event, one.time) for one in reports)

    events, bad = read(path, settings=Settings(feeds=FeedSettings(ahead_min=60)))
    assert (reported(events), bad) == (actual, [])
    plans = of_type(events, ev.Plan)
    assert len({plan.train for plan in plans}) == len(plans) == 144
    assert sum(plan.category == "freight" for plan in plans) == 31
    # One train has "actual" times of up to 39 minutes after the delivery. Each is named.
    events, bad = read(path)
    assert [train for train, _, _ in (actual - reported(events)).elements()] == ["2503"] * 15
    assert [record.fault for record in bad] == ["dated_ahead"] * 15
