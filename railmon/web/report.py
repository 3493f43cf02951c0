"""One self-contained page for reviewing a shift. Its size is bounded however long the log is."""

import base64
import gzip
from collections.abc import Iterable
from pathlib import Path

import msgspec
from msgspec import Struct

from railmon.evaluation.lost_time.account import LostTimeAccount
from railmon.inputs.documents.atomic import write_atomically
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot
from railmon.model.times import DAY_S, MINUTE_S
from railmon.web.alert_history import AlertHistory
from railmon.web.forecast_history import ForecastHistory
from railmon.web.frames import FrameMaker
from railmon.web.pages import report_page


class Moment(Struct):
    """A frame as gzip in base64. The page unpacks it when the reader steps to it."""

    time_s: float
    trains_over: int
    packed: str


class ReportBuilder:
    """Give it every record, a snapshot each `wants_snapshot_every_s`, and the final snapshot.

    The interval between moments doubles whenever they outgrow their limits. Each interval then
    keeps its most overloaded moment, so that thinning hides no overload behind a quiet picture.
    `lost_time` must be the monitor's history.
    """

    def __init__(self, network: Network, settings: Settings | None = None) -> None:
        self._network = network
        self._settings = settings or Settings()
        self._frames = FrameMaker(network, self._settings)
        self._history = AlertHistory(self._settings.serve.report_alerts)
        self._moments: list[Moment] = []
        self._start_s: float | None = None
        self._final = Snapshot(time=None)
        self._forecasts = ForecastHistory(network)
        self._interval_s = 10 * MINUTE_S
        self.lost_time = LostTimeAccount(network, self._settings)

    @property
    def wants_snapshot_every_s(self) -> float:
        """At least daily, for the forecasts' scores by week."""
        return min(self._interval_s, DAY_S)

    def add_records(self, records: Iterable[Record]) -> None:
        for record in records:
            self._history.add(record)
            self._forecasts.add_record(record)

    def add_snapshot(self, snapshot: Snapshot) -> None:
        self._final = snapshot
        self._history.note_acknowledgements(snapshot.alerts)
        if snapshot.time is None:
            return
        time_s = snapshot.time.timestamp()
        self._forecasts.add_scores(snapshot.areas, time_s)
        if self._start_s is None:
            self._start_s = time_s
        self._moments = self._thinned(self._moments)
        self._moments.append(self._moment(snapshot, time_s))
        while len(self._moments) > 2 and self._too_large():
            self._interval_s *= 2
            self._moments[:-1] = self._thinned(self._moments[:-1])

    def write(self, path: str | Path) -> None:
        moments = self._moments or [self._moment(self._final, 0)]
        if len(moments) > 1 and moments[-2].time_s == moments[-1].time_s:
            moments = [*moments[:-2], moments[-1]]
        shift = {
            "start_s": self._start_s or 0,
            "end_s": moments[-1].time_s,
            "moments": moments,
            "episodes": self._history.episodes(),
            "bars": self._history.bars(),
            "areas": dict(sorted(self._history.areas.items())),
            "kinds": dict(self._history.kinds.most_common()),
            "advice_given": self._history.advice_given,
            "lost_time": self.lost_time.close(moments[-1].time_s),
            "weeks": self._forecasts.weeks(),
            "warnings": self._forecasts.warnings.scores(),
            "counts": self._final.counts,
            "faults": self._final.faults,
        }
        write_atomically(Path(path), report_page(self._network, self._settings, shift).encode())

    def _moment(self, snapshot: Snapshot, time_s: float) -> Moment:
        frame = msgspec.json.encode(self._frames.frame(snapshot))
        packed = base64.b64encode(gzip.compress(frame, 6, mtime=0)).decode()
        return Moment(time_s, sum(max(0, s.trains - s.limit) for s in snapshot.sections), packed)

    def _too_large(self) -> bool:
        limits = self._settings.serve
        size = sum(len(moment.packed) for moment in self._moments)
        return len(self._moments) > limits.report_moments or size > limits.report_mb * 1e6

    def _thinned(self, moments: list[Moment]) -> list[Moment]:
        worst: dict[float, Moment] = {}
        for moment in moments:
            interval = (moment.time_s - (self._start_s or 0)) // self._interval_s
            if interval not in worst or moment.trains_over > worst[interval].trains_over:
                worst[interval] = moment
        return list(worst.values())
