"""Takes single bad reports out of journeys, so that they make no links."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from railmon.inputs.drafting.journeys import Journey, Pair, merged, pair
from railmon.model.settings.infer import InferSettings


def remove_strays(journeys: Sequence[Journey], settings: InferSettings) -> list[str]:
    """Remove each call that bears the marks of a wrong station code. Returns their stations."""
    finder = _StrayFinder(journeys, settings)
    removed = []
    for journey in journeys:
        if not journey.planned:
            strays = {i for i in range(len(journey.calls)) if finder.is_stray(journey, i)}
            removed += [journey.calls[index].station for index in strays]
            kept = [call for index, call in enumerate(journey.calls) if index not in strays]
            journey.calls = merged(kept) if strays else kept
    return sorted(set(removed))


class _StrayFinder:
    def __init__(self, journeys: Sequence[Journey], settings: InferSettings) -> None:
        self._ratio = settings.stray_ratio
        self._calls: Counter[str] = Counter()
        self._hops: Counter[Pair] = Counter()
        self._over_one: Counter[Pair] = Counter()  # two stations with one call between them
        for journey in journeys:
            stations = [call.station for call in journey.calls]
            self._calls.update(stations)
            self._hops.update({pair(*hop) for hop in pairwise(stations)})
            self._over_one.update(set(map(pair, stations, stations[2:])))

    def is_stray(self, journey: Journey, index: int) -> bool:
        """Whether no other train reached or left the call this way, and others show the way."""
        call = journey.calls[index]
        around = [c.station for c in journey.calls[max(0, index - 1) : index + 2] if c is not call]
        if any(self._hops[pair(call.station, other)] > 1 for other in around):
            return False
        one_report = call.first_s == call.last_s
        if len(around) < 2:
            off_plan = call.station not in journey.plan and {*around} <= {*journey.plan[1:-1]}
            return one_report and off_plan and bool(journey.plan) and self._calls[call.station] > 1
        if around[0] == around[1]:
            return one_report and self._calls[call.station] > 1
        key = pair(*around)
        others = self._hops[key] + self._over_one[key] - 1
        if self._calls[call.station] > 1:  # it lies somewhere else
            return others >= (1 if one_report else self._ratio)
        return one_report and others >= self._ratio
