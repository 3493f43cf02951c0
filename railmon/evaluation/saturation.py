"""How well the warnings foretold over-saturation."""

from statistics import median

from msgspec import Struct

from railmon.model.alerts import Alert
from railmon.model.times import MINUTE_S


class WarningScores(Struct):
    """A warning is borne out if its section over-saturates while it is firing."""

    warnings: int
    saturations: int
    borne_out: int
    precision: float | None
    recall: float | None
    median_lead_min: float | None


class WarningScorer:
    def __init__(self) -> None:
        self._firing: dict[tuple[str | None, str | None], Alert] = {}
        self._warnings = self._saturations = 0
        self._leads_min: list[float] = []

    def add(self, alert: Alert) -> None:
        place = (alert.section, alert.towards)
        if alert.kind == "saturation_forecast":
            self._firing.pop(place, None)
            if alert.state == "firing":
                self._firing[place] = alert
                self._warnings += 1
        elif alert.kind == "section_saturated" and alert.state == "firing":
            self._saturations += 1
            if warning := self._firing.pop(place, None):
                self._leads_min.append((alert.since - warning.time).total_seconds() / MINUTE_S)

    def scores(self) -> WarningScores:
        hits = len(self._leads_min)
        return WarningScores(
            self._warnings,
            self._saturations,
            hits,
            round(hits / self._warnings, 3) if self._warnings else None,
            round(hits / self._saturations, 3) if self._saturations else None,
            round(median(self._leads_min), 1) if hits else None,
        )
