"""A forecast kept for scoring."""

from msgspec import Struct


class Probe(Struct, array_like=True):
    """A forecast that is kept, to be scored when the train gets there."""

    point: int
    made_s: float
    expected_s: float
    low_s: float
    high_s: float
    since_s: float = 0.0  # from the train's last report until the forecast
    unpulled_s: float = 0.0  # the forecast before any pull towards the timetable
    pull_s: float = 0.0  # what a full pull would have added to that
    overdue_s: float = 0.0  # how long its next report was overdue
    overdue_weight: float = 0.0  # the share of that which the forecast added
    mishaps_s: float = 0.0  # what mishaps would have added at full weight
    mishap_weight: float = 0.0

    @property
    def span_s(self) -> float:
        return self.since_s + self.expected_s - self.made_s
