"""Drafts a section's tracks, headway and limit from the way that trains share it."""

import heapq
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from railmon.inputs.drafting.hops import ROUNDING_MIN
from railmon.inputs.drafting.traffic import Leg, Passage
from railmon.model.settings.infer import InferSettings
from railmon.model.times import MINUTE_S

_ROUNDING_S = ROUNDING_MIN * MINUTE_S
_CROSSING_STAND_S = 2 * MINUTE_S
_CROSSING_WITHIN_S = 5 * MINUTE_S
_LEAST_HEADWAY_MIN = 2.0
_LEAST_HEADWAYS = 5


def is_single_track(passages: Sequence[Passage], settings: InferSettings) -> bool:
    """Whether trains wait for each other at stations, and hardly ever meet between them."""
    by_link: defaultdict[tuple[str, str, bool], list[Leg]] = defaultdict(list)
    for passage in passages:
        for leg in passage.legs:
            if leg.exact:
                by_link[leg.start, leg.end, passage.planned].append(leg)
    crossings = meets = 0
    for (start, end, planned), legs in by_link.items():
        opposing = sorted(by_link.get((end, start, planned), ()), key=lambda leg: leg.enter_s)
        entries = [leg.enter_s for leg in opposing]
        for leg in legs:
            if earlier := bisect_left(entries, leg.enter_s + 1):
                clear_s = leg.enter_s - opposing[earlier - 1].leave_s
                meets += clear_s < -_ROUNDING_S
                waited = leg.stood_s >= max(_CROSSING_STAND_S, clear_s)
                crossings += waited and -_ROUNDING_S <= clear_s <= _CROSSING_WITHIN_S
    return crossings >= settings.crossings * (1 + meets)


def least_headway_min(passages: Sequence[Passage]) -> float | None:
    """How closely trains follow each other in: the closest twentieth of the gaps is set aside."""
    gaps = sorted(
        (second.enter_s - first.enter_s) / MINUTE_S
        for stream in _streams(passages, both_ways=False)
        for first, second in pairwise(stream)
        if first.legs[0].start == second.legs[0].start
    )
    if len(gaps) < _LEAST_HEADWAYS:
        return None
    return max(_LEAST_HEADWAY_MIN, math.floor(gaps[len(gaps) // 20]))


def ordinary_load(passages: Sequence[Passage], single_track: bool, settings: InferSettings) -> int:
    """The most trains on the section at once in ordinary running, and at least one.

    A timetable is workable, so its peak counts. Actual running may include a jam, so its rarest
    loads do not.
    """
    peak = 1
    for stream in _streams(passages, both_ways=single_track):
        loads = sorted(_loads_on_entry(stream))
        share = 1.0 if stream[0].planned else settings.ordinary_share
        peak = max(peak, loads[max(0, math.ceil(share * len(loads)) - 1)])
    return peak


def _streams(passages: Sequence[Passage], both_ways: bool) -> Iterable[list[Passage]]:
    """Plans and actuals are two accounts of the same trains, so they are never counted together."""
    streams = defaultdict(list)
    for passage in passages:
        streams[passage.planned, both_ways or passage.forward].append(passage)
    return streams.values()


def _loads_on_entry(stream: list[Passage]) -> Iterator[int]:
    leaving: list[float] = []
    for passage in stream:
        while leaving and leaving[0] <= passage.enter_s:
            heapq.heappop(leaving)
        heapq.heappush(leaving, passage.leave_s)
        yield len(leaving)
