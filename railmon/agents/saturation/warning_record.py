"""How often foreseen overloads came true, and so how far to believe the next one."""

from bisect import bisect_right
from collections.abc import Iterable

from msgspec import Struct, field

from railmon.model.times import MINUTE_S

# Doubtful, likely and near-certain overloads each have a record of their own.
_GRADE_BOUNDS = (0.6, 0.9)
_GRADES = len(_GRADE_BOUNDS) + 1
_PRIOR_OUTCOMES = 5.0  # what is believed beforehand counts as this many outcomes
_FADING = 0.95  # each outcome leaves the earlier ones this much of their weight
_LAPSE_S = 30 * MINUTE_S  # an overload that is no longer foreseen for this long has not come true


class WarningRecord(Struct):
    """One section's, by grade. Overloads count whether or not they were warned of."""

    outcomes: list[float] = field(default_factory=lambda: [0.0] * _GRADES)
    hits: list[float] = field(default_factory=lambda: [0.0] * _GRADES)
    pending: dict[int, float] = field(default_factory=dict)  # when each grade was last foreseen

    def foresee(self, chance: float, now_s: float) -> None:
        self.pending[bisect_right(_GRADE_BOUNDS, chance)] = now_s

    def lapse(self, now_s: float) -> None:
        for grade, foreseen_s in list(self.pending.items()):
            if now_s - foreseen_s > _LAPSE_S:
                self._close(grade, hit=False)

    def came_true(self) -> None:
        for grade in list(self.pending):
            self._close(grade, hit=True)

    def _close(self, grade: int, hit: bool) -> None:
        del self.pending[grade]
        self.outcomes[grade] = _FADING * self.outcomes[grade] + 1
        self.hits[grade] = _FADING * self.hits[grade] + hit


def calibrated(chance: float, own: WarningRecord, area: Iterable[WarningRecord]) -> float:
    """The forecast's chance, drawn towards the other sections' record and then towards its own."""
    grade = bisect_right(_GRADE_BOUNDS, chance)
    for records in ([record for record in area if record is not own], [own]):
        hits = sum(record.hits[grade] for record in records)
        outcomes = sum(record.outcomes[grade] for record in records)
        chance = (hits + _PRIOR_OUTCOMES * chance) / (outcomes + _PRIOR_OUTCOMES)
    return chance
