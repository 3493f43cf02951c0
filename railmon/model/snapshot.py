"""The state of the railway at one moment."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, TypeAlias

from msgspec import Struct, field

from railmon.model.advice import Advice
from railmon.model.alerts import Alert, Deviation
from railmon.model.events import Restriction
from railmon.model.fields import Time

OUTPUT_VERSION = 1
TrainStatus: TypeAlias = Literal["planned", "running", "standing", "set_aside", "silent"]
WaitCause: TypeAlias = Literal["meet", "overtake", "queue", "restriction", "stalled_train"]


class SectionView(Struct, kw_only=True):
    """One direction of a section. Each list has one value per hour ahead.

    On single track both directions share the limit, so `trains`, `projected`, `chance` and `room`
    cover both. `zones` and `train_ids` are always this direction's own.
    """

    id: str
    towards: str
    trains: int
    limit: int
    zones: list[int]
    projected: list[int]  # the highest load expected within the hour
    limits: list[int]  # the lowest limit in force within the hour
    chance: list[float]  # of over-saturation within the hour
    room: list[int]  # how many more trains may enter in the hour
    area: str
    single_track: bool
    closed: bool
    train_ids: list[str]
    speed_kmh: float | None  # of the latest trains through the section
    model_speed_kmh: float  # by the speed-density model, at the present load
    entry_headway_min: float | None
    exit_headway_min: float | None
    recurring: list[int] = []  # of `zones`, the usual services that have no plan yet


class StationTimes(Struct, omit_defaults=True, gc=False):
    """A train's times at a station. Forecasts also carry the bounds of their 80% intervals."""

    station: str
    arrival: Time | None
    departure: Time | None
    arrival_low: Time | None = None
    arrival_high: Time | None = None
    departure_low: Time | None = None
    departure_high: Time | None = None


class Wait(Struct, omit_defaults=True, frozen=True):
    """A forecast wait at a station, or on the line just after it, and whom or what it is for."""

    station: str
    start: Time
    end: Time
    cause: WaitCause
    train: str | None = None
    restriction: str | None = None  # the place, such as link/A/B
    on_line: bool = False


class Stand(Struct, frozen=True):
    """A train on a station's track. Track 0 is a running line; `end` is null where unknown."""

    train: str
    track: int
    start: Time
    end: Time | None
    status: Literal["standing", "set_aside", "expected", "promised"]


class StationView(Struct, kw_only=True):
    """A station's tracks, now and ahead. The free tracks are null where `tracks` is not known."""

    id: str
    area: str
    tracks: int | None
    trains: list[str]  # that stand there now
    free: int | None
    free_ahead: list[int] | None  # the fewest within each hour
    stands: list[Stand]


class TrainView(Struct, kw_only=True):
    """One run. `station` is where it last reported; a silent train's times are unknown (null)."""

    id: str
    station: str | None
    eta: list[StationTimes]
    status: TrainStatus
    forecast: Literal["known", "unknown"]
    category: str
    area: str
    destination: str | None
    next_station: str | None
    departure: Time | None  # forecast, from the station where it stands
    reported: Time | None
    delay_min: float | None
    cars: int | None
    deadline: Time | None
    passed: list[StationTimes]  # the run so far
    waits: list[Wait] = []
    advised: list[StationTimes] = []  # its times if all advice is followed, where they differ
    stalled: bool = False


class FlowView(Struct, kw_only=True):
    """A car flow over its latest window, against its expected band (null while learning)."""

    origin: str
    destination: str
    area: str
    window_hours: float
    cars: float
    expected_cars: float | None
    low_cars: float | None
    high_cars: float | None
    total_cars: float
    deviation: Deviation | None


class ActiveAlert(Struct):
    """A firing alert, with what dispatchers have done about it."""

    alert: Alert
    acknowledged: Time | None = None
    shelved_until: Time | None = None
    acknowledged_by: str | None = None
    shelved_by: str | None = None


class ActiveAdvice(Struct):
    """Advice that stands."""

    advice: Advice
    accepted: Time | None = None
    accepted_by: str | None = None


class ForecastScore(Struct, kw_only=True):
    """Running totals for forecasts made up to `horizon_min` ahead, scored on arrival."""

    horizon_min: int
    forecasts: int
    error_s: float
    within_interval: int


class AreaView(Struct, kw_only=True):
    """An area's running totals."""

    id: str
    trains: dict[str, int]  # by status; a train counts in the area where its route ends
    alerts_fired: dict[str, int]  # by kind
    advice_given: dict[str, int]  # by kind
    scores: list[ForecastScore]
    stalled: int = 0  # of its trains
    waits: dict[str, int] = {}  # that are forecast for its trains, by cause
    wait_min: dict[str, float] = {}  # what is left of them, by cause


class Snapshot(Struct, tag="snapshot", tag_field="type", kw_only=True):
    """Reflects every event up to `time` and none after it. `time` is null before any event.

    `counts` has `read`, `duplicate` and `rejected`; `faults` counts each feed fault by name.
    """

    version: int = OUTPUT_VERSION
    time: Time | None
    sections: list[SectionView] = field(default_factory=list)
    trains: list[TrainView] = field(default_factory=list)
    flows: list[FlowView] = field(default_factory=list)
    alerts: list[ActiveAlert] = field(default_factory=list)
    advice: list[ActiveAdvice] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    areas: list[AreaView] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    faults: dict[str, int] = field(default_factory=dict)
    last_event: Time | None = None
    stations: list[StationView] = field(default_factory=list)


Record: TypeAlias = Alert | Advice


def merge_snapshots(parts: Sequence[Snapshot]) -> Snapshot:
    """Join the routing step's part and the areas' parts into one picture."""
    counts: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    for part in parts:
        counts.update(part.counts)
        faults.update(part.faults)
    trains = {train.id: train for part in parts for train in part.trains}
    return Snapshot(
        time=max((part.time for part in parts if part.time), default=None),
        sections=sorted((s for part in parts for s in part.sections), key=lambda s: s.id),
        trains=[trains[number] for number in sorted(trains)],
        flows=sorted(
            (f for part in parts for f in part.flows), key=lambda f: (f.origin, f.destination)
        ),
        alerts=sorted(
            (a for part in parts for a in part.alerts), key=lambda a: (a.alert.since, a.alert.key)
        ),
        advice=sorted(
            (a for part in parts for a in part.advice), key=lambda a: (a.advice.time, a.advice.key)
        ),
        restrictions=[r for part in parts for r in part.restrictions],
        areas=sorted((a for part in parts for a in part.areas), key=lambda a: a.id),
        counts=dict(counts),
        faults=dict(sorted(faults.items())),
        last_event=max((part.last_event for part in parts if part.last_event), default=None),
        stations=sorted((s for part in parts for s in part.stations), key=lambda s: s.id),
    )
