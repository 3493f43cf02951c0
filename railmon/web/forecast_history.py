"""The alerts of a replay and the scores of its forecasts, by week."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from msgspec import Struct, field

from railmon.evaluation.lost_time.account import monday_of
from railmon.evaluation.saturation import WarningScorer
from railmon.model.alerts import Alert
from railmon.model.network import Network
from railmon.model.snapshot import AreaView, Record


class Scored(Struct):
    forecasts: int = 0
    error_s: float = 0.0
    within_interval: int = 0


class ForecastWeek(Struct):
    alerts: int = 0
    scores: dict[int, Scored] = field(default_factory=dict)  # by horizon, in minutes


class ForecastHistory:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._weeks: defaultdict[date, ForecastWeek] = defaultdict(ForecastWeek)
        self._totals: defaultdict[int, Scored] | None = None
        self._totals_s = 0.0
        self.warnings = WarningScorer()

    def add_record(self, record: Record) -> None:
        if isinstance(record, Alert):
            self.warnings.add(record)
            if record.state == "firing":
                self._weeks[monday_of(record.time.timestamp(), self._network)].alerts += 1

    def add_scores(self, areas: Iterable[AreaView], time_s: float) -> None:
        """What the running totals have gained goes to the week halfway since the last ones."""
        totals: defaultdict[int, Scored] = defaultdict(Scored)
        for score in (score for area in areas for score in area.scores):
            total = totals[score.horizon_min]
            total.forecasts += score.forecasts
            total.error_s += score.error_s
            total.within_interval += score.within_interval
        monday = monday_of((time_s + self._totals_s) / 2, self._network)
        for horizon_min, total in totals.items():
            # The first totals may be those of a resumed state, so they only set the start.
            before = total if self._totals is None else self._totals[horizon_min]
            if total.forecasts > before.forecasts:
                scored = self._weeks[monday].scores.setdefault(horizon_min, Scored())
                scored.forecasts += total.forecasts - before.forecasts
                scored.error_s += total.error_s - before.error_s
                scored.within_interval += total.within_interval - before.within_interval
        self._totals, self._totals_s = totals, time_s

    def weeks(self) -> dict[date, ForecastWeek]:
        return dict(sorted(self._weeks.items()))
