"""SIRI Estimated Timetable (ET) deliveries, as XML."""

import logging
import re
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from typing import Literal
from xml.etree.ElementTree import Element

from msgspec import structs

from railmon.inputs.common.spelling import plain
from railmon.inputs.common.unreadable import Unreadable
from railmon.inputs.feeds.digitraffic_polls import Poll, PollReader
from railmon.inputs.feeds.digitraffic_trains import PolledTrain, Row
from railmon.inputs.feeds.rows import Item
from railmon.inputs.opening.encodings import to_utf8
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.opening.text import FilePath, Source, is_rereadable, open_source, read_head
from railmon.inputs.parsing.elements import XmlRecord, XmlRecords
from railmon.inputs.parsing.names import StationIndex, shown
from railmon.inputs.parsing.values import Values, parse_flag
from railmon.model.errors import InputError
from railmon.model.events import FREIGHT
from railmon.model.network import Network
from railmon.model.settings import Settings

log = logging.getLogger(__name__)

_JOURNEY, _POLLED, _RECORDED = "EstimatedVehicleJourney", "ResponseTimestamp", "RecordedAtTime"
_DECLARED = re.compile(r"""\s*<\?xml[^>]{0,100}encoding=["'](?!utf)([\w-]{1,30})""", re.I)
_SIRI = re.compile(rb"<(\w+:)?(Siri|ServiceDelivery|Estimated\w+)\b")
_ROAD_AND_WATER = frozenset({"bus", "coach", "trolleybus", "taxi", "ferry", "water", "air"})
_SAME_JOURNEY = timedelta(hours=12)  # how near in time two lists of one journey's calls lie
_NEVER = datetime.min.replace(tzinfo=UTC)
_HALVES: dict[str, Literal["ARRIVAL", "DEPARTURE"]] = {
    "Arrival": "ARRIVAL",
    "Departure": "DEPARTURE",
}


def read(
    paths: Sequence[FilePath], network: Network | None, settings: Settings, options: ReadOptions
) -> Iterator[Item]:
    """What is new in each delivery, taking the files in the order of their first deliveries."""
    if len(paths) > 1 and all(map(is_rereadable, paths)):
        paths = sorted(paths, key=lambda path: _first_time(path, options))
    return chain.from_iterable(map(live_reader(network, settings, options), paths))


def live_reader(
    network: Network | None, settings: Settings, options: ReadOptions
) -> Callable[[FilePath], Iterator[Item]]:
    reader = SiriReader(network, settings, options)

    def read_file(path: FilePath) -> Iterator[Item]:
        source = open_source(path, _as_declared(read_head(path, options), options))
        return reader.read(source.blocks, source.name)

    return read_file


def _as_declared(head: str, options: ReadOptions) -> ReadOptions:
    declared = _DECLARED.match(head)
    return structs.replace(options, encoding=options.encoding or (declared and declared[1]))


def _first_time(path: FilePath, options: ReadOptions) -> datetime:
    blocks = islice(Source(path, options, quiet=True).blocks, 2)
    first = next(iter(XmlRecords(blocks, "", (_POLLED, _RECORDED), 1000)), None)
    try:
        return Values(options).time(first.element.text) if isinstance(first, XmlRecord) else _NEVER
    except InputError:
        return _NEVER


class SiriReader:
    """Remembers recent journeys, so that each fact of successive deliveries is one event."""

    def __init__(
        self,
        network: Network | None = None,
        settings: Settings | None = None,
        options: ReadOptions | None = None,
    ) -> None:
        settings = settings or Settings()
        self._feeds, self._max_stops = settings.feeds, settings.inputs.max_stops
        self._options = (options or ReadOptions()).for_network(network)
        self._values = Values(self._options)
        self._stations = StationIndex(network.stations.values()) if network else None
        self._polls = PollReader(settings)
        self._journeys: OrderedDict[str, PolledTrain] = OrderedDict()  # by SIRI's reference
        self._references: dict[str, str] = {}  # by run
        self._warned = False

    def items(self, payload: bytes, name: str) -> list[Item]:
        """What is new in one delivery: events with their places, and bad records."""
        try:
            options = _as_declared(payload[:200].decode("latin-1"), self._options)
            return list(self.read(to_utf8(iter([payload]), options.encoding, ""), name))
        except InputError as error:
            return [Unreadable(name, str(error), "")]

    def read(self, blocks: Iterable[bytes], name: str) -> Iterator[Item]:
        """As `items`, for any number of deliveries in blocks of UTF-8."""
        poll: Poll = []
        polled: datetime | None = None
        tags = (_JOURNEY, _POLLED, _RECORDED)
        for record in XmlRecords(_of_siri(blocks, name), name, tags, self._feeds.max_record_bytes):
            if isinstance(record, Unreadable):
                yield record
                continue
            tag = record.element.tag
            if poll and (tag == _POLLED or len(poll) >= self._feeds.max_runs):
                yield from self._polls.read(poll, polled)
                poll = []
            try:
                if tag == _JOURNEY:
                    poll += [(record.place, train) for train in self._trains(record)]
                elif tag == _POLLED or polled is None:
                    polled = self._values.time((record.element.text or "").strip())
            except InputError as error:
                yield Unreadable.of(error, record.place, record.text)
        yield from self._polls.read(poll, polled)

    def _trains(self, record: XmlRecord) -> list[PolledTrain]:
        """The journey as a train, or nothing if it does not run on rails."""
        journey = record.element
        if plain(_text(journey, "VehicleMode")) in _ROAD_AND_WATER:
            if not self._warned:
                self._warned = True
                log.warning("%s: journeys by road, water or air are left out", record.place)
            return []
        reference = _text(
            journey, ".//DatedVehicleJourneyRef", "EstimatedVehicleJourneyCode", "VehicleRef"
        )
        if not reference:
            raise InputError("the journey has no DatedVehicleJourneyRef")
        calls = [*journey.iter("RecordedCall"), *journey.iter("EstimatedCall")]
        rows = [row for call in calls for row in self._rows(call)]
        day = _text(journey, "FramedVehicleJourneyRef/DataFrameRef")
        key = f"{reference} {day}"
        earlier = self._journeys.get(key)
        if earlier and rows and not _overlap(earlier.time_table_rows, rows):
            earlier = None  # the same reference on another day
        if earlier and not (rows and _flag(journey, "IsCompleteStopSequence")):
            rows = _updated(earlier.time_table_rows, rows)
        if not rows:
            raise InputError(f"journey {shown(reference)} has no call with a time")
        if len(rows) > 2 * self._max_stops:
            raise InputError(
                f"the calls are past the limit inputs.max_stops of {self._max_stops:,}"
            )
        train = earlier or self._new_train(journey, reference, key, day or self._day(calls, rows))
        train = structs.replace(
            train, time_table_rows=rows, cancelled=_flag(journey, "Cancellation")
        )
        self._remember(key, train)
        return [train]

    def _new_train(self, journey: Element, reference: str, key: str, day: str) -> PolledTrain:
        """A vehicle's reference is the train's number only where the journey's repeats it."""
        vehicle = _text(journey, "VehicleRef")
        numbered = vehicle if vehicle in re.split(r"[\W_]", reference) else ""
        number = _text(journey, ".//TrainNumberRef") or numbered or reference
        train = PolledTrain(number, day, [], _category(journey))
        if self._references.get(train.run, key) != key:
            train.train_number = reference
        return train

    def _day(self, calls: list[Element], rows: list[Row]) -> str:
        """The date on which the journey starts, on the clock that the feed writes."""
        texts = (_text(call, "AimedDepartureTime", "AimedArrivalTime") for call in calls)
        first = next(filter(None, texts), None)
        return f"{self._values.written_time(first) if first else rows[0].scheduled_time:%F}"

    def _remember(self, key: str, train: PolledTrain) -> None:
        if former := self._journeys.pop(key, None):
            self._references.pop(former.run, None)
        self._journeys[key], self._references[train.run] = train, key
        if len(self._journeys) > self._feeds.max_runs:
            self._references.pop(self._journeys.popitem(last=False)[1].run, None)

    def _rows(self, call: Element) -> Iterator[Row]:
        for half, kind in _HALVES.items():
            aimed, expected, actual = (
                self._values.time(text) if (text := _text(call, f"{basis}{half}Time")) else None
                for basis in ("Aimed", "Expected", "Actual")
            )
            if scheduled := aimed or expected or actual:
                status = plain(_text(call, f"{half}Status"))
                yield Row(
                    self._station(call),
                    kind,
                    scheduled,
                    cancelled=status == "cancelled" or _flag(call, "Cancellation"),
                    actual_time=actual,
                    live_estimate_time=expected,
                    unknown_delay=status == "noreport",
                )

    def _station(self, call: Element) -> str:
        """A reference may be to one platform, so the name serves unless the network knows it."""
        reference, name = _text(call, "StopPointRef"), _text(call, "StopPointName")
        if not (reference or name):
            raise InputError("a call has no StopPointRef")
        for text in (reference, name):
            if self._stations and (found := self._stations.resolve(text)) in self._stations:
                return found
        return name or reference


def _of_siri(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The blocks, with an error at their end if they held text that is not SIRI."""
    is_siri = has_text = False
    for block in blocks:
        is_siri = is_siri or bool(_SIRI.search(block))
        has_text = has_text or bool(block.strip())
        yield block
    if has_text and not is_siri:
        raise InputError(f"{name}: this is not SIRI as XML")


def _text(element: Element, *paths: str) -> str:
    """The text of the first of these children that has any."""
    return next(filter(None, (element.findtext(path, "").strip() for path in paths)), "")


def _flag(element: Element, path: str) -> bool:
    return parse_flag(_text(element, path) or False)


def _category(journey: Element) -> str:
    """SIRI serves passengers, so a journey is a passenger train unless it says otherwise."""
    features = [plain(feature.text or "") for feature in journey.iter("ServiceFeatureRef")]
    if any("freight" in feature or "goods" in feature for feature in features):
        return FREIGHT
    return "bus" if "bus" in features else "passenger"


def _overlap(earlier: list[Row], rows: list[Row]) -> bool:
    start, end = earlier[0].scheduled_time, earlier[-1].scheduled_time
    return start - _SAME_JOURNEY < rows[0].scheduled_time < end + _SAME_JOURNEY


def _updated(earlier: list[Row], rows: list[Row]) -> list[Row]:
    """A journey's rows after an update that may list only those that changed."""
    merged = list(earlier)
    for row in rows:
        same = [
            index
            for index, old in enumerate(merged)
            if (old.station_short_code, old.type) == (row.station_short_code, row.type)
        ]
        if not same:
            later = (i for i, old in enumerate(merged) if old.scheduled_time > row.scheduled_time)
            merged.insert(next(later, len(merged)), row)
            continue
        index = min(same, key=lambda i: abs(merged[i].scheduled_time - row.scheduled_time))
        old = merged[index]
        merged[index] = structs.replace(
            row, scheduled_time=old.scheduled_time, actual_time=row.actual_time or old.actual_time
        )
    return merged
